"""Siemens' own files and EPI, against twixtools and NumPy, and one object written in many valid ways."""

import contextlib
import io
import json

import numpy as np
import twixtools
from bench.support import twix
from scanner import (
    AXIAL,
    DATA,
    Protocol,
    ScannerTest,
    misfit,
    needs_data,
    noise_scans,
    twix_blocks,
)
from scipy.spatial.transform import Rotation

PULSEQ = {"tSequenceFileName": '"%CustomerSeq%\\pulseq"', "sKSpace.lBaseResolution": 64}


def inverse(values, axes):
    return np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(values, axes), axes=axes, norm="ortho"), axes)


def read_independently(path):
    """The last measurement's blocks."""
    with contextlib.redirect_stdout(io.StringIO()):
        return twixtools.read_twix(str(path), parse_geometry=False, parse_pmu=False, verbose=False)[-1]["mdb"]


def ramp_frequencies(ramps, samples, resolution, is_sinusoidal=False):
    """In cycles per field of view, by summing the gradient; and those of a constant gradient."""
    up, flat, down, delay, duration = ramps
    edges = np.linspace(0, up + flat + down, 20001)
    gradient = np.interp((edges[1:] + edges[:-1]) / 2, np.cumsum([0, up, flat, down]), [0, 1, 1, 0])
    area = np.append(0, np.cumsum(np.sin(np.pi / 2 * gradient) if is_sinusoidal else gradient)) * edges[1]
    scale = resolution / np.diff(np.interp([delay, delay + duration], edges, area))
    times = delay + duration * (np.arange(samples) + 0.5) / samples
    return scale * (np.interp(times, edges, area) - area[-1] / 2), scale * (times - edges[-1] / 2)


def epi(
    protocol, lines, delay=0.2, turn=0.5, navigators=True, is_sinusoidal=False, position=(0, 0, 0), axes=AXIAL
):
    """One shot. Reversed lines are late by `delay` cycles per field of view, and turned by `turn` radians."""
    size = protocol.matrix[0]
    frequencies, steady = (np.arange(2 * size) / 2 - size / 2 + 0.25,) * 2
    if protocol.ramps:
        frequencies, steady = ramp_frequencies(protocol.ramps, 2 * size, size, is_sinusoidal)
    # The scanner moves the image's centre off the isocentre by a phase that is linear in time.
    offset = np.dot(position, axes[:, 0]) / protocol.view[0] if protocol.siemens else 0

    def readout(line, is_reversed, *flags):
        sign = -1 if is_reversed else 1
        along = (sign * frequencies + delay * is_reversed) * protocol.oversampling[0]
        own = protocol.line(line, frequencies=along, position=position, axes=axes)
        phase = turn * is_reversed + 2 * np.pi * offset * sign * (frequencies - steady)
        flags += ("reversed",) * is_reversed
        dwell = protocol.ramps[4] / (2 * size) if protocol.ramps else 5
        return own.but(
            *flags, scale=np.exp(1j * phase), centre_sample=size, segment=int(is_reversed), dwell=dwell
        )

    first = [readout(protocol.centre[0], n != 1, "phase_correction", "feedback") for n in range(3)]
    return first * navigators + [readout(line, n % 2 == 1) for n, line in enumerate(lines)]


