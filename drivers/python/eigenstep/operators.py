"""The parts that a reconstruction is made of, as linear operators that compose.

Arrays have SigPy's order: k-space and maps are (coil, space...), and an image is (space...). Each function
copies the arrays that it is given, and returns a `LinearOperator`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _axes, _core
from ._algebra import Array, LinearOperator, Shape, ShapeLike, as_numbers, as_shape, floating_type
from ._core import Error
from ._matrices import SparseMatrix, as_reals, as_vector, is_sparse
from ._models import as_basis

__all__ = [
    "LinearOperator",
    "coil_maps",
    "diagonal",
    "fft",
    "finite_differences",
    "from_functions",
    "from_matrix",
    "identity",
    "nufft",
    "out_of_phase",
    "reshape",
    "sampling",
    "sense",
    "stack",
]


def fft(shape: ShapeLike, axes: int | Sequence[int] | None = None, *, center: bool = True) -> LinearOperator:
    """The unitary DFT along `axes`, by default all. With `center`, the origin is index N // 2."""
    lengths = as_shape(shape)
    along = _library_axes(axes, lengths)
    return LinearOperator(
        lengths, lengths, np.complex64, lambda t: _core.fft(t.char, lengths[::-1], along, center)
    )


def nufft(shape: ShapeLike, coord: ArrayLike) -> LinearOperator:
    """The non-uniform FFT, scaled as `fft` is. It computes in single precision, to an error below 1e-5.

    Args:
        shape: (batch..., space...). The output is (batch..., samples...).
        coord: (samples..., 1 to 3), in cycles per field of view, so within -N/2 to N/2. It has a coordinate
            for each axis of space.
    """
    lengths = as_shape(shape)
    points, samples, dimensions = _trajectory(coord)
    if dimensions > len(lengths):
        raise Error(f"coord has {dimensions} coordinates, and the shape {lengths} has fewer axes")
    batch, grid = lengths[:-dimensions], lengths[-dimensions:]
    padded = (*grid[::-1], *(1,) * (3 - dimensions), math.prod(batch))
    return LinearOperator(
        batch + samples, lengths, np.complex64, lambda t: _core.nufft(t.char, padded, points)
    )


def diagonal(weights: ArrayLike, shape: ShapeLike | None = None) -> LinearOperator:
    """Multiplies element by element. The weights are broadcast to `shape`, which is by default their own."""
    values = as_numbers(weights, "weights")
    lengths = as_shape(values.shape if shape is None else shape)
    _check_broadcast(values, "weights", lengths)
    return _multiply(values, lengths, lengths, lengths)


def sampling(mask: ArrayLike, shape: ShapeLike | None = None) -> LinearOperator:
    """Keeps the elements where `mask` is true, and zeroes the others. The mask is broadcast to `shape`."""
    values = _as_mask(mask)
    if shape is not None:
        _check_broadcast(values, "mask", as_shape(shape))
    return diagonal(values, shape)


def coil_maps(maps: ArrayLike, *, has_sets: bool = False) -> LinearOperator:
    """From an image (space...) to the coils' images, for `maps` of the shape (coil, space...).

    With `has_sets`, the maps are (set, coil, space...) and the image is (set, space...).
    """
    values, ishape, oshape = _as_maps(maps, has_sets)
    return _multiply(values, oshape, ishape, (len(values), 1, *oshape[1:]))


