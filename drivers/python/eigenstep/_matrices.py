"""Whatever a user has for a matrix, as the extension wants it."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._algebra import LinearOperator
from ._core import Error

Array = NDArray[Any]


def as_reals(vector: Array) -> Array:
    """A view, in which a complex number is two reals."""
    return vector.view(vector.real.dtype)


def as_vector(values: ArrayLike, name: str, length: int, dtype: Any) -> Array:
    """A contiguous vector, which is `values` itself if it can be. A column is taken as a vector."""
    vector = np.asarray(values)
    if vector.shape not in ((length,), (length, 1)):
        raise Error(f"{name} has the shape {vector.shape}, and must be a vector of {length}")
    if not np.can_cast(vector.dtype, dtype, "same_kind"):
        raise Error(f"{name} is {vector.dtype}, but the problem is {np.dtype(dtype)}: make b of that kind")
    return np.require(vector.reshape(length), dtype, ["C", "A", "E"])


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


class SparseMatrix:
    """A matrix packed for fast, threaded products.

    The solvers pack a SciPy matrix at every call. Pack it once with this, to solve with it many times.
    `matrix` is a SciPy sparse matrix or a 2D array. With `comm`, it holds this rank's consecutive rows.
    """

    def __init__(self, matrix: Any, *, comm: Any = None) -> None:
        self._packed = matrix if isinstance(matrix, _core.Matrix) else _pack(matrix, comm)
        self._comm = comm
        # Its products share scratch space.
        self._lock = threading.RLock()
        self.dtype = np.dtype(complex if self._packed.is_complex() else float)
        self.shape = self._packed.shape()
        """Of the whole matrix."""
        self.local_shape = self._packed.local_shape()
        """The lengths of this rank's parts of b and x."""
        self.nnz = self._packed.entries()

    def _working_type(self, wanted: np.dtype[Any]) -> np.dtype[Any]:
        """Once a real matrix has met a complex vector, it stays complex inside."""
        if wanted.kind == "c" and not self._packed.is_complex():
            self._packed.make_complex()
        return np.result_type(wanted, np.complex64) if self._packed.is_complex() else wanted

    def __matmul__(self, x: ArrayLike) -> Array:
        wanted = np.result_type(self.dtype, np.asarray(x))
        with self._lock:
            dtype = self._working_type(wanted)
            y = self._packed.multiply(as_reals(as_vector(x, "x", self.local_shape[1], dtype))).view(dtype)
        return y if wanted.kind == "c" else y.real

    def __repr__(self) -> str:
        return f"<SparseMatrix of {self.shape[0]} x {self.shape[1]}, {self.dtype}, {self.nnz} entries>"


def _pack(matrix: Any, comm: Any) -> _core.Matrix:
    matrix = matrix if is_sparse(matrix) else np.asarray(matrix)
    if len(matrix.shape) != 2:
        raise Error(f"a matrix has two axes, and this has the shape {matrix.shape}")
    if is_sparse(matrix):
        rows = matrix.tocsr()
        starts, indices, values = rows.indptr, rows.indices, rows.data
    else:
        row_indices, indices = np.nonzero(matrix)
        starts = np.searchsorted(row_indices, np.arange(len(matrix) + 1))
        values = matrix[row_indices, indices]
    integer = np.result_type(starts, indices, np.int32)
    return _core.pack_rows(
        matrix.shape[1],
        np.ascontiguousarray(starts, integer),
        np.ascontiguousarray(indices, integer),
        np.ascontiguousarray(values, complex if np.iscomplexobj(values) else float),
        comm=comm,
    )


class Operand:
    """A matrix in any of the forms that the solvers take. `size` is that of a bare callable's vectors."""

    def __init__(self, matrix: Any, name: str, size: int | None, comm: Any, pack_dense: bool = False) -> None:
        if not (hasattr(matrix, "shape") and hasattr(matrix, "dtype")) and not callable(matrix):
            matrix = np.asarray(matrix)
        if isinstance(matrix, np.ndarray):
            matrix = np.asarray(matrix)
            if matrix.dtype.kind not in "biufc" or matrix.ndim != 2:
                raise TypeError(f"{name} must be a matrix, a LinearOperator or a callable")
        self.name = name
        self.dtype = np.dtype(getattr(matrix, "dtype", None) or np.float32)
        if is_sparse(matrix) or (isinstance(matrix, np.ndarray) and (pack_dense or comm is not None)):
            matrix = SparseMatrix(matrix, comm=comm)
        self.packed = matrix if isinstance(matrix, SparseMatrix) else None
        self.comm = self.packed._comm if self.packed else comm
        self.lock = self.packed._lock if self.packed else threading.RLock()
        self._matrix = matrix
        if self.packed:
            self.rows, self.columns = self.packed.local_shape
        elif hasattr(matrix, "shape"):
            self.rows, self.columns = map(int, matrix.shape)
        elif size is not None:
            self.rows = self.columns = size
        else:
            raise TypeError(f"{name} is a callable, so its size must be given as n")

    def working_type(self, wanted: np.dtype[Any]) -> np.dtype[Any]:
        return self.packed._working_type(wanted) if self.packed else wanted

    def is_square(self) -> bool:
        rows, columns = self.packed.shape if self.packed else (self.rows, self.columns)
        return rows == columns

    def seems_hermitian(self, dtype: np.dtype[Any]) -> bool:
        """Whether <u, A v> = <A u, v> for two random vectors. It takes two products."""
        random = np.random.default_rng(0 if self.comm is None else self.comm.rank)
        u, v = random.standard_normal(
            (2, as_reals(np.empty(self.columns, dtype)).size), np.finfo(dtype).dtype
        )
        product = self._on_reals(self._forward, dtype, self.rows)
        Au, Av = (product(vector.copy()).astype(float) for vector in (u, v))
        sums = np.array([u @ Av - Au @ v, Au @ Au + Av @ Av])
        difference, energy = np.abs(sums if self.comm is None else self.comm.allreduce(sums))
        return not difference > max(1e-6, 1e3 * float(np.finfo(dtype).eps)) * np.sqrt(energy)

    def for_core(self, dtype: np.dtype[Any]) -> _core.Matrix | _core.Products | _core.Operator:
        if isinstance(self._matrix, LinearOperator) and self.comm is None:
            return self._matrix._native(dtype)
        if self.packed:
            return self.packed._packed
        forward = self._on_reals(self._forward, dtype, self.rows)
        adjoint = self._on_reals(self._adjoint, dtype, self.columns)
        return _core.Products(forward, adjoint, self.rows, self.columns, dtype.kind == "c", comm=self.comm)

    def _on_reals(
        self, product: Callable[[Array], Any], dtype: np.dtype[Any], length: int
    ) -> Callable[[Array], Array]:
        name = f"the product with {self.name}"
        return lambda reals: as_reals(as_vector(product(reals.view(dtype)), name, length, dtype))

    def _forward(self, x: Array) -> Any:
        if hasattr(self._matrix, "matvec"):
            return self._matrix.matvec(x)
        return self._matrix(x) if callable(self._matrix) else self._matrix @ x

    def _adjoint(self, y: Array) -> Any:
        if hasattr(self._matrix, "rmatvec"):
            return self._matrix.rmatvec(y)
        if isinstance(self._matrix, np.ndarray):
            return (y.conj() @ self._matrix).conj()
        raise TypeError(f"least squares needs the adjoint of {self.name}: give a LinearOperator with rmatvec")
