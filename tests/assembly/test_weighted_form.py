"""The weight of a symmetry, and the penalty on elements that are curved or have a weight."""

import json
import math

import ngsolve as ng
import numpy as np
import pytest
import scipy.linalg
import sympy as sp
from netgen import occ
from sympy.abc import t, x, y

import ngwave as nw
from ngwave.meshes.geometry import Geometry
from ngwave.method.form import Measures, sipg
from tests.support import grids
from tests.support.launch import on_ranks


def half_disc(h, curve):
    face = occ.Circle((0, 0), 1).Face() * occ.MoveTo(0, -2).Rectangle(2, 4).Face()
    mesh = ng.Mesh(occ.OCCGeometry(face, dim=2).GenerateMesh(maxh=h))
    mesh.Curve(curve)
    return mesh


BODIES = {
    "disc": (lambda: nw.interval(3, 0, 2), "cylindrical", 4 * math.pi, 4 * math.pi),
    "ball": (lambda: nw.interval(3, 0, 2), "spherical", 32 * math.pi / 3, 16 * math.pi),
    "shell": (lambda: nw.interval(3, 1, 2), "spherical", 28 * math.pi / 3, 20 * math.pi),
    "cylinder": (lambda: nw.square(2), "cylindrical", math.pi, 4 * math.pi),
    "round ball": (lambda: half_disc(0.7, 8), "cylindrical", 4 * math.pi / 3, 4 * math.pi),
}


@pytest.mark.parametrize("name", BODIES)
def test_integrals_are_those_of_the_full_body(name):
    mesh, symmetry, volume, surface = BODIES[name]
    geometry = Geometry(mesh(), symmetry)
    regions = geometry.cells(8), geometry.cells_of_degree(8), geometry.boundary(geometry.outer, 8)
    found = [geometry.integrals(ng.CF(1), region).sum() for region in regions]
    assert found == pytest.approx([volume, volume, surface], rel=1e-7)
    assert geometry.axis.any() == (name != "shell")
    assert not (geometry.axis & geometry.outer).any()


@pytest.mark.parametrize(
    "mesh, symmetry, message",
    [
        (lambda: nw.interval(3, -1, 1), "spherical", "crosses the axis.*x ≥ 0"),
        (lambda: nw.square(2), "spherical", "does not fit a mesh in 2D"),
        (lambda: nw.cube(1), "cylindrical", "does not fit a mesh in 3D"),
        (lambda: nw.square(3, periodic="x"), "cylindrical", "periodic in x"),
        (lambda: nw.interval(3, 1, 2, periodic=True), "spherical", "periodic in x"),
        (lambda: nw.interval(3), "radial", "must be one of"),
    ],
)
def test_a_mesh_that_is_no_section_of_the_body_is_refused(mesh, symmetry, message):
    with pytest.raises(ValueError, match=message):
        Geometry(mesh(), symmetry)


def test_a_pipe_may_be_periodic_along_its_axis():
    geometry = Geometry(nw.square(3, periodic="y"), "cylindrical")
    assert geometry.axis.sum() == geometry.outer.sum() == 3


def dense(integral):
    return ng.BilinearForm(integral).Assemble().mat.ToDense().NumPy().copy()


def bent_square():
    """Every element and every facet is curved."""
    mesh = nw.square(2)
    shift = ng.GridFunction(ng.VectorH1(mesh, order=3))
    shift.Set(0.15 * ng.CF((ng.sin(4 * ng.y), ng.cos(3 * ng.x + ng.y))))
    mesh.SetDeformation(shift)
    return mesh


def squeezed_square():
    """Here the formula for straight elements would give an indefinite form."""
    mesh = nw.square(2)
    shift = ng.GridFunction(ng.VectorH1(mesh, order=2))
    shift.Set(0.9 * ng.CF((ng.x * (ng.x - 1), ng.y * (ng.y - 1))))
    mesh.SetDeformation(shift)
    return mesh


FORMS = {
    "ball": (lambda: nw.interval(3), "spherical", 1, (1, 2, 20)),
    "tiny hole": (lambda: nw.interval(3, 1e-6, 1), "spherical", 1, (1, 6)),
    "cylinder": (lambda: nw.square(2), "cylindrical", 1, (1, 5)),
    "round ball": (lambda: half_disc(1, 4), "cylindrical", 1 + x, (1, 5)),
    "disc": (lambda: grids.disc(1, 6), None, 3, (1, 6)),
    "deformed": (bent_square, None, 1, (1, 2, 5)),
    "squeezed": (squeezed_square, None, 1, (1, 2, 4)),
}


