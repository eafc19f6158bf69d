"""The automatic lambda beside a fine sweep, the accuracy of noise maps, and the time that both take.

Arguments are the parts to run (time, sweep, maps), or fully sampled 2D scans to undersample and sweep:
.cfl pairs, or MATLAB 7.3 files with one array.
"""

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from bench.support import (
    EIGENSTEP,
    Command,
    install_debian,
    print_table,
    report_of,
    run,
    time_processes,
    work_folder,
    write_csv,
)
from bench.support.tables import Row

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from bench.support.scans import Values

RUNS_BY_DEFAULT = False
STEP = 10 ** (1 / 8)
FIXED_PENALTY = 0.01
SIMULATED: dict[str, Command] = {
    "320 x 320, 16 coils, every 4th line": ["--size", 320, 320, "--coils", 16],
    "224 x 180, 4 coils, every 2nd line": ["--size", 224, 180, "--coils", 4, "-R", 2],
    "192 x 208, 12 coils, random lines": ["--size", 192, 208, "--coils", 12, "--sampling", "random"],
    "48 x 80 x 64, 8 coils, random": ["--size", 48, 80, 64, "-R", 5, "--centre", 16],
    "128 x 128, 8 coils, radial": ["--size", 128, 128, "--sampling", "radial"],
    "96 x 96, 6 coils, spiral": ["--size", 96, 96, "--coils", 6, "--sampling", "spiral", "-R", 3],
}


def recon(folder: Path, *options: str | float | Path, kspace: str = "kspace") -> Command:
    trajectory: Command = ["--traj", folder / "traj"] if (folder / "traj.cfl").exists() else []
    return [
        EIGENSTEP,
        "recon",
        folder / kspace,
        folder / "image",
        "--maps",
        folder / "maps",
        *trajectory,
        *options,
    ]


def sweep(command: Command, error: Callable[[], float], step: float = STEP) -> Row:
    """From the chosen lambda both ways, until the error has risen for three steps or has stopped moving."""
    chosen = report_of(command)["lambda"]

    @cache
    def error_at(penalty: float) -> float:
        run([*command, "--lambda", penalty])
        return error()

    best = chosen
    for factor in (step, 1 / step):
        penalty, misses = chosen, 0
        while misses < 3:
            penalty *= factor
            misses = 0 if error_at(penalty) < 0.9999 * error_at(best) else misses + 1
            best = min(best, penalty, key=error_at)
    return {
        "auto": chosen,
        "best": best,
        "auto's excess error (%)": 100 * (error_at(chosen) / error_at(best) - 1),
        f"that of {FIXED_PENALTY} (%)": 100 * (error_at(FIXED_PENALTY) / error_at(best) - 1),
    }


def sweep_simulated(title: str, noise: float) -> Row:
    import numpy as np

    from bench.support.scans import read_cfl, simulate

    folder = simulate(f"sweep{list(SIMULATED).index(title)}", *SIMULATED[title], "--noise", noise)
    truth = read_cfl(folder / "truth")
    return {
        "scan": title,
        "noise": str(noise),
        **sweep(recon(folder), lambda: float(np.linalg.norm(read_cfl(folder / "image") - truth))),
    }


def read_full_scan(path: Path) -> "Values":
    """As 1 x rows x columns x coils."""
    from bench.support.scans import read_cfl

    if path.suffix != ".mat":
        return read_cfl(path.with_suffix("")).squeeze()[None]
    install_debian("python3-h5py")
    import h5py

    with h5py.File(path) as file:
        (parts,) = (array[()] for array in file.values())
    values: Values = (parts["real"] + 1j * parts["imag"]).T.squeeze()[None]
    return values


