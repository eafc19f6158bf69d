"""Compressed sensing beside `bart pics -l1`: the time of whole processes, or the error on a real scan.

Arguments are workloads (slice, radial, volume). Or else they are a fully sampled .cfl scan of the shape
1 x Y x Z x coils, and any undersampled copies of it; without those, it is undersampled here.
"""

from collections.abc import Callable, Iterator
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
    time_process,
    time_processes,
    work_folder,
    write_csv,
)
from bench.support.tables import Row

ITERATIONS = (100, 70, 50, 35, 25, 18, 12)
"""BART's error is final at the first count. It is timed at the last that keeps it within 2 % of that."""
BART_LAMBDA = {"slice": 0.002, "radial": 0.001, "volume": 0.002}
"""The best of a series by factors of 2, on smaller scans of each kind."""


def pics(kspace: Path, maps: Path, image: Path, weight: float, iterations: int) -> Command:
    trajectory = kspace.with_name("traj")
    # Without -e, which finds the step, it diverges on a trajectory.
    sampling: Command = ["-e", "-t", trajectory] if trajectory.with_suffix(".cfl").exists() else []
    return ["bart", "pics", "-S", "-l1", f"-r{weight}", f"-i{iterations}", *sampling, kspace, maps, image]


def timed_workload(name: str) -> Row:
    from bench.support.scans import magnitude_error, simulate

    folder = simulate(name)
    kspace, maps, image = folder / "kspace", folder / "maps", folder / "image"

    def bart(iterations: int) -> Command:
        return pics(kspace, maps, image, BART_LAMBDA[name], iterations)

    def error() -> float:
        return magnitude_error(image, folder / "truth")

    theirs = time_process(bart(ITERATIONS[0]), 1)
    iterations, final_error = ITERATIONS[0], error()
    for fewer in ITERATIONS[1:]:
        timing = time_process(bart(fewer), 1)
        if error() > 1.02 * final_error:
            break
        iterations, theirs = fewer, timing

    alone: Command = [EIGENSTEP, "recon", kspace, image, "--penalty", "wavelet"]
    if name == "radial":
        alone = [*alone, "--traj", folder / "traj"]
    given = [*alone, "--maps", maps, "--lambda", report_of([*alone, "--maps", maps])["lambda"]]
    if theirs.seconds < 5:
        theirs, ours = time_processes([bart(iterations), given], 3)
    else:
        ours = time_process(given, 3)
    our_error = error()
    if our_error > final_error:
        raise BenchmarkError(f"our error on {name} is {our_error:.4f}, above BART's {final_error:.4f}")
    ours_alone = time_process(alone, 3)
    return {
        "scan": name,
        "BART's iterations": iterations,
        "BART's error": final_error,
        "our error": our_error,
        "BART, s": theirs.seconds,
        "ours, s": ours.seconds,
        "ratio": theirs.seconds / ours.seconds,
        "ours with maps and lambda, s": ours_alone.seconds,
        "ratio to pics alone": theirs.seconds / ours_alone.seconds,
        "our MB": max(ours.peak_megabytes, ours_alone.peak_megabytes),
    }


def undersampled_copies(full: Path) -> Iterator[Path]:
    """Regular and random, each with a centre of 24 x 24. Random points and lines are denser near it."""
    import numpy as np

    from bench.support.scans import read_cfl, write_cfl

    kspace = read_cfl(full)
    y, z = np.meshgrid(*(np.arange(n) - n // 2 for n in kspace.shape[1:3]), indexing="ij")
    is_central = (abs(y + 0.5) < 12) & (abs(z + 0.5) < 12)
    masks = {f"{a}x{b}": (y % a == 0) & (z % b == 0) for a, b in ((2, 2), (4, 1), (3, 2))}
    random = np.random.default_rng(1)
    radius = np.hypot(y / y.max(), z / z.max())
    for name, share, distance in (("points", 1 / 6, radius), ("lines", 1 / 3, abs(y[:, :1]) / y.max())):
        density = 1 / (1 + 8 * distance**2)
        masks[name] = random.random(distance.shape) < share * density / density.mean()
    masks["lines"] = masks["lines"] | (abs(y + 0.5) < 12)
    for name, mask in masks.items():
        write_cfl(work_folder("sensing") / name, kspace * (mask | is_central)[..., np.newaxis])
        yield work_folder("sensing") / name


def least(error_at: Callable[[float], float], first: float) -> tuple[float, float]:
    """The lambda at which the error stops falling, by factors of 2, and that error."""
    error_at, best = cache(error_at), first
    for factor in (0.5, 2):
        while 1e-5 < best * factor < 1 and error_at(best * factor) < error_at(best):
            best *= factor
    return best, error_at(best)


def scored_scan(full: Path, kspace: Path) -> Row:
    """Each program estimates its own maps. Errors are against the root sum of squares of the full scan."""
    import numpy as np

    from bench.support.scans import magnitude_error, read_cfl, write_cfl

    folder = work_folder("sensing")
    truth, maps, image = folder / "truth", folder / "maps", folder / "image"
    coils = np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(read_cfl(full), (1, 2)), axes=(1, 2)), (1, 2))
    write_cfl(truth, np.linalg.norm(coils, axis=3))
    row: dict[str, str | float] = {"scan": kspace.name}
    for penalty in ("tikhonov", "tv", "wavelet"):
        report = report_of([EIGENSTEP, "recon", kspace, image, "--penalty", penalty])
        row[penalty] = magnitude_error(image, truth)
    sets = 2 if any("second set" in note for note in report["notes"]) else 1
    run(["bart", "ecalib", f"-m{sets}", kspace, maps])

    def error_at(weight: float) -> float:
        run(pics(kspace, maps, image, weight, ITERATIONS[0]))
        run(["bart", "rss", 16, image, folder / "combined"])
        return magnitude_error(folder / "combined", truth)

    weight, error = least(error_at, 2.0 ** round(np.log2(report["lambda"] / 0.008)) * 0.004)
    return {**row, "BART": error, "BART's lambda": weight, "wavelet / BART": float(row["wavelet"]) / error}


def main(arguments: list[str]) -> None:
    install_debian("bart")
    if all(name in BART_LAMBDA for name in arguments):
        title, rows = "times", [timed_workload(name) for name in arguments or BART_LAMBDA]
    else:
        full, *copies = (Path(name.removesuffix(".cfl")) for name in arguments)
        title, rows = "errors", [scored_scan(full, copy) for copy in copies or undersampled_copies(full)]
    print(f"Beside BART {package_version('bart')}")
    print_table(rows)
    write_csv(work_folder("sensing") / f"{title}.csv", rows)
