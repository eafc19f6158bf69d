"""The NUFFT beside FINUFFT, from Python and in single precision, on radial scans in 2D and 3D.

FINUFFT is asked for 2e-5, since it refuses 1e-5 at these sizes, and gets the fastest oversampling factor with
which it accepts that. Errors are against FINUFFT in double precision at 1e-9.
"""

import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench.support import (
    build_python_package,
    cores,
    install_python,
    print_table,
    work_folder,
    write_csv,
)
from bench.support.tables import Row

RUNS_BY_DEFAULT = True
TOLERANCE = 2e-5
SCANS: dict[str, list[str | int]] = {
    "2D": ["--size", 256, 256, "--coils", 8, "--spokes", 101],
    "3D": ["--size", 96, 96, 96, "--coils", 2, "--spokes", 3000],
}


def least_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=5))


def compare(name: str, folder: Path) -> list[Row]:
    import eigenstep
    import finufft
    import numpy as np

    from bench.support.scans import Values, read_cfl

    def by_coil(stem: str) -> Values:
        """In C order, which reverses the axes."""
        values = read_cfl(folder / stem).T
        return np.ascontiguousarray(
            values.reshape(len(values), -1) if stem == "kspace" else values.squeeze(), np.complex64
        )

    images, samples = by_coil("maps"), by_coil("kspace")
    grid = images.shape[1:]
    points = read_cfl(folder / "traj").real.T.reshape(-1, 3).astype(float)
    angles = [2 * np.pi * points[:, axis] / n for axis, n in enumerate(reversed(grid))][::-1]

    def plan(kind: int, dtype: str = "complex64", eps: float = TOLERANCE, upsampfac: float = 2.0) -> Any:
        sign = 1 if kind == 1 else -1
        made = finufft.Plan(kind, grid, len(images), eps, sign, dtype, nthreads=cores(), upsampfac=upsampfac)
        made.setpts(*(angle.astype(np.finfo(dtype).dtype) for angle in angles))
        return made

    def row(direction: str, kind: int, data: Values, product: Callable[[Values], Values]) -> Row:
        exact = plan(kind, "complex128", 1e-9).execute(data.astype(complex))

        def error(values: Values) -> float:
            return float(np.linalg.norm(values - exact) / np.linalg.norm(exact))

        def trial(factor: float) -> tuple[float, float, float]:
            try:
                made = plan(kind, upsampfac=factor)
            except RuntimeError:
                return np.inf, np.inf, np.inf
            to_plan = least_seconds(lambda: plan(kind, upsampfac=factor))
            return least_seconds(lambda: made.execute(data)), to_plan, error(made.execute(data))

        ours = least_seconds(lambda: product(data))
        theirs, theirs_to_plan, their_error = min(map(trial, (2.0, 1.5, 1.25)))
        return {
            "transform": f"{name} {direction}",
            "FINUFFT's error": their_error,
            "our error": error(product(data) * np.sqrt(np.prod(grid))),
            "FINUFFT's plan, ms": 1e3 * theirs_to_plan,
            "our plan, ms": 1e3 * ours_to_plan,
            "FINUFFT, ms": 1e3 * theirs,
            "ours, ms": 1e3 * ours,
            "ratio": theirs / ours,
        }

    coord = points[:, : len(grid)][:, ::-1]
    ours_to_plan = least_seconds(lambda: eigenstep.operators.nufft(images.shape, coord))
    A = eigenstep.operators.nufft(images.shape, coord)
    return [row("forward", 2, images, A), row("adjoint", 1, samples, A.H)]


def main(arguments: list[str]) -> None:
    install_python("finufft")
    build_python_package()
    import finufft

    from bench.support.scans import simulate

    rows = []
    for name in arguments or SCANS:
        rows += compare(name, simulate(f"nufft_{name}", "--sampling", "radial", *SCANS[name]))
    print(f"Beside FINUFFT {finufft.__version__}")
    print_table(rows)
    write_csv(work_folder("nufft") / "nufft.csv", rows)
