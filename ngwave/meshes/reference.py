"""The reference simplex: its quadrature rules, its orthogonal polynomials and their traces."""

from functools import cache, lru_cache

import ngsolve as ng
import numpy as np

SIMPLEX = {1: ng.SEGM, 2: ng.TRIG, 3: ng.TET}


@cache
def rule(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points on the reference simplex, and weights whose sum is 1."""
    if dim == 0:
        return np.zeros((1, 0)), np.ones(1)
    exact = ng.IntegrationRule(SIMPLEX[dim], degree)
    return np.array(exact.points)[:, :dim], np.array(exact.weights) / sum(exact.weights)


@cache
def lean_rule(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Like `rule`, but that of Xiao and Gimbutas (2010) if there is one with fewer points."""
    import modepy  # only the explicit schemes need it

    usual = rule(dim, degree)
    try:
        lean = modepy.XiaoGimbutasSimplexQuadrature(degree, dim)
    except modepy.QuadratureRuleUnavailable:
        return usual
    if len(lean.weights) >= len(usual[1]):
        return usual
    return (lean.nodes.T + 1) / 2, lean.weights / lean.weights.sum()  # its simplex starts at -1


def basis_at(dim: int, order: int, points: np.ndarray) -> np.ndarray:
    """NGSolve's orthogonal polynomials on the reference simplex, with a row for each point."""
    element = ng.fem.L2FE(SIMPLEX[dim], order)
    return np.array([element.CalcShape(*point).NumPy().copy() for point in points])


@lru_cache(maxsize=8)
def basis(dim: int, degree: int, order: int) -> np.ndarray:
    """Those polynomials at the rule's points. The first column is the constant 1."""
    if dim == 0:
        return np.ones((1, 1))
    return basis_at(dim, order, rule(dim, degree)[0])


def projector(dim: int, degree: int, order: int) -> np.ndarray:
    """Values at the rule's points, times this, are the coefficients of their projection."""
    table = basis(dim, degree, order)
    weights = rule(dim, degree)[1]
    return weights[:, None] * table / (weights @ table**2)


def norms(dim: int, order: int) -> np.ndarray:
    """The root mean square of each of those polynomials."""
    return np.sqrt(rule(dim, 2 * order)[1] @ basis(dim, 2 * order, order) ** 2)


@cache
def traces(dim: int, order: int) -> np.ndarray:
    """For the facet opposite each corner, a matrix whose columns are the traces of the basis.

    They are written in polynomials on the facet whose root mean square is 1.
    """
    moments = (projector(dim - 1, 2 * order, order) * norms(dim - 1, order)).T
    facets = facet_points(dim, 2 * order)
    return np.array([moments @ basis_at(dim, order, points) for points in facets])


def facet_points(dim: int, degree: int) -> np.ndarray:
    """The points of a rule on the facet opposite each corner."""
    corners = np.eye(dim + 1)[:, :dim]
    points = rule(dim - 1, degree)[0]
    barycentric = np.column_stack([points, 1 - points.sum(axis=1)])
    return np.array([barycentric @ np.delete(corners, f, axis=0) for f in range(dim + 1)])
