"""A sine-Gordon bump at the centre of a disc or a ball, with u = 0 on the boundary.

The wave reaches the boundary and returns, so the shape of the boundary matters. The solution
depends only on the radius. The reference makes use of that, and the programs that are timed do not.
"""

import math
from functools import cache
from typing import NamedTuple

import ngsolve as ng
import numpy as np
import scipy.integrate
import scipy.interpolate
import scipy.special
import sympy as sp
from netgen import meshing, occ

import ngwave as nw
from tests.benchmark import conforming


class Body(NamedTuple):
    dim: int
    radius: float
    height: float  # of the bump
    end: float  # the final time

    def bump(self, coordinates, exp):
        return self.height * exp(-sum(x * x for x in coordinates) / 4)


DISC = Body(2, 9, 5, 15)
BALL = Body(3, 7.5, 2, 10)
BODIES = {"disc": DISC, "ball": BALL}


def mesh_of(body, h, curve):
    """`h` is the size of the elements. A tuple adds the size at the centre, and the grading."""
    shape = occ.Sphere((0, 0, 0), body.radius)
    if body.dim == 2:
        shape = occ.Circle((0, 0), body.radius).Face()
    sizes = np.atleast_1d(h)
    grading = {"grading": float(sizes[2])} if len(sizes) > 2 else {}
    options = meshing.MeshingParameters(maxh=float(sizes[0]), curvaturesafety=1, **grading)
    if len(sizes) > 1:  # left alone, Netgen makes the inside of a ball far coarser than maxh
        options.RestrictH(0, 0, 0, sizes[1])
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=body.dim).GenerateMesh(options))
    mesh.Curve(curve)
    return mesh


def with_ngwave(body, mesh, order, steps, **options):
    u0 = body.bump(sp.symbols("x y z")[: body.dim], sp.exp)
    problem = nw.Problem(u0=u0, nonlinearity=nw.sine_gordon())
    dt = steps if steps == "stable" else body.end / steps
    return nw.solve(problem, mesh, dt=dt, t_end=body.end, order=order, progress=False, **options).u


def with_ngsolve(body, mesh, order, steps, **options):
    u0 = body.bump((ng.x, ng.y, ng.z)[: body.dim], ng.exp)
    fes = ng.H1(mesh, order=order, dirichlet=".*")
    return conforming.nystrom(fes, u0, body.end, steps, **options)


@cache
def reference(body, modes=100):
    """u at the final time as a function of the radius, from the radial modes of the Laplacian."""
    if body.dim == 2:
        frequencies = scipy.special.jn_zeros(0, modes) / body.radius
    else:
        frequencies = np.arange(1, modes + 1) * np.pi / body.radius

    def basis(r):
        phases = np.outer(r, frequencies)
        return scipy.special.j0(phases) if body.dim == 2 else np.sinc(phases / np.pi)

    points, weights = np.polynomial.legendre.leggauss(4 * modes)
    r = body.radius * (points + 1) / 2
    table = basis(r)
    project = table.T * weights * r ** (body.dim - 1)
    project /= (project * table.T).sum(axis=1, keepdims=True)

    def rate(t, state):
        u, v = state.reshape(2, -1)
        return np.concatenate([v, -(frequencies**2) * u - project @ np.sin(table @ u)])

    start = np.concatenate([project @ body.bump([r], np.exp), np.zeros(modes)])
    run = scipy.integrate.solve_ivp(rate, (0, body.end), start, "DOP853", rtol=1e-11, atol=1e-12)
    radii = np.linspace(0, 1.1 * body.radius, 4000)
    return scipy.interpolate.CubicSpline(radii, basis(radii) @ run.y[:modes, -1])


def error(body, u):
    """The relative error in L², on the meshed domain."""
    mesh = u.space.mesh
    rule = ng.IntegrationRule(ng.TRIG if body.dim == 2 else ng.TET, 2 * u.space.globalorder + 4)
    points = mesh.MapToAllElements(rule, ng.VOL)
    jacobian = ng.Det(ng.specialcf.JacobianMatrix(body.dim))
    radius = ng.Norm(ng.CF((ng.x, ng.y, ng.z)))
    found, r, determinants = ng.CF((u, radius, jacobian))(points).T
    weights = np.tile(rule.weights, mesh.ne) * abs(determinants)
    exact = reference(body)(r)
    return math.sqrt(weights @ (found - exact) ** 2 / (weights @ exact**2))
