"""Integrals of functions of u, by NumPy, in batches of elements that fit the processor's cache."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..algebra.threads import each
from ..meshes.patch import patch
from ..meshes.reference import basis_at, lean_rule, rule
from .space import DGSpace

Result = TypeVar("Result")


class Batch:
    """Some elements with one rule. Values have a row for each point, a column for each element."""

    def __init__(
        self,
        space: DGSpace,
        elements: slice,
        points: np.ndarray,
        weights: np.ndarray,
        basis: np.ndarray,
    ) -> None:
        geometry = space.geometry
        self.elements = elements
        self.patch = patch(geometry)[elements]
        self.points = points
        self._basis = basis
        self._rule = weights
        self._test = basis * weights[:, None]
        # The weight of a point is that of the rule times the volume element. That is the volume on
        # a simple element, where it costs less to multiply by it after the sum over the points.
        self._simple = geometry.simple[elements].all()
        if self._simple:
            self._volumes = geometry.volumes[elements]
            self._volume_by_unknown = np.repeat(self._volumes[:, None], space.block_size, axis=1)
        else:
            self._volumes = geometry.volume_element(self.points, self.patch.elements).T.copy()
            self._weights = (self._volumes * weights[:, None]).ravel()

    def values(self, rows: np.ndarray) -> np.ndarray:
        """The values of a function that has a row of coefficients for each element of the mesh."""
        return self._basis @ rows[..., self.elements, :].mT

    def test(self, values: np.ndarray, rows: np.ndarray, factor: float = 1) -> None:
        """Write factor × (f, φ) for each basis function φ into the rows of these elements."""
        out = rows[..., self.elements, :]
        table = self._test if factor == 1 else factor * self._test
        np.matmul((values if self._simple else values * self._volumes).mT, table, out=out)
        if self._simple:
            out *= self._volume_by_unknown

    def integral(self, values: np.ndarray) -> float:
        """(f, 1) on these elements."""
        if self._simple:
            return float(values @ self._volumes @ self._rule)
        return float(values.ravel() @ self._weights)

    def matrix(self, values: np.ndarray, blocks: np.ndarray) -> None:
        """Write the matrix of (f w, z) into the blocks of these elements."""
        blocks[self.elements] = (values * self._volumes).T[:, None] * self._basis.T @ self._test


class Quadrature:
    """A rule for the whole mesh, exact for polynomials of this degree on a straight element.

    It is not raised for curvature. From degree 2k, its error there does not lower the rate.
    A `lean` rule has fewer points than NGSolve's rule of the same degree.
    """

    def __init__(self, space: DGSpace, degree: int, lean: bool = False) -> None:
        geometry = space.geometry
        degree += geometry.weight_degree
        self._unknowns = space.ndof
        points, weights = (lean_rule if lean else rule)(geometry.dim, degree)
        basis = basis_at(geometry.dim, space.order, points)
        parts = geometry.blocks(len(points))
        self.batches = [Batch(space, part, points, weights, basis) for part in parts]

    def each(self, work: Callable[[Batch], Result]) -> list[Result]:
        """The results of the work on each batch. No call may depend on another."""
        return each(work, self.batches, self._unknowns)