def masks(rows: int, columns: int) -> Iterator[tuple[str, "NDArray[np.bool_]"]]:
    """Each with a centre of 24 x 24."""
    import numpy as np

    y, z = np.ix_(np.arange(rows) - rows // 2, np.arange(columns) - columns // 2)
    centre = (abs(y + 0.5) < 12) & (abs(z + 0.5) < 12)
    for down, across in ((2, 1), (3, 1), (4, 1), (2, 2), (3, 2)):
        yield f"{down} x {across}", centre | ((y % down == 0) & (z % across == 0))
    chance = np.random.default_rng(1).random((rows, columns))
    for share in (4, 8):
        yield f"1 in {share} at random", centre | (chance < 1 / share)
    yield "variable density", centre | (chance < 0.06 / (0.08 + np.hypot(y / rows, z / columns)))


def sweep_real(path: Path) -> Iterator[Row]:
    import numpy as np

    from bench.support.scans import magnitude_error, write_cfl

    folder = work_folder("noise")
    full = read_full_scan(path)
    coil_images = np.fft.fftshift(np.fft.ifft2(full, axes=(1, 2)), axes=(1, 2))
    write_cfl(folder / "truth", np.linalg.norm(coil_images, axis=3))
    for title, mask in masks(*full.shape[1:3]):
        write_cfl(folder / "kspace", full * mask[None, :, :, None])
        run([EIGENSTEP, "maps", folder / "kspace", folder / "maps", "--sets", 1])
        yield {
            "scan": f"{path.stem}, {title}",
            **sweep(recon(folder), lambda: magnitude_error(folder / "image", folder / "truth")),
        }


def check_noise_map(title: str, folder: Path) -> Row:
    """Against 400 reconstructions of Gaussian noise, which CG solves one by one as frames."""
    import numpy as np

    from bench.support.scans import read_cfl, write_cfl

    report = report_of(recon(folder, "--snr", folder / "snr", "--noise", 1))
    deviation = (abs(read_cfl(folder / "image")) / read_cfl(folder / "snr").real).ravel(order="F")
    sampled = read_cfl(folder / "kspace") != 0
    shape = (*sampled.shape, 1, 400)
    parts = np.random.default_rng(1).standard_normal((*shape, 2), np.float32)
    write_cfl(folder / "noise", parts.view(np.complex64)[..., 0] * sampled[..., None, None] / np.sqrt(2))
    run(recon(folder, "--lambda", report["lambda"], kspace="noise"))
    images = np.fromfile(folder / "image.cfl", np.complex64).reshape(400, -1)
    ratio = deviation / np.sqrt(np.mean(abs(images) ** 2, axis=0))
    return {
        "scan": title,
        "replicas": report["snr"]["replicas"],
        "median difference (%)": 100 * float(np.median(abs(ratio - 1))),
        "mean ratio": float(np.mean(ratio)),
    }


def noise_maps() -> Iterator[Row]:
    from bench.support.scans import simulate

    yield check_noise_map(
        "random lines", simulate("lines", "--size", 64, 64, "--sampling", "random", "--centre", 8)
    )
    yield check_noise_map(
        "random points", simulate("points", "--size", 1, 64, 64, "--sampling", "random", "--centre", 8)
    )
    yield check_noise_map("radial", simulate("spokes", "--size", 48, 48, "--sampling", "radial"))


def timings() -> Iterator[Row]:
    from bench.bart import calibrate_pics, pics
    from bench.support.scans import simulate

    def row(job: str, yardstick: str, commands: list[Command], repeats: int) -> Row:
        ours, other = (timing.seconds for timing in time_processes(commands, repeats))
        return {"job": job, "seconds": ours, "beside": yardstick, "its seconds": other, "ratio": ours / other}

    folders = {name: simulate(name) for name in ("slice", "volume")}
    for name, folder in folders.items():
        given = recon(folder, "--lambda", report_of(recon(folder))["lambda"])
        yield row(f"{name}, auto", "that lambda given", [recon(folder), given], 7)

    install_debian("bart")
    folder = folders["slice"]
    bart = pics(folder, "maps", calibrate_pics(folder, "maps")[0])
    yield row(
        "slice, auto and g-factor",
        "one run of bart pics",
        [recon(folder, "--gfactor", folder / "g"), bart],
        3,
    )


def main(arguments: list[str]) -> None:
    install_debian("python3-numpy")
    parts: dict[str, Callable[[], Iterator[Row]]] = {
        "time": timings,
        "sweep": lambda: (
            sweep_simulated(title, noise) for title in SIMULATED for noise in (0.001, 0.01, 0.1)
        ),
        "maps": noise_maps,
    }
    for argument in arguments or parts:
        rows = list(parts[argument]() if argument in parts else sweep_real(Path(argument).absolute()))
        print_table(rows)
        write_csv(work_folder("noise") / f"{Path(argument).stem}.csv", rows)
