"""The richer signal models in NumPy, for 2D scans. They judge every program's image alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench.support.scans import Values

COIL, ECHO, COEFFICIENT, SLICE = 3, 5, 6, 13


def read_axes(stem: Path, *axes: int) -> Values:
    """A .cfl file with these axes, in this order. Its others must be 1 long."""
    lengths = [int(word) for word in Path(f"{stem}.hdr").read_text().splitlines()[1].split()]
    values = np.fromfile(f"{stem}.cfl", np.complex64).reshape((lengths + [1] * 16)[:16], order="F")
    values = np.moveaxis(values, axes, range(len(axes)))
    return np.ascontiguousarray(values.reshape(values.shape[: len(axes)]))


def waves(frequencies: Any, length: int) -> Values:
    turns = np.outer(frequencies, np.arange(length) - length // 2) / length
    return np.asarray(np.exp(-2j * np.pi * turns) / np.sqrt(length))


@dataclass
class Samples:
    """Those that share a frame and a time."""

    values: Values
    """(coil, sample)"""
    points: Any
    """(2, sample), or the phase-encoding lines alone, each of which then has a whole readout."""
    factors: Any = 1
    """(image, x, y) or less: each image's factor in these samples."""


class Model:
    """The unknowns are (image, x, y), and the maps (image or 1, coil, x, y)."""

    def __init__(self, folder: Path, caipi_shift: float = 0) -> None:
        self.folder, self.caipi_shift = folder, caipi_shift
        self.maps = read_axes(folder / "maps", SLICE, COIL, 0, 1)

    def has(self, name: str) -> bool:
        return (self.folder / f"{name}.cfl").exists()

    def groups(self) -> Iterator[Samples]:
        basis = read_axes(self.folder / "basis", ECHO, COEFFICIENT) if self.has("basis") else np.ones((1, 1))
        if not self.has("traj"):
            for frame, row in zip(read_axes(self.folder / "kspace", ECHO, COIL, 0, 1), basis, strict=True):
                lines = np.flatnonzero(frame.any((0, 1)))
                yield Samples(frame[..., lines].copy(), lines - frame.shape[-1] // 2, row[:, None, None])
            return
        kspace = read_axes(self.folder / "kspace", ECHO, COIL, 1, 2)
        points = read_axes(self.folder / "traj", ECHO, 0, 1, 2).real[:, :2].astype(float)
        if self.has("field_map"):
            hertz = read_axes(self.folder / "field_map", 0, 1).real.astype(float)
            for i, time in enumerate(read_axes(self.folder / "sample_times", 1).real):
                yield Samples(kspace[0, :, i], points[0, :, i], np.exp(-2j * np.pi * hertz * time)[None])
            return
        for frame, own, row in zip(kspace, points, basis, strict=True):
            yield Samples(frame.reshape(len(frame), -1), own.reshape(2, -1), row[:, None, None])

    def transform(self, group: Samples, coils: Values) -> Values:
        """Of (band, coil, x, y)."""
        rows, columns = coils.shape[-2:]
        if group.points.ndim == 2:
            along_x, along_y = waves(group.points[0], rows), waves(group.points[1], columns)
            return np.asarray((along_x @ coils[0] * along_y).sum(-1))
        lines = coils @ waves(group.points, columns).T * self.caipi_phases(group)
        return np.asarray(waves(np.arange(rows) - rows // 2, rows) @ lines.sum(0))

    def adjoint(self, group: Samples, values: Values) -> Values:
        rows, columns = self.maps.shape[-2:]
        if group.points.ndim == 2:
            along_x, along_y = waves(group.points[0], rows), waves(group.points[1], columns)
            coils = along_x.conj().T @ (values[..., None] * along_y.conj())
        else:
            lines = waves(np.arange(rows) - rows // 2, rows).conj().T @ values
            coils = lines * self.caipi_phases(group).conj() @ waves(group.points, columns).conj()
        return np.asarray(np.conj(group.factors) * (self.maps.conj() * coils).sum(1))

    def caipi_phases(self, group: Samples) -> Values:
        turns = self.caipi_shift * np.outer(np.arange(len(self.maps)), group.points)
        return np.asarray(np.exp(-2j * np.pi * turns)[:, None, None])

    def residual(self, x: Values, penalty: float) -> float:
        """Of the normal equations. BART's image may be turned by a constant phase, which is forgiven."""
        rhs, product = np.zeros(x.shape, complex), penalty * x.astype(complex)
        for group in self.groups():
            images = group.factors * x
            if len(self.maps) == 1:
                images = images.sum(0, keepdims=True)
            rhs += self.adjoint(group, group.values)
            product += self.adjoint(group, self.transform(group, self.maps * images[:, None]))
        turn = 1j ** round(np.angle(np.vdot(product, rhs)) / (np.pi / 2))
        return float(np.linalg.norm(rhs - turn * product) / np.linalg.norm(rhs))
