"""A scanner on paper. It samples a known object by formula, and writes ISMRMRD or Siemens files."""

import dataclasses
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import h5py
import nibabel
import numpy as np
from bench.support import twix
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).resolve().parents[2]
COMMAND = os.environ.get("EIGENSTEP_COMMAND", str(ROOT / "build" / "eigenstep"))
DATA = Path(os.environ.get("EIGENSTEP_TEST_DATA", ROOT.parent / "shared" / "data")) / "mri"
needs_data = unittest.skipUnless(DATA.is_dir(), "the real data are absent")

# Gaussians, each a centre and a width in mm and a height. No reflection maps them onto themselves.
BLOBS = [((0, 0, 0), 24, 1), ((34, 10, 8), 9, 1.2), ((-12, 32, -10), 9, 0.8), ((-8, -14, 30), 10, 0.6)]
# Each coil is 1 + 0.8 exp(2πi w·r), with these w in cycles a millimetre.
WAVES = np.array([(1, 0, 0.5), (-1, 0.3, 0), (0, 1, -0.5), (0.3, -1, 0), (0.6, 0.6, 1), (-0.6, 0, -1)]) / 330
WAVE_HEIGHTS = 0.8 * np.exp(1j * np.array([1.5, 1.7, 1.3, 1.9, 1.4, 1.6]))

FLAG_NUMBERS = {
    "last_in_slice": 8,
    "noise": 19,
    "calibration": 20,
    "both": 21,
    "reversed": 22,
    "phase_correction": 24,
    "last": 25,
    "dummy": 27,
    "feedback": 28,
    "correction": 29,
}
COUNTERS = {"line": "kspace_encode_step_1", "partition": "kspace_encode_step_2"} | {
    name: name for name in ("average", "slice", "contrast", "phase", "repetition", "set", "segment")
}
HEAD = np.dtype(
    [("flags", "<u8")]
    + [(name, "<u2") for name in ("number_of_samples", "active_channels", "discard_pre", "discard_post")]
    + [(name, "<u2") for name in ("center_sample", "encoding_space_ref", "trajectory_dimensions")]
    + [("sample_time_us", "<f4")]
    + [(name, "<f4", 3) for name in ("position", "read_dir", "phase_dir", "slice_dir")]
    + [("idx", [*((name, "<u2") for name in COUNTERS.values()), ("user", "<u2", 8)])]
)
ROW = np.dtype([("head", HEAD), ("traj", h5py.vlen_dtype("<f4")), ("data", h5py.vlen_dtype("<f4"))])
# Columns are the read, phase and slice directions. As on Siemens' scanners, phase x read = slice.
AXIAL = np.array([[-1.0, 0, 0], [0, 1, 0], [0, 0, 1]])
SAGITTAL = np.array([[0.0, 0, 1], [0, 1, 0], [1, 0, 0]])


def brightness(points):
    """The root sum of squares of the coils' images, at points (..., 3) in the patient's coordinates."""
    density = sum(h * np.exp(-((points - c) ** 2).sum(-1) / (2 * s * s)) for c, s, h in BLOBS)
    return density * np.linalg.norm(1 + WAVE_HEIGHTS * np.exp(2j * np.pi * points @ WAVES.T), axis=-1)


def signal(k, position, axes):
    """Coils x points: ∫ ρ S exp(-2πi k·u) du over r = position + axes u, for k of points x 2 or 3."""
    axes = axes[:, : k.shape[1]]

    def spectrum(k):
        total = 0
        for centre, width, height in BLOBS:
            u = (centre - position) @ axes
            depth = ((centre - position) ** 2).sum() - u @ u
            envelope = np.exp(-depth / (2 * width**2) - 2 * (np.pi * width) ** 2 * (k * k).sum(-1))
            total = total + height * (2.5066 * width) ** len(u) * envelope * np.exp(-2j * np.pi * k @ u)
        return total

    heights = WAVE_HEIGHTS * np.exp(2j * np.pi * WAVES @ position)
    return spectrum(k) + heights[:, None] * spectrum(k - (WAVES @ axes)[:, None])


def misfit(found, expected):
    """The relative error after the best scaling."""
    found, expected = np.ravel(found), np.ravel(expected)
    scaled = found * np.vdot(found, expected) / np.vdot(found, found)
    return np.linalg.norm(scaled - expected) / np.linalg.norm(expected)


@dataclasses.dataclass
class Readout:
    data: np.ndarray
    counters: dict = dataclasses.field(default_factory=dict)
    flags: tuple = ()
    centre_sample: int = 0
    position: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(3))
    axes: np.ndarray = dataclasses.field(default_factory=lambda: AXIAL)
    user: tuple = (0,) * 8
    discard: tuple = (0, 0)
    trajectory: np.ndarray | None = None
    dwell: float = 5

    def but(self, *flags, scale=1, **changes):
        counters = self.counters | {name: changes.pop(name) for name in COUNTERS if name in changes}
        fields = {"data": scale * self.data, "counters": counters, "flags": self.flags + flags}
        return dataclasses.replace(self, **fields | changes)


