"""The richer signal models, held to direct sums that share no code with the library."""

import dataclasses
import itertools
import json
from pathlib import Path
from typing import Any

import eigenstep
import numpy as np
import pytest
from eigenstep import operators

Array = Any


def distance(found: Array, expected: Array) -> float:
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def noise(rng: np.random.Generator, *shape: int) -> Array:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def centred(shape: tuple[int, ...]) -> Array:
    """Every point of a grid as (space..., coordinate), counted from its centre."""
    return np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2


@dataclasses.dataclass
class DirectSum:
    """From (slice, coefficient, space...) to (frame, coil, samples...). The last axis counts readouts."""

    maps: Array
    """(slice, coil, space...)"""
    points: Array
    """(frame, samples..., coordinate)"""
    mask: Array = 1
    basis: Array = dataclasses.field(default_factory=lambda: np.ones((1, 1)))
    field: Array = 0
    times: Array = 0
    line_phases: Array = 0
    """The turns between neighbouring slices, for each sample."""

    def fourier(self, frame: int, band: int) -> Array:
        grid, points = self.maps.shape[2:], self.points[frame % len(self.points)]
        samples = points.shape[:-1]
        hertz = np.broadcast_to(self.field, self.maps[:, 0].shape)[band].ravel()
        turns = points.reshape(-1, len(grid)) @ (centred(grid) / grid).reshape(-1, len(grid)).T
        turns += np.outer(np.broadcast_to(self.times, samples), hertz)
        turns += band * np.broadcast_to(self.line_phases, samples).reshape(-1, 1)
        taken = np.broadcast_to(self.mask, (len(self.basis), *samples))[frame].reshape(-1, 1)
        return taken * np.exp(-2j * np.pi * turns) / np.sqrt(hertz.size)

    def matrix(self) -> Array:
        def block(frame: int, band: int) -> Array:
            coils = np.concatenate([self.fourier(frame, band) * s.ravel() for s in self.maps[band]])
            return np.kron(self.basis[frame], coils)

        return np.block([[block(t, band) for band in range(len(self.maps))] for t in range(len(self.basis))])

    def signal(self, frames: Array) -> Array:
        """Of images (slice, frame, space...), which need not lie in the subspace."""
        coils = self.maps.shape[1]
        rows = [
            sum((s * frames[b, t]).reshape(coils, -1) @ self.fourier(t, b).T for b, s in enumerate(self.maps))
            for t in range(len(self.basis))
        ]
        return np.reshape(rows, (len(rows), coils, *self.points.shape[1:-1]))


def random_case(kind: str, bands: int, coefficients: int, has_field: bool) -> DirectSum:
    rng = np.random.default_rng([len(kind), bands, coefficients, has_field])
    # 29 has no quick transform.
    grid = {"lines": (17, 6), "points": (3, 29), "volume": (3, 5, 4), "spokes": (7, 6)}[kind]
    frames = 3 if coefficients > 1 else 1
    case = DirectSum(noise(rng, bands, 4, *grid), centred(grid)[None])
    if kind == "spokes":
        radius = np.linspace(-0.5, 0.5, 9)[:, None, None]
        angles = rng.uniform(0, np.pi, (frames, 1, 5))
        case.points = radius * np.stack([np.cos(angles), np.sin(angles)], -1) * grid
    else:
        case.mask = rng.random((frames, 1 if kind == "lines" else grid[0], *grid[1:])) < 0.7
    if coefficients > 1:
        case.basis = np.linalg.qr(noise(rng, frames, coefficients))[0]
    if has_field:
        case.field = rng.uniform(-20, 140, (bands, *grid))
        case.times = {
            "lines": np.linspace(-0.01, 0.02, 6)[None],
            "spokes": np.linspace(0, 0.01, 9)[:, None],
        }.get(kind, rng.uniform(-0.005, 0.005, grid))
    case.line_phases = 0.3 * (np.arange(5) if kind == "spokes" else centred(grid)[..., -1])
    return case


CASES = [
    case
    for case in itertools.product(("lines", "points", "volume", "spokes"), (1, 3), (1, 2), (False, True))
    if case[1:] != (1, 1, False) and case[:2] != ("volume", 3)
]