def sense(
    maps: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    coord: ArrayLike | None = None,
    has_sets: bool = False,
    field_map: ArrayLike | None = None,
    sample_times: ArrayLike | None = None,
    basis: ArrayLike | None = None,
    caipi_shift: float | None = None,
) -> LinearOperator:
    """SENSE: `sampling @ fft @ coil_maps`, or with `coord`, `nufft @ coil_maps`.

    Its normal operator `N` is one fused kernel, which the solvers use too. With `coord` that is a Toeplitz
    convolution. The maps are held in single precision.

    Args:
        maps: (coil, space...), or with `has_sets` (set, coil, space...).
        mask: True where k-space was sampled. It is broadcast to (space...). By default all is sampled.
        coord: A non-Cartesian trajectory, as for `nufft`.
        field_map: Off-resonance in hertz, as (space...).
        sample_times: Seconds from the echo. They are broadcast to one coil's samples.
        basis: (frames, coefficients). The input then has a first axis of coefficients. The output, and the
            mask or `coord`, have one of frames; in the last two its length may be 1.
        caipi_shift: Makes it multiband, with this share of the field of view between the slices along the
            last axis. The maps, the field map and the input then have an axis of slices before all others.
    """
    slices = np.shape(maps)[:1] if caipi_shift is not None else ()
    values = np.array(as_numbers(maps, "maps"), np.complex64, order="C")
    _, ishape, (coils, *lengths) = _as_maps(values[0] if slices else values, has_sets)
    grid = tuple(lengths)
    if len(grid) > 3:
        raise Error(
            f"the maps have {len(grid)} axes of space, and may have up to 3: for sets, pass has_sets=True"
        )
    space = list(range(len(grid)))[::-1]
    of_slices = [_axes.SLICE] * len(slices)
    held = _axes.to_library(values, [*of_slices, *[_axes.SET] * has_sets, _axes.COIL, *space])
    model: dict[str, Any] = {}
    frames = coefficients = np.shape(0)
    if basis is not None:
        model["basis"] = as_basis(basis).copy()
        frames, coefficients = np.shape(basis)[:1], np.shape(basis)[1:]
    if coord is None:
        sampled, samples = _library_mask(True if mask is None else mask, frames, grid), grid
    elif mask is not None:
        raise Error("give a mask or a trajectory, and not both")
    else:
        sampled, samples = _library_readouts(coord, bool(frames), len(grid))
    if slices and slices[0] > 1:
        model |= {"multiband": slices[0], "caipi_shift": caipi_shift, "caipi_axis": 0}
    if (field_map is None) != (sample_times is None):
        raise Error("off-resonance needs both field_map and sample_times")
    if field_map is not None and sample_times is not None:
        hertz, times = np.array(field_map, np.complex64), np.array(sample_times, np.complex64)
        if hertz.shape != slices + grid:
            raise Error(f"field_map has the shape {hertz.shape}, and must have the image's, {slices + grid}")
        _check_broadcast(times, "sample_times", samples)
        times = np.broadcast_to(times, samples)
        model["field_map"] = _axes.to_library(hertz, of_slices + space)
        model["sample_times"] = (
            _axes.to_library(times, space)
            if coord is None
            else _axes.to_library(times.reshape(-1, samples[-1]), [2, 1])
        )
    return LinearOperator(
        (*frames, coils, *samples),
        slices + coefficients + ishape,
        np.complex64,
        lambda t: _core.sense(t.char, held, sampled, coord is None, **model),
    )


def out_of_phase(reference: ArrayLike) -> LinearOperator:
    """The part of an image that is out of phase with `reference`: x -> 1j p Im(conj(p) x), for its phase p.

    Stacked under `sense`, it is the penalty of partial Fourier. It is linear over the reals only, which suits
    every method but GMRES and BiCGStab.
    """
    values = np.array(as_numbers(reference, "reference"), np.complex64, order="C")
    held = _axes.to_library(values.reshape(-1), [0])
    return LinearOperator(
        values.shape, values.shape, np.complex64, lambda t: _core.out_of_phase(t.char, held)
    )


def finite_differences(
    shape: ShapeLike,
    axes: int | Sequence[int] | None = None,
    *,
    boundary: Literal["periodic", "neumann"] = "periodic",
) -> LinearOperator:
    """The differences x[i] - x[i - 1] along each of `axes`, by default all, stacked on a new first axis.

    The first difference wraps round if `boundary` is "periodic", as in SigPy, and is 0 if it is "neumann".
    """
    if boundary not in ("periodic", "neumann"):
        raise Error(f"boundary is {boundary!r}, and must be 'periodic' or 'neumann'")
    lengths = as_shape(shape)
    along = _library_axes(axes, lengths)
    return LinearOperator(
        (len(along), *lengths),
        lengths,
        np.float32,
        lambda t: _core.finite_differences(t.char, lengths[::-1], along, boundary == "periodic"),
    )


