"""Penalties g for `fista` and `primal_dual`, which minimise |A x - y|^2 / 2 + g(x).

A penalty has no shape of its own, and fits itself to the arrays that it meets.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._algebra import Array, LinearOperator, Shape, as_numbers, as_shape, floating_type
from ._core import Error
from ._matrices import as_reals
from .operators import _library_axes

__all__ = ["Penalty", "from_function", "l1", "total_variation", "wavelet"]

ProximalFunction = Callable[[Array, float], ArrayLike]


class Penalty:
    """The functions of `eigenstep.penalties` make them."""

    def __init__(
        self, build: Callable[[Shape, np.dtype[Any]], _core.Penalty], dtype: Any = np.float32
    ) -> None:
        self._native = build
        self._dtype = dtype

    def proximal(self, v: ArrayLike, step: float = 1) -> Array:
        """The x that minimises |x - v|^2 / 2 + step g(x)."""
        if not 0 <= step < math.inf:
            raise Error(f"step is {step}, and must be a finite number, 0 or more")
        values = self._as_array(v, "v")
        x = np.empty_like(values)
        native = self._native(as_shape(values.shape), values.dtype)
        native.proximal(as_reals(values.reshape(-1)), step, as_reals(x.reshape(-1)))
        return x

    def value(self, x: ArrayLike) -> float | None:
        """g(x). A denoiser has none."""
        values = self._as_array(x, "x")
        return self._native(as_shape(values.shape), values.dtype).value(as_reals(values.reshape(-1)))

    def _as_array(self, values: ArrayLike, name: str) -> Array:
        array = as_numbers(values, name)
        return np.require(array, floating_type(array.dtype, self._dtype), ["C", "A"])


def l1(lamda: float, K: LinearOperator | None = None) -> Penalty:
    """lamda times the sum of the magnitudes of x, or of K x."""
    if K is None:
        return Penalty(lambda shape, t: _core.l1(t.char, math.prod(shape), lamda))

    def build(shape: Shape, t: np.dtype[Any]) -> _core.Penalty:
        if shape != K.ishape:
            raise Error(f"x has the shape {shape}, and the penalty's operator takes {K.ishape}")
        return _core.l1_of_operator(K._native(t), lamda)

    return Penalty(build, K.dtype)


def total_variation(lamda: float, axes: int | Sequence[int] | None = None) -> Penalty:
    """lamda times the isotropic total variation over up to four periodic `axes`, by default all."""
    return Penalty(
        lambda shape, t: _core.total_variation(t.char, shape[::-1], _library_axes(axes, shape), lamda)
    )


def wavelet(lamda: float, ndim: int | None = None) -> Penalty:
    """Shift-invariant wavelet shrinkage with the threshold step * lamda. It is a denoiser, and has no value.

    It acts on the last `ndim` axes, by default all up to three. It does a little better on an image whose
    smooth phase has been removed, as `recon` removes it.
    """

    def build(shape: Shape, t: np.dtype[Any]) -> _core.Penalty:
        count = min(3, len(shape)) if ndim is None else ndim
        if not 1 <= count <= min(3, len(shape)):
            raise Error(f"ndim is {count}, and must be from 1 to {min(3, len(shape))} for the shape {shape}")
        space = (*shape[-count:][::-1], 1, 1)[:3]
        return _core.wavelet(t.char, (*space, math.prod(shape[:-count])), lamda)

    return Penalty(build)


def from_function(proximal: ProximalFunction) -> Penalty:
    """Your own penalty: proximal(v, step) returns its proximal map, or else a denoised v."""

    def build(shape: Shape, t: np.dtype[Any]) -> _core.Penalty:
        def call(vector: Array, step: float) -> Array:
            result = as_numbers(proximal(vector.reshape(shape), step), "the penalty's result")
            if result.shape != shape:
                raise Error(f"the penalty returned the shape {result.shape}, and must return {shape}")
            if not np.can_cast(result.dtype, t, "same_kind"):
                raise Error(f"the penalty returned {result.dtype}, and the problem is {t}")
            return np.ascontiguousarray(result, t).reshape(-1)

        return _core.custom_penalty(t.char, math.prod(shape), call)

    return Penalty(build)