@pytest.mark.filterwarnings("ignore::eigenstep.ImageWarning")
@pytest.mark.parametrize("settings", CASES, ids=str)
def test_operators_and_reconstructions_match_the_direct_sum(settings: tuple[str, int, int, bool]) -> None:
    kind, bands, coefficients, has_field = settings
    case = random_case(*settings)
    matrix, rng = case.matrix(), np.random.default_rng(1)
    model: dict[str, Any] = {"caipi_shift": 0.3} if bands > 1 else {}
    of_slices, of_frames = np.s_[:] if bands > 1 else 0, np.s_[:] if coefficients > 1 else 0
    if coefficients > 1:
        model["basis"] = case.basis
    if has_field:
        model |= {"field_map": case.field[of_slices], "sample_times": case.times}
    where = {"coord": case.points[of_frames]} if kind == "spokes" else {"mask": case.mask[of_frames]}
    A = operators.sense(case.maps[of_slices], **where, **model)

    x, y = noise(rng, *A.ishape), noise(rng, *A.oshape)
    assert distance((A @ x).ravel(), matrix @ x.ravel()) < 3e-5
    assert distance((A.H @ y).ravel(), matrix.conj().T @ y.ravel()) < 3e-5
    assert distance((A.N @ x).ravel(), matrix.conj().T @ matrix @ x.ravel()) < 3e-5
    assert abs(np.vdot(y, A @ x) - np.vdot(A.H @ y, x)) < 1e-6 * np.linalg.norm(y) * np.linalg.norm(A @ x)

    if kind == "spokes" and coefficients > 1:
        case.points = case.points[:1]  # `recon` takes one trajectory for all frames.
        matrix = case.matrix()
    kspace = (matrix @ x.ravel()).reshape(A.oshape)
    normal = matrix.conj().T @ matrix + 0.5 * np.eye(x.size)
    expected = np.linalg.solve(normal, matrix.conj().T @ kspace.ravel()).reshape(bands, coefficients, -1)
    if kind == "spokes":
        model |= {"coord": case.points[0], "coord_unit": "cycles"}
    axes = "echo," * (coefficients > 1) + "coil,read" + ",phase" * (case.points.ndim - 3)
    image, _ = eigenstep.recon(
        kspace, case.maps[of_slices], 0.5, axes=axes, multiband=bands, tol=1e-6, **model
    )
    assert distance(image.ravel(), (case.basis @ expected).ravel()) < 1e-4


def test_the_part_out_of_phase_is_a_projection_over_the_reals() -> None:
    rng = np.random.default_rng(2)
    reference, x, y = noise(rng, 3, 5, 7)
    phase, B = np.exp(1j * np.angle(reference)), operators.out_of_phase(reference)
    assert distance(B @ x, 1j * phase * (x / phase).imag) < 1e-6
    assert np.vdot(y, B @ x).real == pytest.approx(np.vdot(B.H @ y, x).real, rel=1e-6)


SIDE = 40
ROW, COLUMN = np.moveaxis(centred((SIDE, SIDE)), -1, 0) / (SIDE / 2)


def head(band: int = 0) -> Array:
    """An ellipse that holds two discs, with a smooth phase."""
    discs = [
        (ROW - 0.3) ** 2 + (COLUMN - 0.2 * band) ** 2 < 0.05,
        (ROW + 0.3) ** 2 + (COLUMN + 0.2) ** 2 < 0.03,
    ]
    inside = (ROW / 0.8) ** 2 + (COLUMN / (0.7 - 0.1 * band)) ** 2 < 1
    return (inside + discs[0] - 0.7 * discs[1]) * np.exp(1j * (ROW + 0.8 * COLUMN**2 + band))


def ring(bands: int = 1, coils: int = 8) -> Array:
    angles = 2 * np.pi * np.arange(coils)[:, None, None] / coils
    offsets = ROW + 1j * COLUMN - 1.5 * np.exp(1j * angles)
    heights = np.arange(bands)[:, None, None, None] - (bands - 1) * (np.arange(coils) % 2)[:, None, None]
    maps = offsets / (abs(offsets) ** 2 + heights**2) ** 1.5
    return maps / np.linalg.norm(maps, axis=1, keepdims=True)


def spokes(count: int = 64) -> tuple[Array, Array]:
    """The points as (sample, spoke, 2), and each spoke's step."""
    angles = np.arange(count) * np.pi * (np.sqrt(5) - 1) / 2
    steps = np.stack([np.cos(angles), np.sin(angles)], -1) / 2
    return (np.arange(2 * SIDE) - SIDE + 0.5)[:, None, None] * steps, steps


