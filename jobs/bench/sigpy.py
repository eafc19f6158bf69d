"""Python's recon beside SigPy's SenseRecon, on the same arrays in memory and to the same residual."""

from typing import Any

from bench.support import BenchmarkError, build_python_package, install_python, median_seconds, print_table
from bench.support.tables import Row

RUNS_BY_DEFAULT = True
SIGPY_VERSION = "0.1.27"
PENALTY = 0.01
TOLERANCE = 1e-4


def compare(name: str) -> Row:
    import eigenstep
    import numpy as np
    import sigpy.mri

    from bench.support.scans import CartesianModel, simulate

    folder = simulate(name)
    kspace, maps = (np.ascontiguousarray(eigenstep.read_array(folder / stem)) for stem in ("kspace", "maps"))
    model = CartesianModel.of(folder / "kspace", folder / "maps")

    def residual(image: Any) -> float:
        eigenstep.write_array(folder / "image", image)
        return model.residual(folder / "image", PENALTY)

    def sense_recon(iterations: int) -> Any:
        return sigpy.mri.app.SenseRecon(kspace, maps, PENALTY, max_iter=iterations, show_pbar=False)

    def recon() -> Any:
        return eigenstep.recon(kspace, maps, PENALTY, tol=TOLERANCE)[0]

    search = sense_recon(500)
    while residual(search.x) > TOLERANCE:
        if search.alg.done():
            raise BenchmarkError(f"SigPy does not reach {TOLERANCE}")
        search.alg.update()
    iterations = search.alg.iter

    theirs = median_seconds(lambda: sense_recon(iterations).run(), 3)
    ours = median_seconds(recon, 15)
    return {
        "scan": name,
        "SigPy's iterations": iterations,
        "SigPy's residual": residual(search.x),
        "our residual": residual(recon()),
        "SigPy, s": theirs,
        "ours, s": ours,
        "ratio": theirs / ours,
    }


def install_sigpy() -> None:
    install_python(f"sigpy=={SIGPY_VERSION}", "PyWavelets==1.4.1", "numpy<2")


def main(arguments: list[str]) -> None:
    install_sigpy()
    build_python_package()
    print(f"Beside SigPy {SIGPY_VERSION}")
    print_table([compare(name) for name in arguments or ["slice"]])
