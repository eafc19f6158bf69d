"""What the circulant preconditioner saves in iterations, and costs in each."""

from pathlib import Path

from bench.support import EIGENSTEP, print_table, report_of
from bench.support.tables import Row


def compare(name: str) -> Row:
    from bench.support.scans import simulate

    folder = simulate(name)
    command: list[str | Path] = [
        EIGENSTEP,
        "recon",
        folder / "kspace",
        folder / "image",
        "--maps",
        folder / "maps",
        "--lambda",
        "0.01",
    ]
    if (folder / "traj.cfl").exists():
        command += ["--traj", folder / "traj"]
    rounds = [(report_of(command), report_of([*command, "--no-preconditioner"])) for _ in range(5)]
    products = [report["products"] for report in rounds[0]]
    seconds = [min(report["seconds"]["solve"] for report in reports) for reports in zip(*rounds, strict=True)]
    return {
        "scan": name,
        "products with it": products[0],
        "without": products[1],
        "time of an iteration, with / without": seconds[0] / products[0] / (seconds[1] / products[1]),
        "time of the solve, with / without": seconds[0] / seconds[1],
    }


def main(arguments: list[str]) -> None:
    print_table([compare(name) for name in arguments or ["slice", "volume", "radial"]])