def reshape(oshape: ShapeLike, ishape: ShapeLike) -> LinearOperator:
    """The same values, in C's order, in another shape."""
    output, given = as_shape(oshape), as_shape(ishape)
    if math.prod(output) != math.prod(given):
        raise Error(f"an array of the shape {given} cannot be reshaped to {output}")
    return LinearOperator(output, given, np.float32, lambda t: _core.identity(t.char, math.prod(given)))


def identity(shape: ShapeLike) -> LinearOperator:
    """Gives back its input."""
    return reshape(shape, shape)


def stack(operators: Sequence[LinearOperator]) -> LinearOperator:
    """The operators one above the other. The output is a flat vector of their outputs, one after another."""
    parts = list(operators)
    if not parts or not all(isinstance(part, LinearOperator) for part in parts):
        raise TypeError("a stack needs a list of one or more LinearOperators")
    for part in parts:
        if part.ishape != parts[0].ishape:
            raise Error(f"in a stack, one operator takes {parts[0].ishape} and another {part.ishape}")
    return LinearOperator(
        (sum(part.shape[0] for part in parts),),
        parts[0].ishape,
        floating_type(*(part.dtype for part in parts)),
        lambda t: _core.stack([part._native(t) for part in parts]),
    )


def from_functions(
    oshape: ShapeLike,
    ishape: ShapeLike,
    forward: Callable[[Array], ArrayLike],
    adjoint: Callable[[Array], ArrayLike],
    dtype: DTypeLike = np.complex64,
) -> LinearOperator:
    """Your own operator: forward(x) returns A x, and adjoint(y) returns A.H y.

    Each function gets an array of its own, of the type `dtype` or a wider one.
    """
    output, given = as_shape(oshape), as_shape(ishape)

    def build(t: np.dtype[Any]) -> _core.Operator:
        def on_vectors(product: Callable[[Array], ArrayLike], name: str, takes: Shape, gives: Shape) -> Any:
            def call(vector: Array) -> Array:
                result = as_numbers(product(vector.reshape(takes)), f"the result of {name}")
                if result.shape != gives:
                    raise Error(f"{name} returned the shape {result.shape}, and must return {gives}")
                if not np.can_cast(result.dtype, t, "same_kind"):
                    raise Error(f"{name} returned {result.dtype} for {t}: give the operator a complex dtype")
                return np.ascontiguousarray(result, t).reshape(-1)

            return call

        products = (
            on_vectors(forward, "forward", given, output),
            on_vectors(adjoint, "adjoint", output, given),
        )
        return _core.functions(t.char, math.prod(output), math.prod(given), *products)

    return LinearOperator(output, given, dtype, build)


def from_matrix(matrix: Any) -> LinearOperator:
    """Between vectors: a 2D array, a SciPy sparse matrix or `LinearOperator`, or a `SparseMatrix`."""
    if hasattr(matrix, "rmatvec"):
        return from_functions(matrix.shape[0], matrix.shape[1], matrix.matvec, matrix.rmatvec, matrix.dtype)
    if is_sparse(matrix) or isinstance(matrix, SparseMatrix):
        return _from_sparse(matrix)
    dense = np.array(as_numbers(matrix, "the matrix"))
    if dense.ndim != 2:
        raise Error(f"a matrix has two axes, and this has the shape {dense.shape}")
    rows, columns = dense.shape
    return from_functions(rows, columns, dense.dot, lambda y: (y.conj() @ dense).conj(), dense.dtype)


def _from_sparse(matrix: Any) -> LinearOperator:
    packed = matrix if isinstance(matrix, SparseMatrix) else SparseMatrix(matrix)
    if packed._comm is not None:
        raise Error("a matrix that is shared among ranks cannot be composed in Python")

    def adjoint(y: Array) -> Array:
        with packed._lock:
            dtype = packed._working_type(np.result_type(packed.dtype, y))
            x = packed._packed.multiply_adjoint(as_reals(as_vector(y, "y", len(y), dtype))).view(dtype)
        return x if y.dtype.kind == "c" else x.real

    rows, columns = packed.shape
    return from_functions(rows, columns, packed.__matmul__, adjoint, matrix.dtype)