@pytest.mark.parametrize("penalty, theta", [(None, 2), ("sharp", 1.1)])
@pytest.mark.parametrize("name", FORMS)
def test_the_form_has_the_proved_constant_of_coercivity(name, penalty, theta):
    mesh, symmetry, kappa, orders = FORMS[name]
    for order in orders:
        form = nw.SIPG(nw.DGSpace(mesh(), order, symmetry), kappa, penalty)
        geometry = form.space.geometry
        w, z = form.space.fes.TnT()
        norm = dense(
            geometry.cells(12)(form.kappa.inside * ng.grad(w) * ng.grad(z))
            + geometry.interior(12)(form.gamma * (w - w.Other()) * (z - z.Other()))
            + geometry.boundary(form.dirichlet, 12)(form.gamma * w * z)
        )
        least = scipy.linalg.eigvalsh(form.stiffness_matrix().toarray(), norm)[0]
        assert 0.999 * (1 - theta**-0.5) <= least < (0.25 if penalty else 0.7)


def refined_in_places(mesh):
    for element in mesh.Elements():
        mesh.SetRefinementFlag(element, element.nr % 3 == 0)
    mesh.Refine()
    return mesh


@pytest.mark.parametrize(
    "mesh",
    [
        lambda: nw.interval(4, periodic=True),
        lambda: nw.square(4, periodic=True),
        lambda: refined_in_places(nw.square(4)),
        lambda: refined_in_places(nw.cube(4)),
    ],
)
def test_the_low_rule_of_simple_elements_changes_nothing(mesh):
    kappa = 1 + 3 * sp.Max(x - 0.75, 0) + sp.Max(0.25 - x, 0) ** 2
    form = nw.SIPG(nw.DGSpace(mesh(), 2), kappa)
    assert 0.3 < form.simple.mean() < 0.7
    geometry = form.space.geometry
    on = Measures(geometry.cells(6), geometry.interior(6), geometry.boundary(form.dirichlet, 6))
    w = form.space.function(np.random.default_rng(0).standard_normal(form.space.ndof))
    z = form.space.fes.TestFunction()
    image = ng.LinearForm(sipg(w, z, form.kappa, form.gamma, form.normal, on)).Assemble()
    assert form.matrix @ np.array(w.vec) == pytest.approx(np.array(image.vec), abs=1e-9)


def test_a_constant_is_steady_where_kappa_varies_between_the_points_of_the_rule():
    kappa = 1 + 30 * sp.Max(0.02 - x, 0) + sp.Max(x - 0.5, 0)
    problem = nw.Problem(u0=1, dirichlet={".*": 1}, kappa=kappa)
    run = nw.solve(problem, nw.square(2), dt=0.1, t_end=0.3)
    assert nw.l2_norm(run.form.space, run.u, 1) < 1e-10


def test_curved_elements_do_not_shorten_the_step():
    problem = nw.Problem(u0=1 - x**2 - y**2)
    options = {"dt": "stable", "t_end": 10, "order": 5, "scheme": "leapfrog", "penalty": "sharp"}
    straight = nw.steps(problem, grids.disc(0.5, 1), **options)
    assert nw.steps(problem, grids.disc(0.5, 5), **options).tau > 0.95 * straight.tau


@pytest.mark.slow
@pytest.mark.parametrize("order, symmetry", [(2, None), (5, None), (3, "cylindrical")])
def test_the_rate_is_full_on_a_curved_mesh(order, symmetry):
    """The rules on curved elements are not exact, and must not lower the rate."""
    exact = sp.cos(t) * sp.sin(3 * (1 - x**2 - y**2)) * sp.exp(y)
    problem = nw.manufactured(exact, nonlinearity=nw.sine_gordon(), symmetry=symmetry)
    meshes = []
    for level in (2, 3) if order == 2 else (1, 2):
        mesh = half_disc(0.6, 1).ngmesh
        for _ in range(level):
            mesh.Refine()
        meshes.append(ng.Mesh(mesh))
        meshes[-1].Curve(order)
    options = {"dt": "stable", "t_end": 0.05, "scheme": "nystrom", "penalty": "sharp"}
    study = nw.space_study(problem, meshes, order=order, initial="ritz", **options)
    assert study.rates("l2")[0] > order + 0.7
    assert study.rates("dg")[0] > order - 0.3


@pytest.mark.slow
def test_three_ranks_have_the_serial_form_on_a_curved_mesh_with_a_weight():
    run = on_ranks(3, "tests.support.curved_on_ranks")
    assert run.returncode == 0, run.stderr
    shared, serial = json.loads(run.stdout)
    assert shared[0] > 0, "no element is curved"
    assert shared == pytest.approx(serial, rel=1e-9)
