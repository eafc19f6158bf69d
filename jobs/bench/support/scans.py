"""The benchmark scans, .cfl files, and the SENSE model in NumPy, which judges every program's image alike."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.support.processes import EIGENSTEP, Command, run, work_folder

Values = NDArray[np.complexfloating]

WORKLOADS: dict[str, Command] = {
    "slice": ["--size", 320, 320, "--coils", 16, "--sampling", "regular", "-R", 4],
    "volume": ["--size", 128, 128, 128, "--coils", 8, "--sampling", "random", "-R", 1 / 0.22],
    "large": ["--size", 256, 256, 160, "--coils", 16, "--sampling", "random", "-R", 1 / 0.22],
    "radial": ["--size", 256, 256, "--coils", 8, "--sampling", "radial", "--spokes", 101],
}


def simulate(name: str, *options: str | float | Path) -> Path:
    """The folder of a new scan. Without options, `name` is that of a workload."""
    folder = work_folder("scans") / name
    run([EIGENSTEP, "simulate", folder, *(options or WORKLOADS[name])])
    return folder


def read_cfl(stem: Path) -> Values:
    """With four axes: three of space, and the coils."""
    lengths = [int(word) for word in Path(f"{stem}.hdr").read_text().splitlines()[1].split()]
    return np.fromfile(f"{stem}.cfl", np.complex64).reshape([*lengths, 1, 1, 1][:4], order="F")


def write_cfl(stem: Path, values: Values) -> None:
    Path(f"{stem}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, values.shape))}\n")
    values.astype(np.complex64).ravel(order="F").tofile(f"{stem}.cfl")


@dataclass
class CartesianModel:
    """It works with every axis shifted to start at its centre, where the plain DFT is the centred one."""

    maps: list[Values]
    sampled: NDArray[np.bool_]
    rhs: Values

    @staticmethod
    def of(kspace: Path, maps: Path) -> "CartesianModel":
        data, sensitivities = (
            [np.fft.ifftshift(coil) for coil in read_cfl(stem).T] for stem in (kspace, maps)
        )
        rhs = sum(s.conj() * np.fft.ifftn(y, norm="ortho") for s, y in zip(sensitivities, data, strict=True))
        return CartesianModel(sensitivities, np.any(data, axis=0), np.asarray(rhs))

    def residual(self, image: Path, penalty: float, either_sign: bool = False) -> float:
        """Of the normal equations, relative to their right-hand side."""
        x = np.fft.ifftshift(read_cfl(image).T[0]).astype(np.complex128)
        if either_sign and np.vdot(self.rhs, x).real < 0:
            x = -x
        rest = self.rhs - penalty * x
        for s in self.maps:
            rest -= s.conj() * np.fft.ifftn(self.sampled * np.fft.fftn(s * x))
        return float(np.linalg.norm(rest) / np.linalg.norm(self.rhs))


def magnitude_error(image: Path, truth: Path) -> float:
    """Inside the object, and at the best scale, since estimated maps leave the phase and the scale open."""
    got, wanted = (abs(read_cfl(stem)).astype(float).ravel() for stem in (image, truth))
    inside = wanted > 0.1 * wanted.max()
    cosine = got[inside] @ wanted[inside] / np.linalg.norm(got[inside]) / np.linalg.norm(wanted[inside])
    return float(np.sqrt(1 - cosine**2))
