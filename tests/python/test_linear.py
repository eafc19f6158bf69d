import inspect
import multiprocessing
import os
import signal
import threading
import time

import eigenstep
import numpy as np
import pytest
import scipy.io
import scipy.linalg
from scipy import sparse
from scipy.sparse import linalg


def laplacian(n, diagonal=2.0):
    return sparse.diags([-1.0, diagonal, -1.0], [-1, 0, 1], shape=(n, n), format="csr")


def random_array(shape, dtype, seed=1):
    random = np.random.default_rng(seed)
    values = random.normal(size=shape) + 1j * random.normal(size=shape)
    return (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)


def positive_definite(n, dtype):
    factor = random_array((n, n), dtype)
    matrix = factor @ factor.conj().T / n + np.eye(n)
    return ((matrix + matrix.conj().T) / 2).astype(dtype)


FORMS = {
    "dense": np.asarray,
    "csr": sparse.csr_matrix,
    "coo": sparse.coo_array,
    "operator": linalg.aslinearoperator,
    "callable": lambda matrix: lambda x: matrix @ x,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_every_form_and_type_gives_lapacks_solution(form, dtype):
    A, b = positive_definite(40, dtype), random_array(40, dtype, seed=2)
    tolerance = 100 * np.finfo(dtype).eps
    x, result = eigenstep.cg(FORMS[form](A), b, rtol=tolerance)
    assert x.dtype == dtype and result.converged
    assert np.linalg.norm(x - np.linalg.solve(A, b)) <= 10 * tolerance * np.linalg.norm(x)


@pytest.mark.parametrize("method", eigenstep.METHODS)
def test_every_method_reaches_a_true_residual(method):
    A, b = laplacian(60, 2.5), random_array(60, float)
    x, result = eigenstep.solve(A, b, method=method, rtol=1e-7)
    assert result.method == method
    assert np.linalg.norm(b - A @ x) <= 1e-6 * np.linalg.norm(b)


@pytest.mark.parametrize(
    "name", ["1138_bus", "494_bus", "bcsstk03", "bcsstk14", "bcsstk15", "mesh3e1", "nos4"]
)
def test_cg_agrees_with_scipys_on_real_matrices(data, name):
    A = scipy.io.mmread(data / "matrices" / "spd" / f"{name}.mtx").tocsr()
    b, M = A @ np.ones(A.shape[0]), sparse.diags(1 / A.diagonal())
    steps = []
    theirs, info = linalg.cg(A, b, tol=0, atol=1e-10 * np.linalg.norm(b), M=M, callback=steps.append)
    ours, result = eigenstep.cg(A, b, rtol=1e-10, M=M)
    assert info == 0 and result.converged
    assert result.iterations == pytest.approx(len(steps), rel=0.05, abs=1)
    assert np.linalg.norm(ours - theirs) <= 1e-5 * np.linalg.norm(theirs)


def test_solve_gives_the_commands_bytes(command):
    A, b = laplacian(3000, 2.01), random_array(3000, float)
    sparse.save_npz("A.npz", A)
    np.save("b.npy", b)
    command("solve A.npz b.npy -o x.npy")
    for matrix, threads in ((A, 1), (eigenstep.read_matrix("A.npz"), 3)):
        assert eigenstep.solve(matrix, b, threads=threads)[0].tobytes() == np.load("x.npy").tobytes()


def test_callback_sees_scipys_iterates():
    A, b = laplacian(30, 3), 1e6 * random_array(30, float)
    ours, theirs = [], []
    eigenstep.cg(A, b, rtol=0, maxiter=5, callback=ours.append)
    linalg.cg(A, b, tol=0, atol=0, maxiter=5, callback=lambda x: theirs.append(x.copy()))
    np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def test_atol_and_x0():
    A, b = laplacian(50, 3), np.full(50, 100.0)
    x0 = np.ones(50)
    x, result = eigenstep.cg(A, b, x0, rtol=0, atol=1e-3)
    assert 1e-4 < np.linalg.norm(b - A @ x) <= 1e-3 and (x0 == 1).all()
    assert eigenstep.cg(A, b, x, rtol=0, atol=1e-3)[1].iterations == 0


@pytest.mark.parametrize("form", ["dense", "csr", "operator"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_least_squares_matches_the_normal_equations(form, dtype):
    A, b = random_array((30, 12), dtype), random_array(30, dtype, seed=3)
    expected = np.linalg.solve(A.conj().T @ A + 4 * np.eye(12), A.conj().T @ b)
    x, _ = eigenstep.lsqr(FORMS[form](A), b, damp=2, x0=np.ones(12), rtol=1e-12)
    np.testing.assert_allclose(x, expected, atol=1e-10)


@pytest.mark.parametrize("form", ["csr", "operator"])
def test_the_chosen_damping_tames_the_noise(form):
    A, truth = random_array((400, 60), float) * np.geomspace(1, 1e-4, 60), random_array(60, float, seed=4)
    b = A @ truth + random_array(400, float, seed=5)
    x, result = eigenstep.lsqr(FORMS[form](A), b, damp="auto")
    undamped = np.linalg.lstsq(A, b, rcond=None)[0]
    assert result.lamda > 0 and np.linalg.norm(x - truth) < np.linalg.norm(undamped - truth) / 10


@pytest.mark.parametrize("form", FORMS)
def test_solve_turns_to_minres_for_an_indefinite_matrix(form):
    x, result = eigenstep.solve(FORMS[form](np.array([[1.0, 3.0], [3.0, 1.0]])), [-2, 2])
    assert result.method == "minres"
    np.testing.assert_allclose(x, [1, -1])


@pytest.mark.parametrize("M", ["jacobi", "ic", "polynomial", "exact"])
def test_preconditioners_save_iterations(M):
    scales = sparse.diags(np.geomspace(1, 100, 200))
    A, b = (scales @ laplacian(200, 2.2) @ scales).tocsc(), np.ones(200)
    M = linalg.splu(A).solve if M == "exact" else M
    assert eigenstep.cg(A, b, M=M)[1].iterations < eigenstep.cg(A, b)[1].iterations / 2


def test_a_packed_real_matrix_serves_real_and_complex_vectors_in_any_order():
    A = laplacian(20, 3)
    packed = eigenstep.SparseMatrix(A)
    for dtype in (float, complex, float):
        b = random_array(20, dtype)
        x, _ = eigenstep.cg(packed, b, rtol=1e-12)
        assert x.dtype == dtype
        np.testing.assert_allclose(A @ x, b, atol=1e-10)
        np.testing.assert_allclose(packed @ b, A @ b)


def test_a_schedule_spares_the_next_solve_its_reductions():
    A = eigenstep.SparseMatrix(laplacian(500, 2.01))
    _, first = eigenstep.solve(A, random_array(500, float, 1), method="eigenstep")
    _, second = eigenstep.solve(A, random_array(500, float, 2), method="eigenstep", schedule=first.schedule)
    assert second.converged and second.reductions < first.reductions


def test_a_missed_tolerance_warns_the_caller():
    A, b = laplacian(100), np.ones(100)
    with pytest.warns(eigenstep.ConvergenceWarning, match="iteration limit") as caught:
        x, result = eigenstep.cg(A, b, maxiter=3)
    assert caught[0].filename == __file__ and not result.converged
    assert result.relative_residual == pytest.approx(np.linalg.norm(b - A @ x) / np.linalg.norm(b))


@pytest.mark.parametrize(
    ("A", "b", "options", "kind", "phrase"),
    [
        (np.eye(3), np.ones(4), {}, ValueError, "must be a vector of 3"),
        (np.eye(3), [1, np.nan, 1], {}, ValueError, "NaN at index 1"),
        (sparse.csr_matrix([[2, 1], [0, 2]]), [1, 1], {}, ValueError, "not symmetric"),
        (lambda x: x[:2], np.ones(3), {}, ValueError, "the product with A"),
        (lambda x: 1j * x, np.ones(3), {}, ValueError, "complex128"),
        (lambda x: 1 / 0, np.ones(3), {}, ZeroDivisionError, "division"),
        (lambda x: x, np.ones(3), {"M": "ic"}, ValueError, "needs the entries"),
        (np.eye(3), np.ones(3), {"M": "sor"}, ValueError, "sor"),
        (np.eye(3), np.ones(3), {"M": np.eye(2)}, ValueError, "must be 3 x 3"),
        (np.eye(3), np.ones(3), {"maxiter": "many"}, TypeError, "maxiter cannot be 'many'"),
        (np.eye(3), np.ones(3), {"rtol": -1}, ValueError, "tolerance"),
        (np.eye(3), np.ones(3), {"threads": -1}, ValueError, "thread"),
        (np.eye(3), np.ones(3), {"comm": 0}, TypeError, "mpi4py"),
        ("A.mtx", np.ones(3), {}, TypeError, "A must be a matrix"),
    ],
)
def test_bad_input_raises_an_ordinary_exception(A, b, options, kind, phrase):
    with pytest.raises(kind, match=phrase):
        eigenstep.cg(A, b, **options)


@pytest.mark.parametrize("form", FORMS)
def test_spectrum_of_the_laplacian(form):
    n = 150
    exact = 2 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    A = laplacian(n).toarray()
    found = eigenstep.spectrum(FORMS[form](A), 2, n=n, return_eigenvectors=True)
    np.testing.assert_allclose(found.smallest, exact[:2], rtol=1e-6)
    np.testing.assert_allclose(found.largest, exact[:-3:-1], rtol=1e-6)
    np.testing.assert_allclose(A @ found.largest_vectors, found.largest_vectors * found.largest, atol=1e-5)
    assert found.condition == pytest.approx(exact[-1] / exact[0], rel=1e-5)


def test_spectrum_of_a_complex_matrix():
    A = positive_definite(20, complex)
    found = eigenstep.spectrum(A, 3, which="LA")
    np.testing.assert_allclose(found.largest, np.linalg.eigvalsh(A)[:-4:-1])
    assert found.smallest.size == 0


@pytest.mark.parametrize(
    "endless",
    [
        lambda A: eigenstep.cg(A, np.ones(A.shape[0]), rtol=0, maxiter=10**9),
        lambda A: eigenstep.spectrum(A, tol=1e-12, maxiter=10**6),
    ],
)
def test_ctrl_c_from_a_thread_that_runs_only_because_the_lock_is_released(endless):
    A = eigenstep.SparseMatrix(laplacian(10**6))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        endless(A)
    signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - start < 60


def threaded_solve():
    assert eigenstep.cg(laplacian(10**5, 4), np.ones(10**5), threads=2)[1].converged


def test_a_forked_child_can_use_threads():
    threaded_solve()
    child = multiprocessing.get_context("fork").Process(target=threaded_solve, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.skipif(not eigenstep.HAS_MPI, reason="built without MPI")
def test_on_ranks(script):
    pytest.importorskip("mpi4py")
    assert script("tests/python/on_ranks.py", ranks=4).count("passed") == 4


def convection(n):
    return laplacian(n) + sparse.diags([-1.5, 1.5], [-1, 0], shape=(n, n), format="csr")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("solver", [eigenstep.solve, eigenstep.gmres, eigenstep.bicgstab])
@pytest.mark.parametrize("shift", [1, 1 + 1j])
def test_a_matrix_that_is_not_hermitian(form, solver, shift):
    A = convection(40).toarray() + shift * np.eye(40)
    b = random_array(40, A.dtype)
    x, result = solver(FORMS[form](A), b)
    assert result.converged and result.attempts[-1].method == result.method
    np.testing.assert_allclose(x, np.linalg.solve(A, b), atol=1e-6)


def test_gmres_takes_scipys_steps_and_its_preconditioner():
    A, b = sparse.kronsum(convection(20), laplacian(20)).tocsc(), random_array(400, float)
    steps = []
    tolerance = {"rtol" if "rtol" in inspect.signature(linalg.gmres).parameters else "tol": 1e-8}
    linalg.gmres(A, b, **tolerance, atol=0, restart=15, callback=steps.append, callback_type="pr_norm")
    assert eigenstep.gmres(A, b, restart=15)[1].iterations == pytest.approx(len(steps), rel=0.1)
    exact = linalg.LinearOperator(A.shape, linalg.splu(A).solve)
    assert eigenstep.gmres(A, b, M=exact)[1].iterations == 1


def test_several_right_hand_sides_and_the_error_estimate():
    A, B = convection(50), random_array((50, 3), float)
    X, result = eigenstep.solve(A, B)
    expected = np.linalg.solve(A.toarray(), B)
    assert np.linalg.norm(X - expected) / np.linalg.norm(expected) < 1e-13
    assert result.method == "direct" and result.error_estimate < 1e-13


def test_a_singular_matrix_warns_that_the_solution_is_one_of_many():
    with pytest.warns(eigenstep.AccuracyWarning, match="one of many"):
        x, _ = eigenstep.solve([[1.0, 2.0], [3.0, 6.0]], [5, 15])
    np.testing.assert_allclose(x, [1, 2])


def grid(n):
    return sparse.kronsum(laplacian(n), laplacian(n), format="csr")


@pytest.mark.parametrize("options", [{}, {"M": "amg"}, {"M": "amg", "near_null": np.ones((14400, 1))}])
def test_multigrid_gives_superlus_solution(options):
    A, b = grid(120), random_array(14400, float)
    x, result = eigenstep.solve(A, b, **options)
    assert result.iterations < 40
    expected = linalg.spsolve(A.tocsc(), b)
    assert np.linalg.norm(x - expected) < 1e-6 * np.linalg.norm(expected)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("sigma", [0, 1.3])
def test_modes_near_a_shift_are_lapacks(dtype, sigma):
    turn = sparse.diags(np.exp(1j * np.arange(400)) if dtype is complex else np.ones(400))
    K = (turn @ grid(20) @ turn.conj()).tocsr()
    M = sparse.diags([0.2, 1 + np.arange(400) / 400, 0.2], [-1, 0, 1], shape=K.shape, format="csr")
    found = eigenstep.spectrum(K, 4, M=M, sigma=sigma, return_eigenvectors=True, tol=1e-9)
    exact = scipy.linalg.eigh(K.toarray(), M.toarray(), eigvals_only=True)
    np.testing.assert_allclose(
        found.nearest, sorted(exact, key=lambda value: abs(value - sigma))[:4], rtol=1e-9
    )
    V = found.nearest_vectors
    np.testing.assert_allclose(V.conj().T @ M @ V, np.eye(4), atol=1e-9)
    np.testing.assert_allclose(K @ V, M @ V * found.nearest, atol=1e-8)
