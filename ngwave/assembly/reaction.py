"""The nonlinear term g(u), tested against the basis, with its potential and its derivative."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem.nonlinearity import Nonlinearity
from ..problem.numeric import EPS
from .nonlinear import SAMPLES, Coefficients, Force, finite, is_uniform
from .quadrature import Batch, Quadrature
from .space import DATA_DEGREES, DGSpace

#: (F(u), 1) is taken from F itself only while it is so many times its rounding error.
ENOUGH_DIGITS = 1e11
#: The nonlinear term is much of an explicit step. From this degree, such a step integrates a g that
#: is no polynomial by the rule of degree 2k, whose error is then small beside that of the space.
LOWER_RULE_FROM = 5

Range = tuple[float, float]


class Gradient(NamedTuple):
    """g(u) and what comes with it at no cost. Its slopes are divided by the least density."""

    vector: np.ndarray  # (g(u), φ)
    potential: float  # (F(u), 1)
    lowest: float  # the least g'(u)
    highest: float  # the largest g'(u)


class Reaction:
    """Integrals of F and G over the mesh. They share one rule, as the energy identities need."""

    def __init__(
        self, space: DGSpace, nonlinearity: Nonlinearity, explicit: bool = False, density: float = 1
    ) -> None:
        self._f = f = nonlinearity.compiled
        self._geometry = space.geometry
        self._shape = space.mesh.ne, space.block_size
        self._density = density
        self._uniform = all(map(is_uniform, nonlinearity.fields))
        #: Whether a few samples of g' show its size, so that `steepest` can be trusted.
        self.smooth = f.smooth and self._uniform

        degree = max(2, f.degree or 0) * space.order
        lower_rule = explicit and space.order >= LOWER_RULE_FROM
        if not self._uniform or f.degree is None and not lower_rule:
            degree += DATA_DEGREES
        self._rule = Quadrature(space, degree, lean=explicit)
        self._coefficients = Coefficients(nonlinearity.fields, self._rule)
        #: Whether F depends on the time.
        self.timed = self._coefficients.timed
        self._volume = self._geometry.total(space.mass.diagonal[:: space.block_size])
        self._rounding: tuple[float, float] | None = None

    def potential(self, u: np.ndarray, t: float = 0) -> float:
        """(F(u), 1)."""
        return self._with_all_digits(self._integral(self._f.F, u, t) * self._f.factor, u, t)

    def force(self, a: np.ndarray, b: np.ndarray, t: float = 0) -> Force:
        """(G(a, b), φ): the nonlinear term of a step."""
        c = self._coefficients.at(t)
        force = np.empty(self._shape)

        def work(batch: Batch) -> Range:
            at_a = batch.values(a.reshape(self._shape))
            at_b = batch.values(b.reshape(self._shape))
            G = self._f.G(at_a, at_b, *c[batch])
            batch.test(np.broadcast_to(G, at_a.shape), force, self._f.factor)
            return self._range(c[batch], at_a, at_b)

        return self._with_bounds(force.ravel(), self._rule.each(work), t)

    def g(self, u: np.ndarray, t: float = 0) -> np.ndarray:
        """(g(u), φ) alone, which costs less than `gradient`."""
        c = self._coefficients.at(t)
        force = np.empty(self._shape)

        def work(batch: Batch) -> None:
            at_u = batch.values(u.reshape(self._shape))
            g = self._f.g(at_u, *c[batch])
            batch.test(g if g.shape == at_u.shape else g + 0 * at_u, force)

        self._rule.each(work)
        return force.ravel()

    def gradient(self, u: np.ndarray, t: float = 0) -> Gradient:
        """(g(u), φ) and (F(u), 1), in one pass."""
        c = self._coefficients.at(t)
        force = np.empty(self._shape)

        def work(batch: Batch) -> tuple[float, Range]:
            at_u = batch.values(u.reshape(self._shape))
            g, F = self._f.g_and_F(at_u, *c[batch])
            batch.test(g if g.shape == at_u.shape else g + 0 * at_u, force)
            return batch.integral(F), self._range(c[batch], at_u)

        results = self._rule.each(work)
        potential = self._geometry.ranks.sum(sum(part for part, _ in results))
        slopes = self._slopes([found for _, found in results], t)
        return Gradient(force.ravel(), self._with_all_digits(potential, u, t), *slopes)

    def along(self, moments: Callable[..., np.ndarray], u: np.ndarray, z: np.ndarray) -> Force:
        """(moments(g, G, u, z), φ), where z and the result have a row for each moment in time."""
        coefficients = self._coefficients.at(0)
        force = np.empty((len(z), *self._shape))

        def work(batch: Batch) -> Range:
            at_u = batch.values(u.reshape(self._shape))
            at_z = batch.values(z.reshape(force.shape))
            c = [values.ravel() for values in coefficients[batch]]

            def g(s: np.ndarray) -> np.ndarray:
                return np.broadcast_to(self._f.g(s, *c), s.shape)  # g may depend on x alone

            def G(a: np.ndarray, b: np.ndarray) -> np.ndarray:
                return self._f.factor * self._f.G(a, b, *c)

            N = moments(g, G, at_u.ravel(), at_z.reshape(len(z), -1))
            batch.test(N.reshape(at_z.shape), force)
            return self._range(coefficients[batch], at_u)

        return self._with_bounds(force.reshape(z.shape), self._rule.each(work), 0)

    def slopes(
        self, a: np.ndarray, b: np.ndarray, t: float = 0, least: float = -math.inf
    ) -> np.ndarray:
        """The derivative of the force in a, one block for each element, with ∂G/∂a ≥ least."""
        c = self._coefficients.at(t)
        blocks = np.empty((*self._shape, self._shape[1]))

        def work(batch: Batch) -> None:
            at_a = batch.values(a.reshape(self._shape))
            at_b = batch.values(b.reshape(self._shape))
            batch.matrix(np.maximum(finite(self._f.dG(at_a, at_b, *c[batch])), least), blocks)

        self._rule.each(work)
        return blocks

    def _integral(self, f: Callable[..., np.ndarray], u: np.ndarray, t: float) -> float:
        c = self._coefficients.at(t)
        rows = u.reshape(self._shape)
        parts = self._rule.each(lambda batch: batch.integral(f(batch.values(rows), *c[batch])))
        return self._geometry.ranks.sum(sum(parts))

    def _with_all_digits(self, potential: float, u: np.ndarray, t: float) -> float:
        """For a tiny wave, an F such as cosh u - 1 loses its digits. The chord slope keeps them."""
        if not abs(potential) < ENOUGH_DIGITS * self._rounding_at_zero(t)[0] * self._volume:
            return potential
        return self._f.factor * self._integral(lambda s, *c: s * self._f.G(s, 0 * s, *c), u, t)

    def _rounding_at_zero(self, t: float) -> tuple[float, float]:
        """The rounding errors of F, if it vanishes at u = 0, and of g. They are found once."""
        if self._rounding is None:
            f = self._f
            c = self._coefficients.at(t).values()
            vanishes = not self._geometry.anywhere([f.F(0, *values).any() for values in c])
            F_error, g_error = (
                EPS * self._geometry.largest([finite(bound(0, *values)).max() for values in c])
                for bound in (f.F_rounding, f.g_rounding)
            )
            self._rounding = vanishes * abs(f.factor) * F_error, g_error
        return self._rounding

    def _range(self, c: list[np.ndarray], *values: np.ndarray) -> Range:
        """That of u on a batch. If F varies in space, u says too little, and it is that of g'."""
        if not self._uniform:
            values = (self._f.dg(values[0], *c),)
        return min(u.min() for u in values), max(u.max() for u in values)

    def _slopes(self, ranges: list[Range], t: float) -> Range:
        """The least and the largest g'/ρ."""
        lowest, highest = ranges[0] if len(ranges) == 1 else _extremes(np.ravel(ranges))
        if self._uniform and ranges:  # then those are values of u
            c = self._coefficients.at(t)[self._rule.batches[0]]
            lowest, highest = _extremes(self._f.dg(lowest + (highest - lowest) * SAMPLES, *c))
        if math.isnan(highest):
            lowest, highest = -math.inf, math.inf
        ranks = self._geometry.ranks
        return -ranks.max(-lowest) / self._density, ranks.max(highest) / self._density

    def _with_bounds(self, force: np.ndarray, ranges: list[Range], t: float) -> Force:
        lowest, highest = self._slopes(ranges, t)
        noise = at_zero = self._rounding_at_zero(t)[1]
        ends = np.ravel(ranges)
        if noise and ranges and not self._f.coefficients and ends.min() * ends.max() > 0:
            nearest = ends[abs(ends).argmin()]  # u stays away from 0
            noise = min(noise, float(finite(EPS * self._f.g_rounding(nearest))))
        if at_zero:
            noise = self._geometry.ranks.max(noise)
        return Force(force, max(-lowest, highest), noise * math.sqrt(self._volume / self._density))


def _extremes(numbers: np.ndarray) -> Range:
    """The least and the largest, or NaN twice if one of the numbers is NaN."""
    lowest = np.minimum.reduce(numbers, axis=None, initial=math.inf)
    highest = np.maximum.reduce(numbers, axis=None, initial=-math.inf)
    return float(lowest), float(highest)
