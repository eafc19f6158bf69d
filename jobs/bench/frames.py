"""Frames a second from a Reconstructor: 192 x 192, 16 coils, every third line.

Arguments are methods; the default is cg.
"""

import itertools
import time

from bench.support import BenchmarkError, build_python_package, print_table
from bench.support.tables import Row

RUNS_BY_DEFAULT = True
PENALTY = 0.01
FRAMES = 40
NOISE = 0.01


def measure(centre: int, method: str, warm_start: bool) -> Row:
    """The phantom moves by a voxel a frame, and every frame has its own noise."""
    import eigenstep
    import numpy as np
    from numpy import fft

    from bench.support.scans import simulate

    folder = simulate("frames", "--size", 192, 192, "--coils", 16, "-R", 3, "--centre", centre)
    # Transposed, the readout is the last axis, as a scanner delivers it.
    kspace, maps, truth = (
        eigenstep.read_array(folder / stem).swapaxes(-1, -2) for stem in ("kspace", "maps", "truth")
    )
    sampled, random = (kspace != 0).any(axis=0), np.random.default_rng(1)
    frames = []
    for index in range(FRAMES):
        coil_images = fft.ifftshift(maps * np.roll(truth, abs(index % 8 - 4), axis=0), (1, 2))
        noise = random.normal(0, NOISE / 2**0.5, (*maps.shape, 2)).view(complex)[..., 0]
        samples = sampled * (fft.fftshift(fft.fft2(coil_images, norm="ortho"), (1, 2)) + noise)
        frames.append(np.ascontiguousarray(samples, np.complex64))

    reconstructor = eigenstep.Reconstructor(maps, sampled, PENALTY, method=method)
    image, _ = reconstructor(frames[0])
    seconds, results = [], []
    for frame in frames[1:]:
        start = time.perf_counter()
        results.append(reconstructor(frame, out=image, warm_start=warm_start)[1])
        seconds.append(time.perf_counter() - start)
    if not all(result.converged for result in results):
        raise BenchmarkError(f"a frame did not converge with {method}")
    return {
        "centre lines": centre,
        "method": method,
        "start": "last image" if warm_start else "zero",
        "products": float(np.mean([result.products for result in results])),
        "frames a second": len(seconds) / sum(seconds),
        "slowest frame, ms": 1000 * max(seconds),
    }


def main(arguments: list[str]) -> None:
    build_python_package()
    cases = itertools.product((0, 24), arguments or ["cg"], (False, True))
    print_table([measure(*case) for case in cases])
