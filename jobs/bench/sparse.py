"""An iteration of Jacobi CG, beside PETSc, Eigen and the limit that memory bandwidth sets.

./run bench sparse [PROBLEM...]
"""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.support import (
    EIGENSTEP,
    BenchmarkError,
    Command,
    compile_peer,
    cores,
    install_debian,
    mpirun,
    package_version,
    print_table,
    report_of,
    run,
    work_folder,
    write_csv,
)

RUNS_BY_DEFAULT = True
ITERATIONS = 100
ROUNDS = 3
# An iteration of CG reads six vectors and writes four.
VECTOR_PASSES = 10


@dataclass(frozen=True)
class Problem:
    build: Callable[[], Any]
    """Makes the SciPy matrix."""
    stored_as: str
    """What its files are called."""
    is_generator: bool = False
    """Whether eigenstep makes it from its name, and needs no file."""


def problems() -> dict[str, Problem]:
    from bench.support import matrices

    return {
        "laplace7:160": Problem(lambda: matrices.laplace7(160), "laplace7", is_generator=True),
        "laplace27:128": Problem(lambda: matrices.laplace27(128), "laplace27", is_generator=True),
        "stencil7:160": Problem(lambda: matrices.laplace7(160), "laplace7", is_generator=True),
        "weighted7": Problem(lambda: matrices.weighted7(160), "weighted7"),
        "mesh7": Problem(lambda: matrices.mesh(160, 5), "mesh7"),
        "mesh15": Problem(lambda: matrices.mesh(128, 12), "mesh15"),
    }


def save(problem: Problem) -> Path:
    """Writes the peers' file, and the .npz beside it, unless an earlier run has."""
    from bench.support import matrices

    path = work_folder("sparse") / f"{problem.stored_as}.csr"
    return matrices.save(problem.build, path, with_npz=not problem.is_generator)


def time_peer(command: Command, threads: int) -> tuple[float, float]:
    seconds, residual = run([*command, ITERATIONS], {"OMP_NUM_THREADS": str(threads)}).split()
    return float(seconds), float(residual)


def measure(name: str, problem: Problem, bandwidth: float) -> dict[str, object]:
    petsc, eigen = compile_peer("petsc_cg", "PETSc"), compile_peer("eigen_cg", "eigen3")
    file = save(problem)
    argument = name if problem.is_generator else file.with_suffix(".npz")
    solve: Command = [EIGENSTEP, "solve", argument, "--tol", 0, "--max-iter", ITERATIONS, "--method", "cg"]
    matrix: dict[str, int] = {}

    def time_eigenstep(command: Command) -> tuple[float, float]:
        report = report_of(command)
        matrix.update(report["matrix"])
        return report["seconds"]["solve"], report["relative_residual"]

    contenders: dict[str, Callable[[], tuple[float, float]]] = {
        "PETSc": lambda: time_peer([*mpirun(cores()), petsc, file], threads=1),
        "Eigen": lambda: time_peer([eigen, file], threads=cores()),
        "ranks": lambda: time_eigenstep([*mpirun(cores()), *solve, "--threads", 1]),
        "threads": lambda: time_eigenstep([*solve, "--threads", cores()]),
    }
    rounds = [{who: timer() for who, timer in contenders.items()} for _ in range(ROUNDS)]
    residuals = {who: residual for who, (_, residual) in rounds[0].items()}
    if not all(math.isclose(residual, residuals["PETSc"], rel_tol=1e-3) for residual in residuals.values()):
        raise BenchmarkError(f"the solvers disagree on {name}: their residuals are {residuals}")

    ms = {who: 1e3 * statistics.median(once[who][0] for once in rounds) / ITERATIONS for who in contenders}
    # A diagonal that is not constant is read in two passes.
    passes = VECTOR_PASSES + (0 if problem.is_generator else 2)
    return {
        "problem": name,
        "PETSc, ms": ms["PETSc"],
        "Eigen, ms": ms["Eigen"],
        "ranks, ms": ms["ranks"],
        "threads, ms": ms["threads"],
        "limit, ms": 1e3 * (matrix["bytes"] + 8 * passes * matrix["rows"]) / bandwidth,
        "PETSc / ranks": ms["PETSc"] / ms["ranks"],
        "PETSc / threads": ms["PETSc"] / ms["threads"],
        "Eigen / threads": ms["Eigen"] / ms["threads"],
    }


def main(arguments: list[str]) -> None:
    install_debian("libpetsc-real-dev")
    known = problems()
    if unknown := set(arguments) - set(known):
        raise BenchmarkError(f"there is no problem {unknown.pop()}: choose from {', '.join(known)}")
    bandwidth = float(run([compile_peer("bandwidth")], {"OMP_NUM_THREADS": str(cores())}))
    print(
        f"PETSc {package_version('libpetsc-real-dev')} on {cores()} ranks, "
        f"Eigen {package_version('libeigen3-dev')} on {cores()} threads, and eigenstep both ways. "
        f"Memory moves {bandwidth / 1e9:.1f} GB/s.\n",
        flush=True,
    )
    rows = [measure(name, known[name], bandwidth) for name in arguments or known]
    print_table(rows)
    write_csv(work_folder("sparse") / "results.csv", rows)
