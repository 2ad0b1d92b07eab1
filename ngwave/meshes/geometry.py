"""Tables of a mesh's elements and facets, and integrals and sums over the whole of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import ngsolve as ng
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from .. import _checks
from ..algebra.matrices import to_scipy, values
from ..algebra.ranks import ranks_of
from .periodic import ASKEW, facet_space, refuse_open_seams
from .reference import SIMPLEX, rule
from .second_order import warn_if_straightened

_POSITION = ng.CF((ng.x, ng.y, ng.z))
#: NGSolve's number, within an element, for the facet opposite each corner.
_OPPOSITE = {1: [1, 0], 2: [1, 0, 2], 3: [0, 1, 2, 3]}
#: So many numbers fit in the processor's cache, together with what is computed from them.
CACHE = 50_000
#: An element is flat if its volume is below this fraction of that of a cube of its diameter.
FLAT = 1e-12
#: Quadrature on a curved element is so many degrees higher. It is then not exact, but its error is
#: of a higher order in h than that of the space.
CURVATURE_DEGREES = 2
#: A point is on the axis if its x is below this fraction of the largest x.
ON_AXIS = 1e-10
#: For each symmetry: the c and m of the weight c xᵐ, and the dimensions that the mesh may have.
SYMMETRIES = {"cylindrical": (2 * math.pi, 1, (1, 2)), "spherical": (4 * math.pi, 2, (1,))}


@dataclass(frozen=True, eq=False)
class Region:
    """A part of the mesh with a quadrature rule. Call it on a function to get the integral."""

    measure: Any
    mark: ng.GridFunction | None = None  # on a boundary: 1 on its facets, and 0 on the others
    facets: np.ndarray | None = None  # the same, as an array
    weight: ng.CoefficientFunction | None = None  # that of the symmetry

    def __call__(self, f: Any) -> Any:
        if self.weight is not None:
            f = self.weight * f
        return (f if self.mark is None else ng.IfPos(self.mark, f, 0)) * self.measure


class Geometry:
    """The sizes and neighbours of the elements and facets of a simplicial mesh.

    With a symmetry, x is the distance from the axis or the centre. Every `Region` then integrates
    with the `weight` 2πx or 4πx², and so over the full body. `volumes` and `areas` are always
    those of the mesh itself, without the weight.

    Under MPI each array has only this rank's part. `total`, `largest`, `smallest`, `anywhere` and
    `dot` answer for the whole mesh.
    """

    def __init__(self, mesh: ng.Mesh, symmetry: str | None = None) -> None:
        self.mesh = mesh
        self.dim = mesh.dim
        self.symmetry = symmetry
        self.weight: ng.CoefficientFunction | None = None
        self.weight_degree = 0
        self.ranks = ranks_of(mesh)
        self.dot = self.ranks.dot
        self.shape = SIMPLEX[self.dim]
        self.corners = np.eye(self.dim + 1)[:, : self.dim]  # of the reference element
        self._refuse_other_shapes()
        warn_if_straightened(mesh)
        self.constants = ng.L2(mesh, order=0, dgjumps=True)
        self.facets = facet_space(mesh)
        self._measure_elements()
        self._measure_facets()
        refuse_open_seams(self.facets, self.outer)
        self._refuse_overlap()
        #: Marks the facets on the axis. They are not `outer`, and they take no condition.
        self.axis = np.zeros_like(self.outer)
        if symmetry is not None:
            self._revolve(_checks.one_of(symmetry, "symmetry", tuple(SYMMETRIES)))
        #: Marks the elements that are straight and have no weight.
        self.simple = ~self.bent & (symmetry is None)
        everywhere = mesh.MapToAllElements(ng.IntegrationRule(self.shape, 1), ng.VOL)
        self._landmarks = everywhere[:: 1 + len(everywhere) // 16].copy()
        self._as_built = self._fingerprint()

    def total(self, numbers: ArrayLike) -> float:
        """The sum."""
        return self.ranks.sum(float(np.sum(numbers)))

    def largest(self, numbers: ArrayLike) -> float:
        """The maximum."""
        return self.ranks.max(float(np.max(numbers, initial=-np.inf)))

    def smallest(self, numbers: ArrayLike) -> float:
        """The minimum."""
        return -self.largest(np.negative(numbers, dtype=float))

    def anywhere(self, truths: ArrayLike) -> bool:
        """Whether one of them holds."""
        return self.total(np.any(truths)) > 0

    def sample(
        self,
        function: ng.CoefficientFunction,
        points: np.ndarray,
        elements: np.ndarray | None = None,
    ) -> np.ndarray:
        """Values, indexed by element, point and component, at points of the reference element.

        The corners of each element are taken in the order of their vertex numbers. NGSolve builds
        its basis in that order, so one table of basis functions serves every element.
        `elements` has the numbers of the elements, if not all are wanted.
        """
        if elements is None:
            elements = np.arange(self.mesh.ne)
        result = np.empty((len(elements), len(points), function.dim))
        barycentric = np.vstack([points.T, 1 - points.sum(axis=1)])
        for block in blocks(len(elements), len(points)):
            local = barycentric[self.corner_order[elements[block]]].swapaxes(1, 2)
            mapped = self.mapped(elements[block], local)
            result[block] = function(mapped.ravel()).reshape(len(local), len(points), -1)
        return result

    def mapped(self, elements: np.ndarray, local: np.ndarray) -> np.ndarray:
        """NGSolve's points, from reference coordinates indexed by element, point and axis."""
        mapped = np.empty(local.shape[:2], self._point.dtype)
        if len(elements):  # under MPI, a rank may have no element and so no point to copy
            mapped[:] = self._point
        mapped["nr"] = elements[:, None]
        for axis in range(self.dim):
            mapped["xyz"[axis]] = local[:, :, axis]
        return mapped

    def opposite(self, facets: ng.FESpace, element: int) -> np.ndarray:
        """The unknowns of a space on facets: a row for the facet opposite each corner."""
        unknowns = facets.GetDofNrs(ng.ElementId(ng.VOL, int(element)))
        return np.reshape(unknowns, (self.dim + 1, -1))[_OPPOSITE[self.dim]]

    @cached_property
    def materials(self) -> np.ndarray:
        """For each element, the place of its material in the mesh's list."""
        numbers = ng.CF(list(range(len(self.mesh.GetMaterials()))) or 0)
        return self.sample(numbers, self.corners[:1]).ravel().astype(int)

    @cached_property
    def facet_numbers(self) -> np.ndarray:
        """For each element, the facet opposite each corner, in the order of `sample`."""
        numbers = [element.dofs for element in self.facets.Elements()]
        local = np.array(numbers, dtype=int).reshape(-1, self.dim + 1)[:, _OPPOSITE[self.dim]]
        return np.take_along_axis(local, self.corner_order.argsort(axis=1), axis=1)

    def slopes(self, points: np.ndarray, elements: np.ndarray | None = None) -> np.ndarray:
        """For each element and point, a column ∇ξ for each barycentric coordinate ξ."""
        dim = self.dim
        inverse = self.sample(ng.Inv(ng.specialcf.JacobianMatrix(dim)), points, elements)
        order = self.corner_order if elements is None else self.corner_order[elements]
        # From NGSolve's reference coordinates to all d + 1, in the order of `sample`.
        sorted_corners = np.vstack([np.eye(dim), -np.ones(dim)])[order.argsort(axis=1)]
        return (sorted_corners[:, None] @ inverse.reshape(-1, len(points), dim, dim)).mT

    def volume_element(self, points: np.ndarray, elements: np.ndarray) -> np.ndarray:
        """For each element and point, the function whose mean over the element is ∫ weight dx."""
        determinant = ng.Det(ng.specialcf.JacobianMatrix(self.dim))
        weighted = determinant if self.weight is None else self.weight * determinant
        return abs(self.sample(weighted, points, elements)[:, :, 0]) / math.factorial(self.dim)

    def blocks(self, points: int) -> Iterator[slice]:
        """Runs of elements whose values at so many points each fit in the processor's cache."""
        return blocks(self.mesh.ne, points)

    def cells(self, bonus: int, elements: np.ndarray | None = None) -> Region:
        """All elements, or the marked ones. The rule is `bonus` degrees above what a form needs."""
        return Region(ng.dx(bonus_intorder=bonus, **_only(elements)), weight=self.weight)

    def cells_of_degree(self, degree: int, elements: np.ndarray | None = None) -> Region:
        """All elements, or the marked ones, with the rule of this degree."""
        rules = {self.shape: ng.IntegrationRule(self.shape, degree)}
        return Region(ng.dx(intrules=rules, **_only(elements)), weight=self.weight)

    def interior(self, bonus: int, facets: np.ndarray | None = None) -> Region:
        """The facets between two elements, or the marked ones among them."""
        marked = None if facets is None or facets.all() else facets[self._renumbered]
        measure = ng.dx(skeleton=True, bonus_intorder=bonus, **_only(marked))
        return Region(measure, weight=self.weight)

    @cached_property
    def _renumbered(self) -> np.ndarray:
        """Our number for each of NGSolve's facets, which include those that refinement removed."""
        nodes = (ng.NodeId(ng.FACET, number) for number in range(self.mesh.nfacet))
        return np.array([max(self.facets.GetDofNrs(node), default=0) for node in nodes])

    def element_boundaries(self, elements: np.ndarray, bonus: int) -> Region:
        """All facets of each marked element, seen from that element."""
        measure = ng.dx(element_boundary=True, bonus_intorder=bonus, **_only(elements))
        return Region(measure, weight=self.weight)

    def boundary(self, facets: np.ndarray, bonus: int) -> Region:
        """The marked facets, each seen from its element."""
        elements = self.incidence.T @ facets.astype(float) > 0
        measure = self.element_boundaries(elements, bonus).measure
        return Region(measure, self.on_facets(facets), facets, self.weight)

    def integrals(self, integrand: ng.CoefficientFunction, over: Region) -> np.ndarray:
        """The integral over each element; one over a facet goes to one of its elements."""
        form = ng.LinearForm(self.constants)
        form += over(integrand * self.constants.TestFunction())
        return values(form.Assemble()).copy()

    def sum_over_sides(self, per_element: np.ndarray) -> np.ndarray:
        """For each facet, the sum of a value over the elements that have it."""
        return self.ranks.across(self.facets, self.incidence @ per_element)

    def floating(self, fixed: np.ndarray) -> Iterator[np.ndarray]:
        """Marks the elements of each connected piece that has none of the `fixed` facets.

        A mesh that is distributed over ranks counts as one piece.
        """
        if self.anywhere(fixed) and not self.anywhere(self.outer & ~fixed):
            return
        count = 1
        pieces = np.zeros(self.mesh.ne, dtype=int)
        if not self.ranks.distributed:
            count, pieces = connected_components(self.incidence.T @ self.incidence, directed=False)
        touches = np.bincount(pieces, self.incidence.T @ fixed.astype(float), count)
        yield from (pieces == i for i in range(count) if not self.anywhere(touches[i]))

    def on_elements(self, per_element: np.ndarray) -> ng.GridFunction:
        """The function that is constant on each element."""
        function = ng.GridFunction(self.constants)
        values(function)[:] = per_element
        return function

    def on_facets(self, per_facet: np.ndarray) -> ng.GridFunction:
        """The function that is constant on each facet."""
        function = ng.GridFunction(self.facets)
        values(function)[:] = per_facet
        return function

    def refuse_changed(self) -> None:
        """NGSolve changes a mesh in place, which leaves these tables describing the old one."""
        if self._fingerprint() != self._as_built:
            raise ValueError(
                "mesh was refined, curved or moved after this space or solution was made on it. "
                "Make a second mesh in the same way as the first, and change that one."
            )

    def refuse_distributed(self, what: str) -> None:
        """Refuse something that needs the whole mesh in one process."""
        self.ranks.refuse(what)

    def _fingerprint(self) -> tuple[int, int, bytes]:
        places = _POSITION(self._landmarks).tobytes() if len(self._landmarks) else b""
        return self.mesh.ne, self.mesh.GetCurveOrder(), places

    def _refuse_other_shapes(self) -> None:
        mesh = self.mesh
        if not self.total(mesh.ne):
            kind = "is a surface in space" if mesh.dim == 3 and mesh.nface else "is empty"
            raise ValueError(f"mesh {kind}. Use triangles in the plane (dim=2), or tetrahedra.")
        others = {element.type for element in mesh.Elements()} - {self.shape}
        if self.total(len(others)):
            words = {"QUAD": "quadrilaterals", "HEX": "hexahedra", "PRISM": "prisms"}
            kinds = sorted(words.get(kind.name, "pyramids") for kind in others) or ["other shapes"]
            raise ValueError(f"mesh has {' and '.join(kinds)}. Use triangles or tetrahedra.")

    def _measure_elements(self) -> None:
        mesh = self.mesh
        dim = self.dim
        elements = getattr(mesh.ngmesh, f"Elements{dim}D")()
        nodes = elements.NumPy()["nodes"] if mesh.ne else np.zeros((0, 4), dtype=int)
        #: The rank of each corner's vertex number within its element.
        self.corner_order = nodes[:, : dim + 1].argsort(axis=1).argsort(axis=1)
        self._point = mesh.MapToAllElements(ng.IntegrationRule(self.shape, 1), ng.VOL)[:1].copy()

        corners = self.sample(ng.CF((ng.x, ng.y, ng.z)[:dim]), self.corners)
        edges = [corners[:, i] - corners[:, j] for i, j in combinations(range(dim + 1), 2)]
        self.diameters = np.linalg.norm(edges, axis=2).max(axis=0)
        self.centres = corners.mean(axis=1)

        jacobian = ng.specialcf.JacobianMatrix(dim)
        probes = np.vstack([self.corners, rule(dim, 2)[0]])
        maps = self.sample(jacobian, probes).reshape(-1, len(probes), dim, dim)
        dets = np.linalg.det(maps)
        least = (dets * np.sign(dets[:, -1:])).min(axis=1)
        flat = ~(least > FLAT * self.diameters**dim)
        count = int(self.total(flat))
        if count:
            where = f", one at {corners[flat][0].mean(axis=0).round(6)}" if flat.any() else ""
            raise ValueError(
                f"mesh has {count} degenerate (flat or folded) elements{where}. Mesh it again."
            )

        #: Marks the curved elements.
        self.bent = abs(maps - maps[:, :1]).max(axis=(1, 2, 3)) > 1e-10 * self.diameters
        self.curved = self.anywhere(self.bent)
        #: Extra quadrature degree for the curvature, and for the weight.
        self.bonus = CURVATURE_DEGREES if self.curved else 0
        #: A rule of this degree integrates the Jacobian determinant exactly.
        self.map_degree = dim * max(mesh.GetCurveOrder(), 2) if self.curved else 0
        self.volumes = abs(dets[:, 0]) / math.factorial(dim)
        if self.curved:
            exact = self.cells_of_degree(self.map_degree, self.bent)
            self.volumes[self.bent] = self.integrals(ng.CF(1), exact)[self.bent]

    def _measure_facets(self) -> None:
        form = ng.BilinearForm(trialspace=self.constants, testspace=self.facets)
        rim = ng.dx(element_boundary=True, bonus_intorder=self.map_degree)
        form += self.constants.TrialFunction() * self.facets.TestFunction() * rim
        touch = to_scipy(form.Assemble().mat)  # entry (e, K) is |e| if e is a facet of K
        self.incidence = touch.sign()
        self.sides = self.sum_over_sides(np.ones(self.mesh.ne))
        from_all_sides = self.ranks.across(self.facets, touch @ np.ones(self.mesh.ne))
        self.areas = from_all_sides / np.maximum(self.sides, 1)
        self.outer = self.sides == 1

    def _facet_sums(self, function: ng.CoefficientFunction) -> np.ndarray:
        """For each facet, the sum of the integrals of the function from its sides."""
        form = ng.LinearForm(function * self.facets.TestFunction() * ng.dx(element_boundary=True))
        return self.ranks.across(self.facets, values(form.Assemble())).copy()

    def _refuse_overlap(self) -> None:
        """Two elements share a facet at most, and lie on opposite sides: their normals cancel."""
        left = abs(self._facet_sums(self._outward()))
        wrong = (self.sides > 2) | (self.sides == 2) & (left > 1e-4 * self.areas)
        if self.anywhere(wrong):
            places = self.centres[self.incidence[wrong].indices]
            where = f" near {places[0].round(6)}" if len(places) else ""
            raise ValueError(
                f"mesh has elements that overlap or are doubled{where}. Mesh it again."
            )

    def _outward(self) -> ng.CoefficientFunction:
        """A component of the normal. It has opposite signs on the two sides of a facet."""
        return ng.specialcf.normal(self.dim) * ng.CF(tuple(ASKEW[: self.dim]))

    def _revolve(self, symmetry: str) -> None:
        """Check that the mesh is a section of a body with this symmetry, and set the weight."""
        factor, power, dimensions = SYMMETRIES[symmetry]
        if self.dim not in dimensions:
            raise ValueError(
                f"symmetry={symmetry!r} does not fit a mesh in {self.dim}D. Use an interval of "
                'radii, or symmetry="cylindrical" on a mesh in 2D with y along the axis.'
            )
        radii = self.sample(ng.x, np.vstack([self.corners, (1 - self.corners) / self.dim]))
        tolerance = ON_AXIS * self.largest(abs(radii))
        if self.smallest(radii) < -tolerance:
            raise ValueError(
                f"mesh crosses the axis: with symmetry={symmetry!r}, x is the radius, but it "
                f"falls to {self.smallest(radii):.3g}. Mesh only the part with x ≥ 0."
            )
        jumps = abs(self._facet_sums(ng.x * self._outward()))
        if self.anywhere((self.sides == 2) & (jumps > 1e4 * tolerance * self.areas)):
            raise ValueError(
                f"mesh is periodic in x, which is the radius with symmetry={symmetry!r}. "
                "Use a mesh that is not periodic, or one that is periodic only in y."
            )
        self.axis = self.outer & (self._facet_sums(ng.x) <= tolerance * self.areas)
        self.outer = self.outer & ~self.axis
        self.weight = factor * (ng.x if power == 1 else ng.x * ng.x)
        self.weight_degree = power
        self.bonus += power


def blocks(count: int, size: int) -> Iterator[slice]:
    """Runs of `count` items of so many numbers each. One run fits in the processor's cache."""
    length = max(1, CACHE // size)
    return (slice(start, start + length) for start in range(0, count, length))


def _only(marked: np.ndarray | None) -> dict[str, ng.BitArray]:
    """The argument of `ng.dx` that keeps only the marked elements, or on the skeleton, facets."""
    return {} if marked is None else {"definedonelements": ng.BitArray(marked.tolist())}