GRID = centred((SIDE, SIDE))[None]
FIELD = 90 * np.exp(-4 * ((ROW + 0.3) ** 2 + COLUMN**2)) - 30 * ROW


@pytest.mark.filterwarnings("ignore::eigenstep.ImageWarning")
@pytest.mark.parametrize("penalty", ["tikhonov", "wavelet", "tv"])
@pytest.mark.parametrize("name", ["EPI", "spiral", "subspace", "multiband", "delays", "partial Fourier"])
def test_each_model_removes_most_of_the_error_that_leaving_it_out_causes(name: str, penalty: str) -> None:
    """The error is counted above that of the same scan without the effect, where there is such a scan."""
    case, truth = DirectSum(ring(), GRID), head()[None, None]
    common: dict[str, Any] = {"axes": "echo,coil,read,phase", "penalty": penalty, "tol": 3e-4}
    model: dict[str, Any]
    floor = 0.0
    if name == "EPI":
        case.field, case.times = FIELD, 0.02 * COLUMN[:1] / 2
        model = {"field_map": FIELD, "sample_times": case.times}
    elif name == "spiral":
        along = np.linspace(0, 1, 400)[:, None]
        arms = 0.7 * SIDE * along * np.exp(2j * np.pi * (4 * along + np.arange(8) / 8))
        case.points, case.field, case.times = np.stack([arms.real, arms.imag], -1)[None], FIELD, 0.012 * along
        common |= {"coord": case.points[0], "coord_unit": "cycles"}
        model = {"field_map": FIELD, "sample_times": case.times.ravel()}
    elif name == "subspace":
        echoes = np.arange(12)[:, None]
        truth = truth * np.exp(-echoes[..., None] / (3 + 6 * abs(head())))
        case.basis = np.linalg.svd(np.exp(-echoes / np.linspace(4, 16, 20)))[0][:, :3]
        case.mask = ((np.arange(SIDE) + 5 * echoes) % 8 == 0)[:, None]
        model = {"basis": case.basis}
    elif name == "multiband":
        case.maps, truth = ring(3), np.array([[head(band)] for band in range(3)])
        case.line_phases = GRID[0, ..., 1] / 3
        model = {"multiband": 3, "caipi_shift": 1 / 3}
    elif name == "delays":
        points, steps = spokes()
        case.points = (points + steps @ [[0.9, 0.2], [0.2, -0.6]])[None]
        common |= {"coord": points}
        model = {"gradient_delays": "auto"}
    else:
        case.mask = np.arange(SIDE) >= 3 * SIDE // 8
        model = {"partial_fourier": True}
    kspace, lamda = case.signal(truth), 1e-4 if penalty == "tikhonov" else 3e-4
    if name == "delays":
        perfect = DirectSum(case.maps, common["coord"][None]).signal(truth)
        floor = distance(eigenstep.recon(perfect, case.maps[0], lamda, **common)[0], truth[0])

    image, _ = eigenstep.recon(kspace, case.maps.squeeze(), lamda, **common, **model)
    plain = np.array([eigenstep.recon(kspace, maps, lamda, **common)[0] for maps in case.maps])
    removed = 1 - (distance(image, truth) - floor) / (distance(plain, truth) - floor)
    # A sparsity penalty makes up for some of the missing samples by itself.
    if name == "partial Fourier":
        assert removed > 0.5 if penalty == "tikhonov" else distance(image, truth) < 0.03
    else:
        assert removed > (0.3 if name == "subspace" and penalty != "tikhonov" else 0.8)


@pytest.mark.parametrize("penalty", ["wavelet", "tv"])
@pytest.mark.parametrize("gap", [np.s_[:36], np.s_[16:33]])
def test_a_wide_gap_in_a_clean_scan_does_not_make_a_penalty_worse_than_tikhonov(data, penalty, gap):
    kspace = eigenstep.read_scan(data / "mri/brain_16_coils.mat").kspace.copy()
    maps = eigenstep.maps(kspace, sets=1)
    truth = (
        abs((maps.conj() * np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, (1, 2))), (1, 2))).sum(0))
        * 96
    )
    kspace[..., gap] = 0
    plain, sparse = (abs(eigenstep.recon(kspace, maps, penalty=name)[0]) for name in ("tikhonov", penalty))
    assert distance(sparse, truth) < 0.85 * distance(plain, truth)


