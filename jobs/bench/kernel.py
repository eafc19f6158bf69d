"""The SENSE product: its cost at awkward sizes, its growth with the data, and its gain from threads.

./run bench kernel [sizes | growth | threads]...
"""

import math
from dataclasses import dataclass

from bench.support import EIGENSTEP, Command, compile_peer, cores, print_table, report_of, run, time_process

RUNS_BY_DEFAULT = True
SCANNER_SIZES = (256, 192, 208, 218, 224, 230, 240, 260, 288, 368, 384)
ITERATIONS = 20


@dataclass(frozen=True)
class Scan:
    """Its readout decouples, and the axes of `phase` are transformed."""

    read: int
    phase: tuple[int, ...]
    coils: int

    def command(self) -> Command:
        from bench.support.scans import simulate

        folder = simulate("kernel", "--size", self.read, *self.phase, "--coils", self.coils)
        fixed: Command = ["--lambda", 0.001, "--tol", 0, "--max-iter", ITERATIONS]
        return [EIGENSTEP, "recon", folder / "kspace", folder / "image", "--maps", folder / "maps", *fixed]

    def operations(self) -> float:
        """By the usual count of 5 N log2 N a transform, with 16 a voxel for the maps and the mask."""
        points = math.prod(self.phase)
        return self.coils * self.read * points * (10 * math.log2(points) + 16)


def best_seconds(command: Command, group: str, phase: str, repeats: int = 5) -> float:
    """For each product. The least of several runs, since other work on the machine only ever adds."""
    reports = [report_of(command) for _ in range(repeats)]
    return float(min(report[group][phase] / report["products"] for report in reports))


def sizes(peak: float) -> None:
    costs: dict[int, list[float]] = {}
    shares = []
    for size in SCANNER_SIZES:
        for scan in (Scan(256, (size,), 16), Scan(4, (size, size), 8)):
            seconds = best_seconds(scan.command(), "solve_seconds", "products")
            points = math.prod(scan.phase)
            costs.setdefault(size, []).append(seconds / (points * math.log2(points)))
            if size == SCANNER_SIZES[0]:
                shares.append(scan.operations() / seconds / peak)
    print(f"At 256, a product reaches {shares[0]:.0%} of that on strips and {shares[1]:.0%} on planes.\n")
    print("The cost for each N log N, over that at 256")
    strip, plane = costs[SCANNER_SIZES[0]]
    print_table([{"N": n, "strips": cost[0] / strip, "planes": cost[1] / plane} for n, cost in costs.items()])


def time_and_memory(command: Command) -> tuple[float, float]:
    return best_seconds(command, "seconds", "solve", 3), time_process(command, 1).peak_megabytes


def growth() -> None:
    small = Scan(16, (128, 128), 6)
    measured = {}
    for name, scan in {
        "": small,
        "tiles": Scan(10 * small.read, small.phase, small.coils),
        "coils": Scan(small.read, small.phase, 10 * small.coils),
    }.items():
        command = scan.command()
        measured[name] = time_and_memory(command)
    measured_rows = []
    for edge in (100, 216):
        command = [EIGENSTEP, "solve", f"laplace7:{edge}", "--tol", 0, "--max-iter", ITERATIONS]
        measured_rows.append(time_and_memory(command))
    pairs = {name: (measured[""], measured[name]) for name in ("tiles", "coils")}
    pairs["rows"] = measured_rows[0], measured_rows[1]
    print_table(
        [
            {"ten times the": name, "time an iteration": large[0] / few[0], "memory": large[1] / few[1]}
            for name, (few, large) in pairs.items()
        ]
    )


def threads() -> None:
    """The two take turns, and each has its best of seven."""
    from bench.support.scans import simulate

    rows = []
    for side, coils in ((192, 16), (256, 8), (384, 8)):
        folder = simulate("kernel", "--size", side, side, "--coils", coils, "--sampling", "radial")
        command: Command = [
            EIGENSTEP,
            "recon",
            folder / "kspace",
            folder / "image",
            "--traj",
            folder / "traj",
        ]
        command = [*command, "--maps", folder / "maps", "--lambda", 0.001, "--tol", 1e-5]
        rounds = [[report_of([*command, "--threads", count]) for count in (1, 2)] for _ in range(7)]
        row: dict[str, object] = {"radial scan": f"{side} x {side}, {coils} coils"}
        for phase in ("solve", "total"):
            one, two = (
                min(report["seconds"][phase] for report in runs) for runs in zip(*rounds, strict=True)
            )
            row[f"{phase}: one thread / two"] = one / two
        rows.append(row)
    print_table(rows)


def main(arguments: list[str]) -> None:
    peak = float(run([compile_peer("arithmetic")], {"OMP_NUM_THREADS": str(cores())}))
    print(f"Fused multiply-adds alone reach {peak / 1e9:.0f} GFLOP/s.")
    for part in arguments or ["sizes", "growth", "threads"]:
        {"sizes": lambda: sizes(peak), "growth": growth, "threads": threads}[part]()