@dataclasses.dataclass
class Protocol:
    """Sizes are of the image. The encoded ones follow from the oversampling, unless they are given."""

    matrix: tuple = (48, 48, 1)
    view: tuple = (240, 240, 5)
    oversampling: tuple = (2, 1, 1)
    encoded: tuple | None = None
    centre: tuple | None = None
    siemens: bool = False
    trajectory: str = "cartesian"
    calibration: str = ""
    ramps: tuple | None = None
    """In microseconds: up, flat, down, the delay and the sampling time."""

    def __post_init__(self):
        self.encoded_view = np.multiply(self.view, self.oversampling)
        self.encoded = self.encoded or tuple(np.rint(np.multiply(self.matrix, self.oversampling)).astype(int))
        self.centre = self.centre or (self.encoded[1] // 2, self.encoded[2] // 2)

    def acquire(self, k, position=(0, 0, 0), axes=AXIAL, **fields):
        """k is in cycles a millimetre. Siemens' signal has the opposite sign in its exponent."""
        position = np.asarray(position, float)
        data = signal(-k if self.siemens else k, position, axes)
        user = (0, 0, 0, 0, 0, *self.centre, 0) if self.siemens else (0,) * 8
        return Readout(data, position=position, axes=axes, user=user, **fields)

    def line(self, line, partition=0, first=0, frequencies=None, **fields):
        """From sample `first` on, or at given frequencies in cycles per encoded field of view."""
        middle = self.encoded[0] // 2
        along = np.arange(first, self.encoded[0]) - middle if frequencies is None else frequencies
        k = np.stack(np.broadcast_arrays(along, line - self.centre[0], partition - self.centre[1]), -1)
        k = (k / self.encoded_view)[:, : 3 if self.encoded[2] > 1 else 2]
        counters = {"line": line, "partition": partition}
        return self.acquire(k, counters=counters, centre_sample=middle - first, **fields)

    def lines(self, **fields):
        return [self.line(y, z, **fields) for z in range(self.encoded[2]) for y in range(self.encoded[1])]

    def spokes(self, unit, count=80, **fields):
        """`unit` multiplies cycles a millimetre to give the stored trajectory."""
        radius = (np.arange(2 * self.encoded[0]) / (2 * self.encoded[0]) - 0.5) * self.encoded[0]
        readouts = []
        for spoke, angle in enumerate(np.pi * np.arange(count) / count):
            k = np.outer(radius / self.encoded_view[0], [np.cos(angle), np.sin(angle)])
            readouts.append(self.acquire(k, counters={"line": spoke}, trajectory=k * unit, **fields))
        return readouts

    def xml(self):
        def space(name, matrix, view):
            size, extent = ("<x>{}</x><y>{}</y><z>{}</z>".format(*three) for three in (matrix, view))
            return (
                f"<{name}><matrixSize>{size}</matrixSize><fieldOfView_mm>{extent}</fieldOfView_mm></{name}>"
            )

        limits = "".join(
            f"<kspace_encoding_step_{d}><center>{centre}</center></kspace_encoding_step_{d}>"
            for d, centre in enumerate(self.centre, 1)
        )
        names = ("rampUpTime", "flatTopTime", "rampDownTime", "acqDelayTime")
        times = "".join(
            f"<userParameterLong><name>{name}</name><value>{value}</value></userParameterLong>"
            for name, value in zip(names, self.ramps or (), strict=False)
        )
        return f"""<?xml version="1.0"?><ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">
<subjectInformation><patientName>{twix.PATIENT[0]}</patientName>
<patientBirthdate>{twix.PATIENT[1]}</patientBirthdate></subjectInformation>
<measurementInformation><patientPosition>HFS</patientPosition></measurementInformation>
<acquisitionSystemInformation><systemVendor>{"SIEMENS" if self.siemens else "Paper"}</systemVendor>
</acquisitionSystemInformation>
<experimentalConditions><H1resonanceFrequency_Hz>63500000</H1resonanceFrequency_Hz></experimentalConditions>
<encoding>{space("encodedSpace", self.encoded, self.encoded_view)}
{space("reconSpace", self.matrix, self.view)}
<encodingLimits>{limits}</encodingLimits><trajectory>{self.trajectory}</trajectory>
<trajectoryDescription>{times}</trajectoryDescription>
<parallelImaging><calibrationMode>{self.calibration}</calibrationMode></parallelImaging></encoding>
<sequenceParameters><TR>2000</TR><TE>5</TE><TE>10</TE></sequenceParameters></ismrmrdHeader>"""

    def twix_header(self, dwell=5, **changes):
        slab = dict(zip(("dReadoutFOV", "dPhaseFOV", "dThickness"), self.view, strict=True))
        settings = {f"sSliceArray.asSlice[0].{name}": value for name, value in slab.items()} | {
            "tSequenceFileName": '"%SiemensSeq%\\gre"',
            "sKSpace.lBaseResolution": self.matrix[0],
            "sKSpace.lPhaseEncodingLines": self.matrix[1],
            "sKSpace.lImagesPerSlab": self.matrix[2] if self.matrix[2] > 1 else 16,
            "sKSpace.dPhaseOversamplingForDialog": self.oversampling[1] - 1,
            "sKSpace.dSliceOversamplingForDialog": self.oversampling[2] - 1,
            "sKSpace.ucDimension": "0x4" if self.matrix[2] > 1 else "0x2",
            "sKSpace.ucTrajectory": 1 if self.trajectory in ("cartesian", "epi") else 2,
            "sPat.ucRefScanMode": 4 if self.calibration == "separate" else 2,
            "sRXSPEC.alDwellTime[0]": round(1000 * dwell),
            "alTR[0]": 2000000,
        }
        parameters = {"flReadoutOSFactor": self.oversampling[0]}
        if self.ramps:
            names = [f"alRegrid{part}Time" for part in ("Rampup", "Flattop", "Rampdown", "DelaySamples")]
            parameters |= dict(zip([*names, "aflRegridADCDuration"], self.ramps, strict=True))
            parameters |= {"alRegridMode": changes.pop("regrid_mode", 2)}
        return twix.header(settings | changes, parameters)


def write_ismrmrd(path, xml, readouts, group="dataset"):
    rows = np.zeros(len(readouts), ROW)
    for row, own in zip(rows, readouts, strict=True):
        trajectory = np.zeros((0, 0)) if own.trajectory is None else own.trajectory
        counters = (*(own.counters.get(name, 0) % 65536 for name in COUNTERS), own.user)
        flags = sum(1 << FLAG_NUMBERS[flag] - 1 for flag in set(own.flags))
        sizes = (*own.data.shape[::-1], *own.discard, own.centre_sample, 0, trajectory.shape[1])
        row["head"] = (flags, *sizes, own.dwell, own.position, *own.axes.T, counters)
        row["traj"] = trajectory.astype("<f4").ravel()
        row["data"] = np.ascontiguousarray(own.data, "<c8").view("<f4").ravel()
    with h5py.File(path, "w" if group == "dataset" else "a") as file:
        file.create_dataset(f"{group}/xml", data=[xml], dtype=h5py.string_dtype())
        file.create_dataset(f"{group}/data", data=rows, chunks=(1,), maxshape=(None,))


def twix_blocks(readouts, vb=False):
    for own in readouts:
        yield twix.block(
            own.data,
            vb=vb,
            flags=own.flags,
            counters=own.counters | dict(zip(twix.COUNTERS[9:], own.user, strict=False)),
            centre=(own.centre_sample, *own.user[5:7]),
            discard=own.discard,
            position=own.position,
            quaternion=np.roll(Rotation.from_matrix(own.axes[:, [1, 0, 2]]).as_quat(), 1),
        )


def noise_scans(level=1.0, count=8, coils=6, **fields):
    values = np.random.default_rng(5).normal(size=(count, coils, 512)) * level / np.sqrt(2)
    return [Readout(scan.view(complex), flags=("noise",), **fields) for scan in values]


class ScannerTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def write(self, protocol, readouts, form="ismrmrd", xml=None, **changes):
        """`form` is ismrmrd, vb or vd. Gives the file's name."""
        if form == "ismrmrd":
            write_ismrmrd(self.folder / "raw.h5", xml or protocol.xml(), readouts)
            return "raw.h5"
        header = protocol.twix_header(readouts[-1].dwell, **changes)
        with (self.folder / "raw.dat").open("wb") as file:
            twix.write(file, [(header, twix_blocks(readouts, form == "vb"))], vb=form == "vb")
        return "raw.dat"

    def launch(self, *words, code=0):
        """Keeps what the command said, and its report."""
        words = [COMMAND, *map(str, words), "--report", "report.json"]
        outcome = subprocess.run(words, cwd=self.folder, capture_output=True, text=True, check=False)
        self.said = outcome.stdout + outcome.stderr
        self.assertEqual(outcome.returncode, code, self.said)
        self.report = json.loads((self.folder / "report.json").read_text()) if code == 0 else {}

    def recon(self, scan, *options, penalty=1e-4, outputs=(), for_maps=()):
        """The maps are not cropped, so that the object's faint tails count too."""
        self.launch("maps", scan, "maps", "--crop", 0, "--threshold", 1e-6, "--sets", 1, *options, *for_maps)
        self.launch("recon", scan, "image.nii", "--maps", "maps", "--lambda", penalty, *options, *outputs)
        return nibabel.load(self.folder / "image.nii", mmap=False)

    def refuse(self, scan, phrase, *options):
        self.launch("recon", scan, "refused.nii", *options, code=2)
        self.assertIn(phrase, self.said)
        self.assertFalse((self.folder / "refused.nii").exists())

    def assert_warned(self, phrase):
        self.assertIn(phrase, " ".join(self.report["warnings"]))

    def assert_shows_the_object(self, image, tolerance=0.005, frame=()):
        """The file's own affine says where each voxel is."""
        values = image.get_fdata()[(..., *frame)]
        voxels = np.moveaxis(np.indices(values.shape), 0, -1)
        points = nibabel.affines.apply_affine(image.affine, voxels) * [-1, -1, 1]
        self.assertLess(misfit(values, brightness(points)), tolerance, self.said)
