"""The coefficients κ, σ and ρ on a mesh: their sign, their range, and their traces on facets."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import ngsolve as ng
import numpy as np

from ..algebra.matrices import Blocks
from ..meshes.patch import patch
from ..meshes.reference import rule
from ..method.form import Kappa
from ..problem.fields import Field, evaluating
from ..problem.formulas import Time
from ..problem.user_input import FieldLike, as_field
from .mass import weighted_mass
from .space import DGSpace

#: Where no run is known, a coefficient is compared with itself at these times.
SOME_TIMES = tuple(10.0 ** np.arange(-6, 4) / 3)


class Coefficient:
    """A field that is steady and not negative, or with `positive`, greater than zero."""

    def __init__(self, space: DGSpace, field: Field, positive: bool = False) -> None:
        self._space = space
        geometry = space.geometry
        #: The function in the elements.
        self.inside = space.function_of(field)
        refuse_timed(space, field)
        points = rule(geometry.dim, space.data_degree)[0]
        samples = self._sample(field, points)
        if geometry.anywhere(~np.isfinite(samples)):
            raise ValueError(
                f"{field.name} is not finite everywhere on the mesh. Check its formula."
            )
        corners = self._sample(field, geometry.corners)
        least = geometry.smallest(np.nanmin(np.hstack([samples, corners]), initial=np.inf))
        rounding = 1e-14 * max(geometry.largest(samples), 0)
        if least <= 0 if positive else least < -rounding:
            raise ValueError(
                f"{field.name} must be {'positive' if positive else 'zero or positive'} "
                f"everywhere, but its smallest value is {least:.3g}. Check its formula, and check "
                "that every material has a value."
            )

        #: Its least and its largest value on each element.
        self.low = samples.min(axis=1)
        self.high = samples.max(axis=1)
        if field.fitted:  # a fit overshoots where the field jumps inside an element
            self.inside = self._bounded(self.inside)
            fit = geometry.sample(self.inside, points)[:, :, 0]
            varies = self.low < self.high
            self.low = np.where(varies, fit.min(axis=1), self.low)
            self.high = np.where(varies, fit.max(axis=1), self.high)
        self._is_number = samples.shape[1] == 1
        #: Whether it varies inside some element.
        self.varies = geometry.anywhere(self.low < self.high)
        if not (self.varies or self._is_number):
            self.inside = geometry.on_elements(self.low)

    @cached_property
    def trace(self) -> ng.CoefficientFunction:
        """The function on the facets of each element, as the limit from inside.

        A formula with a jump along a facet has one arbitrary value there. So the traces come from a
        polynomial that is fitted inside each element, which gives each side its own.
        """
        if not self.varies:
            return self.inside
        fit = ng.GridFunction(ng.L2(self._space.mesh, order=self._space.order + 2))
        fit.Set(self.inside, bonus_intorder=2)
        return self._bounded(fit)

    def mass(self) -> Blocks:
        """The matrix of (cw, z) for this coefficient c."""
        space = self._space
        if self.varies:
            return weighted_mass(space.geometry, space.order, self.inside, space.cells)
        return self.low * space.mass

    def _sample(self, field: Field, points: np.ndarray) -> np.ndarray:
        geometry = self._space.geometry
        if field.formula is not None and field.formula.is_number:
            return np.full((geometry.mesh.ne, 1), float(field.formula))
        if field.fitted:
            return field.sampler(patch(geometry), points)(0)
        with evaluating(field.name):
            return geometry.sample(self.inside, points)[:, :, 0]

    def _bounded(self, f: ng.CoefficientFunction) -> ng.CoefficientFunction:
        room = np.where(self.low < self.high, 2, 1)  # none where the coefficient is constant
        floor = self._space.geometry.on_elements(self.low / room)
        ceiling = self._space.geometry.on_elements(room * self.high)
        return ng.IfPos(floor - f, floor, ng.IfPos(f - ceiling, ceiling, f))


class Conductivity(NamedTuple):
    kappa: Kappa
    range: tuple[np.ndarray, np.ndarray]  # its least and its largest value on each element
    degree: int  # to add to a quadrature rule


def conductivity(space: DGSpace, given: FieldLike) -> Conductivity:
    """κ as the SIPG form needs it."""
    geometry = space.geometry
    c = Coefficient(space, as_field(given, "kappa"), positive=True)
    if not c.varies:
        return Conductivity(Kappa(c.inside, c.trace), (c.low, c.high), 0)
    middles = ((geometry.corners[:, None] + geometry.corners) / 2).reshape(-1, geometry.dim)
    on_edges = geometry.sample(c.trace, np.unique(middles, axis=0)).max(axis=(1, 2))
    high = np.where(c.low < c.high, np.maximum(c.high, on_edges), c.high)
    return Conductivity(Kappa(c.inside, c.trace), (c.low, high), space.order + 2)


def varies_in_time(space: DGSpace, field: Field, times: Iterable[float] = SOME_TIMES) -> bool:
    """Whether the field depends on the time. A function of the time Parameter may not use it."""
    if field.steady:
        return False
    for part in field.parts:
        if not part.steady and (part.fitted or part.formula is not None):
            return True
    if any(isinstance(leaf, Time) for leaf in field.leaves()):
        return True
    # Some functions, such as a VoxelCoefficient, do not show their parts.
    sample = field.sampler(patch(space.geometry), rule(space.mesh.dim, 2)[0])
    start = sample(0).tobytes()
    return space.geometry.anywhere([sample(t).tobytes() != start for t in times])


def refuse_timed(space: DGSpace, field: Field, times: Iterable[float] = SOME_TIMES) -> None:
    """A coefficient of M or A is assembled only once."""
    if varies_in_time(space, field, times):
        raise ValueError(f"{field.name} may vary in space but not in time. Remove t from it.")
