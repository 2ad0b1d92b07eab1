"""NGSolve's matrices as operators on NumPy vectors."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Protocol

import ngsolve as ng
import numpy as np
import scipy.sparse

from .ranks import ranks_of

#: Below this many entries, changing a matrix to a block format costs more than it saves.
FEW_ENTRIES = 50_000
#: Below this many unknowns the matrix stays in the cache, where dense products are the fastest.
FEW_UNKNOWNS = 5000
_STDOUT = threading.Lock()


def values(owner: ng.GridFunction | ng.LinearForm) -> np.ndarray:
    """The coefficients on this rank, as a view that is valid while the owner lives."""
    return owner.vec.FV().NumPy()


def to_scipy(matrix: ng.BaseMatrix) -> scipy.sparse.csr_matrix:
    """A copy of this rank's part of an assembled matrix."""
    local = matrix.local_mat
    entries, columns, starts = (np.array(part) for part in local.CSR())
    return scipy.sparse.csr_matrix((entries, columns, starts.astype(int)), shape=local.shape)


def element_blocks(integral: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    """On a space without `dgjumps`, the blocks of an integral and the numbers of their elements."""
    matrix = ng.BilinearForm(integral).Assemble().mat.local_mat
    starts = np.asarray(matrix.CSR()[2])
    return _entries(matrix).reshape(-1, size, size).copy(), np.diff(starts[::size]).nonzero()[0]


class Blocks:
    """A matrix with one block for each element and no other entries, such as the mass matrix.

    The basis is orthogonal on a straight element, where a constant weight gives a diagonal block.
    Only the blocks that are not diagonal are stored in full. Give either all the blocks, or those
    of the `elements` with these numbers, and a row of `diagonals` for every element of the mesh.
    """

    __array_ufunc__ = None  # so that a NumPy number times this calls __rmul__

    def __init__(
        self,
        blocks: np.ndarray,
        elements: np.ndarray | None = None,
        diagonals: np.ndarray | None = None,
    ) -> None:
        own = np.einsum("eii->ei", blocks)
        if elements is None or diagonals is None:
            elements = np.arange(len(blocks))
            diagonals = own
        self._rows = diagonals.astype(np.result_type(blocks, diagonals))
        self._rows[elements] = own
        rest = abs(blocks).sum(axis=2) - abs(own)
        full = ~(rest <= 1e-12 * abs(own).max(axis=1, keepdims=True)).all(axis=1)
        self._elements = elements[full]
        self._full = np.ascontiguousarray(blocks if full.all() else blocks[full])
        self.diagonal = self._rows.ravel()
        self.is_diagonal = not full.any()

    @property
    def blocks(self) -> np.ndarray:
        """All the blocks, in a new array."""
        return self._blocks_of(np.arange(len(self._rows)))

    def _blocks_of(self, elements: np.ndarray) -> np.ndarray:
        """The blocks of these elements, which are in order and include all that are stored."""
        blocks = self._rows[elements, :, None] * np.eye(self._rows.shape[1])
        blocks[np.searchsorted(elements, self._elements)] = self._full
        return blocks

    def __add__(self, other: "Blocks") -> "Blocks":
        if self.is_diagonal and not self.diagonal.any():
            return other  # which keeps its inverse
        either = np.union1d(self._elements, other._elements)
        blocks = self._blocks_of(either) + other._blocks_of(either)
        return Blocks(blocks, either, self._rows + other._rows)

    def __rmul__(self, factor: Any) -> "Blocks":
        """The factor is a number, or an array with a number for each element."""
        column = np.broadcast_to(factor, len(self._rows))[:, None]
        if (column == 1).all():
            return self
        blocks = column[self._elements, None] * self._full
        return Blocks(blocks, self._elements, column * self._rows)

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        y = self.diagonal * x
        if not self.is_diagonal:
            rows = x.reshape(self._rows.shape).take(self._elements, axis=0)
            y.reshape(self._rows.shape)[self._elements] = times(self._full, rows)
        return y

    def solve(self, x: np.ndarray) -> np.ndarray:
        """The product with the inverse."""
        return x / self.diagonal if self.is_diagonal else self._inverse @ x

    def eigenvalues(self, mass: "Blocks") -> np.ndarray:
        """Those of mass⁻¹ self, for a symmetric matrix."""
        either = np.union1d(self._elements, mass._elements)
        quotients = np.linalg.solve(mass._blocks_of(either), self._blocks_of(either))
        eigenvalues = self._rows / mass._rows
        eigenvalues[either] = np.linalg.eigvals(quotients).real
        return eigenvalues.ravel()

    @cached_property
    def _inverse(self) -> "Blocks":
        return Blocks(np.linalg.inv(self._full), self._elements, 1 / self._rows)


def times(blocks: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each block times its own vector. For small blocks, a call of BLAS would cost too much."""
    if blocks.shape[2] < 10:
        return np.einsum("eij,ej->ei", blocks, rows)
    return (blocks @ rows[:, :, None])[:, :, 0]


class Product(Protocol):
    """A matrix that is not stored."""

    diagonal: np.ndarray

    def __matmul__(self, x: np.ndarray) -> np.ndarray: ...


class _Sum:
    """A matrix that is not stored, plus a block for each element."""

    def __init__(self, product: Product, blocks: Blocks) -> None:
        self._product = product
        self._blocks = blocks
        self.diagonal = product.diagonal + blocks.diagonal

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        return self._product @ x + self._blocks @ x


class Matrix:
    """A sparse matrix on the DG space: scale × (the SIPG form) + a block for each element.

    `coupling` has the terms that join the unknowns of different processes. With a `shortcut` to
    the product, the matrix is assembled only if its entries are needed.
    """

    def __init__(
        self,
        assemble: Callable[[], ng.BaseMatrix],
        fes: ng.FESpace,
        coupling: Product | None = None,
        scale: float = 1.0,
        shortcut: Product | None = None,
    ) -> None:
        self.mesh = fes.mesh
        self.ranks = ranks_of(fes.mesh)
        self.size = fes.ndof
        self._assemble = assemble
        self._shortcut = shortcut
        self._fes = fes
        self._coupling = coupling
        self._scale = scale
        self._size = fes.ndof // fes.mesh.ne if fes.ndof else 1
        #: The work of a product, in entries. That of a shortcut is a fit to timings.
        self.entries = 2 * self.size * self._size + 300_000 if shortcut else self.local.nze

    @cached_property
    def local(self) -> ng.BaseMatrix:
        """The entries on this rank."""
        return self._assemble()

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        y = self._product(x)
        if self._coupling is not None:
            y += self._scale * (self._coupling @ x)
        return y

    @cached_property
    def _product(self) -> Callable[[np.ndarray], np.ndarray]:
        """The product in a block format, which reads one index for a block, not for each entry."""
        if self._shortcut:
            return self._shortcut.__matmul__
        if self._size >= 6 and self.size < FEW_UNKNOWNS:
            return _by_block_rows(self.local, self._size)
        if self.local.nze < FEW_ENTRIES or self._size < 3 or self._size == 3 and self._coupling:
            return _on_arrays(self.local)
        if self._size > 3:
            with _quietly():
                return _on_arrays(ng.la.SparseMatrixVariableBlocks(self.local), like=self.local)
        fes = ng.L2(self.mesh, order=0, dim=3, dgjumps=True)  # the same pattern, 3 × 3
        blocked = ng.BilinearForm(fes).Assemble().mat
        _entries(blocked)[:] = _blocks_in_order(self.local)
        return _on_arrays(blocked)

    @cached_property
    def _own(self) -> np.ndarray:
        """Where the entries that couple an element to itself are stored, by row."""
        _, columns, starts = (np.asarray(part) for part in self.local.CSR())
        starts = starts.astype(int)
        size = self._size
        rows = np.arange(len(starts) - 1)
        # Each row lists its columns in order, one whole block after another.
        first = starts[:-1].copy()
        for _ in range(np.diff(starts).max(initial=0) // size):
            first += size * (columns[first] // size < rows // size)
        return first

    def diagonal(self) -> np.ndarray:
        """The diagonal entries."""
        if self._shortcut:
            return self._shortcut.diagonal
        diagonal = _entries(self.local)[self._own + np.arange(len(self._own)) % self._size]
        if self._coupling is not None:
            diagonal += self._scale * self._coupling.diagonal
        return diagonal

    def is_symmetric(self) -> bool:
        """Whether x·Ay = y·Ax for two random vectors, up to rounding, without the coupling."""
        dot = self.ranks.dot
        x, y = np.random.default_rng(self.ranks.number).standard_normal((2, self.size))
        Ax = self._product(x)
        Ay = self._product(y)
        return not abs(dot(x, Ay) - dot(y, Ax)) > 1e-12 * (dot(x, x) * dot(Ay, Ay)) ** 0.5

    def adding(self, blocks: Blocks) -> "Matrix":
        """The matrix self + blocks. It keeps a shortcut, and is then assembled only if needed."""
        shortcut = _Sum(self._shortcut, blocks) if self._shortcut else None
        return Matrix(
            lambda: self.plus(blocks.blocks).local, self._fes, self._coupling, self._scale, shortcut
        )

    def plus(self, blocks: np.ndarray, scale: Any = 1.0) -> "Matrix":
        """The matrix scale × self + blocks. A complex one can only be factored."""
        if np.iscomplexobj(blocks):
            fes = ng.L2(self.mesh, order=self._fes.globalorder, dgjumps=True, complex=True)
            empty = ng.BilinearForm(fes).Assemble().mat
        else:
            empty = self.local.CreateMatrix()
        other = Matrix(lambda: empty, self._fes, self._coupling, scale * self._scale)
        other._own = self._own
        entries = _entries(other.local)
        np.multiply(_entries(self.local), scale, out=entries)
        entries[self._own[:, None] + np.arange(self._size)] += blocks.reshape(-1, self._size)
        return other

    def off_diagonal(self) -> float:
        """Gershgorin's bound on the norm of I - D^(-1/2) self D^(-1/2), with D the diagonal."""
        if self._coupling is not None:
            return np.inf
        modulus = self.local.CreateMatrix()
        np.abs(_entries(self.local), out=_entries(modulus))
        weights = self.diagonal() ** -0.5
        return float((weights * _on_arrays(modulus)(weights)).max()) - 1

    def factor(self) -> Callable[[np.ndarray], np.ndarray]:
        """The product with the inverse, by a sparse LDLᵀ factorisation."""
        return _on_arrays(self.local.Inverse(inverse="sparsecholesky"), like=self.local)


class Shifted:
    """scale × A + blocks, which may be complex. It is not stored unless it is factored."""

    def __init__(self, A: Matrix, scale: complex, blocks: Blocks) -> None:
        self._A = A
        self._scale = scale
        self._blocks = blocks
        self.mesh = A.mesh
        self.ranks = A.ranks
        self.size = A.size
        self.entries = A.entries

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        A = self._A
        y = A @ x.real + 1j * (A @ x.imag) if np.iscomplexobj(x) else A @ x
        return self._scale * y + self._blocks @ x

    def diagonal(self) -> np.ndarray:
        """The diagonal entries."""
        return self._scale * self._A.diagonal() + self._blocks.diagonal

    def off_diagonal(self) -> float:
        """No bound is known."""
        return np.inf

    def factor(self) -> Callable[[np.ndarray], np.ndarray]:
        """The product with the inverse. With a definite real part, LDLᵀ needs no pivots."""
        return self._A.plus(self._blocks.blocks, self._scale).factor()


def _entries(matrix: ng.BaseMatrix) -> np.ndarray:
    return matrix.AsVector().FV().NumPy()


@contextmanager
def _quietly() -> Iterator[None]:
    """NGSolve's block format prints its block sizes from C++, and has no switch to stop it."""
    with _STDOUT, open(os.devnull, "w") as nowhere:
        stdout = os.dup(1)
        try:
            os.dup2(nowhere.fileno(), 1)
            yield
        finally:
            os.dup2(stdout, 1)
            os.close(stdout)


def _blocks_in_order(matrix: ng.BaseMatrix) -> np.ndarray:
    blocked = to_scipy(matrix).tobsr((3, 3))
    blocked.sort_indices()
    return blocked.data.ravel()


def _by_block_rows(matrix: ng.BaseMatrix, size: int) -> Callable[[np.ndarray], np.ndarray]:
    """The rows of each element as one dense matrix, which acts on it and on its neighbours."""
    entries, columns, starts = (np.asarray(part) for part in matrix.CSR())
    lengths = np.diff(starts[::size]).astype(int) // size
    used = np.arange(lengths.max()) < lengths[:, None]  # there is no neighbour beyond the boundary
    rows = np.zeros((len(used), size, used.shape[1]))
    rows[np.broadcast_to(used[:, None], rows.shape)] = entries
    places = starts[:-1:size, None].astype(int) + used * np.arange(used.shape[1])
    neighbours = columns[places[:, ::size]].astype(int) // size

    def apply(x: np.ndarray) -> np.ndarray:
        gathered = x.reshape(-1, size).take(neighbours, axis=0)
        return (rows @ gathered.reshape(len(rows), -1, 1)).ravel()

    return apply


def _on_arrays(operator: ng.BaseMatrix, like: Any = None) -> Callable[[np.ndarray], np.ndarray]:
    source, target = ((operator if like is None else like).CreateColVector() for _ in range(2))
    x_view = source.FV().NumPy()
    y_view = target.FV().NumPy()

    def apply(x: np.ndarray) -> np.ndarray:
        x_view[:] = x
        operator.Mult(source, target)
        return y_view.copy()

    return apply
