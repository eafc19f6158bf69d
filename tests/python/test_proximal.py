"""The proximal methods against independent solvers, and compressed sensing from Python."""

import eigenstep
import numpy as np
import pytest
import scipy.optimize
from eigenstep import operators as op
from eigenstep import penalties

METHODS = [eigenstep.fista, eigenstep.primal_dual]


def problem(seed, rows, shape, is_complex):
    random = np.random.default_rng(seed)
    A, y = (
        random.standard_normal(size) + (1j * random.standard_normal(size) if is_complex else 0)
        for size in ((rows, np.prod(shape)), rows)
    )
    return A, y, op.from_matrix(A) @ op.reshape(A.shape[1], shape)


def admm(A, y, K, lamda):
    """The least |A x - y|^2 / 2 + lamda sum_i |(K x)[:, i]|, by ADMM with a dense inverse."""
    flat = K.reshape(-1, K.shape[-1])
    rho = 5 * lamda
    inverse = np.linalg.inv(A.conj().T @ A + rho * flat.conj().T @ flat)
    z = u = np.zeros(K.shape[:2])
    for _ in range(4000):
        x = inverse @ (A.conj().T @ y + rho * flat.conj().T @ (z - u).ravel())
        v = K @ x + u
        z = v * (1 - lamda / np.maximum(lamda, rho * np.linalg.norm(v, axis=0)))
        u = v - z
    return objective(A, y, K, lamda, x)


def objective(A, y, K, lamda, x):
    return np.linalg.norm(A @ x.ravel() - y) ** 2 / 2 + lamda * np.linalg.norm(K @ x.ravel(), axis=0).sum()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", ["l1", "anisotropic", "isotropic"])
def test_reaches_the_minimum_that_admm_finds(method, is_complex, kind):
    shape, lamda = (5, 6), 0.7
    A, y, model = problem(1, 22, shape, is_complex)
    basis = np.eye(30).reshape(*shape, 30)
    differences = np.stack([(basis - np.roll(basis, 1, axis)).reshape(30, 30) for axis in (0, 1)])
    K, penalty = {
        "l1": (np.eye(30)[None], penalties.l1(lamda)),
        "anisotropic": (differences.reshape(1, 60, 30), penalties.l1(lamda, op.finite_differences(shape))),
        "isotropic": (differences, penalties.total_variation(lamda)),
    }[kind]
    x, result = method(model, y, penalty, tol=1e-9, max_iter=100_000)
    assert result.converged and x.shape == shape
    assert objective(A, y, K, lamda, x) == pytest.approx(admm(A, y, K, lamda), rel=1e-7)
    assert penalty.value(x) == pytest.approx(objective(0 * A, 0 * y, K, lamda, x))


@pytest.mark.parametrize("method", METHODS)
def test_takes_a_function_as_the_penalty(method):
    A, y, _ = problem(2, 40, (12,), False)
    x, result = method(A, y, lambda v, step: np.maximum(v, 0), tol=1e-10)
    assert result.converged
    np.testing.assert_allclose(x, scipy.optimize.nnls(A, y)[0], atol=1e-8)


def test_says_what_is_wrong():
    A, y, _ = problem(3, 8, (4,), False)
    with pytest.raises(ZeroDivisionError):
        eigenstep.fista(A, y, lambda v, step: 1 // 0)
    with pytest.raises(eigenstep.Error, match="returned the shape"):
        eigenstep.fista(A, y, lambda v, step: v[1:])
    with pytest.raises(eigenstep.Error, match="y has the shape"):
        eigenstep.fista(A, y[1:], penalties.l1(1))
    with pytest.raises(eigenstep.Error, match="lambda must be"):
        eigenstep.fista(A, y, penalties.wavelet(-1))
    with pytest.warns(eigenstep.ConvergenceWarning):
        assert not eigenstep.fista(A, y, penalties.l1(0.1), max_iter=1)[1].converged


def test_wavelet_shrinkage_is_shift_invariant_and_removes_noise():
    clean = np.zeros((2, 24, 30), np.float32)
    clean[0, 5:17, 8:20] = 1
    noisy = clean + np.random.default_rng(4).normal(0, 0.05, clean.shape).astype(np.float32)
    shrink = penalties.wavelet(0.1, ndim=2).proximal
    assert np.linalg.norm(shrink(noisy) - clean) < 0.5 * np.linalg.norm(noisy - clean)
    assert np.array_equal(shrink(np.roll(noisy, (3, 7), (1, 2))), np.roll(shrink(noisy), (3, 7), (1, 2)))
    assert np.array_equal(shrink(noisy)[1], shrink(noisy[1]))


@pytest.mark.parametrize("penalty", ["wavelet", "tv"])
def test_recon_gives_the_commands_image(command, penalty):
    command("simulate scan --size 48 40 --acceleration 3")
    command(f"recon scan/kspace image --maps scan/maps --penalty {penalty}")
    kspace, maps, wanted = (
        np.fromfile(f"{name}.cfl", np.complex64).reshape(-1, 40, 48)
        for name in ("scan/kspace", "scan/maps", "image")
    )
    image, result = eigenstep.recon(kspace.transpose(0, 2, 1), maps.transpose(0, 2, 1), penalty=penalty)
    assert result.converged and result.method == "fista"
    assert np.array_equal(image.T, wanted[0])
    frames = eigenstep.Reconstructor(maps, kspace[0] != 0, result.lamda, penalty=penalty)
    assert np.array_equal(frames(kspace)[0], wanted[0])
