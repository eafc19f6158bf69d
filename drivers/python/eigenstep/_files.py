"""The files that the command reads and writes. An extension chooses the format; none means a .cfl pair."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _axes, _core
from ._core import Error
from ._matrices import Array, SparseMatrix
from ._results import ImageWarning
from ._scans import Scan, as_extent

Path = str | os.PathLike[str]


def read_scan(
    path: Path,
    *,
    axes: str | None = None,
    variable: str | int | None = None,
    coord: Path | None = None,
    coord_variable: str | None = None,
    coord_unit: str = "auto",
    shape: Sequence[int] | None = None,
    virtual_coils: int | None = None,
    whiten: bool = True,
    calibration: Path | None = None,
    noise_scan: Path | None = None,
    recentre: bool = False,
    separate_averages: bool = False,
    multiband: int | None = None,
) -> Scan:
    """Reads k-space from ISMRMRD, Siemens' .dat, fastMRI, .mat, .npy or .cfl, as its header directs.

    Any reason to doubt the scan, such as a file that was cut short, is an `ImageWarning`.

    Args:
        axes: The file's axes in order, such as "coil,read,phase", where they are in doubt.
        variable: The k-space's name in a .mat or HDF5 file, or a Siemens measurement's number from 1.
        coord, coord_variable: The trajectory's file, and its name there.
        coord_unit: "cycles" per field of view, "normalised" to ±0.5, "radians", or "auto" to tell from it.
        shape: The image's size: a trajectory's grid, or else the central part to keep.
        virtual_coils: Compresses the coils to so many.
        whiten: Whether to use the file's noise scans.
        calibration: A file of k-space with the same coils and field of view, only for the maps.
        noise_scan: Another raw file, whose noise scans replace the scan's own.
        recentre: Shifts non-Cartesian raw data from the isocentre to the slice's position.
        separate_averages: Gives an image for each repeat of the lines of raw data, and not their mean.
        multiband: The slices that were excited together, if the file does not say.
    """
    scan = _core.scan_from_file(
        os.fsencode(path),
        os.fsencode(coord or ""),
        axes=axes,
        variable=None if variable is None else str(variable),
        coord_variable=coord_variable,
        coord_unit=coord_unit,
        grid=as_extent(shape),
        virtual_coils=virtual_coils,
        whiten=bool(whiten),
        calibration=os.fsencode(calibration or ""),
        noise_scan=os.fsencode(noise_scan or ""),
        recentre=bool(recentre),
        separate_averages=bool(separate_averages),
        multiband=multiband,
    )
    for warning in scan.warnings():
        warnings.warn(warning, ImageWarning, stacklevel=2)
    return Scan(scan)


def read_array(path: Path, *, variable: str = "") -> Array:
    """Reads a .cfl, .npy, .mat, NIfTI or HDF5 array as complex64, without its axes of length 1.

    A .cfl says what its axes are, and comes as (slice, time, echo, set, coil, space...). Any other file
    keeps its own order.
    """
    array = _core.read_array(os.fsencode(path), variable)
    if _core.has_named_axes(os.fsencode(path)):
        return _axes.from_library(array, _axes.usual_layout(array.shape))
    return array.squeeze()


def write_array(path: Path, array: ArrayLike, *, axes: str | None = None, scan: Scan | None = None) -> None:
    """Writes .cfl, .npy, .mat, .nii, .nii.gz, .h5 or .png, in single precision, whole or not at all.

    Args:
        axes: Such as "coil,read,phase". They are needed for anything but one image.
        scan: The scan that the image came from, whose geometry a NIfTI or ISMRMRD file or a picture then
            has. A NIfTI file also gets its parameters, in a JSON sidecar.
    """
    values = _axes.as_complex(array, "the array")
    if axes is not None:
        layout = _axes.parse(axes, "the array", values.ndim)
    elif scan is not None and values.ndim == len(scan._maps_layout()) - 1:
        layout = [axis for axis in scan._maps_layout() if axis != _axes.COIL]
    elif values.ndim <= 3:
        layout = _axes.SPACE[: values.ndim]
    else:
        raise Error(f"the array has {values.ndim} axes: name them, as in axes='coil,read,phase,phase'")
    _core.write_array(
        os.fsencode(path),
        _axes.to_library(values, layout),
        order=layout,
        real=not np.iscomplexobj(array),
        scan=scan._scan if scan else None,
    )


def read_matrix(path: Path, *, comm: Any = None) -> SparseMatrix:
    """Reads a matrix in any format of docs/matrix-files.md. With `comm`, the ranks share it.

    The formats are Matrix Market, MATLAB, Harwell-Boeing, Rutherford-Boeing, PETSc binary, lines of
    `i j value`, SciPy's .npz and a dense .npy. "model.mat:K" names a variable of a MAT file.
    """
    return SparseMatrix(_core.read_matrix(os.fsencode(path), comm=comm), comm=comm)
