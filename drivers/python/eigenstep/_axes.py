"""Between a user's axes and the library's sixteen, which are BART's. Nothing here copies an array.

A layout lists, for each axis of a user's array, which of the library's it is.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._core import Error
from ._matrices import Array

Layout = list[int]

COUNT = 16
SPACE = [0, 1, 2]
COIL, SET, ECHO, SLICE = 3, 4, 5, 13
NAMED = {"coil": COIL, "set": SET, "echo": ECHO, "time": 10, "slice": SLICE}
SPATIAL_NAMES = ("read", "phase", "x", "y", "z", "sample", "spoke")


def as_complex(values: ArrayLike, name: str) -> Array:
    """`values` itself, if the library can read it where it lies."""
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers")
    if array.size == 0:
        raise Error(f"{name} is empty: its shape is {array.shape}")
    is_whole = array.flags.aligned and all(stride % array.itemsize == 0 for stride in array.strides)
    is_readable = array.dtype in (np.complex64, np.complex128) and is_whole
    return array if is_readable else np.array(array, np.complex64)


def parse(axes: str, name: str, ndim: int) -> Layout:
    """From names such as "slice,coil,read,phase". Spatial axes keep their order, whatever they are called."""
    words = [word.strip().lower() for word in axes.split(",")]
    if len(words) != ndim:
        raise Error(f"axes names {len(words)} axes, and {name} has {ndim}")
    spatial = iter(SPACE)
    layout = []
    for word in words:
        if word not in NAMED and word not in SPATIAL_NAMES:
            raise Error(f"{word!r} is not one of the axes {', '.join([*NAMED, *SPATIAL_NAMES])}")
        axis = NAMED[word] if word in NAMED else next(spatial, None)
        if axis is None or axis in layout:
            raise Error(f"axes has {word!r} once too often")
        layout.append(axis)
    return layout


def coil_first(name: str, shape: Sequence[int]) -> Layout:
    if not 2 <= len(shape) <= 4:
        raise Error(
            f"{name} has the shape {tuple(shape)}, not the coils and then 1 to 3 axes of space: "
            "name its axes, as in axes='slice,coil,read,phase'"
        )
    return [COIL, *SPACE[: len(shape) - 1]]


def usual_layout(lengths: Sequence[int], always: Sequence[int] = ()) -> Layout:
    """Slices, frames and echoes, then sets and coils, then space. Axes of length 1 are left out."""
    return [axis for axis in (*range(COUNT - 1, 2, -1), *SPACE) if lengths[axis] > 1 or axis in always]


def _completed(layout: Layout) -> Layout:
    return layout + [axis for axis in range(COUNT) if axis not in layout]


def to_library(array: Array, layout: Layout) -> Array:
    padded = np.expand_dims(array, tuple(range(array.ndim, COUNT)))
    return padded.transpose(np.argsort(_completed(layout)))


def from_library(array: Array, layout: Layout) -> Array:
    """Every axis that the layout lacks must have length 1."""
    return array.transpose(_completed(layout)).squeeze(tuple(range(len(layout), COUNT)))
