"""How fast a Siemens file of gigabytes becomes k-space, beside copying it, and in how much memory."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.support import ROOT, build, print_table, time_processes, twix, work_folder

SLICES = 8
# The image's size, the coils, and whether it is EPI with ramp sampling and navigators.
KINDS = {"gradient echo": (256, 32, False), "EPI": (96, 32, True), "EPI, 4 coils": (96, 4, True)}


def write_series(path: Path, size: int, coils: int, is_epi: bool, gigabytes: float) -> int:
    """Noise in the shape of a series with interleaved slices. Gives the count of repetitions."""
    settings = {f"sSliceArray.asSlice[0].d{name}": 240 for name in ("ReadoutFOV", "PhaseFOV")}
    settings |= {"sKSpace.lBaseResolution": size, "sKSpace.lPhaseEncodingLines": size}
    ramps = {"alRegridMode": 2, "alRegridFlattopTime": 240, "aflRegridADCDuration": 496}
    ramps |= {"alRegridRampupTime": 160, "alRegridRampdownTime": 160, "alRegridDelaySamplesTime": 32}
    data = np.random.default_rng(1).normal(size=(coils, 4 * size)).astype(np.float32).view(np.complex64)

    def readout(line: int, place: int, *flags: str) -> bytearray:
        counters, centre = {"line": line, "slice": place}, (size, size // 2, 0)
        return bytearray(
            twix.block(data, flags=flags, counters=counters, centre=centre, position=(0, 9, place))
        )

    if is_epi:
        shot = [(size // 2, ["phase_correction", *["reversed"] * (n != 1)]) for n in range(3)]
        shot += [(line, ["reversed"] * (line % 2)) for line in range(size)]
        frame = [readout(line, place, *flags) for place in range(SLICES) for line, flags in shot]
    else:
        frame = [readout(line, place) for line in range(size) for place in range(SLICES)]
    repetitions = max(1, round(gigabytes * 1e9 / sum(map(len, frame))))

    def blocks() -> Iterator[bytes]:
        counter = 52 + 2 * twix.COUNTERS.index("repetition")
        for repetition in range(repetitions):
            for block in frame:
                block[counter : counter + 2] = repetition.to_bytes(2, "little")
            yield b"".join(frame)

    with path.open("wb") as file:
        twix.write(file, [(twix.header(settings, ramps if is_epi else {}), blocks())])
    return repetitions


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench twix", description=__doc__)
    parser.add_argument("--gigabytes", type=float, nargs="+", default=[1, 4], help="default: %(default)s")
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    given = parser.parse_args(arguments)
    build("twix_bench")
    scan, copy = work_folder("twix") / "scan.dat", work_folder("twix") / "copy.dat"
    rows = []
    for kind in given.kinds:
        for gigabytes in given.gigabytes:
            try:
                repetitions = write_series(scan, *KINDS[kind], gigabytes)
                (reading,) = time_processes([[ROOT / "build" / "twix_bench", scan]], repeats=3)
                copies = []
                for _ in range(3):
                    copies += time_processes([["cp", "--reflink=never", scan, copy]], repeats=1)
                    copy.unlink()
                size, copying = scan.stat().st_size / 1e9, min(timing.seconds for timing in copies)
            finally:
                scan.unlink(missing_ok=True)
                copy.unlink(missing_ok=True)
            rows.append(
                {
                    "scan": kind,
                    "GB": size,
                    "repetitions": repetitions,
                    "read, GB/s": size / reading.seconds,
                    "cp, GB/s": size / copying,
                    "read / cp": copying / reading.seconds,
                    "peak MB": reading.peak_megabytes,
                }
            )
    print_table(rows)
