"""Subspace and multiband scans beside BART, and off-resonance beside SigPy.

The peer runs 30 iterations, and we solve to the true residual that it reaches.
./run bench models [subspace | radial_subspace | multiband | off_resonance]...
"""

import time
from pathlib import Path
from typing import Any

from bench.sigpy import install_sigpy
from bench.support import (
    EIGENSTEP,
    BenchmarkError,
    Command,
    Timing,
    install_debian,
    print_table,
    time_process,
)
from bench.support.tables import Row

RUNS_BY_DEFAULT = False
PENALTY = 0.01
ITERATIONS = 30
BANDS, ACCELERATION = 4, 2
SCANS = {
    "subspace": "--size 256 256 --coils 16 --echoes 32 --sampling random -R 8 --centre 4",
    "radial_subspace": "--size 192 192 --coils 8 --echoes 100 --sampling radial --spokes 3",
    "multiband": f"--size 256 256 --coils 32 --multiband {BANDS} -R {ACCELERATION}",
    "off_resonance": "--size 192 192 --coils 8 --sampling spiral -R 2 --off-resonance 120",
}


def recon(folder: Path, tolerance: float, *options: str | float | Path) -> Command:
    files = {"--maps": "maps", "--traj": "traj", "--basis": "basis"}
    files |= {"--field-map": "field_map", "--sample-times": "sample_times"}
    command: Command = [EIGENSTEP, "recon", folder / "kspace", folder / "image", *options]
    for option, name in files.items():
        if (folder / f"{name}.cfl").exists():
            command = [*command, option, folder / name]
    return [*command, "--lambda", PENALTY, "--tol", tolerance]


def row_of(folder: Path, peer: Timing, ours: Timing, tolerance: float, residual: float) -> Row:
    if residual > 1.05 * tolerance:
        raise BenchmarkError(f"the true residual on {folder.name} is {residual:.2e}, above {tolerance:.2e}")
    return {
        "scan": folder.name,
        "peer's residual": tolerance,
        "our residual": residual,
        "peer, s": peer.seconds,
        "ours, s": ours.seconds,
        "ratio": peer.seconds / ours.seconds,
        "peer, MB": peer.peak_megabytes or None,
        "ours, MB": ours.peak_megabytes,
    }


def write_partitions(folder: Path) -> None:
    """BART takes a Cartesian multiband scan as a 3D one, with one partition of each line."""
    import numpy as np

    from bench.support.models import COIL, SLICE, read_axes
    from bench.support.scans import write_cfl

    kspace = read_axes(folder / "kspace", 0, 1, COIL)
    partitions = np.zeros((*kspace.shape[:2], BANDS, kspace.shape[2]), np.complex64)
    for line in np.flatnonzero(kspace.any((0, 2))):
        step = (line - kspace.shape[1] // 2) // ACCELERATION
        partitions[:, line, (step + BANDS // 2) % BANDS] = kspace[:, line] * (-1.0) ** step / BANDS**0.5
    write_cfl(folder / "partitions", partitions)
    write_cfl(folder / "volume_maps", read_axes(folder / "maps", 0, 1, SLICE, COIL))


def beside_bart(folder: Path) -> Row:
    from bench.support.models import COEFFICIENT, ECHO, SLICE, Model, read_axes

    install_debian("bart")
    theirs: Command
    options: Command
    if folder.name == "multiband":
        write_partitions(folder)
        model, axes = Model(folder, 1 / (BANDS * ACCELERATION)), (2, SLICE)
        theirs = [f"-r{PENALTY / BANDS}", folder / "partitions", folder / "volume_maps"]
        options = ["--multiband", BANDS, "--caipi-shift", model.caipi_shift]
    else:
        model, axes = Model(folder), (COEFFICIENT, ECHO)
        trajectory: Command = ["-t", folder / "traj"] if model.has("traj") else []
        theirs = ["-B", folder / "basis", *trajectory, f"-r{PENALTY}", folder / "kspace", folder / "maps"]
        options = ["--coefficients"]
    pics: Command = [
        "bart",
        "pics",
        "-w1",
        "-l2",
        f"-i{ITERATIONS}",
        *theirs,
        folder / "bart",
    ]
    bart = time_process(pics, 1)
    tolerance = model.residual(read_axes(folder / "bart", axes[0], 0, 1), PENALTY)
    if tolerance > 0.01:
        raise BenchmarkError(
            f"BART's residual on {folder.name} is {tolerance:.2g}: it solves another problem"
        )
    ours = time_process(recon(folder, tolerance, *options), 3)
    residual = model.residual(read_axes(folder / "image", axes[1], 0, 1), PENALTY)
    return row_of(folder, bart, ours, tolerance, residual)


def segmented_sense(folder: Path, maps: Any) -> Any:
    """As SigPy's Sense with `tseg`, which takes only one arm. It has the fewest terms that err by 1e-3."""
    import numpy as np
    import sigpy

    from bench.support.models import read_axes

    hertz, times = read_axes(folder / "field_map", 0, 1).real, read_axes(folder / "sample_times", 1).real
    histogram = np.linspace(hertz.min(), hertz.max(), 64)
    left, values, _ = np.linalg.svd(np.exp(-2j * np.pi * np.outer(times, histogram)), full_matrices=False)
    weights = left[:, values > 1e-3 * values[0]].T.astype(np.complex64)
    phases = weights.conj() @ np.exp(-2j * np.pi * np.outer(times, hertz)).astype(np.complex64)
    plain = sigpy.mri.linop.Sense(maps, coord=read_axes(folder / "traj", 1, 2, 0).real[..., :2].copy())
    multiply = sigpy.linop.Multiply
    return sigpy.linop.Add(
        [
            multiply(plain.oshape, weight[:, None])
            * plain
            * multiply(plain.ishape, phase.reshape(hertz.shape))
            for weight, phase in zip(weights, phases, strict=True)
        ]
    )


def beside_sigpy(folder: Path) -> Row:
    """SigPy's time is that of its solve alone, with its kernels compiled. Ours is the whole process's."""
    install_sigpy()
    import sigpy.mri

    from bench.support.models import COIL, ECHO, Model, read_axes

    model, kspace = Model(folder), read_axes(folder / "kspace", COIL, 1, 2).copy()
    sense, images = segmented_sense(folder, model.maps[0].copy()), []

    def solve(iterations: int) -> None:
        app = sigpy.app.LinearLeastSquares(sense, kspace, lamda=PENALTY, max_iter=iterations, show_pbar=False)
        images.append(app.run())

    solve(1)
    start = time.perf_counter()
    solve(ITERATIONS)
    theirs = Timing(time.perf_counter() - start, 0)
    tolerance = model.residual(images[-1][None], PENALTY)
    ours = time_process(recon(folder, tolerance), 3)
    residual = model.residual(read_axes(folder / "image", ECHO, 0, 1), PENALTY)
    return row_of(folder, theirs, ours, tolerance, residual)


def main(arguments: list[str]) -> None:
    from bench.support.scans import simulate

    if unknown := set(arguments) - set(SCANS):
        raise BenchmarkError(f"there is no {unknown.pop()}: choose from {', '.join(SCANS)}")
    folders = [simulate(name, *SCANS[name].split()) for name in arguments or SCANS]
    print_table([(beside_sigpy if scan.name == "off_resonance" else beside_bart)(scan) for scan in folders])
