"""Sine-Gordon in plain NGSolve, with continuous elements. These loops record no energy."""

import math

import ngsolve as ng

from ngwave.meshes.reference import SIMPLEX, lean_rule


def _lean_rule(dim, degree):
    points, weights = lean_rule(dim, degree)
    weights = weights / math.factorial(dim)
    return {SIMPLEX[dim]: ng.IntegrationRule(list(map(tuple, points)), list(weights))}


def _operators(fes, u0, tuned):
    """The projection of u0, and the map from u to M⁻¹(Au + sin u), with M factored.

    Without `tuned`, it is what a reader of NGSolve's tutorials would write. With it, the loop has
    each option of NGSolve that we found to make it faster: the geometry is stored at the points of
    the rule, A is stored as symmetric, and the unknowns inside the elements are condensed out of M.
    It also borrows ngwave's rule for sin u, which has fewer points than NGSolve's.
    A `LinearForm` for sin u is slower, and so is applying A without its matrix.
    """
    w, z = fes.TnT()
    condense = tuned and fes.globalorder > 2 * fes.mesh.dim
    mass = ng.BilinearForm(w * z * ng.dx, symmetric=True, condense=condense).Assemble()
    inverse = mass.mat.Inverse(fes.FreeDofs(condense), inverse="sparsecholesky")
    if condense:
        extend = ng.IdentityMatrix() + mass.harmonic_extension
        inverse = extend @ inverse @ extend.T + mass.inner_solve
    storage = {"symmetric": True, "symmetric_storage": True} if tuned else {}
    stiffness = ng.BilinearForm(ng.grad(w) * ng.grad(z) * ng.dx, **storage).Assemble()
    option = {"nonlinear_matrix_free_bdb" if tuned else "nonassemble": True}
    dx = ng.dx(intrules=_lean_rule(fes.mesh.dim, 2 * fes.globalorder)) if tuned else ng.dx
    force = ng.BilinearForm(ng.sin(w) * z * dx, **option)
    sine = force.Assemble().mat.Mult if tuned else force.Apply
    u = ng.GridFunction(fes)
    u.vec.data = inverse * ng.LinearForm(u0 * z * ng.dx(bonus_intorder=4)).Assemble().vec
    work = u.vec.CreateVector()

    def pull(u, result, keep_alive=(mass, force)):
        sine(u, work)
        work.data += stiffness.mat * u
        result.data = inverse * work

    return u, pull


def leapfrog(fes, u0, end, steps, tuned=False):
    u, pull = _operators(fes, u0, tuned)
    tau = end / steps
    v, a = u.vec.CreateVector(), u.vec.CreateVector()
    v[:] = 0
    for n in range(steps):
        pull(u.vec, a)
        v.data -= (tau if n else tau / 2) * a
        u.vec.data += tau * v
    return u


def nystrom(fes, u0, end, steps, tuned=False):
    """The method of order four that ngwave has."""
    u, pull = _operators(fes, u0, tuned)
    tau = end / steps
    v, w, a, b, c = (u.vec.CreateVector() for _ in range(5))
    v[:] = 0
    for _ in range(steps):
        pull(u.vec, a)
        w.data = u.vec + tau / 2 * v - tau**2 / 8 * a
        pull(w, b)
        w.data = u.vec + tau * v - tau**2 / 2 * b
        pull(w, c)
        u.vec.data += tau * v - tau**2 / 6 * a - tau**2 / 3 * b
        v.data -= tau / 6 * a + 2 * tau / 3 * b + tau / 6 * c
    return u
