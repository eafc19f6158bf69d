"""Running whole processes, and timing them."""

import json
import os
import shlex
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[3]
EIGENSTEP = ROOT / "build" / "eigenstep"

Command = Sequence[str | int | float | Path]
Environment = Mapping[str, str] | None

# Open MPI refuses root, as in a container, unless it is told otherwise.
ALLOW_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


class BenchmarkError(Exception):
    """A benchmark could not be measured."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    """The median wall time."""
    peak_megabytes: float
    """The most resident memory of any one process in any run, in units of 10^6 bytes."""


def work_folder(name: str) -> Path:
    """A benchmark's own folder for its inputs and results."""
    folder = ROOT / "build" / "bench" / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def mpirun(ranks: int, *options: str) -> Command:
    """The words that go before a command. More ranks than cores are allowed."""
    return ["mpirun", "--oversubscribe", "-n", ranks, *options]


def run(command: Command, environment: Environment = None, exit_codes: Sequence[int] = (0,)) -> str:
    """Returns the standard output. Any exit code but those listed is a BenchmarkError."""
    words = [str(word) for word in command]
    variables = {**os.environ, **ALLOW_ROOT, **(environment or {})}
    try:
        outcome = subprocess.run(words, env=variables, capture_output=True, text=True, check=False)
    except OSError as error:
        raise BenchmarkError(f"cannot start {words[0]}: {error.strerror}") from error
    if outcome.returncode not in exit_codes:
        output = outcome.stdout[-2000:] + outcome.stderr[-2000:]
        raise BenchmarkError(f"{shlex.join(words)} ended with code {outcome.returncode}:\n{output}")
    return outcome.stdout


def report_of(
    command: Command, environment: Environment = None, exit_codes: Sequence[int] = (0,)
) -> dict[str, Any]:
    """Runs an eigenstep command with --report, and returns the report."""
    with tempfile.TemporaryDirectory(dir=work_folder("reports")) as folder:
        report = Path(folder) / "report.json"
        run([*command, "--report", report], environment, exit_codes)
        return json.loads(report.read_text())


def _time_once(command: Command, environment: Environment) -> Timing:
    # A child's peak starts at its parent's size, so a small parent, GNU time, must stand in between.
    with tempfile.NamedTemporaryFile("r") as kibibytes:
        start = time.perf_counter()
        run(["time", "--format=%M", "--output", kibibytes.name, *command], environment)
        return Timing(time.perf_counter() - start, int(kibibytes.read()) * 1024 / 1e6)


def time_processes(
    commands: Sequence[Command], repeats: int = 5, environment: Environment = None
) -> list[Timing]:
    """Times each from start to exit. They take turns, so that a drift of the machine touches all alike."""
    rounds = [[_time_once(command, environment) for command in commands] for _ in range(repeats)]
    return [
        Timing(statistics.median(once.seconds for once in runs), max(once.peak_megabytes for once in runs))
        for runs in zip(*rounds, strict=True)
    ]


def time_process(command: Command, repeats: int = 5, environment: Environment = None) -> Timing:
    return time_processes([command], repeats, environment)[0]


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """Times a call in this process, after a first one that warms it up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)
