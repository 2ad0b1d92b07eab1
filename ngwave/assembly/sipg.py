"""`SIPG`: the form A_h of method/form.py with a given κ, penalty and boundary."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse

from .. import _checks
from ..algebra.matrices import Matrix, element_blocks, to_scipy, values
from ..meshes.geometry import Region
from ..method import penalty as formulas
from ..method.form import Kappa, Measures, dirichlet_weight, flux, sipg
from ..problem.user_input import FieldLike
from ..storage.pickles import refuse_inexact
from . import penalties
from .coefficients import conductivity
from .coupling import CutFacets, cut_facets
from .space import DATA_DEGREES, DGSpace
from .tabulated import tabulated


class SIPG:
    """The SIPG form of -div(κ grad u). Call it on two functions of the space to get A_h(w, z).

    Parameters
    ----------
    space
        The DG space.
    kappa
        The coefficient κ > 0, as a field that does not depend on time.
    penalty
        None gives twice the proved threshold on each facet. ``"sharp"`` gives 1.1 times a lower
        threshold, which is proved too. A number η gives the paper's η/h_e, and is accepted here
        even if the form is then indefinite.
    neumann
        Patterns for the Neumann boundary. The rest of the outer boundary is a Dirichlet boundary.

    Attributes
    ----------
    penalty, threshold
        γ_e and γ*_e, as arrays in the order of the mesh's facets.

    Examples
    --------
    >>> import ngwave as nw
    >>> from sympy.abc import x
    >>> form = nw.SIPG(nw.DGSpace(nw.square(2)), kappa=3, neumann=[".*"])
    >>> w = nw.l2_projection(form.space, x)
    >>> round(form(w, w), 10)
    3.0
    """

    def __init__(
        self,
        space: DGSpace,
        kappa: FieldLike = 1,
        penalty: float | str | None = None,
        neumann: Iterable[str] = (),
    ) -> None:
        geometry = _checks.instance(space, "space", DGSpace).geometry
        geometry.refuse_changed()
        neumann = _checks.patterns(neumann, "neumann")
        penalty = penalties.checked(penalty)
        self.sharp = penalty == "sharp"
        self.eta = None if isinstance(penalty, str) else penalty
        self.space = space
        self._arguments = space, kappa, penalty, neumann
        #: Marks the Dirichlet facets.
        self.dirichlet = geometry.outer & ~space.boundary.union(neumann, "neumann")

        self.kappa, self.kappa_range, degree = conductivity(space, kappa)
        #: Extra quadrature degree for the curvature and for κ.
        self.bonus = geometry.bonus + degree
        #: The same on the Dirichlet facets. Where no rule is exact, they share that of their data,
        #: so that a constant is still a steady solution.
        self.dirichlet_bonus = self.bonus + DATA_DEGREES * geometry.curved
        self.normal = ng.specialcf.normal(geometry.dim)

        low, high = self.kappa_range
        #: Marks the elements that are straight, have no weight, and have a constant κ.
        self.simple = geometry.simple & (low == high)
        self._extra = geometry.bonus
        self._simple_kappa = self.kappa
        if degree:  # κ varies, and gets the rule at whose points its range was found
            self._extra = space.data_degree - (2 * space.order - 2)
            constant = geometry.on_elements(low)
            self._simple_kappa = Kappa(constant, constant)

        computed = np.zeros(len(low))
        if geometry.anywhere(~self.simple if self.sharp else ~geometry.simple):
            computed[~self.simple] = self._flux_constants()
        sizes = geometry, space.order, self.kappa_range, computed
        self.threshold = penalties.threshold(*sizes)
        if self.sharp:
            self.penalty = formulas.SHARP_THETA * penalties.sharp_threshold(*sizes)
        elif self.eta is None:
            self.penalty = formulas.THETA * self.threshold
        else:
            self.penalty = formulas.eta_over_h(geometry, self.eta)
        self.gamma = geometry.on_facets(self.penalty)

    @cached_property
    def energies(self) -> np.ndarray:
        """The matrix of ∫ κ ∇w·∇z on each element that is not simple."""
        w, z = ng.L2(self.space.mesh, order=self.space.order).TnT()
        others = self.space.geometry.cells(self._extra, ~self.simple)
        integral = others(self.kappa.inside * ng.grad(w) * ng.grad(z))
        return element_blocks(integral, self.space.block_size)[0]

    def _flux_constants(self) -> np.ndarray:
        """c_K for the elements that are not simple."""
        geometry = self.space.geometry
        w, z = ng.L2(self.space.mesh, order=self.space.order).TnT()
        height = geometry.on_elements(geometry.volumes) / geometry.on_facets(geometry.areas)
        product = flux(w, self.kappa, self.normal) * flux(z, self.kappa, self.normal)
        facets = geometry.element_boundaries(~self.simple, self.bonus)
        fluxes = element_blocks(facets(height * product), self.space.block_size)[0]
        # The first basis function is the constant, for which both integrals vanish.
        return formulas.flux_constant(fluxes[:, 1:, 1:], self.energies[:, 1:, 1:])

    def __call__(self, w: ng.GridFunction, z: ng.GridFunction) -> float:
        """A_h(w, z)."""
        fes = self.space.fes
        for function in (w, z):
            other = function.space if isinstance(function, ng.GridFunction) else None
            if not other or (other.mesh, other.type, other.ndof) != (fes.mesh, fes.type, fes.ndof):
                raise ValueError(
                    "The form takes GridFunctions of its own space. "
                    "Use l2_projection(form.space, w)."
                )
        return self.space.geometry.dot(values(z), self.matrix @ values(w))

    def stiffness_matrix(self) -> scipy.sparse.csr_matrix:
        """The matrix of the form in the basis of the space."""
        self.space.geometry.refuse_distributed("stiffness_matrix")
        return to_scipy(self.matrix.local)

    def terms(self, w: Any, z: Any, bonus: int = 0) -> Any:
        """A_h(w, z) as a sum of integrals. If w has a higher degree than z, add it as `bonus`."""
        geometry = self.space.geometry
        plain = geometry.incidence @ ~self.simple == 0  # the facets of simple elements only

        def cells(extra: int, elements: np.ndarray) -> Region:
            if bonus:
                return geometry.cells_of_degree(self.space.data_degree, elements)
            return geometry.cells(extra, elements)

        def on_simple() -> Any:
            """These elements need neither a higher rule nor the formula for κ."""
            dirichlet = geometry.boundary(self.dirichlet & plain, bonus)
            on = Measures(cells(0, self.simple), geometry.interior(bonus, plain), dirichlet)
            return sipg(w, z, self._simple_kappa, self.gamma, self.normal, on)

        def on_others() -> Any:
            # NGSolve lowers the degree of a rule for the two gradients only in a bilinear form.
            inside = cells(self._extra - 2 * isinstance(w, ng.GridFunction), ~self.simple)
            higher = bonus + self.bonus
            highest = max(higher, self.dirichlet_bonus)
            dirichlet = geometry.boundary(self.dirichlet & ~plain, highest)
            on = Measures(inside, geometry.interior(higher, ~plain), dirichlet)
            return sipg(w, z, self.kappa, self.gamma, self.normal, on)

        if self.simple.all():
            return on_simple()
        return on_simple() + on_others() if self.simple.any() else on_others()

    def dirichlet_weight(self, z: Any) -> Any:
        """What the Dirichlet data are integrated against, for the test function z."""
        return dirichlet_weight(z, self.kappa, self.gamma, self.normal)

    @cached_property
    def coupling(self) -> CutFacets | None:
        """What `terms` leaves out on a mesh that is cut between processes."""
        one_sided = partial(flux, kappa=self.kappa, n=self.normal)
        # The two ranks at a facet have different points, so their rules must be almost exact.
        bonus = self.bonus + self.space.geometry.map_degree
        return cut_facets(self.space, one_sided, self.gamma, bonus)

    @cached_property
    def matrix(self) -> Matrix:
        """The matrix A."""
        space = self.space
        space.geometry.refuse_changed()

        def assemble() -> ng.BaseMatrix:
            space.geometry.refuse_changed()
            return ng.BilinearForm(self.terms(*space.fes.TnT())).Assemble().mat.local_mat

        matrix = Matrix(assemble, space.fes, self.coupling, shortcut=tabulated(self))
        if not matrix.is_symmetric():
            raise ValueError(
                "The form in method/form.py is not symmetric. The solvers and the energy laws of "
                "ngwave need symmetry. For such a form, change a copy of ngwave/minimal.py."
            )
        return matrix

    def __reduce__(self) -> tuple[Any, ...]:
        remedy = "Give kappa as a formula, or use solution.save(path)."
        refuse_inexact(self._arguments[1], "kappa", remedy)
        return SIPG, self._arguments
