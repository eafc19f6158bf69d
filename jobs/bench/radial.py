"""Radial SENSE beside `bart pics -t`, as whole processes, at the residual that BART reaches in 30 iterations.

Arguments, if any, are the image's side, the coils and the spokes (256 8 101).
"""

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


def direct_residual(folder: Path, image: str) -> float:
    """Of the normal equations, by the direct Fourier sum in double precision."""
    import numpy as np

    from bench.support.scans import read_cfl

    points = read_cfl(folder / "traj").real.reshape(3, -1).astype(float)
    maps, x = read_cfl(folder / "maps")[:, :, 0], read_cfl(folder / image)[:, :, 0, 0].astype(complex)
    samples = read_cfl(folder / "kspace").reshape(-1, maps.shape[-1])
    along_x, along_y = (
        np.exp(-2j * np.pi * np.outer(t, np.arange(n) - n // 2) / n) / np.sqrt(n)
        for t, n in zip(points[:2], x.shape, strict=True)
    )
    back_x, back_y = along_x.conj().T, along_y.conj()
    rhs, rest = np.zeros_like(x), -PENALTY * x
    for s, y in zip(np.moveaxis(maps, -1, 0), samples.T, strict=True):
        misfit = y - np.einsum("jn,jn->j", along_x @ (s * x), along_y)
        rhs += s.conj() * (back_x @ (y[:, np.newaxis] * back_y))
        rest += s.conj() * (back_x @ (misfit[:, np.newaxis] * back_y))
    return float(np.linalg.norm(rest) / np.linalg.norm(rhs))


def main(arguments: list[str]) -> None:
    install_debian("bart")
    from bench.support.scans import simulate

    side, coils, spokes = arguments or ["256", "8", "101"]
    folder = simulate(
        "radial", "--size", side, side, "--coils", coils, "--sampling", "radial", "--spokes", spokes
    )
    kspace, trajectory, maps = folder / "kspace", folder / "traj", folder / "maps"
    pics: Command = ["bart", "pics", "-w1", "-l2", f"-r{PENALTY}", "-i30", "-t", trajectory]
    commands = {"bart": [*pics, kspace, maps, folder / "bart"]}
    run(commands["bart"])
    tolerance = direct_residual(folder, "bart")
    common: Command = ["--traj", trajectory, "--maps", maps, "--lambda", PENALTY, "--tol", tolerance]
    commands["eigenstep"] = [EIGENSTEP, "recon", kspace, folder / "eigenstep", *common]
    commands["no-preconditioner"] = [
        EIGENSTEP,
        "recon",
        kspace,
        folder / "no-preconditioner",
        *common,
        "--no-preconditioner",
    ]

    timings = time_processes(list(commands.values()), repeats=3)
    rows: list[Row] = []
    for (name, command), timing in zip(commands.items(), timings, strict=True):
        residual = tolerance if name == "bart" else direct_residual(folder, name)
        if residual > 1.05 * tolerance:
            raise BenchmarkError(
                f"the true residual of {name} is {residual:.2e}, above BART's {tolerance:.2e}"
            )
        rows.append(
            {
                "program": name,
                "iterations": 30 if name == "bart" else report_of(command)["iterations"],
                "residual": residual,
                "seconds": timing.seconds,
                "ratio": timings[0].seconds / timing.seconds,
                "MB": timing.peak_megabytes,
            }
        )
    print(f"{side} x {side}, {coils} coils and {spokes} spokes, beside BART {package_version('bart')}")
    print_table(rows)
    write_csv(work_folder("radial") / "radial.csv", rows)
