"""The automatic lambda on real scans, with random masks, small centres and added noise.

The arguments are fully sampled 2D scans: .cfl pairs, or MATLAB 7.3 files with one array. Each case is
reconstructed with no option, and compared with the best lambda of a sweep and with zero filling.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from bench.noise import read_full_scan, sweep
from bench.support import (
    EIGENSTEP,
    BenchmarkError,
    Command,
    install_debian,
    print_table,
    run,
    work_folder,
    write_csv,
)
from bench.support.tables import Row

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from bench.support.scans import Values

RUNS_BY_DEFAULT = False
CENTRES = (8, 12, 16, 32)
NOISE_LEVELS = (0.0, 0.15, 0.6)
"""In units of the root mean square of the scan's k-space."""
SAMPLINGS = {
    "lines, 1 in 4": (1, 4, 0),
    "lines, 1 in 3, denser inside": (1, 3, 8),
    "points, 1 in 6": (2, 6, 8),
}
"""The axes that are undersampled, the acceleration, and how steeply the density falls with the radius."""
EXCESS = "auto's excess error (%)"
OVER_ZERO_FILLING = "error over zero filling's"


def draw_mask(shape: tuple[int, ...], sampling: str, centre: int, seed: int) -> "NDArray[np.bool_]":
    """A centre that would use up the samples still gets 15 % more around it."""
    import numpy as np

    axes, acceleration, steepness = SAMPLINGS[sampling]
    places = np.meshgrid(*(np.arange(n) - n // 2 for n in shape[:axes]), indexing="ij")
    squared_radius = sum((2 * k / n) ** 2 for k, n in zip(places, shape, strict=False))
    keys = np.random.default_rng(seed).exponential(size=shape[:axes]) * (1 + steepness * squared_radius)
    keys[np.all([abs(k + 0.5) < centre / 2 for k in places], axis=0)] = -1
    count = round(max(keys.size / acceleration, 1.15 * centre**axes))
    return np.broadcast_to((keys < np.sort(keys, axis=None)[count]).reshape(shape[0], -1), shape)


def root_sum_of_squares(kspace: "Values") -> "Values":
    import numpy as np

    images: Values = np.linalg.norm(np.fft.fftshift(np.fft.ifft2(kspace, axes=(1, 2)), axes=(1, 2)), axis=3)
    return images


def study(path: Path) -> Iterator[Row]:
    import numpy as np

    from bench.support.scans import magnitude_error, write_cfl

    folder, full = work_folder("auto_lambda"), read_full_scan(path)
    write_cfl(folder / "truth", root_sum_of_squares(full))
    command: Command = [EIGENSTEP, "recon", folder / "kspace", folder / "image"]

    def error() -> float:
        return magnitude_error(folder / "image", folder / "truth")

    for seed, (sampling, centre, level) in enumerate(itertools.product(SAMPLINGS, CENTRES, NOISE_LEVELS)):
        noise = np.random.default_rng(seed).standard_normal((*full.shape, 2)).view(complex)[..., 0]
        noise *= level * np.sqrt(np.mean(abs(full) ** 2) / 2)
        kspace = (full + noise) * draw_mask(full.shape[1:3], sampling, centre, seed)[None, :, :, None]
        write_cfl(folder / "kspace", kspace)
        write_cfl(folder / "image", root_sum_of_squares(kspace))
        zero_filling = error()
        run(command)
        chosen = error()
        yield {
            "scan": path.stem,
            "sampling": sampling,
            "centre": centre,
            "noise": str(level),
            "error": chosen,
            OVER_ZERO_FILLING: chosen / zero_filling,
            **sweep(command, error, step=2**0.5),
        }


def summarise(rows: list[Row]) -> Row:
    excess, ratios = ([float(str(row[key])) for row in rows] for key in (EXCESS, OVER_ZERO_FILLING))
    return {
        "scan": rows[0]["scan"],
        "cases": len(rows),
        "mean excess (%)": sum(excess) / len(excess),
        "largest excess (%)": max(excess),
        f"largest {OVER_ZERO_FILLING}": max(ratios),
    }


def main(arguments: list[str]) -> None:
    if not arguments:
        raise BenchmarkError("name at least one fully sampled scan")
    install_debian("python3-numpy")
    studies = [list(study(Path(argument).absolute())) for argument in arguments]
    rows = list(itertools.chain(*studies))
    print_table(rows)
    print_table([summarise(one) for one in studies])
    write_csv(work_folder("auto_lambda") / "cases.csv", rows)
