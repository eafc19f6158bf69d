"""Writes Siemens raw data (twix), for the benchmark, the tests and the fuzzer's samples."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import BinaryIO

import numpy as np

COUNTERS = "line average slice partition contrast phase repetition set segment ida idb idc idd ide".split()  # noqa: SIM905
FLAG_BITS = {
    "end": 0,
    "feedback": 1,
    "sync": 5,
    "correction": 10,
    "last": 11,
    "phase_correction": 21,
    "calibration": 22,
    "both": 23,
    "reversed": 24,
    "noise": 25,
    "last_in_slice": 29,
    "multiband_reference": 38,
}
PATIENT = ("Nemo^Nobody", "19700203")


def header(settings: Mapping[str, object], parameters: Mapping[str, object] | None = None) -> bytes:
    """`settings` go into the ASCCONV block, and `parameters` into the XProtocol."""
    entries = [f'<ParamString."tPatientName">  {{ "{PATIENT[0]}" }}']
    entries.append(f'<ParamString."PatientBirthDay">  {{ "{PATIENT[1]}" }}')
    entries.append('<ParamString."SoftwareVersions">  { "syngo MR E11" }')
    for name, value in (parameters or {}).items():
        entries.append(f'<ParamDouble."{name}">\n{{\n  <Precision> 6\n  {value} 0\n}}')
    lines = [f"{name}\t = \t{value}" for name, value in settings.items()]
    xprotocol = "\n".join(entries)
    ascconv = "\n".join(["### ASCCONV BEGIN ###", *lines, "### ASCCONV END ###"])
    body = b""
    for name, text in (
        ("Config", xprotocol),
        ("Dicom", xprotocol),
        ("Meas", xprotocol),
        ("MeasYaps", ascconv),
    ):
        body += name.encode() + b"\0" + struct.pack("<I", len(text) + 1) + text.encode() + b"\0"
    body += bytes(-(len(body) + 8) % 32)
    return struct.pack("<II", len(body) + 8, 4) + body


def block(
    data: np.ndarray,
    *,
    vb: bool = False,
    flags: Iterable[str] = (),
    counters: Mapping[str, int] | None = None,
    centre: Sequence[int] = (0, 0, 0),
    discard: Sequence[int] = (0, 0),
    position: Sequence[float] = (0, 0, 0),
    quaternion: Sequence[float] = (1, 0, 0, 0),
) -> bytes:
    """One readout of coils x samples. `centre` is the sample, line and partition."""
    coils, samples = data.shape
    mask = sum(1 << FLAG_BITS[flag] for flag in set(flags))
    loops = [(counters or {}).get(name, 0) for name in COUNTERS]
    common = struct.pack("<Q2H14H2H2H8x2H", mask, samples, coils, *loops, *discard, centre[0], 0, *centre[1:])
    place = struct.pack("<7f", *position, *quaternion)
    lines = [line.tobytes() for line in data.astype("<c8")]
    if vb:
        start = struct.pack("<I16x", coils * (128 + 8 * samples)) + common + bytes(16) + place
        return b"".join(start + struct.pack("<H2x", coil) + line for coil, line in enumerate(lines))
    start = struct.pack("<I36x", 192 + coils * (32 + 8 * samples)) + common + place + bytes(64)
    return start + b"".join(struct.pack("<24xH6x", coil) + line for coil, line in enumerate(lines))


def write(file: BinaryIO, measurements: Sequence[tuple[bytes, Iterable[bytes]]], *, vb: bool = False) -> None:
    """Each measurement is a header and its blocks. VB has room for one."""
    table = struct.pack("<II", 0, len(measurements))
    file.write(b"" if vb else bytes(8 + 152 * len(measurements)))
    for number, (text, blocks) in enumerate(measurements):
        file.write(b"" if vb else bytes(-file.tell() % 512))
        start = file.tell()
        file.write(text)
        file.writelines(blocks)
        file.write(block(np.zeros((1, 16)), vb=vb, flags=["end"]))
        table += struct.pack("<IIQQ64s64x", number, number, start, file.tell() - start, PATIENT[0].encode())
    if not vb:
        file.seek(0)
        file.write(table)
