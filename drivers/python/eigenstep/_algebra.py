"""Linear operators between arrays of known shapes, and their algebra."""

import copy
import math
import numbers
import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _core
from ._core import Error

Array = NDArray[Any]
Shape = tuple[int, ...]
ShapeLike = int | Sequence[int]
Builder = Callable[[np.dtype[Any]], _core.Operator]


def as_shape(shape: ShapeLike) -> Shape:
    lengths = tuple(map(operator.index, np.atleast_1d(shape).tolist()))
    if not lengths or min(lengths) < 1:
        raise Error(f"an operator cannot act on an array of the shape {lengths}")
    return lengths


def as_numbers(values: ArrayLike, name: str) -> Array:
    """A view of a NumPy array or of a tensor on the CPU."""
    is_tensor = hasattr(values, "__dlpack__") and not hasattr(values, "__array__")
    array = np.from_dlpack(values) if is_tensor else np.asarray(values)  # type: ignore[arg-type]
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers")
    return array


def floating_type(*dtypes: DTypeLike) -> np.dtype[Any]:
    """The one of float32, float64, complex64 and complex128 that holds all of these."""
    common = np.result_type(*dtypes, np.float32)
    return common if common.char in "fdFD" else np.dtype(complex if common.kind == "c" else float)


class LinearOperator:
    """A linear map from arrays of the shape `ishape` to arrays of the shape `oshape`.

    The functions of `eigenstep.operators` make them. `A @ x` applies one, `A.H` is its adjoint and `A.N` its
    normal operator. `A @ B`, `A + B`, `A - B` and `2 * A` compose them, and raise `Error` if the shapes do
    not match. Any of eigenstep's or SciPy's solvers takes one.

    A product has the type that NumPy would give to `dtype` and x together. A C-contiguous array or CPU
    tensor of that type is read where it lies, and any other is copied first.
    """

    __array_ufunc__ = None

    def __init__(self, oshape: Shape, ishape: Shape, dtype: DTypeLike, build: Builder) -> None:
        self.oshape, self.ishape = oshape, ishape
        self.shape = (math.prod(oshape), math.prod(ishape))
        """As a matrix, which is how SciPy sees it."""
        self.dtype = floating_type(dtype)
        self._build = build
        self._built: dict[np.dtype[Any], _core.Operator] = {}
        # Bad arguments are reported here, and not at the first product.
        self._native(self.dtype)

    def _native(self, dtype: np.dtype[Any]) -> _core.Operator:
        """The library's operator on flat vectors of this type, which is built when it is first needed."""
        if dtype not in self._built:
            self._built.setdefault(dtype, self._build(dtype))
        return self._built[dtype]

    @property
    def H(self) -> "LinearOperator":
        """The adjoint."""
        return LinearOperator(self.ishape, self.oshape, self.dtype, lambda t: self._native(t).adjoint())

    @property
    def N(self) -> "LinearOperator":
        """A.H @ A, by a fused kernel where there is one."""
        if "_normal" not in vars(self):
            # The copy shares what has been built, and saves a cycle of references that would hold the memory.
            twin = copy.copy(self)
            self._normal = twin.H @ twin
        return self._normal

    def __call__(self, x: ArrayLike, out: ArrayLike | None = None) -> Array:
        """A x, as a new NumPy array or in `out`. A flat vector gives a flat vector."""
        array = as_numbers(x, "x")
        if array.shape not in (self.ishape, self.shape[1:]):
            raise Error(f"x has the shape {array.shape}, and the operator takes {self.ishape}")
        dtype = floating_type(self.dtype, array.dtype)
        shape = self.oshape if array.shape == self.ishape else self.shape[:1]
        result = np.empty(shape, dtype) if out is None else as_numbers(out, "out")
        is_view = out is None or hasattr(out, "shape")
        if (result.shape, result.dtype) != (shape, dtype) or not (result.flags.carray and is_view):
            raise Error(f"out must be a writeable, C-contiguous {dtype} array of the shape {shape}")
        real = dtype.char.lower()
        vector = np.require(array, dtype, ["C", "A"]).reshape(-1)
        self._native(dtype).apply(vector.view(real), result.reshape(-1).view(real))
        return result

    def matvec(self, x: ArrayLike) -> Array:
        """A x between flat vectors, for SciPy."""
        return self(np.ravel(x)).reshape(-1)

    def rmatvec(self, y: ArrayLike) -> Array:
        """A.H y between flat vectors, for SciPy."""
        return self.H.matvec(y)

    @overload
    def __matmul__(self, other: "LinearOperator") -> "LinearOperator": ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Array: ...
    def __matmul__(self, other: "LinearOperator | ArrayLike") -> "LinearOperator | Array":
        if not isinstance(other, LinearOperator):
            return self(other)
        if other.oshape != self.ishape:
            raise Error(
                f"in a product, the right operator gives {other.oshape}, and the left one takes {self.ishape}"
            )
        dtype = floating_type(self.dtype, other.dtype)
        return LinearOperator(
            self.oshape, other.ishape, dtype, lambda t: self._native(t).times(other._native(t))
        )

    def __add__(self, other: "LinearOperator") -> "LinearOperator":
        if not isinstance(other, LinearOperator):
            return NotImplemented
        if (other.oshape, other.ishape) != (self.oshape, self.ishape):
            raise Error(f"{self} cannot be added to {other}")
        dtype = floating_type(self.dtype, other.dtype)
        return LinearOperator(
            self.oshape, self.ishape, dtype, lambda t: self._native(t).plus(other._native(t))
        )

    def __sub__(self, other: "LinearOperator") -> "LinearOperator":
        return self + -other

    def __mul__(self, factor: complex) -> "LinearOperator":
        if not isinstance(factor, numbers.Complex):
            raise TypeError("* scales an operator by a number: use @ to apply or to compose operators")
        value = complex(factor)
        dtype = floating_type(self.dtype, np.float32 if value.imag == 0 else np.complex64)
        return LinearOperator(self.oshape, self.ishape, dtype, lambda t: self._native(t).scaled(value))

    __rmul__ = __mul__

    def __neg__(self) -> "LinearOperator":
        return self * -1

    def __repr__(self) -> str:
        return f"<LinearOperator from {self.ishape} to {self.oshape}, {self.dtype}>"

    @cached_property
    def _is_hermitian(self) -> bool:
        """Whether A and its adjoint agree on a random vector."""
        if self.ishape != self.oshape:
            return False
        probe = np.random.default_rng(0).standard_normal(self.ishape, np.float32)
        forward = self(probe)
        difference = forward - self.H(probe)
        return bool(np.abs(difference).max() <= 100 * np.finfo(self.dtype).eps * np.abs(forward).max())

    def _pose(
        self, b: ArrayLike, x0: ArrayLike | None, method: str | None, damp: Any
    ) -> tuple[Shape, Array, Array | None, str | None, Any]:
        """The shape of x, and then these arguments of `solve` for flat vectors."""
        takes_any_square = self.ishape == self.oshape and method in ("gmres", "bicgstab")
        if damp is not None or not (takes_any_square or self._is_hermitian):
            # Unlike LSQR, CG uses a fused normal product.
            method, damp = method or "cg", damp or 0
        is_flat = as_numbers(b, "b").shape != self.oshape
        return (
            self.shape[1:] if is_flat else self.ishape,
            _flatten(b, "b", self.oshape),
            None if x0 is None else _flatten(x0, "x0", self.ishape),
            method,
            damp,
        )


def _flatten(values: ArrayLike, name: str, shape: Shape) -> Array:
    array = as_numbers(values, name)
    if array.shape not in (shape, (math.prod(shape),)):
        raise Error(f"{name} has the shape {array.shape}, and the operator needs {shape}")
    return array.reshape(-1)