def centred_fft(images: Array) -> Array:
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, (-2, -1)), norm="ortho"), (-2, -1))


def test_multiband_measures_its_shift_and_orders_its_slices() -> None:
    maps, truth = ring(4, 12), np.array([head(band) for band in range(4)])
    single = centred_fft(maps * truth[:, None])
    kspace = single[:2] + single[2:] * np.exp(2j * np.pi * GRID[0, ..., 1] / 3)
    options: dict[str, Any] = {
        "axes": "slice,coil,read,phase",
        "multiband": 2,
        "calibration": single[..., 8:32],
    }
    image, result = eigenstep.recon(kspace, None, 1e-4, gfactor=True, replicas=20, **options)
    assert any("shift of -1/3" in note for note in result.notes)
    assert distance(abs(image), abs(truth)) < 0.03
    assert result.gfactor is not None
    assert 0.95 < np.median(result.gfactor[abs(truth) > 0]) < 1.6
    with pytest.warns(eigenstep.ImageWarning) as warned:
        eigenstep.recon(kspace, None, 1e-2, caipi_shift=1 / 3, **options)
    assert "likely to be wrong" in str(warned[0].message)


@pytest.mark.parametrize("is_spoke_first", [False, True])
def test_delays_are_found_and_warned_of(is_spoke_first: bool) -> None:
    points, steps = spokes(24)
    kspace = DirectSum(ring(), (points + steps @ [[-1.4, 0.3], [0.3, 0.5]])[None]).signal(head()[None, None])[
        0
    ]
    if is_spoke_first:
        kspace, points = kspace.transpose(0, 2, 1), points.transpose(1, 0, 2)
    assert eigenstep.gradient_delays(kspace, coord=points) == pytest.approx((-1.4, 0.5, 0.3), abs=0.02)
    with pytest.warns(eigenstep.ImageWarning) as warned:
        eigenstep.recon(kspace, ring()[0], 0.01, coord=points)
    assert "gradient delays of -1.40,0.50,0.30" in str(warned[0].message)
    assert not eigenstep.recon(kspace, ring()[0], 0.01, coord=points, gradient_delays=(-1.4, 0.5, 0.3))[
        1
    ].warnings


def test_a_factor_for_each_spoke_does_not_bias_the_delays() -> None:
    points, steps = spokes(24)
    moved = points + steps @ [[-0.7, 0.1], [0.1, 0.4]]
    factors = np.exp(0.6j * steps[:, 1]) * np.linspace(1, 0.8, 24)
    kspace = factors * DirectSum(ring(), moved[None]).signal(head()[None, None])[0]
    assert eigenstep.gradient_delays(kspace, coord=points) == pytest.approx((-0.7, 0.4, 0.1), abs=0.02)


def test_the_delays_of_a_real_scan(command: Any, data: Path) -> None:
    """Its own trajectory is 69 spokes over a whole turn, moved by -0.652 and -0.614 samples."""
    points = eigenstep.read_array(data / "mri/radial_traj").real
    nominal = points - (points[:, 191:193].mean(1, keepdims=True))
    Path("nominal.hdr").write_text("# Dimensions\n3 384 69\n")
    nominal.astype(np.complex64).ravel("F").tofile("nominal.cfl")
    recon = f"recon {data}/mri/radial --size 192 192 --lambda 0.05 --report report.json"
    command(f"{recon} known.npy --traj {data}/mri/radial_traj")
    assert not json.loads(Path("report.json").read_text())["warnings"]
    command(f"{recon} found.npy --traj nominal --gradient-delays auto")
    found = json.loads(Path("report.json").read_text())["gradient_delays"]
    assert found == pytest.approx([-0.652, -0.614, 0], abs=0.05)
    assert distance(abs(np.load("found.npy")), abs(np.load("known.npy"))) < 0.03


def test_a_field_map_comes_from_two_echoes() -> None:
    def echoes(spacing: float) -> Array:
        return centred_fft(
            ring() * head() * np.exp(-2j * np.pi * FIELD * [[[[0.004]]], [[[0.004 + spacing]]]])
        )

    hertz = eigenstep.field_map(echoes(0.002), 0.002, axes="echo,coil,read,phase")
    assert distance(hertz[head() != 0], FIELD[head() != 0]) < 0.03
    assert abs(hertz).max() < 1.1 * abs(FIELD).max()
    with pytest.warns(eigenstep.ImageWarning, match="wraps round"):
        eigenstep.field_map(echoes(0.008), 0.008, axes="echo,coil,read,phase")


