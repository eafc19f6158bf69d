"""Runs libFuzzer on each reader in turn, starting from samples made here. The corpus is kept between runs."""

import argparse
import gzip
import io
import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse
from bench.support import twix

MATRIX = np.array([[4, 1, 0], [1, 3, 0], [0, 0, 2.5]])
BANNER = b"%%MatrixMarket matrix "


def npy(array: np.ndarray) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def in_every_encoding(texts: list[bytes]) -> list[bytes]:
    return [
        *texts,
        gzip.compress(texts[0]),
        texts[0].decode().encode("utf-16"),
        texts[0].replace(b"\n", b"\r"),
    ]


def cfl_samples() -> list[bytes]:
    return [
        b"# Dimensions\n3 4 1 2 1\n# Creator\nx\n",
        b"# Dimensions\r\n3 8\r\n",
        "# Dimensions\n24".encode("utf-16"),
    ]


def npy_samples() -> list[bytes]:
    kspace = np.arange(48).reshape(2, 6, 4) * (1 + 1j)
    single = npy(kspace.astype(np.complex64))
    return [
        b"||" + single + b"||" + npy(np.asfortranarray(kspace)),
        b"slice,x,coil,y||" + npy(kspace.reshape(2, 3, 2, 4).astype(">c8")) + b"||" + single,
        b"||" + single + b"||" + npy(np.ones((6, 4, 2), np.float16)) + b"t",
        b"coil,spoke,read||" + single + b"||" + npy(kspace[0].ravel()) + b"t",
    ]


def npz_scan_samples() -> list[bytes]:
    kspace = (np.arange(48).reshape(2, 6, 4) * (1 + 1j)).astype(np.complex64)
    plain, compressed = io.BytesIO(), io.BytesIO()
    np.savez(plain, kspace=np.asfortranarray(kspace), note=np.array("text"), dwell=np.array(2.5))
    np.savez_compressed(compressed, data=kspace.astype(">c16"), mask=np.ones((6, 4), bool))
    return [plain.getvalue(), compressed.getvalue()]


def lzf_samples() -> list[bytes]:
    """A literal run, and then a short reference and a long one, which overlap what they write."""
    return [b"\x02abc\x40\x02\xe0\x10\x00"]


def nifti_samples() -> list[bytes]:
    """A map of 4 x 3 voxels, with no orientation, with a quaternion, and with a matrix."""
    samples = []
    for qform, sform in ((0, 0), (1, 0), (0, 1)):
        header = bytearray(352)
        struct.pack_into("<i", header, 0, 348)
        struct.pack_into("<8h", header, 40, 3, 4, 3, 1, 1, 1, 1, 1)
        struct.pack_into("<2h2x11f", header, 70, 16, 32, *[1] * 8, 352, 2, 1)
        struct.pack_into("<2h24x12f", header, 252, qform, sform, *np.eye(3, 4).ravel())
        header[344:348] = b"n+1\0"
        samples.append(bytes(header) + np.arange(12, dtype="<f4").tobytes())
    return samples


def raw_samples() -> list[bytes]:
    """The fuzzer reads these from their end: a header, then changes to an acquisition and repeats of it."""
    header = [0, 8, 8, 1, 8, 8, 1, 4, 8, 1, 4, 8, 1]
    cartesian = [*header, 0, 4, 0, 0, 0, 0, 0, 18, 0, 20, 18, 0, 7, 0, *[20] * 8]
    epi = [*header, 0, 4, 0, 0, 1, 2, 4, 2, 1, 6, 0, 1, *[20, 18, 3] * 8]
    radial = [*header, 1, 4, 0, 0, 0, 0, 0, 6, 2, *[20] * 8]
    return [bytes(reversed(sample)) for sample in (cartesian, epi, radial)]


def twix_samples() -> list[bytes]:
    settings = {"sKSpace.lBaseResolution": 4, "sKSpace.lPhaseEncodingLines": 4, "sKSpace.ucDimension": "0x2"}
    settings |= {f"sSliceArray.asSlice[0].d{name}": 8 for name in ("ReadoutFOV", "PhaseFOV", "Thickness")}
    ramps = {"alRegridMode": 2, "alRegridRampupTime": 2, "alRegridFlattopTime": 4, "aflRegridADCDuration": 5}
    plain: list[list[str]] = [["noise"], ["calibration"], [], [], [], []]
    epi = [["phase_correction"], ["phase_correction", "reversed"], [], ["reversed"], [], ["reversed"]]
    pulseq = settings | {"tSequenceFileName": '"pulseq"'}
    samples = []
    for vb in (False, True):
        for own, parameters, lines in ((settings, {}, plain), (settings, ramps, epi), (pulseq, {}, plain)):
            data = np.arange(8).reshape(1, 8) + 1j
            blocks = [
                twix.block(data, vb=vb, flags=flags, counters={"line": (n + 2) % 4}, centre=(4, 2, 0))
                for n, flags in enumerate(lines)
            ]
            earlier = [] if vb or parameters else [(twix.header({}), blocks[:1])]
            file = io.BytesIO()
            twix.write(file, [*earlier, (twix.header(own, parameters), blocks)], vb=vb)
            samples.append(file.getvalue())
    return samples


def matrix_market_samples() -> list[bytes]:
    return in_every_encoding(
        [
            BANNER + b"coordinate real symmetric\n% note\n3 3 3\n1 1 4\n2 1 1.5D+01\n3 3 .5\n",
            BANNER + b"coordinate complex hermitian\n2 2 2\n1 1 1 0\n2 1 1 -1\n",
            BANNER + b"coordinate pattern general\n2 3 2\n1 3\n2 1\n",
            BANNER + b"coordinate real general\n%%AMGX 1 1 diagonal rhs\n2 2 1\n1 2 3\n4\n5\n6\n7\n",
            BANNER + b"array integer skew-symmetric\n3 3\n1\n2\n3\n",
        ]
    )


