"""SENSE reconstruction and coil maps."""

import os
import threading
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _axes, _core
from ._axes import COIL, SET, SPACE
from ._core import Error
from ._files import Path, read_scan
from ._matrices import Array
from ._models import with_model
from ._results import ImageWarning, Result, conclude
from ._scans import Scan, as_extent, scan_from_arrays


def _as_scan(
    kspace: ArrayLike | Scan | Path,
    coord: ArrayLike | None,
    shape: Sequence[int] | None,
    axes: str | None,
    **options: Any,
) -> Scan:
    if not isinstance(kspace, Scan | str | os.PathLike):
        return scan_from_arrays(kspace, coord, shape, axes, **options)
    if coord is not None:
        raise Error("coord goes with an array of k-space. For a file, give its trajectory to read_scan")
    if not isinstance(kspace, Scan):
        return read_scan(kspace, axes=axes, shape=shape, **options)
    if shape is not None or axes is not None or options["virtual_coils"] is not None:
        raise Error("a Scan has its axes, shape and coils already: give them to read_scan")
    return kspace


def _as_calibration(calibration: ArrayLike | Scan | Path | None, scan: Scan) -> Array | _core.Scan | None:
    if isinstance(calibration, str | os.PathLike):
        calibration = read_scan(calibration, whiten=False)
    if isinstance(calibration, Scan):
        return calibration._scan
    return None if calibration is None else scan._view_maps(calibration, "calibration")


def recon(
    kspace: ArrayLike | Scan | Path,
    maps: ArrayLike | None = None,
    lamda: float | Literal["auto"] = "auto",
    *,
    penalty: str = "tikhonov",
    frame_weight: float = 0,
    coord: ArrayLike | None = None,
    coord_unit: str = "auto",
    shape: Sequence[int] | None = None,
    axes: str | None = None,
    calibration: ArrayLike | Scan | Path | None = None,
    virtual_coils: int | None = None,
    sets: int | None = None,
    density_compensation: bool = False,
    field_map: ArrayLike | Path | None = None,
    sample_times: ArrayLike | None = None,
    basis: ArrayLike | None = None,
    coefficients: bool = False,
    multiband: int | None = None,
    caipi_shift: float | None = None,
    partial_fourier: bool = False,
    gradient_delays: Sequence[float] | Literal["auto"] | None = None,
    snr: bool = False,
    gfactor: bool = False,
    noise: float | None = None,
    replicas: int | None = None,
    method: str = "cg",
    tol: float = 1e-4,
    max_iter: int | None = None,
    precision: str = "single",
    threads: int | None = None,
    comm: Any = None,
) -> tuple[Array, Result]:
    """SENSE: the image x that minimises |A x - y|^2 + lamda |x|^2, as the command finds it.

    Complex arrays are read where they lie, in any order of memory.

    Args:
        kspace: (coil, space...), with zeros where nothing was sampled; or a `Scan`; or a file's name.
        maps: (coil, space...), or with the axes of `kspace`, or with an axis of sets before those. Without
            them, they are estimated from the centre of k-space.
        lamda: The weight of the penalty, or "auto" to choose it from the data.
        penalty: "tikhonov" is |x|^2. "wavelet" and "tv" reconstruct by compressed sensing, with FISTA and a
            `lamda` that has no unit. "wavelet" gives the best image of an undersampled scan.
        frame_weight: Above 0, "tv" also runs along the frames, with this weight beside that in space.
        coord: A non-Cartesian trajectory as (samples..., 2 or 3); `kspace` is (coil, samples...).
            With one more axis in `kspace` than in a 2D `coord`, that axis holds the partitions of a stack.
        coord_unit: "cycles" per field of view, "normalised" to ±0.5, "radians", or "auto" to tell from it.
        shape: The grid for `coord`. By default that of the maps, or what the trajectory reaches.
        axes: The axes of `kspace` if they are others, such as "slice,time,coil,read,phase".
        calibration: Cartesian k-space for the maps alone, with the axes that `maps` would have. It has the
            scan's coils and field of view, and any smaller size. It may be a `Scan` or a file's name too.
        virtual_coils: Compresses the coils to so many.
        sets: The sets of maps to estimate. By default there is a second if the object folds over.
        density_compensation: Weights non-Cartesian samples by their density, which changes the objective.
        field_map: Off-resonance in hertz, with the image's axes of space and slices; or a file's name.
        sample_times: Seconds from the echo: a list for the readout, or an array with the axes of the samples,
            each of their length or 1, after one for the echoes if those differ. Raw data have their own.
        basis: (frames, coefficients), for the scan's echoes or, if it has one echo, its time points.
        coefficients: Whether to return the basis' coefficients in place of the frames.
        multiband: The slices that were excited together. The maps or the calibration data have every slice,
            and so has the image; the axis is their first if `kspace` lacks it.
        caipi_shift: The share of the field of view between those slices. By default it is measured.
        partial_fourier: Whether to recover the missing side of k-space by a constraint on the phase.
        gradient_delays: (x, y, xy) in readout samples to move radial spokes by, or "auto".
        snr, gfactor: Whether to put these maps in the `Result`.
        noise: The standard deviation of a sample's complex noise, in place of an estimate.
        replicas: The reconstructions of noise that make a map which cannot be computed exactly.
        method: One of `METHODS`.
        tol: The relative residual of the normal equations. With 0, run exactly `max_iter` iterations.
        precision: "single" or "double", for the solve. The image is complex64.
        threads: By default OpenMP's count.
        comm: An mpi4py communicator. Every rank gives the whole input, and gets the whole image.

    Returns:
        The image, with the axes of `kspace` but for the coils, and the `Result`.

    Warns:
        ImageWarning: If the data do not look like k-space, hold a spike, or are not explained by the image.
    """
    if coord is not None and maps is not None and shape is None:
        is_stack = np.shape(coord)[2:] == (2,) and axes is None and getattr(kspace, "ndim", 0) == 4
        shape = np.shape(maps)[-(3 if is_stack and np.ndim(maps) > 3 else np.shape(coord)[-1]) :]
    if maps is not None and sets is not None:
        raise Error("sets is for estimated maps: those that are given are used as they are")
    if maps is not None and calibration is not None:
        raise Error("calibration is for estimated maps: those that are given are used as they are")
    scan = _as_scan(kspace, coord, shape, axes, coord_unit=coord_unit, virtual_coils=virtual_coils)
    scan = with_model(
        scan,
        axes,
        field_map=field_map,
        sample_times=sample_times,
        basis=basis,
        gradient_delays=gradient_delays,
        coefficients=bool(coefficients),
        multiband=multiband,
        caipi_shift=caipi_shift,
        partial_fourier=bool(partial_fourier),
    )
    image, fields = _core.recon(
        scan._scan,
        maps=None if maps is None else scan._view_maps(maps),
        calibration=_as_calibration(calibration, scan),
        lamda=None if lamda == "auto" else lamda,
        penalty=penalty,
        frame_weight=frame_weight,
        sets=sets,
        density_compensation=bool(density_compensation),
        snr=bool(snr),
        gfactor=bool(gfactor),
        noise=noise,
        replicas=replicas,
        method=method,
        tol=tol,
        max_iter=max_iter,
        precision=precision,
        threads=threads,
        comm=comm,
    )
    fields["notes"] = scan.preparation + fields["notes"]
    for name, is_wanted in (("snr", snr), ("gfactor", gfactor)):
        if is_wanted:
            fields[name] = scan._to_user(_shared(fields[name], comm), without=[COIL]).real
    return scan._to_user(_shared(image, comm), without=[COIL]), conclude(fields, tol)


