"""From the arguments of the richer signal models to the library's arrays."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _axes, _core
from ._core import Error
from ._files import Path
from ._matrices import Array
from ._scans import Scan


def as_basis(basis: ArrayLike) -> Array:
    values = _axes.as_complex(basis, "basis")
    if values.ndim != 2:
        raise Error(f"basis has the shape {values.shape}, and must be (frames, coefficients)")
    return _axes.to_library(values, [0, 1])


def _as_times(sample_times: ArrayLike, scan: Scan) -> Array:
    times = _axes.as_complex(sample_times, "sample_times")
    space = [axis for axis in scan._layout if axis in _axes.SPACE]
    if times.ndim <= 1:
        return _axes.to_library(times.reshape(-1), [0])
    echoes = [_axes.ECHO] if times.ndim == len(space) + 1 else []
    if times.ndim != len(echoes + space):
        raise Error(
            f"sample_times has the shape {times.shape}, and the k-space has {len(space)} axes of samples"
        )
    if not scan._is_off_grid:
        return _axes.to_library(times, echoes + space)
    # The library has samples as 1 x first axis x the rest.
    rows = times.reshape((*times.shape[: len(echoes) + 1], -1), order="F")
    return _axes.to_library(rows, [*echoes, 1, 2])


def _as_delays(delays: Sequence[float] | str, scan: Scan) -> list[float]:
    if isinstance(delays, str) and delays == "auto":
        return _core.gradient_delays(scan._scan)
    if isinstance(delays, str) or np.shape(delays) not in ((2,), (3,)):
        raise Error(f"gradient_delays is {delays!r}, and must be 'auto' or (x, y, xy) in samples")
    return [*map(float, delays), 0.0][:3]


def with_model(
    scan: Scan,
    axes: str | None,
    *,
    field_map: ArrayLike | Path | None,
    sample_times: ArrayLike | None,
    basis: ArrayLike | None,
    gradient_delays: Sequence[float] | str | None,
    **plain: Any,
) -> Scan:
    """A copy of the scan with the arguments of `recon` in its model."""
    if sample_times is not None and field_map is None:
        raise Error("sample_times is for off-resonance, and needs field_map")
    names = [word.strip().lower() for word in (axes or "").split(",")]
    if "phase" in names and "read" in names[names.index("phase") :]:
        plain["caipi_axis"] = 0
    # The number of slices decides the axes of what follows.
    scan = Scan(_core.with_model(scan._scan, **plain), scan._layout)
    arrays: dict[str, Any] = {}
    if isinstance(field_map, str | os.PathLike):
        arrays["field_map_file"] = os.fsencode(field_map)
    elif field_map is not None:
        hertz, layout = _axes.as_complex(field_map, "field_map"), scan._slices_layout()
        if hertz.ndim != len(layout):
            raise Error(
                f"field_map has the shape {hertz.shape}, and must have the {len(layout)} axes of the image"
            )
        arrays["field_map"] = _axes.to_library(hertz, layout)
    if sample_times is not None:
        arrays["sample_times"] = _as_times(sample_times, scan)
    if basis is not None:
        arrays["basis"] = as_basis(basis)
    if gradient_delays is not None:
        arrays["gradient_delays"] = _as_delays(gradient_delays, scan)
    return Scan(_core.with_model(scan._scan, **arrays), scan._layout)