class RealFiles(ScannerTest):
    @needs_data
    def test_the_kspace_is_that_of_twixtools(self):
        for name, kept, voxel in (("gre", 160, 1.25), ("vb_pulseq", 256, 1), ("xa_pulseq", 128, 2)):
            path = DATA / f"siemens_{name}.dat"
            blocks = sorted(read_independently(path), key=lambda block: block.cLin)
            images = inverse(np.array([block.data for block in blocks]).transpose(2, 0, 1), (0, 1))
            images = images[(len(images) - kept) // 2 :][:kept]
            # With one coil's map set to 1 and the others' to 0, the image is that coil's inverse transform.
            for coil, weights in enumerate(np.eye(images.shape[2], dtype=np.complex64)):
                np.save(self.folder / "maps.npy", np.broadcast_to(weights, images.shape))
                self.launch("recon", path, "image.npy", "--maps", "maps.npy", "--lambda", 0)
                difference = np.load(self.folder / "image.npy") - images[..., coil]
                self.assertLess(np.linalg.norm(difference), 1e-5 * np.linalg.norm(images))
            self.launch("recon", path, "image.nii")
            self.launch("info", path)
            self.assertEqual(self.report["scan_warnings"], [])
            self.assertEqual(self.report["voxel_size"][:2], [voxel, voxel])

    @needs_data
    def test_the_phantoms_air_bubble_is_at_the_front(self):
        image = self.recon(DATA / "siemens_gre.dat")
        bright = image.get_fdata()[..., 0] > 0.4 * np.percentile(image.get_fdata(), 90)
        rows = np.flatnonzero(bright.sum(0) > 5)
        # The ball's cap is cut off where the air is, so its outline is wider at that end.
        flat_end = 1 if bright[:, rows[-4]].sum() > bright[:, rows[3]].sum() else -1
        self.assertGreater(flat_end * image.affine[1, 1], 0)

    @needs_data
    def test_the_epi_ghost(self):
        blocks = read_independently(DATA / "siemens_epi.dat")
        lines = np.array([own.data[:, ::-1] if own.is_flag_set("REFLECT") else own.data for own in blocks])
        frequencies, _ = ramp_frequencies((160, 240, 160, 32, 496), 160, 80)
        model = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(-52, 52)) / 80)
        profiles = (lines @ np.linalg.pinv(model, 1e-2).T)[..., 12:-12]
        product, x = (profiles[1] * (profiles[0] + profiles[2]).conj()).sum(0), np.arange(-40, 40)
        slope = np.angle(np.vdot(product[:-1], product[1:]))
        profiles[4::2] *= np.exp(1j * (slope * x + np.angle(product @ np.exp(-1j * slope * x))))
        plain = np.linalg.norm(inverse(profiles[3:], (0,)), axis=1).T

        self.launch("recon", DATA / "siemens_epi.dat", "image.npy")
        ours = abs(np.load(self.folder / "image.npy"))
        x, y = np.indices((80, 80))
        radius = np.hypot(x - 40.5, y - 42)
        inside, ghost = radius < 34, (radius > 41) & np.roll(radius < 36, 40, axis=1)
        ratios = [image[ghost].mean() / image[inside].mean() for image in (ours, plain)]
        self.assertLess(ratios[0], min(0.05, ratios[1]))
        self.assertLess(misfit(ours[inside], plain[inside]), 0.08)

        self.recon(DATA / "siemens_epi.dat")
        sidecar = json.loads((self.folder / "image.json").read_text())
        expected = {"EchoTime": 0.027, "RepetitionTime": 2, "EffectiveEchoSpacing": 0.00056, "FlipAngle": 90}
        self.assertEqual({name: sidecar[name] for name in expected}, expected)


