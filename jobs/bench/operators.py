"""The fused normal product of SENSE beside SigPy's `Sense(...).N`, from Python on C-ordered arrays."""

import statistics
import time
from collections.abc import Callable
from typing import Any

from bench.sigpy import install_sigpy
from bench.support import BenchmarkError, build_python_package, print_table
from bench.support.tables import Row

RUNS_BY_DEFAULT = True
# The shape of the maps, and the sampling.
CASES: dict[str, tuple[tuple[int, ...], str]] = {
    "slice": ((16, 320, 320), "lines"),
    "points": ((8, 256, 256), "points"),
    "awkward": ((8, 230, 180), "points"),
    "volume": ((8, 96, 96, 96), "lines"),
    "radial": ((8, 256, 256), "spokes"),
}


def time_in_turns(*works: Callable[[], object]) -> list[float]:
    """Each one's median time. They take three turns of half a second, as a solver would repeat them."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(3):
        for work, own in zip(works, seconds, strict=True):
            end = time.perf_counter() + 0.5
            while (start := time.perf_counter()) < end:
                work()
                own.append(time.perf_counter() - start)
    return list(map(statistics.median, seconds))


def compare(name: str) -> Row:
    import eigenstep
    import numpy as np
    import sigpy.mri

    shape, sampling = CASES[name]
    generator = np.random.default_rng(0)

    def random(lengths: tuple[int, ...]) -> Any:
        return generator.standard_normal((*lengths, 2), np.float32).view(np.complex64)[..., 0]

    maps, x = random(shape), random(shape[1:])
    if sampling == "spokes":
        coord = sigpy.mri.radial((101, 2 * shape[1], 2), shape[1:], dtype=np.float32)
        ours, theirs = eigenstep.operators.sense(maps, coord=coord), sigpy.mri.linop.Sense(maps, coord)
    else:
        mask = generator.random((*shape[1:-1], 1) if sampling == "lines" else shape[1:]) < 0.25
        ours = eigenstep.operators.sense(maps, mask)
        theirs = sigpy.mri.linop.Sense(maps, weights=mask.astype(np.float32))

    expected = theirs.N(x)
    difference = float(np.linalg.norm(ours.N @ x - expected) / np.linalg.norm(expected))
    # SigPy's own NUFFT is accurate to about a hundredth.
    if not difference < (0.05 if sampling == "spokes" else 1e-5):
        raise BenchmarkError(f"the products for {name} differ by {difference:.1e}")
    their_seconds, our_seconds = time_in_turns(lambda: theirs.N(x), lambda: ours.N @ x)
    return {
        "maps": " x ".join(map(str, shape)),
        "sampling": sampling,
        "difference": difference,
        "SigPy, ms": 1e3 * their_seconds,
        "ours, ms": 1e3 * our_seconds,
        "ratio": their_seconds / our_seconds,
    }


def main(arguments: list[str]) -> None:
    install_sigpy()
    build_python_package()
    print_table([compare(name) for name in arguments or CASES])
