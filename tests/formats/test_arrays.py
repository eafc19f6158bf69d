"""K-space as NumPy, PyTorch, h5py and BART users save it. Each layout must give the plain file's image."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import h5py
import numpy as np
import scipy.io

COMMAND = os.environ.get("EIGENSTEP_COMMAND", str(Path(__file__).parents[2] / "build" / "eigenstep"))


def parts(array):
    return np.stack([array.real, array.imag], -1)


def centred_fft(array, axes):
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(array, axes), axes=axes, norm="ortho"), axes)


class Arrays(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.run_command("simulate . --size 72 68 --coils 4 -R 2 --format npy")
        self.kspace = np.ascontiguousarray(np.moveaxis(np.load(self.folder / "kspace.npy"), -1, 0))
        np.save(self.folder / "plain.npy", self.kspace)
        self.image = self.reconstruct("plain.npy")

    def run_command(self, arguments, code=0):
        outcome = subprocess.run(
            [COMMAND, *arguments.split(), "--threads", "1"], cwd=self.folder, capture_output=True, text=True
        )
        self.assertEqual(outcome.returncode, code, outcome.stderr)
        return outcome.stdout + outcome.stderr

    def reconstruct(self, arguments):
        self.run_command(f"recon --lambda 0.01 {arguments} --report run.json image.npy")
        self.assertEqual(json.loads((self.folder / "run.json").read_text())["warnings"], [])
        return np.load(self.folder / "image.npy")

    def expect_image(self, arguments, image=None):
        np.testing.assert_array_equal(self.reconstruct(arguments), self.image if image is None else image)

    def expect_refusal(self, arguments, phrase):
        self.assertIn(phrase, self.run_command(f"recon {arguments} image.npy", 2))

    def write_cfl(self, name, array):
        (self.folder / f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
        array.astype(np.complex64).T.tofile(self.folder / f"{name}.cfl")

    def test_real_and_imaginary_parts_along_an_axis(self):
        pairs = parts(self.kspace)
        for array in (pairs, np.asfortranarray(pairs), pairs.astype(">f8"), np.moveaxis(pairs, -1, 0).copy()):
            np.save(self.folder / "a.npy", array)
            self.expect_image("a.npy")
            self.expect_image("a.npy --axes coil,read,phase")
        scipy.io.savemat(self.folder / "a.mat", {"raw": pairs, "mask": np.ones((72, 68))})
        self.expect_image("a.mat")
        with h5py.File(self.folder / "a.h5", "w") as file:
            file["kspace"] = np.stack([pairs, pairs])
        np.testing.assert_allclose(self.reconstruct("a.h5"), [self.image, self.image], atol=1e-4)

        maps = np.moveaxis(np.load(self.folder / "maps.npy"), -1, 0)
        np.save(self.folder / "pairs.npy", parts(maps))
        self.expect_image("plain.npy --maps pairs.npy", self.reconstruct("plain.npy --maps maps.npy"))

    def test_npz(self):
        extras = {"mask": self.kspace[0] != 0, "note": "text", "R": 2, "settings": {"TE": 5}}
        for save in (np.savez, np.savez_compressed):
            save(self.folder / "a.npz", self.kspace, **extras)
            self.expect_image("a.npz")
            save(self.folder / "a.npz", kspace=parts(self.kspace), sens=self.kspace * 2, **extras)
            self.expect_image("a.npz")
        self.assertIn("sens: 4 x 72 x 68", self.run_command("info a.npz"))
        np.savez(self.folder / "a.npz", one=self.kspace, other=self.kspace)
        self.expect_refusal("a.npz", "choose one with --variable")
        damaged = bytearray((self.folder / "a.npz").read_bytes())
        damaged[5000] ^= 1
        (self.folder / "a.npz").write_bytes(damaged)
        self.expect_refusal("a.npz --variable one", "checksum")
        (self.folder / "a.npz").write_bytes(damaged[:-100])
        self.expect_refusal("a.npz", "not a whole ZIP archive")

    def test_matlab_73_from_h5py_and_locked(self):
        values = np.empty(self.kspace.T.shape, [("real", "f4"), ("imag", "f4")])
        values["real"], values["imag"] = self.kspace.T.real, self.kspace.T.imag
        for kind in (np.bytes_("single"), "single"):
            with h5py.File(self.folder / "a.mat", "w", userblock_size=512) as file:
                file.create_group("scan").attrs["MATLAB_class"] = np.bytes_("struct")
                file.create_dataset("scan/raw", data=values, compression="gzip").attrs["MATLAB_class"] = kind
                file.create_dataset("name", data=np.ones((5, 1), "u2")).attrs["MATLAB_class"] = np.bytes_(
                    "char"
                )
                file["#refs#/a"] = values
            with (self.folder / "a.mat").open("r+b") as raw:
                raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
            self.expect_image("a.mat")
            with h5py.File(self.folder / "a.mat", "r+"):
                self.expect_image("a.mat --variable scan.raw")

    def test_hdf5_links(self):
        (self.folder / "data").mkdir()
        with h5py.File(self.folder / "data/other.h5", "w") as file:
            file["group/raw"] = self.kspace
        for link in (h5py.SoftLink("/raw"), h5py.ExternalLink("other.h5", "/group/raw")):
            with h5py.File(self.folder / "data/a.h5", "w") as file:
                file["raw"], file["kspace"], file["volume"] = self.kspace, link, np.ones((3, 4, 5, 6), "c8")
            self.expect_image("data/a.h5")
        with h5py.File(self.folder / "data/b.h5", "w") as file:
            file["scan"], file["again"] = h5py.ExternalLink("other.h5", "/group"), h5py.SoftLink("/scan/raw")
            file["loop"] = h5py.SoftLink("/loop")
        self.expect_image("data/b.h5")
        (self.folder / "data/other.h5").unlink()
        self.expect_refusal("data/a.h5", "kspace is a link to /group/raw in other.h5")

    def test_hdf5_filters(self):
        for options in ({}, {"shuffle": True, "fletcher32": True}, {"chunks": (3, 50, 7)}):
            with h5py.File(self.folder / "a.h5", "w") as file:
                data = file.create_dataset("raw", data=self.kspace, compression="lzf", **options)
                self.assertLess(data.id.get_storage_size(), 1.3 * self.kspace.nbytes)
            self.expect_image("a.h5")
        with h5py.File(self.folder / "a.h5", "w") as file:
            shape = self.kspace.shape
            data = file.create_dataset(
                "raw", shape, "c8", chunks=shape, compression=499, allow_unknown_filter=True
            )
            data.id.write_direct_chunk((0, 0, 0), b"opaque")
        self.expect_refusal("a.h5", "filter 499")

    def test_bart_names_and_headers(self):
        self.run_command("recon plain.npy img_0.01")
        self.assertEqual((self.folder / "img_0.01.cfl").stat().st_size, 8 * 72 * 68)
        self.assertIn("not written", self.run_command("recon plain.npy image.jpg", 2))
        (self.folder / "data").mkdir()
        self.write_cfl("data/k", np.moveaxis(self.kspace, 0, -1)[:, :, None])
        (self.folder / "data/k.cfl").rename(self.folder / "data/bart-x1Yz")
        for name in ("bart-x1Yz", "data/bart-x1Yz", self.folder / "data/bart-x1Yz"):
            (self.folder / "data/k.hdr").write_text(
                f"# Dimensions\n72 68 1 4 1\n# Data\n{name}\n# Creator\nBART\n"
            )
            self.expect_image("data/k")

    def test_fastmri_single_coil_without_a_header(self):
        self.run_command("simulate . --size 72 68 24 --coils 1 -R 1 --noise 0.002 --format npy")
        slices = np.moveaxis(np.load(self.folder / "truth.npy"), -1, 0)[8:16]
        for extra in ("nothing", "image", "attribute"):
            with h5py.File(self.folder / "a.h5", "w") as file:
                file["kspace"] = centred_fft(slices, (1, 2)).astype("c8")
                if extra == "image":
                    file["reconstruction_esc"] = abs(slices)
                if extra == "attribute":
                    file.attrs["acquisition"] = "CORPD_FBK"
            np.testing.assert_allclose(1.01 * self.reconstruct("a.h5"), slices, atol=1e-3)
        with h5py.File(self.folder / "a.h5", "w") as file:
            file["kspace"] = self.kspace
        self.expect_image("a.h5")

    def test_calibration_in_a_file_of_its_own(self):
        without_centre = self.kspace * (np.arange(68) % 2 == 0)
        centre = self.kspace[:, 24:48, 22:46]
        np.save(self.folder / "a.npy", without_centre)
        self.expect_refusal("a.npy", "--calibration")
        np.save(self.folder / "acs.npy", centre)
        image = self.reconstruct("a.npy --calibration acs.npy")
        self.assertLess(np.linalg.norm(abs(image) - abs(self.image)), 0.06 * np.linalg.norm(self.image))
        self.write_cfl("acs", np.moveaxis(centre, 0, -1)[None])
        np.savez(self.folder / "both.npz", kspace=without_centre, acs=centre)
        self.expect_image("a.npy --calibration acs", image)
        self.expect_image("both.npz --calibration both.npz", image)
        self.run_command("maps a.npy m.npy --calibration acs.npy")
        self.expect_image("a.npy --maps m.npy", image)
        self.expect_refusal("a.npy --maps m.npy --calibration acs.npy", "--calibration")
        np.save(self.folder / "acs.npy", centre[:3])
        self.expect_refusal("a.npy --calibration acs.npy", "the same coils")

    def test_stack_of_stars(self):
        self.run_command("simulate . --size 24 24 10 --coils 3 -R 1 --format npy")
        truth, maps = np.load(self.folder / "truth.npy"), np.load(self.folder / "maps.npy")
        spokes = np.outer(np.arange(48) / 2 - 11.75, np.exp(1j * np.pi * np.arange(38) / 38))
        waves = [
            np.exp(-2j * np.pi * k[..., None] * (np.arange(24) - 12) / 24) for k in (spokes.real, spokes.imag)
        ]
        planes = centred_fft(truth[..., None] * maps, (2,))
        stack = (np.einsum("abx,aby,xyzc->abzc", *waves, planes, optimize=True) / 24).astype("c8")
        kx, kz = np.broadcast_arrays(spokes[..., None], np.arange(10) - 5)
        self.write_cfl("flat", stack.reshape((1, 48, -1, 3), order="F"))
        self.write_cfl("points", np.stack([kx.real, kx.imag, kz]).reshape((3, 48, -1), order="F"))
        wanted = abs(self.reconstruct("flat --traj points --maps maps.npy"))
        self.assertLess(np.linalg.norm(wanted - abs(truth)), 0.3 * np.linalg.norm(truth))

        self.write_cfl("stack", stack)
        self.write_cfl("spokes", np.stack([spokes.real, spokes.imag, 0 * spokes.real]))
        np.save(self.folder / "last.npy", stack)
        np.save(self.folder / "first.npy", stack.T.copy())
        np.save(self.folder / "coord.npy", parts(spokes.T) / 24)
        scipy.io.savemat(self.folder / "a.mat", {"data": stack.swapaxes(2, 3), "k": spokes})
        for arguments in (
            "stack --traj spokes",
            "stack --traj spokes --maps maps.npy",
            "last.npy --traj spokes",
            "first.npy --size 24 24 --traj coord.npy",
            "first.npy --axes coil,partition,spoke,read --size 24 24 10 --traj coord.npy",
            "a.mat",
        ):
            image = abs(self.reconstruct(arguments))
            self.assertEqual(image.shape, truth.shape, arguments)
            self.assertLess(np.linalg.norm(image - wanted), 0.1 * np.linalg.norm(wanted), arguments)


if __name__ == "__main__":
    unittest.main()