class Twix(ScannerTest):
    protocol = Protocol(siemens=True)

    def test_twixtools_reads_the_files_that_these_tests_write(self):
        scan = [own.but("reversed", slice=2, repetition=3) for own in self.protocol.lines(position=(1, 2, 3))]
        blocks = read_independently(self.folder / self.write(self.protocol, scan, "vd"))
        for block, own in zip(blocks, scan, strict=True):
            np.testing.assert_array_equal(block.data, own.data.astype(np.complex64))
            self.assertEqual((block.cLin, block.cSlc, block.cRep), (own.counters["line"], 2, 3))
            self.assertEqual(
                (block.mdh.CenterCol, block.mdh.CenterLin, block.mdh.SliceData.SlicePos.Tra), (48, 24, 3)
            )
            self.assertEqual(block.get_active_flags(), ["REFLECT"])

    def test_several_measurements(self):
        small = Protocol(matrix=(32, 32, 1), siemens=True)
        adjustment = small.twix_header(20, tProtocolName='"AdjCoilSens"')
        first = noise_scans(50, coils=2) + noise_scans(3) + small.lines()
        sync = twix.block(np.ones((1, 5)), flags=["sync"])
        second = [each for block in twix_blocks(self.protocol.lines()) for each in (block, sync)]
        with (self.folder / "a.dat").open("wb") as file:
            twix.write(file, [(adjustment, twix_blocks(first)), (self.protocol.twix_header(5), second)])
        self.assert_shows_the_object(self.recon("a.dat"))
        self.launch("info", "a.dat")
        self.assertIn("noise scans from measurement 1", self.said)
        self.assertAlmostEqual(self.report["noise_level"], 3 * np.sqrt(20 / 5 / 0.793), delta=0.3)
        self.assertEqual(self.recon("a.dat", "--variable", 1).shape, (32, 32, 1))
        self.refuse("a.dat", "give 1 or 2", "--variable", 3)
        whole = (self.folder / "a.dat").read_bytes()
        (self.folder / "a.dat").write_bytes(whole[: whole.rindex(b"Config") - 2000])
        self.refuse("a.dat", "before the data of measurement 2 of 2")

    def test_a_reference_scan_of_its_own_size(self):
        protocol = Protocol(siemens=True, calibration="separate")
        reference = Protocol(matrix=(32, 24, 1), siemens=True)
        scan = [own.but("calibration", scale=3j) for own in reference.lines()] + protocol.lines()[::2]
        self.assert_shows_the_object(self.recon(self.write(protocol, noise_scans(0.01) + scan, "vb")))

    def test_a_reference_scan_in_a_file_of_its_own(self):
        reference = [own.but("calibration") for own in Protocol(matrix=(32, 24, 1), siemens=True).lines()]
        name = self.write(Protocol(matrix=(32, 24, 1), siemens=True), reference, "vd")
        scan = self.write(self.protocol, self.protocol.lines()[::2])
        self.assert_shows_the_object(self.recon(scan, for_maps=("--calibration", name)))

    def test_a_file_that_was_cut_short_gives_what_is_whole(self):
        slices = [self.protocol.lines(position=(0, 0, z)) for z in (0, 10)]
        frames = [
            own[y].but(slice=z, repetition=n)
            for n in range(3)
            for y in range(48)
            for z, own in enumerate(slices)
        ]
        one_by_one = [own.but(slice=z) for z in range(2) for own in slices[z]]
        for form in ("vb", "vd"):
            for scan, share, shape in ((frames, 0.9, (48, 48, 2, 2)), (one_by_one, 0.8, (48, 48, 1))):
                path = self.folder / self.write(self.protocol, scan, form)
                whole = path.read_bytes()
                end = int(share * len(whole))
                for rest, phrase in ((b"", f"cut short at byte {end}"), (bytes(99999), "blank or damaged")):
                    path.write_bytes(whole[:end] + rest)
                    image = self.recon(path)
                    self.assert_warned(phrase)
                    self.assertEqual(image.shape, shape)
                    self.assert_shows_the_object(image, frame=[1] * (len(shape) - 3))
                path.write_bytes(whole[: len(whole) // 4])
                self.refuse(path, "before any image is whole")

    def test_no_output_names_the_patient(self):
        for form in ("vb", "vd", "ismrmrd"):
            name = self.write(self.protocol, self.protocol.lines(), form)
            for words in (("info", name), ("recon", name, "out.nii"), ("recon", name, "out.h5")):
                self.launch(*words)
                files = [*self.folder.glob("out.*"), self.folder / "report.json"]
                everything = self.said.encode() + b"".join(path.read_bytes() for path in files)
                for secret in twix.PATIENT:
                    self.assertIn(secret.encode(), (self.folder / name).read_bytes())
                    self.assertNotIn(secret.encode(), everything)

    def test_what_is_not_supported_is_named(self):
        lines = self.protocol.lines()
        for scan, changes, phrase in (
            (lines, {"sSliceAcceleration.lMultiBandFactor": 2}, "multiband"),
            (lines, {"tSequenceFileName": '"cmrr_mbep2d_bold"', "sWipMemBlock.alFree[13]": 4}, "multiband"),
            ([lines[0].but("multiband_reference"), *lines], {}, "multiband"),
            (lines, {"sKSpace.ucTrajectory": "0x2"}, "--traj"),
            ([lines[24].but(line=0, average=n) for n in range(8)], {}, "spectroscopy"),
            (noise_scans(), {}, "no line of an image"),
            ([*lines[:9], lines[9].but(scale=np.nan), *lines[10:]], {}, "acquisition 9 is NaN"),
        ):
            self.refuse(self.write(self.protocol, scan, "vd", **changes), phrase)
        (self.folder / "text.dat").write_text("1 2 3\n" * 100)
        self.refuse("text.dat", "is not Siemens raw data")

    def test_pulseq(self):
        for oversampling in (1, 2):
            protocol = Protocol(oversampling=(oversampling, 1, 1), siemens=True)
            lines = [own.but(user=(0,) * 8) for own in protocol.lines()]
            image = self.recon(self.write(protocol, lines, "vd", **PULSEQ))
            self.assertEqual((image.shape, image.header.get_zooms()), ((48, 48, 1), (5, 5, 5)))
            self.assertEqual(image.header["sform_code"], 0)
            expected = image.get_fdata()
        self.recon(self.write(protocol, [own.but(line=n) for n, own in enumerate(2 * lines)], "vd", **PULSEQ))
        self.assert_warned("Pulseq's labels")
        spokes = Protocol(oversampling=(1, 1, 1), siemens=True).spokes(1000)
        np.save(self.folder / "k.npy", np.array([own.trajectory.T for own in spokes]).transpose(1, 2, 0))
        image = self.recon(self.write(protocol, spokes, "vd", **PULSEQ), "--traj", "k.npy")
        self.assertEqual(image.header.get_zooms(), (5, 5, 5))
        self.assertLess(misfit(image.get_fdata(), expected), 0.01)


class Epi(ScannerTest):
    ramps = (160, 240, 160, 32, 496)

    def test_ramps_far_from_the_isocentre(self):
        protocol = Protocol(siemens=True, ramps=self.ramps, trajectory="epi")
        for mode in (2, 4):
            scan = epi(protocol, range(48), is_sinusoidal=mode == 4, position=(50, 0, 0))
            self.assert_shows_the_object(self.recon(self.write(protocol, scan, "vd", regrid_mode=mode)))

    def test_the_converters_header_gives_the_resolution_as_the_encoded_matrix(self):
        for ramps in (self.ramps, None):
            protocol = Protocol(siemens=True, ramps=ramps, trajectory="epi", oversampling=(1, 1, 1))
            self.assert_shows_the_object(self.recon(self.write(protocol, epi(protocol, range(48)))))

    def test_each_shot_has_its_own_navigators(self):
        protocol = Protocol(siemens=True, ramps=self.ramps, calibration="separate")
        scan = [
            own.but("calibration") for n in (0, 1) for own in epi(protocol, range(12 + n, 36, 2), -0.1, n)
        ]
        for n in range(3):
            scan += [own.but(repetition=n) for own in epi(protocol, range(0, 48, 2), 0.2 * n, 1 - n)]
        image = self.recon(self.write(protocol, scan, "vd"))
        for n in range(3):
            self.assert_shows_the_object(image, frame=[n])
        self.assertEqual((image.header.get_zooms()[3], image.header.get_xyzt_units()[1]), (2, "sec"))

    def test_a_gradient_echo_as_the_reference(self):
        protocol = Protocol(siemens=True, ramps=self.ramps, calibration="separate")
        scan = [own.but("calibration") for own in protocol.lines()[12:36]] + epi(protocol, range(0, 48, 2))
        self.assert_shows_the_object(self.recon(self.write(protocol, scan, "vb")))

    def test_a_receiver_whose_gain_slopes_across_its_band(self):
        protocol = Protocol(trajectory="epi")
        gain = np.exp(0.1 * np.fft.fftfreq(96) * 4)
        scan = [own.but(data=np.fft.fft(gain * np.fft.ifft(own.data))) for own in epi(protocol, range(48))]
        self.assert_shows_the_object(self.recon(self.write(protocol, scan)))

    def test_without_navigators(self):
        protocol = Protocol(trajectory="epi")
        self.assert_shows_the_object(
            self.recon(self.write(protocol, epi(protocol, range(48), 0.6, 2.5, False)))
        )
        shots = [own for n in (0, 1) for own in epi(protocol, range(n, 48, 2), navigators=False)]
        self.recon(self.write(protocol, shots))
        self.assert_warned("no navigators")


class OneObject(ScannerTest):
    def test_every_valid_way_gives_the_same_image_in_the_same_place(self):
        for seed in range(60):
            with self.subTest(seed=seed):
                self.check(np.random.default_rng(seed))

    def check(self, random):
        def pick(*choices):
            return choices[random.integers(len(choices))]

        form, kind = pick("ismrmrd", "ismrmrd", "vb", "vd"), pick("lines", "lines", "volume", "epi", "spokes")
        kind = "lines" if kind == "spokes" and form != "ismrmrd" else kind
        siemens = form != "ismrmrd" or pick(True, False)
        matrix = (pick(40, 44, 45), pick(36, 40, 41), 20 if kind == "volume" else 1)
        matrix = (40, 40, 1) if kind == "spokes" else matrix
        view = (5.5 * matrix[0], 5.5 * matrix[1], 160 if kind == "volume" else 5)
        oversampling = (
            2 if kind == "epi" else pick(1, 2),
            pick(1, 1 + 8 / matrix[1]),
            pick(1, 1.2) if kind == "volume" else 1,
        )
        protocol = Protocol(matrix, view, (1, 1, 1) if kind == "spokes" else oversampling, siemens=siemens)
        lines, missing = protocol.encoded[1], pick(0, 3)
        protocol.centre = (lines // 2 - missing, protocol.centre[1])
        protocol.trajectory = {"epi": pick("epi", "cartesian"), "spokes": "radial"}.get(kind, "cartesian")
        protocol.ramps = pick(None, (100, 300, 100, 20, 460)) if kind == "epi" else None
        axes = Rotation.from_quat(random.normal(size=4)).as_matrix() @ AXIAL
        centre, slices = random.uniform(-8, 8, 3), 1 if kind == "volume" else pick(1, 3)
        unit, first, padding = pick(5.5, 220, 1000, 11 * np.pi), pick(0, 3) * oversampling[0], pick(0, 2)

        scan = []
        for number, place in enumerate(random.permutation(slices)):
            where = {"position": centre + 9 * (place - slices // 2) * axes[:, 2], "axes": axes}
            if kind == "epi":
                own = epi(protocol, range(lines - missing), *random.uniform(-0.4, 0.4, 2), **where)
            elif kind == "spokes":
                own = protocol.spokes(unit, **where)
            else:
                own = [
                    protocol.line(y, z, first, **where)
                    for z in range(protocol.encoded[2])
                    for y in range(lines - missing)
                ]
                own = [self.vary(line, padding, random) for line in own]
            scan += [line.but(slice=number, repetition=4, contrast=1) for line in own]
        if kind == "lines":
            scan += [own.but(average=1) for own in scan[:: pick(1, 3, 1000)]]
            scan += [scan[0].but("feedback", scale=100)]
        if kind != "epi":
            scan = [scan[i] for i in random.permutation(len(scan))]

        image = self.recon(self.write(protocol, scan, form))
        self.assertEqual(image.shape, (*matrix[:2], matrix[2] * slices))
        np.testing.assert_allclose(image.header.get_zooms()[:2], 5.5, rtol=1e-5)
        self.assert_shows_the_object(image)

    @staticmethod
    def vary(line, padding, random):
        """With samples to discard, and flags that change nothing."""
        data = np.pad(line.data, [(0, 0), (padding, padding)], constant_values=1e6)
        flags = [(), (), ("both",), ("correction",), ("last_in_slice",)][random.integers(5)]
        return line.but(
            *flags, data=data, discard=(padding, padding), centre_sample=line.centre_sample + padding
        )
