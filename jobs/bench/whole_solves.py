"""Whole sparse solves, set-up included, beside PETSc's fastest setting.

./run bench whole_solves [krylov | growth | PROBLEM...]
"""

import statistics
import tempfile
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

RUNS_BY_DEFAULT = False
ROUNDS = 3
BOOMER = "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i"
PETSC_SETTINGS = {
    "BoomerAMG, aggressive": f"{BOOMER} -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_agg_nl 1",
    "BoomerAMG": f"{BOOMER} -pc_hypre_boomeramg_P_max 4",
    "GAMG": "-pc_type gamg",
    "BiCGStab, ILU": "-ksp_type bcgs -pc_type bjacobi",
}


@dataclass(frozen=True)
class Problem:
    build: Callable[[], Any]
    petsc_options: str = "-ksp_type cg"


@dataclass(frozen=True)
class Run:
    setup: float
    solve: float
    iterations: int
    residual: float
    megabytes: float
    """The peaks of all its processes together."""

    @property
    def seconds(self) -> float:
        return self.setup + self.solve


def problems() -> dict[str, Problem]:
    import numpy as np

    from bench.support import matrices

    return {
        "cube": Problem(lambda: matrices.laplace7(128)),
        "square": Problem(lambda: matrices.diffusion(np.ones((1200, 1200)))),
        "jumps": Problem(lambda: matrices.jumps(100)),
        "convection": Problem(lambda: matrices.convection(100), "-ksp_type gmres"),
        "mesh": Problem(lambda: matrices.triangles(1000)),
        "aligned": Problem(lambda: matrices.anisotropic(700, 0)),
        "rotated": Problem(lambda: matrices.anisotropic(700, 30)),
        "elasticity": Problem(lambda: matrices.elasticity(47), "-ksp_type cg -block_size 3"),
    }


def prepare(name: str, build: Callable[[], Any]) -> Path:
    """Writes the matrix and a random right-hand side for both programs."""
    import numpy as np

    from bench.support import matrices

    path = matrices.save(build, work_folder("whole_solves") / f"{name}.csr")
    b = np.random.default_rng(2).standard_normal(np.fromfile(path, np.int32, 1)[0])
    b.tofile(path.with_suffix(".rhs"))
    np.save(path.with_suffix(".npy"), b)
    return path


def with_peak_memory(ranks: int, start: Callable[[Command], tuple[float, float, int, float]]) -> Run:
    with tempfile.NamedTemporaryFile("r") as kibibytes:
        launcher = mpirun(ranks) if ranks > 1 else []
        figures = start([*launcher, "time", "--quiet", "--append", "--format=%M", "--output", kibibytes.name])
        return Run(*figures, sum(map(int, kibibytes.read().split())) * 1024 / 1e6)


def run_petsc(path: Path, options: str) -> Run:
    def start(launcher: Command) -> tuple[float, float, int, float]:
        command: Command = [compile_peer("petsc_solve", "PETSc"), path, path.with_suffix(".rhs")]
        words = run([*launcher, *command, *options.split()], {"OMP_NUM_THREADS": "1"}).split()
        return float(words[0]), float(words[1]), int(words[2]), float(words[3])

    return with_peak_memory(cores(), start)


