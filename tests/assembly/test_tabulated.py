"""The product from tables against the matrix that NGSolve assembles from method/form.py."""

import threading

import ngsolve as ng
import numpy as np
import pytest
import sympy as sp
from netgen import meshing, occ
from sympy.abc import x, y

import ngwave as nw
from ngwave.algebra import threads
from ngwave.assembly import sipg, tabulated
from ngwave.method import form as formulas
from tests.assembly.test_weighted_form import bent_square
from tests.support import grids


@pytest.fixture(autouse=True)
def tables_on_small_meshes(monkeypatch):
    monkeypatch.setattr(tabulated, "FEW_ENTRIES", 0)


def without_boundary_elements():
    mesh = meshing.Mesh(dim=2)
    region = mesh.AddRegion("inside", dim=2)
    a, b, c, d = (mesh.Add(meshing.MeshPoint(meshing.Pnt(*p, 0))) for p in np.ndindex(2, 2))
    for corners in [a, c, d], [a, d, b]:
        mesh.Add(meshing.Element2D(region, corners))
    return ng.Mesh(mesh)


def ball():
    octant = occ.Sphere((0, 0, 0), 1) * occ.Box((0, 0, 0), (2, 2, 2))
    mesh = ng.Mesh(occ.OCCGeometry(octant).GenerateMesh(maxh=1, curvaturesafety=1.5))
    mesh.Curve(3)
    return mesh


STEP = sp.Piecewise((7, x > 0.5), (1, True))
SEAM = 1 + sp.Max(x - 0.75, 0) + sp.Max(0.25 - y, 0)
CASES = {
    "unstructured": lambda: (grids.unstructured(0.4), 6, {"kappa": 3}),
    "two materials": lambda: (nw.square(2), 5, {"kappa": STEP, "neumann": "top|left"}),
    "thin": lambda: (nw.rectangle(3, 2, x=(0, 1e-4)), 5, {"penalty": 500}),
    "periodic": lambda: (nw.square(3, periodic=True), 5, {}),
    "degree 20": lambda: (nw.square(1), 20, {}),
    "cube": lambda: (nw.cube(2), 4, {"kappa": STEP, "neumann": "top"}),
    "periodic cube": lambda: (nw.cube(3, periodic="xz"), 4, {}),
    "disc": lambda: (grids.disc(0.5, 6), 6, {"penalty": "sharp"}),
    "free disc": lambda: (grids.disc(0.7, 2), 5, {"neumann": ".*", "kappa": 2 + x}),
    "varying": lambda: (nw.square(3, periodic="y"), 5, {"kappa": 1 + x}),
    "partly varying": lambda: (nw.square(4), 5, {"kappa": STEP + sp.Max(x - 0.8, 0)}),
    "varying at a seam": lambda: (nw.square(4, periodic=True), 5, {"kappa": SEAM}),
    "cylinder": lambda: (nw.square(2), 5, {"symmetry": "cylindrical"}),
    "deformed": lambda: (bent_square(), 5, {}),
    "untagged": lambda: (without_boundary_elements(), 5, {}),
    "ball": lambda: (ball(), 4, {}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_tables_give_the_assembled_matrix(name):
    mesh, order, options = CASES[name]()
    form = nw.SIPG(nw.DGSpace(mesh, order, options.pop("symmetry", None)), **options)
    w = np.random.default_rng(0).standard_normal(form.space.ndof)
    product, diagonal = form.matrix @ w, form.matrix.diagonal()
    assert "local" not in vars(form.matrix), "the matrix was assembled"
    A = form.stiffness_matrix()
    assert abs(product - A @ w).max() < 1e-12 * abs(product).max()
    assert np.allclose(diagonal, A.diagonal(), rtol=1e-10, atol=0)


def with_term(monkeypatch, term):
    """Act as a reader who adds a term to method/form.py."""

    def changed(w, z, kappa, gamma, n, on):
        return formulas.sipg(w, z, kappa, gamma, n, on) + on.cells(term(w, z))

    monkeypatch.setattr(sipg, "sipg", changed)


@pytest.mark.parametrize("order", [2, 4, 5, 8])
@pytest.mark.parametrize("mesh", [lambda: nw.square(2), lambda: grids.disc(0.7, 3)])
def test_a_term_added_to_the_form_takes_effect(monkeypatch, mesh, order):
    space = nw.DGSpace(mesh(), order)
    w = space.function(np.random.default_rng(1).standard_normal(space.ndof))
    before = nw.SIPG(space)(w, w)
    with_term(monkeypatch, lambda w, z: 0.01 * w * z)
    added = 0.01 * nw.l2_norm(space, w) ** 2
    assert nw.SIPG(space)(w, w) - before == pytest.approx(added, rel=1e-3)


@pytest.mark.parametrize("order", [1, 6])
def test_a_form_that_is_not_symmetric_is_refused(monkeypatch, order):
    with_term(monkeypatch, lambda w, z: 0.01 * ng.grad(w)[0] * z)
    with pytest.raises(ValueError, match="not symmetric"):
        nw.solve(nw.Problem(u0=x * (1 - x)), nw.square(2), dt=0.1, t_end=0.1, order=order)


@pytest.mark.parametrize("order", [2, 5])
def test_blocks_are_added_without_assembling_and_the_sum_can_be_factored(order):
    space = nw.DGSpace(grids.disc(0.7, 3), order)
    form = nw.SIPG(space)
    total = form.matrix.adding(3 * space.mass)
    w = np.random.default_rng(0).standard_normal(space.ndof)
    product = total @ w
    assert ("local" in vars(form.matrix)) == (order < 5)
    expected = form.stiffness_matrix() + 3 * space.mass_matrix()
    assert product == pytest.approx(expected @ w)
    assert total.diagonal() == pytest.approx(expected.diagonal())
    assert total.factor()(product) == pytest.approx(w)


def test_a_second_thread_changes_no_digit(monkeypatch):
    monkeypatch.setattr(threads, "LARGE", 0)
    monkeypatch.setattr(tabulated, "CACHE", 200)
    monkeypatch.setattr("ngwave.meshes.geometry.CACHE", 400)
    problem = nw.Problem(u0=3 * (1 - x**2 - y**2), nonlinearity=nw.sine_gordon())
    run = nw.steps(problem, grids.disc(0.5, 3), dt="stable", t_end=1, order=5, scheme="nystrom")
    system = run.system
    u = np.array(next(run).u.vec)
    alone = system.A @ u, *system.reaction.gradient(u)
    monkeypatch.setattr(threads.pyngcore, "GetNumThreads", lambda: 2)
    both = threading.Barrier(2, timeout=30)  # which one thread alone cannot pass
    assert sorted(threads.each(lambda _: both.wait(), "ab", 0)) == [0, 1]
    for one, two in zip(alone, (system.A @ u, *system.reaction.gradient(u)), strict=True):
        assert np.array_equal(one, two)


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_on_either_thread_is_raised(monkeypatch, failing):
    monkeypatch.setattr(threads.pyngcore, "GetNumThreads", lambda: 2)
    both = threading.Barrier(2, timeout=30)
    caller = threading.get_ident()

    def work(_):
        both.wait()
        return np.float64(1) / ((threading.get_ident() == caller) - failing)

    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        threads.each(work, "ab", threads.LARGE)
