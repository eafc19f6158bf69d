"""Multiband and off-resonance from raw files, and field maps from NIfTI files."""

import dataclasses
from typing import Any

import nibabel
import numpy as np
from scanner import DATA, Protocol, Readout, ScannerTest, misfit, needs_data, write_ismrmrd


class Multiband(ScannerTest):
    protocol = Protocol()
    depths = (-21, -7, 7, 21)
    bands = "<multiband><multiband_factor>2</multiband_factor></multiband></parallelImaging>"

    def readouts(self, counters: tuple[int, ...]) -> list[Readout]:
        slices = [self.protocol.lines(position=(0, 0, depth)) for depth in self.depths]
        single = [
            line.but("calibration", slice=counter)
            for counter, lines in zip(counters, slices, strict=True)
            for line in lines[12:36]
        ]
        together = [
            first.but(slice=counters[group], data=first.data + second.data * (-1) ** y)
            for group in (1, 0)
            for y, (first, second) in enumerate(zip(slices[group], slices[group + 2], strict=True))
        ]
        return single + together

    def test_each_slice_is_where_the_file_says(self) -> None:
        xml = self.protocol.xml().replace("</parallelImaging>", self.bands)
        for counters in ((0, 1, 2, 3), (3, 2, 1, 0), (2, 0, 3, 1)):
            name = self.write(self.protocol, self.readouts(counters), xml=xml)
            image = self.unfold(name, "--caipi-shift", "1/2")
            self.assertEqual(image.shape, (48, 48, 4))
            self.assert_shows_the_object(image, 0.02)
        self.launch("recon", name, "image.nii")
        self.assertIn("shift of 1/2", self.said)
        self.refuse(self.write(self.protocol, self.readouts(counters)[24:], xml=xml), "lines of every slice")

    def unfold(self, scan: str, *options: str) -> Any:
        self.launch("maps", scan, "maps", "--crop", 0, "--threshold", 1e-6, "--sets", 1)
        self.launch("recon", scan, "image.nii", "--maps", "maps", "--lambda", 1e-5, *options)
        return nibabel.load(self.folder / "image.nii", mmap=False)


class OffResonance(ScannerTest):
    """A field that rises evenly adds its slope times the time to k, so the signal is still a formula."""

    slope = np.array([0.3, -0.4])
    """In hertz a millimetre, along the read and phase directions."""
    field = (np.moveaxis(np.indices((48, 48)), 0, -1) - 24) @ (5 * slope)

    def drifted(self, protocol: Protocol, readout: Readout, k: Any, times: Any) -> Readout:
        return dataclasses.replace(readout, data=protocol.acquire(k + np.outer(times, self.slope)).data)

    def check(self, name: str, *options: Any) -> None:
        """Estimated maps would be distorted too, so they come from a scan without the field."""
        write_ismrmrd(self.folder / "still.h5", Protocol().xml(), Protocol().lines())
        truth = self.recon("still.h5").get_fdata()
        errors = []
        for words in ((), options):
            self.launch("recon", name, "image.nii", "--maps", "maps", "--lambda", 1e-4, *words)
            errors.append(misfit(nibabel.load(self.folder / "image.nii", mmap=False).get_fdata(), truth))
        self.assertLess(errors[1], 0.1 * errors[0])

    def cartesian(self, times: Any, **fields: Any) -> list[Readout]:
        protocol = Protocol()
        k = [np.stack(np.broadcast_arrays(np.arange(96) - 48, y - 24), -1) / (480, 240) for y in range(48)]
        return [self.drifted(protocol, protocol.line(y, **fields), k[y], times(y)) for y in range(48)]

    def test_the_dwell_time_gives_the_times(self) -> None:
        np.save(self.folder / "field.npy", self.field)
        lines = self.cartesian(lambda _: (np.arange(96) - 48) * 4e-4, dwell=400)
        self.check(self.write(Protocol(), lines), "--field-map", "field.npy")

        radial = Protocol(oversampling=(1, 1, 1), trajectory="radial")
        spokes = [
            self.drifted(radial, spoke, spoke.trajectory / 240, (np.arange(96) - 48) * 4e-4)
            for spoke in radial.spokes(240, dwell=400, centre_sample=48)
        ]
        self.check(self.write(radial, spokes), "--field-map", "field.npy")

    def test_the_echo_spacing_gives_those_of_epi(self) -> None:
        np.save(self.folder / "field.npy", self.field)
        xml = Protocol(trajectory="epi").xml().replace("<TR>", "<echo_spacing>0.8</echo_spacing><TR>")
        for step in (1, -1):
            lines = self.cartesian(lambda y, step=step: np.full(96, step * (y - 24) * 8e-4))
            self.check(self.write(Protocol(), lines[::step], xml=xml), "--field-map", "field.npy")

    def test_a_nifti_is_turned_to_the_images_axes(self) -> None:
        name = self.write(Protocol(), self.cartesian(lambda _: (np.arange(96) - 48) * 4e-4, dwell=400))
        affine = self.recon(name).affine
        turned = nibabel.Nifti1Image(self.field[..., None], affine).as_reoriented([[1, -1], [0, 1], [2, -1]])
        header = nibabel.Nifti1Header(endianness=">")
        header.set_data_dtype(np.int16)
        by_quaternion = nibabel.Nifti1Image(turned.get_fdata(), None, header)
        by_quaternion.set_qform(turned.affine, 1)
        for image, file in ((turned, "field.nii"), (by_quaternion, "field.nii.gz")):
            image.to_filename(self.folder / file)
            self.check(name, "--field-map", file)

        moved = nibabel.affines.from_matvec(np.eye(3), [30, 0, 0]) @ affine
        nibabel.Nifti1Image(self.field[..., None], moved).to_filename(self.folder / "moved.nii")
        self.refuse(name, "lies 30 mm", "--field-map", "moved.nii")
        (self.folder / "short.nii").write_bytes((self.folder / "field.nii").read_bytes()[:999])
        self.refuse(name, "cut short", "--field-map", "short.nii")

    def test_two_echoes_give_the_field_map(self) -> None:
        """The header's echoes are 5 ms apart."""
        echoes = [
            line.but(contrast=echo)
            for echo in (0, 1)
            for line in self.cartesian(lambda _, n=echo: np.full(96, n * 5e-3))
        ]
        write_ismrmrd(self.folder / "echoes.h5", Protocol().xml(), echoes)
        name = self.write(Protocol(), self.cartesian(lambda _: (np.arange(96) - 48) * 4e-4, dwell=400))
        self.check(name, "--field-map", "echoes.h5")

    @needs_data
    def test_a_real_field_map_is_written_and_read_without_a_warning(self) -> None:
        self.launch("fieldmap", DATA / "scanner_two_echoes.h5", "field.nii")
        self.launch("recon", DATA / "scanner_two_echoes.h5", "echoes.npy", "--field-map", "field.nii")
        self.assertFalse(self.report["warnings"])