def _shared(image: Array | None, comm: Any) -> Array:
    """The root's image, on every rank."""
    if comm is not None:
        shape = comm.bcast(None if image is None else image.shape)
        image = np.empty(shape, np.complex64, order="F") if image is None else image
        comm.Bcast(image.reshape(-1, order="F"))
    assert image is not None
    return image


def maps(
    kspace: ArrayLike | Scan | Path,
    *,
    coord: ArrayLike | None = None,
    coord_unit: str = "auto",
    shape: Sequence[int] | None = None,
    axes: str | None = None,
    calibration: ArrayLike | Scan | Path | None = None,
    sets: int | None = None,
    calib_width: int | None = None,
    thresh: float | None = None,
    crop: float | None = None,
    threads: int | None = None,
    comm: Any = None,
) -> Array:
    """Coil maps by ESPIRiT, from the fully sampled centre. The arguments are those of `recon`, and:

    Args:
        calib_width: The most samples an axis that the maps come from.
        thresh: The share of the largest squared singular value below which a kernel counts as noise.
        crop: A map is zero where its eigenvalue, which is 1 inside the object, is below this, unless
            the object surrounds the place or the calibration data show signal there.

    Returns:
        Maps with the axes of `kspace`, and before those an axis of sets if there are two.
    """
    scan = _as_scan(kspace, coord, shape, axes, coord_unit=coord_unit, virtual_coils=None)
    options = {"sets": sets, "calib_width": calib_width, "thresh": thresh, "crop": crop}
    data = _as_calibration(calibration, scan)
    return scan._to_user(_core.maps(scan._scan, calibration=data, threads=threads, comm=comm, **options))


