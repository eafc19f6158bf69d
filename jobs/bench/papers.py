"""The experiments of Battaglia, D'Alves and Chourdia, beside their published figures.

Arguments, if any, are a scan and its options, such as --maps, to take in place of a simulated one.
"""

import statistics
from pathlib import Path
from typing import Any

import numpy as np
import plot

from bench.support import EIGENSTEP, Command, print_table, report_of, run, work_folder

Report = dict[str, Any]

# Iterations of Method 1, Method 2 and backtracking descent. A dagger marks a stop away from the minimum.
FUNCTION_COUNTS = {
    "rosenbrock": "1230† / 140 / 7369†",
    "beale": "all over 10000",
    "easom": "3† / 5 / 23",
    "booth": "96 / 18 / 24",
    "paraboloid": "1 / 1 / 1",
    "quartic": "23 / 25 / over 10000",
}
# On random systems whose smallest eigenvalue is 1, 0.95, ..., 0.4.
RANDOM_COUNTS = {
    "cg": [1, 4, 5, 6, 6, 7, 7, 8, 8, 9, 10, 10, 11],
    "scaled": [1, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 17, 20],
    "scaled-fit": [1, 5, 6, 7, 8, 9, 10, 11, 12, 14, 15, 17, 19],
}
CHOURDIA_SPECTRA = """
    -1.3 .5 2 4 5, .18 .71 3.11 14.99, -.3 -.4 -104.6 824.2, -1 2 31 40, 70 46 23 65 79, -13 27 70 96 79,
    23 24 98 41 71, -3 7 46 60 46, 82 14 38 35 29, 1 1 1 1 1, 28 1 51 75 35, -1 3 5 9 15, -10 3 10 21 37,
    -1 1 10 100 150, 25 76 14 79 97"""


def saved(name: str, values: np.ndarray) -> Path:
    path = work_folder("papers") / f"{name}.npy"
    np.save(path, values)
    return path


def with_spectrum(eigenvalues: np.ndarray, random: np.random.Generator) -> np.ndarray:
    basis = np.linalg.qr(random.normal(size=(len(eigenvalues), len(eigenvalues))))[0]
    matrix = (basis * eigenvalues) @ basis.T
    return (matrix + matrix.T) / 2


def compare(*arguments: str | float | Path) -> dict[str, Report]:
    report = report_of([EIGENSTEP, "compare", *arguments], exit_codes=(0, 1))
    return {each["method"]: each for each in report["runs"]}


def compare_on(
    matrix: np.ndarray, b: np.ndarray, residual: float, *options: str | float | Path
) -> dict[str, Report]:
    """The sources stop at an absolute residual."""
    return compare(
        saved("matrix", matrix), saved("b", b), "--tol", residual / float(np.linalg.norm(b)), *options
    )


def least_value(matrix: np.ndarray, b: np.ndarray) -> str:
    return f"--minimum={-b @ np.linalg.solve(matrix, b) / 2}"


def count(result: Report) -> str:
    return str(result["iterations"]) + ("" if result["converged"] else f" ({result['stop_reason']})")


def battaglia_four() -> None:
    print("Battaglia's problem of order 4: iterations to a gradient of 1e-6\n")
    matrix = np.array([[21.0, 28, 28, 17], [28, 38, 38, 21], [28, 38, 40, 22], [17, 21, 22, 19]])
    start = saved("x0", np.array([-50.0, -15, 78, 23]))
    published = {
        "eigenstep": 4,
        "cg": None,
        "steepest": 14695,
        "relaxed": None,
        "bb": None,
        "cauchy-bb": None,
    }
    options: Command = [
        "--x0",
        start,
        "--schedule",
        "exact",
        "--max-iter",
        100_000,
        "--methods",
        ",".join(published),
    ]
    runs = compare_on(matrix, np.array([10.0, -212, 303, -417]), 1e-6, *options)
    print_table(
        [{"method": name, "published": published[name], "measured": count(runs[name])} for name in runs]
    )


def battaglia_dense(random: np.random.Generator) -> None:
    print("Dense systems with eigenvalues from 1 to n: time over CG's (published: 1.09 to 1.41)\n")
    rows = []
    for order in (50, 200, 1000):
        eigenvalues = np.arange(1.0, order + 1)
        problem = [saved("matrix", with_spectrum(eigenvalues, random)), saved("b", random.normal(size=order))]
        leja = work_folder("papers") / "leja.npy"
        run(
            [
                EIGENSTEP,
                "solve",
                *problem,
                "--method",
                "eigenstep",
                "--schedule",
                "exact",
                "--save-schedule",
                leja,
            ]
        )
        row: dict[str, object] = {"n": order}
        for label, schedule in (("all eigenvalues, given", leja), ("chebyshev, learnt", "chebyshev")):
            runs = [compare(*problem, "--methods", "cg,eigenstep", "--schedule", schedule) for _ in range(3)]
            row[label] = statistics.median(
                each["eigenstep"]["seconds"] / each["cg"]["seconds"] for each in runs
            )
        in_order = compare(
            *problem, "--methods", "eigenstep", "--schedule", saved("sorted", eigenvalues[::-1])
        )
        row["sorted order"] = "diverges, and is renewed" if in_order["eigenstep"]["renewals"] else "holds"
        rows.append(row)
    print_table(rows)


