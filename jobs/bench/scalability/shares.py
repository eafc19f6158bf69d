"""What the busiest of many ranks reads, holds and sends. Nothing is timed, so ranks may outnumber cores."""

import hashlib
from pathlib import Path

import scipy.io
from scipy import sparse

from bench.scalability.runs import Row, on_ranks, scan, stencil
from bench.support import EIGENSTEP, BenchmarkError, Command, matrices, time_process, work_folder
from bench.support.scans import WORKLOADS

READERS, HOLDERS, SENDERS = 8, 32, 64
RADIAL = ((128, 1, 2000), (128, 4, 2000), (128, 4, 8000))
"""The side, coils and spokes of 3D radial scans."""


def measure_reading() -> list[Row]:
    folder = work_folder("scaling") / "scans"
    large = scan((256, 256, 160), 16, *map(str, WORKLOADS["large"][6:]))
    inputs: list[tuple[str, Command, list[Path]]] = [
        ("large", large.for_iterations(1), [Path(f"{large.words[i]}.cfl") for i in (1, 4)])
    ]
    matrix = matrices.weighted7(64)
    scipy.io.mmwrite(folder / "A.mtx", matrix)
    sparse.save_npz(folder / "A.npz", matrix, compressed=False)
    for path in (folder / "A.mtx", folder / "A.npz"):
        inputs.append((path.name, ["solve", path, "--tol", 0, "--max-iter", 1, "--precond", "none"], [path]))

    rows = []
    for name, words, files in inputs:
        size = sum(file.stat().st_size for file in files)
        read = on_ranks(words, READERS)["mpi"]["bytes_read"]
        rows.append({"input": name, "ranks": READERS, "MB": size / 1e6, "share_read": read / size})
    return rows


def peak_megabytes(words: Command, ranks: int) -> float:
    if ranks == 1:
        return time_process([EIGENSTEP, *words, "--threads", 1], repeats=1).peak_megabytes
    return float(on_ranks(words, ranks)["mpi"]["peak_bytes"]) / 1e6


def measure_memory() -> list[Row]:
    """MPI's own memory is what it adds to a job that holds nothing."""
    idle = stencil(2).words
    of_mpi = peak_megabytes(idle, HOLDERS) - peak_megabytes(idle, 1)
    rows = []
    for side, coils, spokes in RADIAL:
        task = scan((side, side, side), coils, "--sampling", "radial", "--spokes", str(spokes))
        # A tolerance above 0 keeps the preconditioner.
        words = [*task.words, "--lambda", 0.01, "--tol", 0.05]
        peaks, images = [], set()
        for ranks in (1, HOLDERS):
            peaks.append(peak_megabytes(words, ranks))
            images.add(hashlib.sha256(Path(f"{words[2]}.cfl").read_bytes()).digest())
        if len(images) > 1:
            raise BenchmarkError(f"the images of 1 and {HOLDERS} ranks differ")
        rows.append(
            {"side": side, "coils": coils, "spokes": spokes, "ranks": HOLDERS, "one_rank_MB": peaks[0]}
            | {"largest_rank_MB": peaks[1], "mpi_MB": of_mpi, "share": (peaks[1] - of_mpi) / peaks[0]}
        )
    return rows


def measure_halos() -> list[Row]:
    """The difference of two runs leaves out the set-up."""
    rows = []
    for generator in ("laplace7", "stencil7"):
        short, long = (on_ranks(stencil(128, generator).for_iterations(count), SENDERS) for count in (2, 12))
        sent = (long["mpi"]["bytes"] - short["mpi"]["bytes"]) / (long["products"] - short["products"])
        rows.append({"matrix": f"{generator}:128", "ranks": SENDERS, "bytes_a_product": sent})
    return rows