def gradient_delays(
    kspace: ArrayLike | Scan | Path,
    *,
    coord: ArrayLike | None = None,
    coord_unit: str = "auto",
    shape: Sequence[int] | None = None,
    axes: str | None = None,
) -> tuple[float, float, float]:
    """A radial scan's (x, y, xy) in readout samples, from where its spokes cross. See `recon`."""
    scan = _as_scan(kspace, coord, shape, axes, coord_unit=coord_unit, virtual_coils=None)
    x, y, xy = _core.gradient_delays(scan._scan)
    return x, y, xy


def field_map(
    kspace: ArrayLike | Scan | Path,
    echo_spacing: float | None = None,
    *,
    axes: str | None = None,
    grid: Sequence[int] | None = None,
) -> Array:
    """Off-resonance in hertz, from the phase between a scan's first two echoes, smoothed but not unwrapped.

    Args:
        kspace, axes: As in `recon`, such as axes="echo,coil,read,phase".
        echo_spacing: In seconds. By default it comes from a raw file's header.
        grid: A size of the same field of view to interpolate the map to.

    Warns:
        ImageWarning: If the map wraps round inside the object.
    """
    scan = _as_scan(kspace, None, None, axes, coord_unit="auto", virtual_coils=None)
    hertz, doubts = _core.field_map(scan._scan, echo_spacing=echo_spacing, grid=as_extent(grid))
    for doubt in doubts:
        warnings.warn(doubt, ImageWarning, stacklevel=2)
    return np.array(_axes.from_library(hertz, scan._slices_layout()).real)


class Reconstructor:
    """SENSE for a pipeline: set up once for given maps and Cartesian sampling, then called for each frame.

    Frames are read, and images written, where they lie if they are complex64 in C's order. It serves one
    frame at a time; for several at once, make one for each thread.

    Args:
        maps: (coil, space...), or (set, coil, space...).
        sampled: True where the frames have a sample. It has the axes of space, and may have length 1 along
            those where it is constant.
        lamda: The weight of the penalty.
        penalty, method, tol, max_iter, precision, threads, comm: As in `recon`. "eigenstep" reuses its
            schedule.
    """

    def __init__(
        self,
        maps: ArrayLike,
        sampled: ArrayLike,
        lamda: float = 0.01,
        *,
        penalty: str = "tikhonov",
        method: str = "cg",
        tol: float = 1e-4,
        max_iter: int | None = None,
        precision: str = "single",
        threads: int | None = None,
        comm: Any = None,
    ) -> None:
        array, mask = _axes.as_complex(maps, "maps"), np.asarray(sampled)
        channels = array.ndim - mask.ndim
        space = array.shape[channels:]
        if (
            channels not in (1, 2)
            or not 1 <= mask.ndim <= 3
            or any(length not in (1, wanted) for length, wanted in zip(mask.shape, space, strict=True))
        ):
            raise Error(f"maps of shape {array.shape} and sampling of shape {mask.shape} do not fit")
        self.kspace_shape = array.shape[channels - 1 :]
        self.image_shape = array.shape[: channels - 1] + space
        self._tolerance, self._comm = tol, comm
        self._lock = threading.Lock()
        # C's order, read backwards, is the library's. The problem is the same with its axes reversed.
        layout = [SET, COIL][-channels:] + SPACE[: mask.ndim][::-1]
        self._core = _core.Reconstructor(
            _axes.to_library(array, layout),
            np.broadcast_to(mask != 0, space).astype(np.uint8).ravel(),
            lamda=lamda,
            penalty=penalty,
            method=method,
            tol=tol,
            max_iter=max_iter,
            precision=precision,
            threads=threads,
            comm=comm,
        )

    def __call__(
        self, kspace: ArrayLike, *, out: Array | None = None, warm_start: bool = False
    ) -> tuple[Array, Result]:
        """Reconstructs a frame, into `out` if it is given. `warm_start` starts from the last image."""
        frame = np.require(kspace, np.complex64, ["C", "A", "E"])
        if frame.shape != self.kspace_shape:
            raise Error(f"the frame has the shape {frame.shape}, and must have {self.kspace_shape}")
        image = np.empty(self.image_shape, np.complex64) if out is None else out
        if image.shape != self.image_shape or image.dtype != np.complex64 or not image.flags.carray:
            raise Error(f"out must be a writable complex64 array of shape {self.image_shape}, in C's order")
        with self._lock:
            fields = self._core.reconstruct(frame.reshape(-1), image.reshape(-1), bool(warm_start))
            if self._comm is not None:
                self._comm.Bcast(image)
        return image, conclude(fields, self._tolerance)

    def cancel(self) -> None:
        """From another thread, stops the frame in progress, or else the next, with the reason "cancelled"."""
        self._core.cancel()
