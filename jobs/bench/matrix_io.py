"""How fast a 500 MB Matrix Market file is read, and each rank's share of the memory."""

from pathlib import Path

from bench.support import EIGENSTEP, Command, cores, mpirun, print_table, report_of, time_process, work_folder

ROUNDS = 3


def write_matrix(symmetry: str, side: int, digits: int) -> Path:
    """A mesh matrix by columns, as the SuiteSparse collection stores one, unless an earlier run has."""
    from scipy import sparse

    from bench.support import matrices

    path = work_folder("matrix_io") / f"{symmetry}.mtx"
    if path.exists():
        return path
    matrix = matrices.mesh(side, 12)
    entries = (matrix if symmetry == "general" else sparse.tril(matrix)).tocsc().tocoo()
    line = f"%d %d %.{digits}g\n"
    with path.with_suffix(".part").open("w") as file:
        file.write(f"%%MatrixMarket matrix coordinate real {symmetry}\n{side**3} {side**3} {entries.nnz}\n")
        for first in range(0, entries.nnz, 100_000):
            part = slice(first, first + 100_000)
            columns = (entries.row[part] + 1, entries.col[part] + 1, entries.data[part])
            file.writelines(map(line.__mod__, zip(*(column.tolist() for column in columns), strict=True)))
    return path.with_suffix(".part").rename(path)


def reading(path: Path, how: str, launch: Command, threads: int) -> dict[str, object]:
    """From the file in the page cache to a packed matrix, and b = A 1."""
    solve: Command = [*launch, EIGENSTEP, "solve", path, "--tol", 0, "--max-iter", 0, "--threads", threads]
    seconds = sorted(report_of(solve)["seconds"]["read"] for _ in range(ROUNDS))[ROUNDS // 2]
    megabytes = path.stat().st_size / 1e6
    return {"file": path.name, "MB": megabytes, "on": how, "seconds": seconds, "MB/s": megabytes / seconds}


def main(arguments: list[str]) -> None:
    del arguments
    rows = []
    for path in (write_matrix("general", 100, 17), write_matrix("symmetric", 124, 12)):
        rows.append(reading(path, f"{cores()} threads", [], cores()))
        rows.append(reading(path, f"{cores()} ranks", mpirun(cores()), 1))
    print_table(rows)

    solve: Command = [EIGENSTEP, "solve", "laplace7:200", "--tol", 0, "--max-iter", 10, "--threads", 1]
    peaks = {ranks: time_process([*mpirun(ranks), *solve], repeats=1).peak_megabytes for ranks in (1, 2, 4)}
    print_table(
        [
            {
                "laplace7:200 on ranks": ranks,
                "peak of a rank, MB": peak,
                "% of one rank's": 100 * peak / peaks[1],
            }
            for ranks, peak in peaks.items()
        ]
    )
