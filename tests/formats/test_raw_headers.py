"""ISMRMRD files as scanners and converters really write them. Each must give the object in its place."""

import json
import re

import h5py
import nibabel
import numpy as np
import scipy.special
from scanner import (
    DATA,
    SAGITTAL,
    WAVES,
    Protocol,
    Readout,
    ScannerTest,
    misfit,
    needs_data,
    noise_scans,
    write_ismrmrd,
)


def centred_inverse(kspace):
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, (-2, -1))), (-2, -1))


def disc(k, diameter):
    """The transform of a disc, at frequencies in cycles a millimetre."""
    radius = np.pi * diameter * np.maximum(np.linalg.norm(k, axis=-1), 1e-9)
    return scipy.special.j1(radius) / radius


def measured_diameter(image):
    values, (width, height) = image.get_fdata().squeeze(), image.header.get_zooms()[:2]
    return 2 * np.sqrt((values > np.percentile(values, 95) / 2).sum() * width * height / np.pi)


class Sizes(ScannerTest):
    def test_an_image_of_twice_the_encoded_size_is_the_padded_one(self):
        protocol = Protocol(matrix=(64, 64, 1), oversampling=(1, 1, 1), encoded=(32, 32, 1))
        k = np.moveaxis(np.indices((32, 32)) - 16, 0, -1) / 240
        kspace = np.array([disc(k, 150) + 0.8j * disc(k - wave[:2], 150) for wave in WAVES])
        name = self.write(
            protocol, [Readout(kspace[..., y], {"line": y}, centre_sample=16) for y in range(32)]
        )
        expected = np.linalg.norm(centred_inverse(np.pad(kspace, [(0, 0), (16, 16), (16, 16)])), axis=0)
        image = self.recon(name, outputs=("--gfactor", "g.nii"))
        self.assertLess(misfit(image.get_fdata(), expected), 0.04)
        self.assertEqual(image.header.get_zooms()[:2], (3.75, 3.75))
        self.assertEqual(nibabel.load(self.folder / "g.nii").shape, image.shape)
        # Maps may be on either grid.
        points = np.moveaxis(np.indices((64, 64)) - 32, 0, -1) * 3.75
        maps = 1 + 0.8j * np.exp(2j * np.pi * points @ WAVES[:, :2].T)
        np.save(self.folder / "maps.npy", maps / np.linalg.norm(maps, axis=-1, keepdims=True))
        self.launch("recon", name, "image.npy", "--maps", "maps.npy", "--lambda", 0)
        self.assertLess(misfit(abs(np.load(self.folder / "image.npy")), expected), 0.04)

    def test_twice_the_samples_over_one_field_of_view(self):
        for views, phrase, length in ((2, "as oversampling", 48), (1, "true resolution", 96)):
            truth = Protocol(matrix=(96 // views, 48, 1), oversampling=(views, 1, 1))
            header = Protocol(oversampling=(1, 1, 1), encoded=(96, 48, 1))
            image = self.recon(self.write(header, truth.lines(position=(40, 0, 0))))
            self.assertIn(phrase, self.said)
            self.assertEqual(image.shape, (length, 48, 1))
            self.assert_shows_the_object(image)

    def test_a_fastmri_array_smaller_than_its_image_keeps_its_own_voxels(self):
        k = np.moveaxis(np.indices((96, 48)) - [[[48]], [[24]]], 0, -1) / [480, 240]
        with h5py.File(self.folder / "a.h5", "w") as file:
            file["kspace"] = np.array([[disc(k, 96), 1j * disc(k - WAVES[0, :2], 96)]], np.complex64)
            file["ismrmrd_header"] = Protocol(matrix=(96, 96, 1), encoded=(96, 48, 1)).xml()
        image = self.recon("a.h5")
        self.assertEqual(image.shape, (48, 48, 1))
        self.assertAlmostEqual(measured_diameter(image), 96, delta=2)

    def test_a_header_may_lack_what_is_not_needed(self):
        protocol = Protocol(oversampling=(1, 1, 1))
        elements = "patientPosition experimentalConditions encodingLimits trajectory reconSpace encodedSpace"
        for element in elements.split():
            xml = re.sub(f"<{element}>.*</{element}>", "", protocol.xml())
            self.assert_shows_the_object(self.recon(self.write(protocol, protocol.lines(), xml=xml)))
        xml = re.sub(r"<(/?)(?=\w)", r"<\1ns0:", protocol.xml())
        self.assert_shows_the_object(self.recon(self.write(protocol, protocol.lines(), xml=xml)))

    def test_a_multiband_factor_above_one_needs_single_band_data(self):
        protocol = Protocol()
        bands = "<multiband><multiband_factor>{}</multiband_factor></multiband></parallelImaging>"
        xml = protocol.xml().replace("</parallelImaging>", bands)
        self.assert_shows_the_object(self.recon(self.write(protocol, protocol.lines(), xml=xml.format(1))))
        self.refuse(self.write(protocol, protocol.lines(), xml=xml.format(3)), "multiband")


class Lines(ScannerTest):
    protocol = Protocol()

    def complex_image(self, *arguments, **options):
        np.save(self.folder / "maps.npy", np.ones((48, 48, len(WAVES)), np.complex64))
        self.launch(
            "recon", self.write(*arguments, **options), "image.npy", "--maps", "maps.npy", "--lambda", 0
        )
        return np.load(self.folder / "image.npy")

    def test_the_converters_centre_overrides_the_headers(self):
        truth = Protocol(siemens=True, centre=(18, 0))
        lines = [truth.line(y) for y in range(42)]
        found = self.complex_image(Protocol(siemens=True), lines)
        self.assertIn("centre line 18 from the acquisitions", self.said)
        self.assertLess(
            misfit(found, self.complex_image(Protocol(siemens=True), Protocol(siemens=True).lines())), 1e-3
        )
        volume = Protocol((32, 32, 16), (200, 200, 160), siemens=True, centre=(16, 6))
        lines = [volume.line(y, z) for z in range(14) for y in range(32)]
        self.assert_shows_the_object(
            self.recon(self.write(Protocol((32, 32, 16), (200, 200, 160), siemens=True), lines))
        )
        self.assertIn("centre partition 6", self.said)

    def test_a_centre_line_of_zero(self):
        expected, lines = self.complex_image(self.protocol, self.protocol.lines()), self.protocol.lines()
        for counted in (
            lines,
            [own.but(line=y - 24) for y, own in enumerate(lines)],
            [own.but(line=(y - 24) % 48) for y, own in enumerate(lines)],
            [own.but(line=y) for y, own in enumerate(lines[6:])],
        ):
            self.assertLess(misfit(self.complex_image(Protocol(centre=(0, 0)), counted), expected), 1e-3)
        half = self.complex_image(self.protocol, lines[24:])
        found = self.complex_image(
            Protocol(centre=(0, 0)), [own.but(line=y) for y, own in enumerate(lines[24:])]
        )
        self.assertLess(misfit(found, half), 1e-5)

    def test_flag_29_on_lines_of_the_image(self):
        lines = [
            own.but("correction") if 16 <= y < 32 else own for y, own in enumerate(self.protocol.lines())
        ]
        self.assert_shows_the_object(self.recon(self.write(self.protocol, lines)))

    def test_a_true_surface_coil_scan_is_left_out_with_a_warning(self):
        lines = self.protocol.lines()
        scan = [own.but("correction", scale=9j) for own in lines[8:40]]
        self.assert_shows_the_object(self.recon(self.write(self.protocol, scan + lines)))
        self.assert_warned("32 of 80 acquisitions were left out")

    def test_lines_from_the_body_coil(self):
        lines = self.protocol.lines()
        mixed = [each for own in lines for each in (own.but(data=5 * own.data[:2], set=1), own)]
        image = self.recon(self.write(self.protocol, noise_scans(coils=2) + mixed))
        self.assertEqual(image.shape, (48, 48, 1))
        self.assert_shows_the_object(image)

    def test_lines_for_both_purposes_complete_a_separate_calibration(self):
        protocol = Protocol(calibration="separate")
        lines = protocol.lines()
        scan = [own.but("both") if 12 <= y < 36 else own for y, own in enumerate(lines) if y % 2 == 0]
        scan += [own.but("calibration") for own in lines[13:36:2]]
        self.assert_shows_the_object(self.recon(self.write(protocol, scan)))

    def test_echoes_in_alternating_directions(self):
        for first, is_as_stored in ((0, False), (0, True), (20, False), (20, True)):
            scan = []
            for own in self.protocol.lines(first=first):
                centre = own.data.shape[1] - 1 - own.centre_sample if is_as_stored else own.centre_sample
                scan += [own, own.but("reversed", data=own.data[:, ::-1], contrast=1, centre_sample=centre)]
            echoes = self.complex_image(self.protocol, scan)
            self.assertLess(misfit(echoes[..., 1], echoes[..., 0]), 1e-5)

    def test_images_told_apart_only_by_another_counter(self):
        lines, other = self.protocol.lines(), self.protocol.lines(position=(0, 0, 25))
        for name, change in (
            ("idx.user[2]", {"user": (0, 0, 3, 0, 0, 0, 0, 0)}),
            ("idx.segment", {"segment": 1}),
        ):
            scan = lines + [own.but(position=np.zeros(3), **change) for own in other]
            image = self.recon(self.write(self.protocol, scan))
            self.assertEqual(image.shape, (48, 48, 1, 2))
            self.assertIn(name, self.said)
            self.assert_shows_the_object(image, frame=[0])

    def test_slices_told_apart_only_by_their_positions(self):
        image = self.recon(
            self.write(
                self.protocol, [own for z in (20, -20, 0) for own in self.protocol.lines(position=(0, 0, z))]
            )
        )
        self.assertEqual(image.shape, (48, 48, 3))
        self.assert_shows_the_object(image)

    def test_repeats_that_differ_get_a_warning_and_a_remedy(self):
        lines, other = self.protocol.lines(), self.protocol.lines(position=(30, 0, 25))
        for second, phrase in (
            ([own.but(position=np.zeros(3)) for own in other], "different images"),
            ([own.but(scale=np.exp(2j), average=1) for own in lines], "phases of their own, up to 115"),
        ):
            name = self.write(self.protocol, lines + second)
            self.recon(name)
            self.assert_warned(phrase)
            image = self.recon(name, "--separate-averages")
            self.assertEqual(image.shape, (48, 48, 1, 2))
            self.assertNotIn("--separate-averages gives", self.said)
        self.assert_shows_the_object(image, frame=[1])

    def test_noisy_averages_and_true_segments_stay_one_image(self):
        random = np.random.default_rng(2)
        scan = [
            own.but(
                data=own.data + random.normal(0, 100, (6, 192)).view(complex),
                segment=y % 4,
                user=(y + 48 * n,) + (0,) * 7,
            )
            for n in range(4)
            for y, own in enumerate(self.protocol.lines())
        ]
        self.assertEqual(self.recon(self.write(self.protocol, scan)).shape, (48, 48, 1))
        self.assertNotIn("--separate-averages", self.said)

    def test_an_aborted_last_repetition(self):
        scan = [own.but(repetition=n) for n in range(3) for own in self.protocol.lines()]
        self.recon(self.write(self.protocol, scan[:-12]))
        self.assert_warned("the last repetition has 36 lines and the others 48")

    def test_a_noise_scan_elsewhere(self):
        dependency = "<measurementDependency><dependencyType>Noise</dependencyType></measurementDependency>"
        xml = self.protocol.xml().replace(
            "</measurementInformation>", dependency + "</measurementInformation>"
        )
        name = self.write(self.protocol, self.protocol.lines(), xml=xml)
        self.launch("info", name)
        self.assertIn("--noise-scan", self.said)
        self.assertIsNone(self.report["noise_level"])
        write_ismrmrd(self.folder / "noise.h5", xml, noise_scans(3, dwell=20))
        self.launch("info", name, "--noise-scan", "noise.h5")
        self.assertAlmostEqual(self.report["noise_level"], 6, delta=0.3)
        self.refuse(name, "has no noise scan", "--noise-scan", name)
        write_ismrmrd(self.folder / name, xml, noise_scans(3), "noise")
        self.launch("info", name)
        self.assertAlmostEqual(self.report["noise_level"], 3, delta=0.15)


class Trajectories(ScannerTest):
    def test_a_normalised_trajectory_spans_the_encoded_matrix(self):
        for size in (96, 24):
            protocol = Protocol((size, size, 1), (192, 192, 5), (1, 1, 1), (48, 48, 1), trajectory="radial")
            scan = [own.but(data=disc(own.trajectory / 4, 96)[None]) for own in protocol.spokes(192 / 48)]
            image = self.recon(self.write(protocol, scan), penalty=0.01)
            self.assertEqual(image.shape, (size, size, 1))
            self.assertAlmostEqual(measured_diameter(image), 96, delta=3)

    def test_units_a_metre(self):
        protocol = Protocol(oversampling=(1, 1, 1), trajectory="other")
        for unit, name in ((1000, "cycles a metre"), (2000 * np.pi, "radians a metre")):
            self.assert_shows_the_object(self.recon(self.write(protocol, protocol.spokes(unit))))
            self.assertIn(name, self.said)

    def test_a_shift_that_the_scanner_did_not_apply(self):
        for siemens, unit in ((False, 5), (True, 240), (False, 10 * np.pi)):
            protocol = Protocol(oversampling=(1, 1, 1), trajectory="spiral", siemens=siemens)
            name = self.write(
                protocol, [own.but(position=np.array([32, -24, 0])) for own in protocol.spokes(unit)]
            )
            self.recon(name)
            self.assertRegex(self.said, "40 mm from the isocentre.*--recentre")
            self.assert_shows_the_object(self.recon(name, "--recentre"))

    def test_a_stack_whose_third_number_is_a_weight(self):
        protocol = Protocol((24, 24, 8), (240, 240, 160), (1, 1, 1), trajectory="spiral")
        images = []
        for columns in (2, 3):
            scan = []
            for z, flat in ((z, own.trajectory) for z in range(8) for own in protocol.spokes(1, 40)):
                k = np.column_stack([flat, np.full(len(flat), (z - 4) / 160)])
                stored = np.column_stack([10 * flat, 20 * np.linalg.norm(flat, axis=1)])[:, :columns]
                scan.append(protocol.acquire(k, counters={"partition": z}, trajectory=stored))
            image = self.recon(self.write(protocol, scan), penalty=0.01)
            images.append(image.get_fdata())
        np.testing.assert_array_equal(*images)
        self.assert_shows_the_object(image, 0.1)


class Outputs(ScannerTest):
    protocol = Protocol(siemens=True)

    def test_time_is_the_fourth_axis_of_a_nifti_file(self):
        lines = self.protocol.lines()
        scan = [
            own.but(scale=(1 + n) / (1 + 4 * echo), repetition=n, contrast=echo)
            for n in range(3)
            for own in lines
            for echo in (0, 1)
        ]
        peaks = self.recon(self.write(self.protocol, scan)).get_fdata().max(axis=(0, 1, 2))
        np.testing.assert_allclose(peaks / peaks[0, 0], np.outer([1, 2, 3], [1, 0.2]), rtol=1e-3)
        sidecar = json.loads((self.folder / "image.json").read_text())
        self.assertEqual((sidecar["EchoTime"], sidecar["RepetitionTime"]), ([0.005, 0.01], 2))

    def test_a_sidecar_is_json_and_replaces_no_other_file(self):
        xml = self.protocol.xml().replace(
            "</systemVendor>", '</systemVendor><systemModel>a "b" \\</systemModel>'
        )
        name, sidecar = self.write(self.protocol, self.protocol.lines(), xml=xml), self.folder / "image.json"
        for _ in range(2):
            self.recon(name)
            self.assertIn("parameters are in image.json", self.said)
        self.assertEqual(json.loads(sidecar.read_text())["ManufacturersModelName"], 'a "b" \\')
        sidecar.write_text("mine")
        self.recon(name)
        self.assertEqual(sidecar.read_text(), "mine")
        (self.folder / "report.json").unlink()
        self.launch("recon", name, "report.nii")
        self.assertIn("iterations", self.report)
        self.assertIn("no JSON sidecar", self.said)

    def test_an_axial_and_a_sagittal_slice(self):
        scan = self.protocol.lines(position=(5, 0, 10)) + [
            own.but(slice=1) for own in self.protocol.lines(axes=SAGITTAL)
        ]
        name = self.write(self.protocol, scan)
        self.assertEqual(self.recon(name).header["sform_code"], 0)
        self.assertIn("not parallel", self.said)
        self.launch("recon", name, "images.h5", "--maps", "maps", "--lambda", 1e-4)
        with h5py.File(self.folder / "images.h5") as file:
            for head, values in zip(
                file["dataset/image_0/header"], file["dataset/image_0/data"], strict=True
            ):
                steps = np.column_stack([head["read_dir"], head["phase_dir"], head["slice_dir"]])
                steps *= head["field_of_view"] / head["matrix_size"]
                rows = np.column_stack([steps, head["position"] - steps @ (head["matrix_size"] // 2)])
                affine = np.diag([-1, -1, 1, 1]) @ np.vstack([rows, [0, 0, 0, 1]])
                self.assert_shows_the_object(
                    nibabel.Nifti1Image(np.hypot(values["real"], values["imag"])[0].T, affine)
                )
        self.refuse("images.h5", "images already")
        self.launch("recon", "images.h5", name, code=2)
        self.assertIn("holds a scan", self.said)

    @needs_data
    def test_the_spine_coil_lies_behind_the_body_coil(self):
        image = self.recon(DATA / "scanner_r3.h5")
        self.assertIn("Siemens' convention", self.said)
        self.launch("maps", DATA / "scanner_r3.h5", "maps.npy", "--sets", 1)
        with h5py.File(DATA / "scanner_r3.h5") as file:
            names = np.array(re.findall("<coilName>([A-Za-z]*)", file["dataset/xml"][0].decode()))
        energy = abs(np.load(self.folder / "maps.npy") * image.get_fdata()) ** 2
        anterior = nibabel.affines.apply_affine(image.affine, np.moveaxis(np.indices(image.shape), 0, -1))[
            ..., 0, 1
        ]
        spine, body = (
            np.average(anterior, weights=energy[..., names == coil].sum(-1)) for coil in ("Spine", "Body")
        )
        self.assertLess(spine, body - 20)