def run_eigenstep(path: Path, ranks: int, options: str = "") -> Run:
    def start(launcher: Command) -> tuple[float, float, int, float]:
        command: Command = [EIGENSTEP, "solve", path.with_suffix(".npz"), path.with_suffix(".npy")]
        report = report_of([*launcher, *command, "--threads", cores() // ranks, *options.split()])
        seconds = report["seconds"]
        return seconds["setup"], seconds["solve"], report["iterations"], report["relative_residual"]

    return with_peak_memory(ranks, start)


def medians(*contenders: Callable[[], Run]) -> list[Run]:
    """They take turns, so that a drift of the machine touches all alike."""
    rounds = [[contender() for contender in contenders] for _ in range(ROUNDS)]
    return [sorted(runs, key=lambda once: once.seconds)[ROUNDS // 2] for runs in zip(*rounds, strict=True)]


def fastest_setting(path: Path, problem: Problem) -> str:
    """A setting gets few iterations once it has shown what one costs."""
    best: dict[str, float] = {}
    for setting, options in PETSC_SETTINGS.items():
        limit = 3000 if options.startswith(BOOMER) else 500
        once = run_petsc(path, f"{problem.petsc_options} {options} -ksp_max_it {limit}")
        if once.residual <= 2e-8:
            best[setting] = once.seconds
    if not best:
        raise BenchmarkError(f"no setting of PETSc solves {path.stem}")
    return min(best, key=lambda setting: best[setting])


def compare(name: str, problem: Problem) -> dict[str, Any]:
    path = prepare(name, problem.build)
    setting = fastest_setting(path, problem)
    petsc, threads, ranks = medians(
        lambda: run_petsc(path, f"{problem.petsc_options} {PETSC_SETTINGS[setting]}"),
        lambda: run_eigenstep(path, 1),
        lambda: run_eigenstep(path, cores()),
    )
    return {
        "problem": name,
        "PETSc's best": setting,
        "PETSc, s": petsc.seconds,
        "threads, s": threads.seconds,
        "of that set-up": threads.setup,
        "ranks, s": ranks.seconds,
        "iterations": threads.iterations,
        "PETSc / threads": petsc.seconds / threads.seconds,
        "PETSc / ranks": petsc.seconds / ranks.seconds,
        "PETSc, MB": petsc.megabytes,
        "threads, MB": threads.megabytes,
        "ranks, MB": ranks.megabytes,
    }


def compare_krylov(method: str, petsc_name: str) -> dict[str, Any]:
    path = prepare("convection", problems()["convection"].build)
    petsc, ours = medians(
        lambda: run_petsc(path, f"-ksp_type {petsc_name} -pc_type bjacobi"),
        lambda: run_eigenstep(path, cores(), f"--method {method} --precond ilu"),
    )
    petsc_ms, our_ms = (1e3 * once.solve / once.iterations for once in (petsc, ours))
    return {
        "with ILU(0)": method,
        "PETSc's iterations": petsc.iterations,
        "ours": ours.iterations,
        "PETSc, ms each": petsc_ms,
        "ours, ms each": our_ms,
        "PETSc / ours": petsc_ms / our_ms,
    }


def measure_growth(side: int) -> dict[str, Any]:
    command: Command = [EIGENSTEP, "solve", f"laplace7:{side}", "--precond", "amg", "--threads", cores()]
    reports = [report_of(command) for _ in range(ROUNDS)]
    seconds = statistics.median(report["seconds"]["setup"] + report["seconds"]["solve"] for report in reports)
    return {
        "side": side,
        "iterations": reports[0]["iterations"],
        "s": seconds,
        "ns a row": 1e9 * seconds / side**3,
    }


def main(arguments: list[str]) -> None:
    install_debian("libpetsc-real-dev")
    known = problems()
    arguments = arguments or ["krylov", "growth", *known]
    if unknown := set(arguments) - {"krylov", "growth", *known}:
        raise BenchmarkError(f"there is no {unknown.pop()}: choose from krylov, growth, {', '.join(known)}")
    print(f"PETSc {package_version('libpetsc-real-dev')} on {cores()} ranks.\n", flush=True)
    if "krylov" in arguments:
        print_table([compare_krylov("gmres", "gmres"), compare_krylov("bicgstab", "bcgs")])
    if "growth" in arguments:
        print_table([measure_growth(side) for side in (32, 43, 69, 93, 150, 200)])
    if rows := [compare(name, known[name]) for name in arguments if name in known]:
        print_table(rows)
        write_csv(work_folder("whole_solves") / "results.csv", rows)