TIMES = np.linspace(-0.005, 0.005, SIDE)[None]


@pytest.mark.parametrize(
    ("model", "phrase"),
    [
        ({"field_map": FIELD[1:], "sample_times": TIMES}, r"\(39 x 40\) does not fit the image \(40 x 40\)"),
        ({"field_map": FIELD, "sample_times": TIMES[0, 3:]}, r"\(37.*does not fit.*\(40 x 40 x 1 x 8"),
        ({"field_map": FIELD}, "needs the time of each sample"),
        ({"field_map": FIELD * 1j, "sample_times": TIMES}, "must be real"),
        ({"field_map": np.where(ROW > 0, np.nan, FIELD), "sample_times": TIMES}, r"voxel \(21, 0, 0\)"),
        ({"field_map": 1e4 * FIELD, "sample_times": TIMES}, "more than 150 times"),
        ({"sample_times": TIMES}, "needs field_map"),
        ({"basis": np.eye(3)}, r"\(3 x 3\) does not fit.*\(40 x 40 x 1 x 8"),
        ({"basis": np.ones((2, 2))}, "not independent"),
        ({"basis": np.eye(2), "snr": True}, "no SNR"),
        ({"coefficients": True}, "without a basis"),
        ({"multiband": 2, "caipi_shift": 0.5}, "the maps must be"),
        ({"multiband": 2}, "needs its CAIPI shift"),
        ({"caipi_shift": 0.5}, "is for a multiband scan"),
        ({"gradient_delays": "auto"}, "has no trajectory"),
    ],
)
def test_what_does_not_fit_is_refused(model: dict[str, Any], phrase: str) -> None:
    kspace = centred_fft(ring() * head()).repeat(2, 0)
    with pytest.raises(eigenstep.Error, match=phrase):
        eigenstep.recon(kspace, ring()[0], 0.01, axes="echo,coil,read,phase", **model)


@pytest.mark.parametrize(
    ("model", "phrase"),
    [
        ({"field_map": FIELD, "sample_times": 1e3 * TIMES}, "taken as milliseconds"),
        ({"field_map": FIELD, "sample_times": 1e6 * TIMES}, "taken as microseconds"),
        ({"field_map": 2 * np.pi * FIELD, "sample_times": TIMES}, "radians a second"),
        ({"field_map": FIELD / 128, "sample_times": TIMES}, "ppm"),
        ({"basis": np.diag([5.0, 1])}, "not orthonormal"),
    ],
)
def test_a_wrong_unit_gets_a_warning(model: dict[str, Any], phrase: str) -> None:
    kspace = centred_fft(ring() * head()).repeat(2, 0)
    with pytest.warns(eigenstep.ImageWarning) as warned:
        eigenstep.recon(kspace, ring()[0], 0.01, axes="echo,coil,read,phase", **model)
    assert phrase in str(warned[0].message)


@pytest.mark.parametrize(
    ("simulated", "given"),
    [
        (
            "--sampling spiral -R 1 --off-resonance 90",
            "--traj traj --field-map field_map --sample-times sample_times",
        ),
        ("-R 2 --off-resonance 90", "--field-map field_map --sample-times sample_times"),
        ("-R 1 --multiband 2", "--multiband 2 --caipi-shift 1/2"),
        ("-R 4 --center 0 --echoes 12", "--basis basis"),
        ("--sampling radial --spokes 40 --echoes 6", "--traj traj --basis basis"),
        ("--sampling radial -R 1 --gradient-delays 1,-1,0.2", "--traj traj --gradient-delays auto"),
        ("-R 1 --partial-fourier 0.7", "--partial-fourier"),
    ],
)
def test_the_command_reconstructs_what_it_simulates(command: Any, simulated: str, given: str) -> None:
    command(f"simulate . --size 48 40 --coils 8 --noise 0 {simulated}")
    command(f"recon kspace image --maps maps --lambda 1e-4 {given}")
    # The corners of k-space, which no spoke or arm reaches, do not count.
    inside = np.linalg.norm(centred((48, 40)) / (48, 40), axis=-1) < 0.48
    image, truth = (centred_fft(eigenstep.read_array(name)) * inside for name in ("image", "truth"))
    assert distance(image, truth) < 0.05