def _library_axes(axes: int | Sequence[int] | None, shape: Shape) -> list[int]:
    """The library counts axes from the fastest."""
    given = list(range(len(shape))) if axes is None else np.atleast_1d(axes).tolist()
    if any(not -len(shape) <= axis < len(shape) for axis in given):
        raise Error(f"the shape {shape} does not have all of the axes {tuple(given)}")
    along = [len(shape) - 1 - axis % len(shape) for axis in given]
    if len(set(along)) < len(along):
        raise Error(f"the axes {tuple(given)} name one axis twice")
    return along


def _check_broadcast(values: Array, name: str, shape: Shape) -> None:
    pairs = zip(values.shape[::-1], shape[::-1], strict=False)
    if values.ndim > len(shape) or any(given not in (1, wanted) for given, wanted in pairs):
        raise Error(f"{name} of the shape {values.shape} cannot be broadcast to {shape}")


def _as_mask(mask: ArrayLike) -> Array:
    values = as_numbers(mask, "mask")
    if not ((values == 0) | (values == 1)).all():
        raise Error("mask holds values other than 0 and 1: for weights, use `diagonal`")
    return np.asarray(values != 0)


def _as_maps(maps: ArrayLike, has_sets: bool) -> tuple[Array, Shape, Shape]:
    """The maps as (set, coil, space...), and the shapes of the image and of the coils' images."""
    given = as_numbers(maps, "maps")
    values = given if has_sets else given[np.newaxis]
    if values.ndim < 3:
        raise Error(f"maps has the shape {given.shape}, and must be ({'set, ' * has_sets}coil, space...)")
    sets, coils, *grid = as_shape(values.shape)
    return values, (sets, *grid) if has_sets else tuple(grid), (coils, *grid)


def _multiply(values: Array, oshape: Shape, ishape: Shape, aligned_ishape: Shape) -> LinearOperator:
    """`aligned_ishape` is `ishape` with axes of length 1 added, so that it broadcasts against the values."""
    held = np.array(values, floating_type(values.dtype), order="C")
    shapes = [shape[::-1] for shape in (held.shape, oshape, aligned_ishape)]
    return LinearOperator(
        oshape, ishape, held.dtype, lambda t: _core.multiply(t.char, np.asarray(held, t).reshape(-1), *shapes)
    )


def _trajectory(coord: ArrayLike) -> tuple[Array, Shape, int]:
    """The points as the library wants them, the shape of the samples, and the count of coordinates."""
    given = as_numbers(coord, "coord")
    if given.ndim < 2 or not 1 <= given.shape[-1] <= 3 or given.dtype.kind == "c":
        raise Error(
            f"coord is {given.dtype} of the shape {given.shape}, and must be real (samples..., 1 to 3)"
        )
    samples, dimensions = as_shape(given.shape[:-1]), given.shape[-1]
    points = np.zeros((math.prod(samples), 3), np.complex64)
    points[:, :dimensions] = given.reshape(-1, dimensions)[:, ::-1]
    return _axes.to_library(points, [1, 0]), samples, dimensions


def _library_mask(mask: ArrayLike, frames: Shape, grid: Shape) -> Array:
    pattern = _as_mask(mask)
    _check_broadcast(pattern, "mask", frames + grid)
    layout = [_axes.ECHO] * len(frames) + list(range(len(grid)))[::-1]
    return _axes.to_library(pattern.astype(np.complex64), layout[len(layout) - pattern.ndim :])


def _library_readouts(coord: ArrayLike, has_frames: bool, dimensions: int) -> tuple[Array, Shape]:
    """The points as 3 x the last axis of the samples x their others, and the shape of one frame's samples."""
    points, samples, given = _trajectory(coord)
    if given != dimensions:
        raise Error(f"coord has {given} coordinates, and the maps have {dimensions} axes of space")
    if has_frames and len(samples) < 2:
        raise Error("with a basis, coord must be (frames, samples..., coordinates)")
    frames, samples = (samples[0], samples[1:]) if has_frames else (1, samples)
    rows = _axes.from_library(points, [1, 0]).reshape(frames, -1, samples[-1], 3)
    return _axes.to_library(rows, [_axes.ECHO, 2, 1, 0]), samples
