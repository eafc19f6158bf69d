"""The problems of the study, and how one run is launched and measured."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.support import EIGENSTEP, ROOT, Command, mpirun, report_of, run, work_folder

Row = dict[str, Any]

OPERATORS = ("tiled SENSE", "coupled SENSE", "sparse matrix", "stencil")
METHODS = ("cg", "cg-single", "eigenstep")
MULTIGRID = "multigrid"
# On one node, Open MPI is told which transport to use. Across nodes it chooses.
TRANSPORTS = {
    "shared memory": ("--mca", "pml", "ob1", "--mca", "btl", "self,vader"),
    "loopback TCP": ("--mca", "pml", "ob1", "--mca", "btl", "self,tcp", "--mca", "btl_tcp_if_include", "lo"),
    "network": (),
}


@dataclass(frozen=True)
class Problem:
    words: Command
    work: float
    """Proportional to the arithmetic in one product."""

    def for_iterations(self, count: int) -> Command:
        return [*self.words, "--tol", 0, "--max-iter", count]


def stencil(side: int, generator: str = "stencil7") -> Problem:
    return Problem(["solve", f"{generator}:{side}", "--precond", "none"], side**3)


def scan(size: tuple[int, ...], coils: int, *sampling: str) -> Problem:
    folder = work_folder("scaling") / "scans" / "-".join(map(str, (*size, coils, sampling[-1])))
    if not (folder / "truth.hdr").exists():
        run([EIGENSTEP, "simulate", folder, "--size", *size, "--coils", coils, *sampling])
    words: Command = ["recon", folder / "kspace", folder / "image", "--maps", folder / "maps"]
    trajectory: Command = ["--traj", folder / "traj"] if (folder / "traj.hdr").exists() else []
    return Problem([*words, *trajectory], size[0] * coils)


def problem(operator: str, growth: int = 1) -> Problem:
    """With `growth` times the work: more planes, more coils, or a larger grid."""
    if operator == "tiled SENSE":
        return scan((64 * growth, 128, 128), 8, "-R", "5")
    if operator == "coupled SENSE":
        return scan((256, 256), 16 * growth, "--sampling", "radial", "--spokes", "101")
    if operator == "sparse matrix":
        return stencil(round(96 * growth ** (1 / 3)), "laplace27")
    return stencil(round(144 * growth ** (1 / 3)))


def on_threads(words: Command, threads: int) -> Row:
    binding = {"OMP_PLACES": "cores", "OMP_PROC_BIND": "close"}
    return report_of([EIGENSTEP, *words, "--threads", threads], binding)


def on_ranks(
    words: Command, ranks: int, transport: str = "shared memory", delay_us: float = 0, tree: int | None = None
) -> Row:
    """The report, with the shim's totals under "mpi". Reductions are delayed as on `tree` ranks."""
    with tempfile.TemporaryDirectory(dir=work_folder("scaling")) as folder:
        totals = Path(folder) / "totals.json"
        shim = [
            f"LD_PRELOAD={ROOT}/build/libmpi_shim.so",
            f"SHIM_OUTPUT={totals}",
            f"SHIM_DELAY_US={delay_us}",
            f"SHIM_RANKS={tree or ranks}",
        ]
        launcher = mpirun(ranks, *TRANSPORTS[transport])
        report = report_of([*launcher, "env", *shim, EIGENSTEP, *words, "--threads", 1])
        return {**report, "mpi": json.loads(totals.read_text())}


def whole_seconds(report: Row) -> float:
    """With the set-up of a preconditioner."""
    return float(report["seconds"].get("setup", 0) + report["seconds"]["solve"])


def quickest(reports: list[Row]) -> Row:
    """Whatever else the machine does can only slow a run."""
    return min(reports, key=whole_seconds)