def dalves_functions() -> None:
    print("Test functions: iterations of Method 1 / Method 2 / backtracking descent, to a step of 1e-7\n")
    rows = []
    for function, published in FUNCTION_COUNTS.items():
        runs = compare(
            function, "--tol", 0, "--step-tol", 1e-7, "--methods", "scaled,scaled-fit,gradient-descent,lbfgs"
        )
        counts = [
            "over 10000"
            if each["stop_reason"] == "iteration_limit"
            else f"{each['iterations']}{'†' if each['error'] > 1e-3 else ''}"
            for each in runs.values()
        ]
        rows.append(
            {
                "function": function,
                "published": published,
                "measured": " / ".join(counts[:3]),
                "lbfgs": counts[3],
            }
        )
    print_table(rows)


def dalves_random(random: np.random.Generator) -> None:
    print("Random systems of order 100, by smallest eigenvalue: published / measured iterations\n")
    rows: list[dict[str, object]] = [{"method": method} for method in RANDOM_COUNTS]
    for column in range(13):
        lowest = 1 - 0.05 * column
        matrix = with_spectrum(np.linspace(lowest, 1, 100), random)
        b = matrix @ random.uniform(-1, 1, 100)
        runs = compare_on(matrix, b, 1e-7, least_value(matrix, b), "--methods", ",".join(RANDOM_COUNTS))
        for row, (method, published) in zip(rows, RANDOM_COUNTS.items(), strict=True):
            row[f"{lowest:.3g}"] = f"{published[column]}/{count(runs[method])}"
    print_table(rows)


def dalves_matrices() -> None:
    print("Matrices of order 100 with incomplete Cholesky and b = A·1: iterations to a residual of 1e-7\n")
    line, index = 2 * np.eye(10) - np.eye(10, k=1) - np.eye(10, k=-1), np.arange(1, 101)
    matrices = {
        "2D Laplacian": np.kron(line, np.eye(10)) + np.kron(np.eye(10), line),
        "Moler": np.minimum.outer(index, index) - 2 + 2 * np.eye(100),
        "gcd": np.gcd.outer(index, index).astype(float),
    }
    rows = []
    for label, matrix in matrices.items():
        options: Command = [
            f"--minimum={-matrix.sum() / 2}",
            "--precond",
            "ic",
            "--methods",
            ",".join(RANDOM_COUNTS),
        ]
        runs = compare_on(matrix, matrix.sum(axis=1), 1e-7, *options)
        rows.append({"matrix": label, **{method: count(each) for method, each in runs.items()}})
    print_table(rows)


def chourdia(random: np.random.Generator) -> None:
    solved = saddles = 0
    spectra = [np.array(text.split(), float) for text in CHOURDIA_SPECTRA.split(",")]
    for eigenvalues in spectra:
        matrix, b = with_spectrum(eigenvalues, random), -np.ones(len(eigenvalues))
        result = compare_on(matrix, b, 1e-7, "--methods", "eigenvector")["eigenvector"]
        solved += result["converged"] and result["iterations"] <= len(eigenvalues)
        saddles += result["saddle"]
    print(f"Chourdia's spectra: {solved} of {len(spectra)} reach 1e-7 in n steps, {saddles} at a saddle\n")


def costs(label: str, result: Report, seconds: float) -> dict[str, object]:
    counts = {key: result[key] for key in ("products", "reductions")}
    return {"method": label, "iterations": count(result), **counts, "seconds": seconds}


def scan(arguments: list[str]) -> Report:
    problem: Command = arguments
    if not arguments:
        folder = work_folder("papers") / "scan"
        run([EIGENSTEP, "simulate", folder])
        problem = [folder / "kspace", "--maps", folder / "maps"]
    print("SENSE at lambda = 0.01, to 1e-4\n")
    report = report_of([EIGENSTEP, "compare", *problem])
    print_table([costs(each["method"], each, each["seconds"]) for each in report["runs"]])
    return report


def stencil() -> None:
    print("stencil7:100, to 1e-8\n")
    schedule = work_folder("papers") / "schedule.txt"
    variants: dict[str, Command] = {
        "cg": ["--method", "cg", "--precond", "none"],
        "cg-single": ["--method", "cg-single", "--precond", "none"],
        "eigenstep": ["--method", "eigenstep", "--save-schedule", schedule],
        "eigenstep, schedule reused": ["--method", "eigenstep", "--schedule", schedule],
    }
    rows = []
    for label, options in variants.items():
        runs = [report_of([EIGENSTEP, "solve", "stencil7:100", *options]) for _ in range(3)]
        rows.append(costs(label, runs[0], statistics.median(each["seconds"]["solve"] for each in runs)))
    print_table(rows)


def main(arguments: list[str]) -> None:
    random = np.random.default_rng(1)
    battaglia_four()
    battaglia_dense(random)
    dalves_functions()
    dalves_random(random)
    dalves_matrices()
    chourdia(random)
    on_scan = scan(arguments)
    stencil()

    shown = ("cg", "eigenstep", "scaled", "steepest", "relaxed", "bb", "cauchy-bb", "minres")
    on_scan["runs"] = [each for each in on_scan["runs"] if each["method"] in shown]
    on_matrix = report_of([EIGENSTEP, "compare", "laplace7:30", "--methods", ",".join(shown)])
    picture = work_folder("papers") / "convergence.png"
    plot.draw([on_scan, on_matrix], ["SENSE", "laplace7:30"]).savefig(picture, dpi=90)
    print(f"The convergence is drawn in {picture}")