def harwell_boeing_samples() -> list[bytes]:
    return in_every_encoding(
        [
            b"title\n 4 1 1 1 1\nRUA 2 2 2 0\n(8I2) (8I2) (1P,2D9.2) (4F3.1)\nFNN 1\n 1 2 3\n 1 2\n"
            b" 1.50D+00-2.00E 01\n 15 2.\n",
            b"\n 3 1 1 1\ncha 2 2 2 0\n(3I1) (2I1) (2(1X,ES7.1E2))\n133\n12\n 1.0E+00 0.0E+00\n 3 4\n",
            b"\n 5 1 1 0 3\nPSA 2 2 1 0\n(8I2) (8I2) (8F3.0)\nMNN 1 1\n 1 2 2\n 2\n 1 2\n 2\n 9.\n",
        ]
    )


def petsc_samples() -> list[bytes]:
    pattern, b = (1211216, 2, 2, 3, 2, 1, 0, 1, 1), (1211214, 2)
    real = struct.pack(">9i3d2i2d", *pattern, 4, 1, 3, *b, 1, 2)
    return [
        real,
        gzip.compress(real),
        struct.pack(">9q6d2q4d", *pattern, *range(6), *b, *range(4)),
        struct.pack(">4i4f", 1211216, 2, 2, -1, *range(4)),
    ]


def triplet_samples() -> list[bytes]:
    return in_every_encoding(
        [
            b"1 1 4\n2 1 1.5\n2 2 3\n3 3 1\n",
            b"0 1 0 1\n0 0 4\n1 1 3\n",
            b"2 2 2\n1 1 4 1\n2 2 3 -1\n",
            b"2 2 2\n1 1 4\n2 2 3\n",
            b",i,j,v\n0,0,0,(1+2j)\n1,1,1,3\n",
        ]
    )


def npz_samples() -> list[bytes]:
    samples = [npy(MATRIX)]
    for form in ("csr", "csc", "coo", "dia", "bsr"):
        for compressed in (False, True):
            file = io.BytesIO()
            scipy.sparse.save_npz(file, scipy.sparse.csr_matrix(MATRIX).asformat(form), compressed)
            samples.append(file.getvalue())
    return samples


def vector_samples() -> list[bytes]:
    texts = [
        b"1\n-2.5e3\n+3\n",
        b"# b\n1 2 3\n",
        b"1 0\n2 1\n3 -1\n",
        b'"";"x"\n"1";1,5\n"2";#N/A\n"3";-2;\n',
        b"title\n\n,index,re,im\n,0,1,2\n,1,3,4\n,2,5,6\n",
        b"b\n1,5\n2\n3,25\n",
        b"0 2\n0 1\n1\t2\n2 3\n",
        BANNER + b"array real general\n3 1\n1\n2\n3\n",
    ]
    return [
        *in_every_encoding(texts),
        b"%%MatrixMarket vector coordinate real general\n3 1\n2 5\n",
        npy(MATRIX[0]),
    ]


SAMPLES: dict[str, Callable[[], list[bytes]]] = {
    "cfl": cfl_samples,
    "npy": npy_samples,
    "npz_scan": npz_scan_samples,
    "lzf": lzf_samples,
    "nifti": nifti_samples,
    "raw": raw_samples,
    "twix": twix_samples,
    "matrix_market": matrix_market_samples,
    "harwell_boeing": harwell_boeing_samples,
    "petsc": petsc_samples,
    "triplets": triplet_samples,
    "npz": npz_samples,
    "vector": vector_samples,
}


def fuzz(build: Path, target: str, seconds: int) -> bool:
    corpus = build / "corpus" / target
    corpus.mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(SAMPLES[target]()):
        (corpus / f"sample-{number}").write_bytes(sample)
    options = [
        f"-max_total_time={seconds}",
        "-timeout=10",
        f"-max_len={8192 if target == 'twix' else 4096}",
        f"-artifact_prefix={build}/{target}-",
    ]
    environment = {**os.environ, "EIGENSTEP_FUZZ_TARGET": target, "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        outcome = subprocess.run(
            [build / "fuzzer", *options, corpus],
            cwd=scratch,
            env=environment,
            stderr=subprocess.PIPE,
            check=False,
        )
    lines = outcome.stderr.decode(errors="replace").splitlines()
    log = [line for line in lines if not line.startswith(("#", "\tNEW_FUNC"))]
    print(f"{target}: " + ("\n".join(log) if outcome.returncode else log[-1]), flush=True)
    return outcome.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run fuzz", description=__doc__)
    parser.add_argument(
        "targets", nargs="*", metavar="TARGET", help=f"any of {', '.join(SAMPLES)}; all by default"
    )
    parser.add_argument("--seconds", type=int, default=600, help="for each target (default: %(default)s)")
    parser.add_argument(
        "--build", type=Path, default=Path("build/fuzz"), help="the folder that holds the fuzzer"
    )
    given = parser.parse_args()
    if unknown := set(given.targets) - set(SAMPLES):
        parser.error(f"there is no target {unknown.pop()}")
    clean = [fuzz(given.build.resolve(), target, given.seconds) for target in given.targets or SAMPLES]
    sys.exit(0 if all(clean) else 1)


if __name__ == "__main__":
    main()
