"""What a batch job cares about: the gain from a second rank, the cost of checkpoints, and each rank's memory.

Arguments are the parts to run (ranks, checkpoints, memory). The last writes a scan of 2.7 GB, and removes it.
"""

import shutil
import statistics
from collections.abc import Iterator

from bench.scalability.runs import TRANSPORTS
from bench.support import (
    EIGENSTEP,
    BenchmarkError,
    Command,
    mpirun,
    print_table,
    report_of,
    time_process,
    time_processes,
    work_folder,
)
from bench.support.tables import Row

ROUNDS = 9
DEFAULT_INTERVAL = 300


def recon(workload: str) -> Command:
    from bench.support.scans import simulate

    folder = simulate(workload)
    return [EIGENSTEP, "recon", folder / "kspace", folder / "image", "--maps", folder / "maps"]


def second_rank() -> Iterator[Row]:
    job = [*recon("volume"), "--lambda", 0.01, "--threads", 1]
    launchers = {"one rank": mpirun(1)} | {
        name: mpirun(2, *TRANSPORTS[name]) for name in ("shared memory", "loopback TCP")
    }
    rounds = [
        {name: report_of([*launcher, *job])["seconds"]["solve"] for name, launcher in launchers.items()}
        for _ in range(ROUNDS)
    ]
    seconds = {name: statistics.median(once[name] for once in rounds) for name in launchers}
    for name, own in seconds.items():
        yield {"volume on": name, "solve, s": own, "speed-up": seconds["one rank"] / own}


def checkpoints() -> Iterator[Row]:
    """A job this short never saves at the default interval, so a run that saves often gives a save's cost."""
    jobs: dict[str, Command] = {
        "volume": recon("volume"),
        "laplace7:200": [EIGENSTEP, "solve", "laplace7:200", "--tol", 0, "--max-iter", 60],
    }
    for name, job in jobs.items():
        saving: Command = [*job, "--checkpoint", work_folder("batch") / "saved"]
        plain, ready = time_processes([job, saving])
        often = report_of([*saving, "--checkpoint-every", 0.5])["checkpoint"]
        yield {
            "job": name,
            "seconds": plain.seconds,
            "with --checkpoint": ready.seconds,
            "a save, s": often["seconds"] / often["saves"],
            "of the default interval, %": 100 * often["seconds"] / often["saves"] / DEFAULT_INTERVAL,
        }


def memory() -> Iterator[Row]:
    job = [*recon("large"), "--threads", 1]
    try:
        peaks = {ranks: time_process([*mpirun(ranks), *job], repeats=1).peak_megabytes for ranks in (1, 4)}
    finally:
        shutil.rmtree(work_folder("scans") / "large")
    for ranks, peak in peaks.items():
        yield {"large on ranks": ranks, "peak of a rank, MB": peak, "% of one rank's": 100 * peak / peaks[1]}


def main(arguments: list[str]) -> None:
    parts = {"ranks": second_rank, "checkpoints": checkpoints, "memory": memory}
    if unknown := set(arguments) - set(parts):
        raise BenchmarkError(f"there is no part {unknown.pop()}: choose from {', '.join(parts)}")
    for name in arguments or parts:
        print_table(list(parts[name]()))
