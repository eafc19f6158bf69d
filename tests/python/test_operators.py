"""The operators against NumPy's and SciPy's own formulas."""

import gc
import tracemalloc
import weakref

import eigenstep
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from conftest import ROOT, check
from eigenstep import operators as op

RANDOM = np.random.default_rng(1)


def random(*shape):
    return (RANDOM.standard_normal(shape) + 1j * RANDOM.standard_normal(shape)).astype(np.complex64)


def distance(found, expected):
    assert found.shape == expected.shape
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def dft(x, axes):
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


def nudft(x, coord):
    grid = x.shape[-coord.shape[-1] :]
    positions = (np.indices(grid).reshape(len(grid), -1).T - np.array(grid) // 2) / grid
    matrix = np.exp(-2j * np.pi * coord @ positions.T) / np.sqrt(len(positions))
    return np.tensordot(x.reshape(*x.shape[: -len(grid)], -1), matrix, (-1, -1))


MAPS, SETS, VOLUME, WEIGHTS, DENSE = (
    random(3, 9, 7),
    random(2, 3, 9, 7),
    random(2, 5, 3, 7),
    random(9, 1),
    random(4, 7),
)
MASK, LINES = RANDOM.random((9, 7)) < 0.5, RANDOM.random((9, 1)) < 0.5
COORD, COORD_3D = RANDOM.uniform(-3.5, 3.5, (5, 11, 2)), RANDOM.uniform(-1.5, 1.5, (13, 3))
SPARSE = scipy.sparse.random(5, 7, 0.5, random_state=1)
F, W = op.fft((9, 7)), op.diagonal(WEIGHTS, (9, 7))

# A new operator joins by adding a line.
CASES = {
    "fft": (op.fft((3, 9, 7), (0, -1)), lambda x: dft(x, (0, 2))),
    "plain fft": (op.fft(31, center=False), lambda x: np.fft.fft(x, norm="ortho")),
    "nufft": (op.nufft((2, 3, 9, 7), COORD), lambda x: nudft(x, COORD)),
    "nufft in 1D": (op.nufft(9, COORD[..., :1]), lambda x: nudft(x, COORD[..., :1])),
    "nufft in 3D": (op.nufft((5, 3, 7), COORD_3D), lambda x: nudft(x, COORD_3D)),
    "diagonal": (W, lambda x: WEIGHTS * x),
    "sampling": (op.sampling(MASK, (3, 9, 7)), lambda x: MASK * x),
    "maps": (op.coil_maps(MAPS), lambda x: MAPS * x),
    "sets": (op.coil_maps(SETS, has_sets=True), lambda x: (SETS * x[:, None]).sum(0)),
    "sense": (op.sense(MAPS, MASK), lambda x: MASK * dft(MAPS * x, (1, 2))),
    "sense by lines": (op.sense(MAPS, LINES), lambda x: LINES * dft(MAPS * x, (1, 2))),
    "sense in 3D": (op.sense(VOLUME, MASK[0]), lambda x: MASK[0] * dft(VOLUME * x, (1, 2, 3))),
    "sense of sets": (op.sense(SETS, has_sets=True), lambda x: dft((SETS * x[:, None]).sum(0), (1, 2))),
    "toeplitz": (op.sense(MAPS, coord=COORD), lambda x: nudft(MAPS * x, COORD)),
    "differences": (
        op.finite_differences((9, 7)),
        lambda x: np.stack([x - np.roll(x, 1, a) for a in (0, 1)]),
    ),
    "neumann": (op.finite_differences(9, boundary="neumann"), lambda x: np.diff(x, prepend=x[0])[None]),
    "reshape": (op.reshape((7, 9), (9, 7)), lambda x: x.reshape(7, 9)),
    "dense": (op.from_matrix(DENSE), lambda x: DENSE @ x),
    "sparse": (op.from_matrix(SPARSE), lambda x: SPARSE @ x),
    "scipy": (op.from_matrix(scipy.sparse.linalg.aslinearoperator(SPARSE)), lambda x: SPARSE @ x),
    "functions": (op.from_functions((7, 9), (9, 7), np.transpose, np.transpose), np.transpose),
    "algebra": (
        np.float64(2) * F @ W - 1j * W.H,
        lambda x: 2 * dft(WEIGHTS * x, (0, 1)) - 1j * WEIGHTS.conj() * x,
    ),
    "stack": (op.stack([F, W]), lambda x: np.ravel([dft(x, (0, 1)), WEIGHTS * x])),
}


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("name", CASES)
def test_matches_its_formula_and_its_adjoint(name, dtype):
    A, formula = CASES[name]
    tolerance = 1e-5 if dtype == np.complex64 or "nufft" in name or name == "toeplitz" else 1e-13
    x, y = random(*A.ishape).astype(dtype), random(*A.oshape).astype(dtype)
    assert (A @ x).dtype == np.result_type(A.dtype, dtype)
    assert distance(A @ x, formula(x)) < tolerance
    assert abs(np.vdot(y, A @ x) - np.vdot(A.H @ y, x)) < tolerance * np.linalg.norm(y) * np.linalg.norm(
        A @ x
    )
    assert distance(A.N @ x, A.H @ (A @ x)) < tolerance
    assert np.array_equal(A @ np.asfortranarray(x), A @ x)


def test_real_operators_keep_real_arrays_real():
    assert (op.finite_differences(4) @ np.array([1.0, 4, 9, 16])).tolist() == [[-15, 3, 5, 7]]
    assert (op.from_matrix(SPARSE).H @ np.ones(5)).dtype == float


def test_reads_and_writes_tensors_where_they_lie():
    class Tensor:
        def __init__(self, array):
            self.array = array

        def __dlpack__(self, **options):
            return self.array.__dlpack__(**options)

        def __dlpack_device__(self):
            return self.array.__dlpack_device__()

    A, x, y = op.fft((256, 256)), random(256, 256), random(256, 256)
    tracemalloc.start()
    A(Tensor(x), out=y)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < x.nbytes / 10
    assert distance(y, dft(x, (0, 1))) < 1e-6


def test_frees_its_memory_without_the_garbage_collector():
    A = op.sense(MAPS)
    A.N @ MAPS[0]
    gc.disable()
    alive = weakref.ref(A)
    del A
    gc.enable()
    assert alive() is None


def test_serves_our_solvers_and_scipys():
    A, y = op.sense(MAPS, MASK), random(3, 9, 7).astype(complex)
    matrix = np.stack([(MASK * dft(MAPS * unit, (1, 2))).ravel() for unit in np.eye(63).reshape(63, 9, 7)], 1)
    gram = matrix.conj().T @ matrix + 0.25 * np.eye(63)
    expected = np.linalg.solve(gram, matrix.conj().T @ y.ravel()).reshape(9, 7)
    N = A.N + 0.25 * op.identity(A.ishape)
    for method in (None, "cg", "lsqr", "minres", "eigenstep"):
        assert distance(eigenstep.solve(A, y, damp=0.5, method=method)[0], expected) < 1e-6
    x, result = eigenstep.cg(N, A.H @ y, M=op.diagonal(1 / (abs(MAPS) ** 2).sum(0)))
    assert result.lamda is None and distance(x, expected) < 1e-6
    assert distance(scipy.sparse.linalg.lsqr(A, y.ravel(), 0.5, 1e-12, 1e-12)[0], expected.ravel()) < 1e-6
    assert eigenstep.spectrum(N).largest[0] == pytest.approx(np.linalg.eigvalsh(gram)[-1], 1e-5)


@pytest.mark.parametrize("method", [None, "cg", "gmres"])
def test_does_not_take_a_square_operator_for_hermitian(method):
    y = random(9, 7).astype(complex)
    assert distance(dft(eigenstep.solve(F, y, method=method)[0], (0, 1)), y) < 1e-7


@pytest.mark.parametrize(
    ("words", "work"),
    [
        ("left one takes", lambda: F @ op.fft((7, 9))),
        ("cannot be added", lambda: F + op.fft((7, 9))),
        ("in a stack", lambda: op.stack([F, op.fft(63)])),
        ("operator takes", lambda: F @ random(7, 9)),
        ("operator needs", lambda: eigenstep.cg(F, random(7, 9))),
        ("overlap", lambda: F(MAPS[0], out=MAPS[0])),
        ("C-contiguous", lambda: F(MAPS[0], out=random(7, 9).T)),
        ("broadcast", lambda: op.sense(MAPS, MASK.T)),
        ("0 and 1", lambda: op.sampling(WEIGHTS)),
        ("NaN", lambda: op.sense(MAPS * np.nan)),
        ("not finite", lambda: op.nufft((9, 7), COORD * np.inf)),
        ("all of the axes", lambda: op.fft((9, 7), 2)),
        ("must return", lambda: (op.from_functions(3, 4, np.copy, np.copy).N) @ np.ones(4)),
    ],
)
def test_refuses(words, work):
    with pytest.raises(eigenstep.Error, match=words):
        work()


@pytest.mark.parametrize("language", ["cpp", "py"])
def test_examples(command, script, language):
    def example(name, *arguments):
        if language == "py":
            return script(f"drivers/examples/{name}.py", *arguments)
        return check([ROOT / "build" / "drivers" / "examples" / f"example_{name}", *arguments])

    command("simulate . --size 45 38 --coils 6 -R 2 --noise 0.01")
    kspace = eigenstep.read_scan("kspace").kspace
    example("sense_from_parts", "kspace", "parts.npy")
    assert distance(np.load("parts.npy"), eigenstep.recon(kspace, lamda=0.01, tol=1e-6, sets=1)[0]) < 1e-4

    example("smoothness_penalty", "kspace", "smooth.npy")
    x, maps = np.load("smooth.npy"), eigenstep.maps(kspace, sets=1)
    misfit = kspace.any(0) * dft(maps * x, (1, 2)) - kspace
    gradient = (maps.conj() * dft(misfit.conj(), (1, 2)).conj()).sum(0)
    gradient += 0.01 * sum(2 * x - np.roll(x, 1, axis) - np.roll(x, -1, axis) for axis in (0, 1))
    assert np.linalg.norm(gradient) < 2e-5 * np.linalg.norm(kspace)
