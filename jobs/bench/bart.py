"""Cartesian SENSE beside BART, as whole processes: with given maps, and from k-space alone.

Arguments are workloads (slice, volume), or .npy files of coil x read x phase to run from k-space alone.
"""

import math
from collections.abc import Callable
from functools import cache
from pathlib import Path

from bench.support import (
    EIGENSTEP,
    BenchmarkError,
    Command,
    install_debian,
    package_version,
    print_table,
    report_of,
    run,
    time_processes,
    work_folder,
    write_csv,
)
from bench.support.tables import Row

RUNS_BY_DEFAULT = True
PENALTY = 0.01
TOLERANCE = 1e-4
MOST_ITERATIONS = 500


def pics(folder: Path, maps: str, iterations: int) -> Command:
    files = [folder / "kspace", folder / maps, folder / "bart_image"]
    return ["bart", "pics", "-w1", "-l2", f"-r{PENALTY}", f"-i{iterations}", *files]


def fewest_iterations(residual_after: Callable[[int], float], guess: int) -> int:
    """The residual falls about geometrically, from some 0.1 at the start, so few of BART's runs find it."""
    too_few, enough, count = 0, MOST_ITERATIONS + 1, guess
    while enough - too_few > 1:
        residual = residual_after(count)
        too_few, enough = (count, enough) if residual > TOLERANCE else (too_few, count)
        expected = math.ceil(count * math.log(10 * TOLERANCE) / math.log(min(10 * residual, 0.5)))
        count = min(max(expected, too_few + 1), enough - 1)
    if enough > MOST_ITERATIONS:
        raise BenchmarkError(f"BART does not reach {TOLERANCE} in {MOST_ITERATIONS} iterations")
    return enough


def calibrate_pics(folder: Path, maps: str) -> tuple[int, float]:
    """The fewest iterations with which BART's true residual meets the tolerance, and that residual.

    The last answer is tried first. BART's image has the wrong sign at some sizes, which is forgiven.
    """
    from bench.support.scans import CartesianModel

    model = CartesianModel.of(folder / "kspace", folder / maps)

    @cache
    def residual_after(iterations: int) -> float:
        run(pics(folder, maps, iterations))
        return model.residual(folder / "bart_image", PENALTY, either_sign=True)

    last = folder / f"{maps}.iterations"
    if last.exists():
        guess = int(last.read_text())
    else:
        plain = recon(folder, "--maps", folder / maps, "--lambda", PENALTY, "--no-preconditioner")
        guess = report_of(plain)["iterations"]
    count = fewest_iterations(residual_after, guess)
    last.write_text(str(count))
    return count, residual_after(count)


def recon(folder: Path, *options: str | float | Path) -> Command:
    return [EIGENSTEP, "recon", folder / "kspace", folder / "image", *options]


def repeats_for(folder: Path) -> int:
    return 3 if (folder / "kspace.cfl").stat().st_size > 50e6 else 9


def with_given_maps(folder: Path) -> Row:
    from bench.support.scans import CartesianModel

    iterations, bart_residual = calibrate_pics(folder, "maps")
    commands = [
        pics(folder, "maps", iterations),
        recon(folder, "--maps", folder / "maps", "--lambda", PENALTY),
    ]
    bart, ours = time_processes(commands, repeats_for(folder))
    residual = CartesianModel.of(folder / "kspace", folder / "maps").residual(folder / "image", PENALTY)
    if residual > 1.01 * TOLERANCE:
        raise BenchmarkError(f"the true residual on {folder.name} is {residual:.2e}")
    return {
        "scan": folder.name,
        "BART's iterations": iterations,
        "BART's residual": bart_residual,
        "our residual": residual,
        "BART, s": bart.seconds,
        "ours, s": ours.seconds,
        "ratio": bart.seconds / ours.seconds,
        "BART, MB": bart.peak_megabytes,
        "ours, MB": ours.peak_megabytes,
    }


def from_kspace_alone(folder: Path) -> Row:
    """We run with no option, and so choose lambda too."""
    from bench.support.scans import magnitude_error

    ecalib: Command = ["bart", "ecalib", "-m1", folder / "kspace", folder / "bart_maps"]
    run(ecalib)
    iterations, _ = calibrate_pics(folder, "bart_maps")
    commands = [ecalib, pics(folder, "bart_maps", iterations), recon(folder)]
    maps, solve, ours = time_processes(commands, repeats_for(folder))
    has_truth = (folder / "truth.cfl").exists()
    return {
        "scan": folder.name,
        "ecalib, s": maps.seconds,
        "pics, s": solve.seconds,
        "ours, s": ours.seconds,
        "ratio": (maps.seconds + solve.seconds) / ours.seconds,
        "BART's error": magnitude_error(folder / "bart_image", folder / "truth") if has_truth else None,
        "our error": magnitude_error(folder / "image", folder / "truth") if has_truth else None,
    }


def as_cfl(scan: Path) -> Path:
    """As 1 x read x phase x coil, which is how BART expects a plane that is undersampled along both axes."""
    import numpy as np

    from bench.support.scans import write_cfl

    folder = work_folder("scans") / scan.stem
    folder.mkdir(exist_ok=True)
    write_cfl(folder / "kspace", np.moveaxis(np.load(scan), 0, -1)[np.newaxis])
    return folder


def main(arguments: list[str]) -> None:
    install_debian("bart", "libopenblas0-openmp")
    from bench.support.scans import WORKLOADS, simulate

    names = arguments or ["slice", "volume"]
    simulated = [simulate(name) for name in names if name in WORKLOADS]
    real = [as_cfl(Path(name)) for name in names if name not in WORKLOADS]
    for title, measure, folders in (
        ("With given maps", with_given_maps, simulated),
        ("From k-space alone", from_kspace_alone, simulated + real),
    ):
        if rows := [measure(folder) for folder in folders]:
            print(f"{title}, beside BART {package_version('bart')}")
            print_table(rows)
            write_csv(work_folder("bart") / f"{measure.__name__}.csv", rows)
