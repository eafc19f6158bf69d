"""Holds the command's files to independent readers and writers: NumPy, SciPy, h5py, nibabel and Pillow."""

import gzip
import os
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

import h5py
import nibabel
import numpy as np
import scipy.io
from PIL import Image

COMMAND = os.environ.get("EIGENSTEP_COMMAND", str(Path(__file__).parents[2] / "build" / "eigenstep"))

HEADER = """<?xml version="1.0"?><ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">
<experimentalConditions><H1resonanceFrequency_Hz>63500000</H1resonanceFrequency_Hz></experimentalConditions>
<encoding>
<encodedSpace><matrixSize><x>40</x><y>36</y><z>1</z></matrixSize>
<fieldOfView_mm><x>80</x><y>36</y><z>3</z></fieldOfView_mm></encodedSpace>
<reconSpace><matrixSize><x>20</x><y>30</y><z>1</z></matrixSize>
<fieldOfView_mm><x>40</x><y>30</y><z>3</z></fieldOfView_mm></reconSpace>
<encodingLimits/><trajectory>cartesian</trajectory>
</encoding></ismrmrdHeader>"""


class Formats(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.succeed("simulate . --size 40 36 --coils 4 -R 2 --format npy")
        self.kspace, self.maps = (np.load(self.folder / f"{name}.npy") for name in ("kspace", "maps"))
        self.image = self.reconstruct("kspace.npy --maps maps.npy")

    def launch(self, arguments: str, wrapper: str = "") -> subprocess.CompletedProcess[str]:
        command = [*wrapper.split(), COMMAND, *arguments.split()]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)

    def succeed(self, arguments: str) -> None:
        outcome = self.launch(arguments)
        self.assertEqual(outcome.returncode, 0, outcome.stderr)

    def refuse(self, arguments: str, phrase: str, command: str = "recon {} wrong.npy") -> None:
        outcome = self.launch(f"{command.format(arguments)} --threads 1", "prlimit --as=1000000000")
        self.assertEqual(outcome.returncode, 2, outcome.stderr)
        self.assertIn(phrase, outcome.stderr)

    def reconstruct(self, arguments: str) -> np.ndarray:
        self.succeed(f"recon {arguments} image.npy")
        return np.asarray(np.load(self.folder / "image.npy"))

    def test_an_ismrmrd_output_has_the_same_bytes_a_second_later(self) -> None:
        self.succeed("simulate . --size 16 16 --format ismrmrd")
        self.succeed("recon kspace.h5 first.h5")
        time.sleep(1.1)
        self.succeed("recon kspace.h5 second.h5")
        self.assertEqual((self.folder / "first.h5").read_bytes(), (self.folder / "second.h5").read_bytes())

    def test_matlab_variables_and_structs(self) -> None:
        for compressed in (False, True):
            contents = {
                "note": "text",
                "R": 2,
                "scan": {"raw": self.kspace.astype(complex)},
                "sens": self.maps,
            }
            scipy.io.savemat(self.folder / "a.mat", contents, do_compression=compressed)
            self.refuse("a.mat", "scan.raw (40 x 36 x 4)")
            found = self.reconstruct("a.mat --variable scan.raw --maps a.mat --maps-variable sens")
            np.testing.assert_array_equal(found, self.image)

    def test_matlab_output(self) -> None:
        self.succeed("recon kspace.npy image.mat --maps maps.npy")
        np.testing.assert_array_equal(scipy.io.loadmat(self.folder / "image.mat")["image"], self.image)

    def test_fastmri_layout(self) -> None:
        coils_first = self.kspace.transpose(2, 0, 1)
        with h5py.File(self.folder / "a.h5", "w") as file:
            file["kspace"] = np.stack([coils_first, 2 * coils_first])
            file["mask"] = np.ones(36)
            file["ismrmrd_header"] = HEADER
        found = self.reconstruct("a.h5 --maps maps.npy")
        np.testing.assert_allclose(found, np.stack([self.image, 2 * self.image])[:, 10:30, 3:33], atol=1e-5)

        self.succeed("recon a.h5 image.png --maps maps.npy")
        with Image.open(self.folder / "image.png") as picture:
            self.assertEqual(picture.size, (2 * 30, 2 * 20), "two slices, with voxels twice as tall as wide")
        self.succeed("recon a.h5 image.nii.gz --maps maps.npy")
        volume = nibabel.load(self.folder / "image.nii.gz")
        self.assertEqual(volume.header.get_zooms(), (2, 1, 3))
        np.testing.assert_allclose(volume.get_fdata(), abs(found).transpose(1, 2, 0), rtol=1e-6)

    def test_picture_shows_the_magnitude_as_a_matrix(self) -> None:
        self.succeed("recon kspace.npy image.png --maps maps.npy")
        magnitude = abs(self.image)
        expected = 255 * np.minimum(magnitude / np.percentile(magnitude, 99.5, method="higher"), 1)
        with Image.open(self.folder / "image.png") as picture:
            np.testing.assert_allclose(np.asarray(picture), expected, atol=1)

    def test_nifti_orientation(self) -> None:
        self.succeed("simulate . --size 40 36 --coils 4 -R 2 --format ismrmrd")
        random = np.random.default_rng(1)
        for handedness in (1, -1, 1, -1):
            directions, position = np.linalg.qr(random.normal(size=(3, 3)))[0], random.normal(0, 50, 3)
            directions[:, 2] *= handedness
            with h5py.File(self.folder / "kspace.h5", "r+") as file:
                rows = file["dataset/data"][:]
                for name, vector in zip(("read_dir", "phase_dir", "slice_dir"), directions.T, strict=True):
                    rows["head"][name] = vector
                rows["head"]["position"] = position
                file["dataset/data"][:] = rows
            self.succeed("recon kspace.h5 image.nii --maps maps")
            header = nibabel.load(self.folder / "image.nii").header
            corner = position - directions @ [20, 18, 0]
            expected = np.diag([-1, -1, 1]) @ np.column_stack([directions, corner])
            np.testing.assert_allclose(header.get_sform()[:3], expected, atol=1e-4)
            np.testing.assert_allclose(header.get_qform()[:3], expected, atol=1e-4)

    def test_inconsistent_raw_files(self) -> None:
        self.succeed("simulate . --size 40 36 --coils 4 -R 2 --format ismrmrd")
        with h5py.File(self.folder / "kspace.h5", "r+") as file:
            row = file["dataset/data"][3]
            row["data"] = row["data"][:10]
            file["dataset/data"][3] = row
        self.refuse("kspace.h5", "acquisition 3 holds 5 values")
        for header, phrase in (
            (HEADER.replace("</encoding>", "<multiband></multiband></encoding>"), "multiband"),
            (HEADER.replace("encoding>", "other>"), "has no encoding"),
            (HEADER[:200], "header"),
        ):
            with h5py.File(self.folder / "kspace.h5", "r+") as file:
                file["dataset/xml"][0] = header
            self.refuse("kspace.h5", phrase)

    def test_small_files_that_claim_huge_arrays(self) -> None:
        with h5py.File(self.folder / "a.h5", "w") as file:
            file.create_dataset("kspace", (100, 32, 4096, 4096), np.complex64, chunks=(1, 1, 64, 64))
        self.refuse("a.h5", "of memory")
        np.lib.format.open_memmap(self.folder / "a.npy", "w+", np.complex64, (48, 4096, 4096))
        self.refuse("a.npy", "of memory")
        np.lib.format.open_memmap(self.folder / "b.npy", "w+", np.complex64, (512, 512, 256, 4), True)
        self.refuse("b.npy --axes read,phase,phase2,coil", "b.npy: reconstructing 512 x 512 x 256 x 4 needs")

    def test_small_files_that_inflate_to_too_much(self) -> None:
        banner = b"%%MatrixMarket matrix coordinate real general\n"
        for start, piece, command, phrase in (
            (banner + b"2 2 200000000\n", b"1 1 1\n", "solve {}", "a.gz: reading 200000000 entries needs"),
            (banner + b"2 2 1\n", b"11", "solve {}", "a line of more than 64 MiB"),
            (b"", b"1\n", "solve laplace7:2 {}", "a.gz: reading "),
        ):
            (self.folder / "a.gz").write_bytes(gzip.compress(start) + 200 * gzip.compress(10**6 * piece))
            self.refuse("a.gz", phrase, command)


if __name__ == "__main__":
    unittest.main()
