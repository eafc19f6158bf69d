"""K-space with all that is known about it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _axes, _core
from ._axes import COIL, SET, SLICE, SPACE, Layout
from ._core import Error
from ._matrices import Array


class Scan:
    """A scan from `read_scan`. Given to `recon`, it brings its calibration lines, noise and image size."""

    def __init__(self, scan: _core.Scan, layout: Layout | None = None) -> None:
        self._scan = scan
        self._layout = layout or _axes.usual_layout(scan.lengths(), always=[COIL])
        self._is_off_grid = scan.trajectory() is not None

    @property
    def kspace(self) -> Array:
        """A copy, as (slice, time, echo, coil, space...), less any axis of length 1 but the coils."""
        return _axes.from_library(self._scan.kspace(), self._layout)

    @property
    def coord(self) -> Array | None:
        """For a non-Cartesian scan, the trajectory in cycles per field of view, with the coordinates last."""
        points = self._scan.trajectory()
        if points is None:
            return None
        layout = [axis for axis in _axes.usual_layout(points.shape) if axis != 0]
        return _axes.from_library(points.real, [*layout, 0])[..., self._space()]

    @property
    def voxel_size(self) -> tuple[float, ...] | None:
        """In millimetres along the image's spatial axes, if the file says."""
        size = self._scan.voxel_size()
        return None if size is None else tuple(size[axis] for axis in self._space())

    @property
    def affine(self) -> Array | None:
        """As in NIfTI: 4 x 4, from (read, phase, partition or slice, 1) to mm right, anterior, superior."""
        rows = self._scan.affine()
        return None if rows is None else np.array([*rows, [0, 0, 0, 1]])

    @property
    def parameters(self) -> dict[str, float | list[float] | str]:
        """The acquisition's, with the names and units of BIDS. None is about the patient."""
        return self._scan.parameters()

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the image that were found while the scan was read."""
        return self._scan.warnings()

    @property
    def preparation(self) -> list[str]:
        """What was done to the raw data, a phrase a step."""
        return self._scan.preparation()

    def __repr__(self) -> str:
        lengths = self._scan.lengths()
        return f"<Scan of {tuple(lengths[axis] for axis in self._layout)}>"

    def _space(self) -> Layout:
        if self._is_off_grid:
            return [axis for axis in SPACE if self._scan.grid()[axis] > 1]
        return [axis for axis in self._layout if axis in SPACE]

    def _maps_layout(self) -> Layout:
        """The k-space's, with the grid's axes in place of the samples'."""
        slices = [SLICE] if self._scan.multiband() > 1 and SLICE not in self._layout else []
        if self._is_off_grid:
            return slices + [axis for axis in self._layout if axis not in SPACE] + self._space()
        return slices + self._layout

    def _slices_layout(self) -> Layout:
        """Of one image for each slice, such as a field map."""
        return [axis for axis in self._maps_layout() if axis in (*SPACE, SLICE)]

    def _view_maps(self, maps: ArrayLike, name: str = "maps") -> Array:
        array = _axes.as_complex(maps, name)
        whole = self._maps_layout()
        shared = [axis for axis in whole if axis in (*SPACE, COIL)]
        of_slices = [axis for axis in whole if axis in (*SPACE, COIL, SLICE)]
        for layout in (whole, shared, of_slices, [SET, *whole]):
            if len(layout) == array.ndim:
                return _axes.to_library(array, layout)
        raise Error(f"{name} has the shape {array.shape}, and must have the coils and the image's axes")

    def _to_user(self, array: Array, without: Sequence[int] = ()) -> Array:
        """An image or maps, with the sets first if there are several."""
        sets = [SET] if array.shape[SET] > 1 else []
        return _axes.from_library(array, sets + [axis for axis in self._maps_layout() if axis not in without])


def as_extent(shape: Sequence[int] | None) -> list[int] | None:
    if shape is None:
        return None
    if not 1 <= len(shape) <= 3 or min(shape) < 1:
        raise Error(f"shape is {tuple(shape)}, and must be 1 to 3 positive lengths")
    return [*shape, 1, 1][:3]


def _with_parts_joined(array: Array, axes: str | None) -> Array:
    """Complex numbers, if a last axis of length 2 holds their parts, as from `torch.view_as_real`."""
    is_named = axes is not None and axes.count(",") + 1 == array.ndim
    if (
        array.dtype.kind not in "iuf"
        or array.ndim < 4 - (axes is not None)
        or array.shape[-1] != 2
        or is_named
    ):
        return array
    joined: Array = np.ascontiguousarray(array, np.float32).view(np.complex64)[..., 0]
    return joined


def _as_stack(samples: Array, points: Array) -> Array | None:
    """As samples x spokes x partitions, if the k-space has one axis more than a 2D trajectory."""
    for partition in (2, 0, 1) if points.shape[2:] == (2,) else ():
        stack = np.moveaxis(samples, partition, 2)
        if stack.shape[:2] == points.shape[:2] and stack.shape[2] > 1:
            return stack
    return None


def scan_from_arrays(
    kspace: ArrayLike, coord: ArrayLike | None, shape: Sequence[int] | None, axes: str | None, **options: Any
) -> Scan:
    samples = _axes.as_complex(_with_parts_joined(np.asarray(kspace), axes), "kspace")
    if axes is None:
        layout = _axes.coil_first("kspace", samples.shape)
    else:
        layout = _axes.parse(axes, "kspace", samples.ndim)
    if SET in layout or COIL not in layout:
        raise Error("the axes of kspace must include 'coil', and cannot include 'set'")
    samples = _axes.to_library(samples, layout)
    if coord is None:
        if shape is not None:
            raise Error("shape is the grid for a trajectory, and there is no coord")
        return Scan(_core.scan_from_arrays(samples, **options), layout)

    points = np.asarray(coord)
    wanted = samples.shape[: sum(axis in SPACE for axis in layout)]
    stack = _as_stack(samples, points)
    if stack is not None:
        wanted = stack.shape[:2]
    if points.shape[:-1] != wanted or points.shape[-1] not in (2, 3) or np.iscomplexobj(points):
        raise Error(f"coord is {points.dtype} of shape {points.shape}, and must be real, {wanted} x 2 or 3")
    if not np.isfinite(points).all():
        raise Error("coord is not finite everywhere")
    # The library has samples as 1 x first axis x the rest, and points as 3 x the same.
    triples = np.zeros((3, *wanted), np.complex64, order="F")
    triples[: points.shape[-1]] = np.moveaxis(points, -1, 0)
    triples = _axes.to_library(triples.reshape((3, wanted[0], -1), order="F"), SPACE)
    samples = (
        samples.reshape((1, wanted[0], -1, *samples.shape[COIL:]), order="F") if stack is None else stack
    )
    return Scan(_core.scan_from_arrays(samples, coord=triples, grid=as_extent(shape), **options), layout)
