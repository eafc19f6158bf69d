"""The ten lowest modes of a membrane, beside SciPy's eigsh with shift and invert.

./run bench modes [SIDE]
"""

import time
from typing import Any

from bench.support import EIGENSTEP, Command, cores, print_table, report_of, work_folder

RUNS_BY_DEFAULT = False
COUNT = 10


def compare(side: int, with_mass: bool) -> dict[str, Any]:
    import numpy as np
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    from bench.support import matrices

    folder = work_folder("modes")
    stiffness, mass = matrices.diffusion(np.ones((side, side))), None
    sparse.save_npz(folder / "K.npz", stiffness, compressed=False)
    command: Command = [EIGENSTEP, "spectrum", folder / "K.npz", "--shift", 0, "--count", COUNT]
    if with_mass:
        # That of bilinear elements, with a density that varies.
        line = sparse.diags([1 / 6, 4 / 6, 1 / 6], [-1, 0, 1], shape=(side, side))
        root_of_density = sparse.diags(np.sqrt(1 + np.arange(side**2) / side**2))
        mass = (root_of_density @ sparse.kron(line, line) @ root_of_density).tocsr()
        sparse.save_npz(folder / "M.npz", mass, compressed=False)
        command = [*command, "--mass", folder / "M.npz"]

    start = time.perf_counter()
    expected = np.sort(eigsh(stiffness, COUNT, mass, sigma=0, tol=1e-8, return_eigenvectors=False))
    scipy_seconds = time.perf_counter() - start
    report = report_of([*command, "--threads", cores()])
    return {
        "mass matrix": "yes" if with_mass else "no",
        "SciPy, s": scipy_seconds,
        "ours, s": report["seconds"]["solve"],
        "SciPy / ours": scipy_seconds / report["seconds"]["solve"],
        "largest difference": f"{np.max(abs(report['nearest'] / expected - 1)):.0e}",
    }


def main(arguments: list[str]) -> None:
    side = int(arguments[0]) if arguments else 1200
    print_table([compare(side, with_mass) for with_mass in (False, True)])
