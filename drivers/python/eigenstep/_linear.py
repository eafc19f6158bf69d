"""Linear systems and least squares."""

import contextlib
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._algebra import LinearOperator
from ._core import Error
from ._matrices import Array, Operand, as_reals, as_vector
from ._results import AccuracyWarning, Attempt, Result, conclude

Callback = Callable[[Array], object]
Damping = float | Literal["auto"]


def solve(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    method: str | None = None,
    rtol: float = 1e-8,
    atol: float = 0,
    maxiter: int | None = None,
    M: Any = None,
    damp: Damping | None = None,
    callback: Callback | None = None,
    schedule: ArrayLike | None = None,
    minimum: float | None = None,
    threads: int | None = None,
    comm: Any = None,
    restart: int | None = None,
    block_size: int | None = None,
    near_null: ArrayLike | None = None,
) -> tuple[Array, Result]:
    """Solves A x = b, or minimises |A x - b|^2 + damp^2 |x|^2, choosing whatever is not given.

    Args:
        A: A 2D array, a SciPy sparse matrix, a `SparseMatrix`, a `LinearOperator`, or a callable x -> A x.
            With one of `eigenstep.operators`, b and x have its shapes, and the problem is least squares,
            by "cg" on the normal equations, unless A is Hermitian or the method is "gmres" or "bicgstab".
        b: The right-hand side or, for a matrix with entries, several as columns. The solve is in single
            precision only if both A and b are.
        x0: The first guess, which is not changed. Zero by default.
        method: One of `METHODS`, "direct" or "auto". By default a matrix with entries goes through the plan
            of `eigenstep solve`, which also estimates the error. An operator without entries takes "cg" and
            then "minres" if it is Hermitian, "bicgstab" and then "gmres" if not, and "lsqr" if not square.
        rtol, atol: Stop at |b - A x| <= max(rtol |b|, atol). For least squares, rtol is on the normal
            equations and there is no atol. With both 0, run exactly `maxiter` iterations.
        maxiter: The most iterations.
        M: A preconditioner near the inverse of A, in any form that A may have; or, for a matrix with
            entries, "none", "jacobi", "ic", "polynomial", "ilu", "ilut", "amg" or "hypre". By default one is
            chosen.
        damp: The root of the penalty, which makes the problem least squares. "auto" chooses it from the data.
        callback: Is given a copy of the iterate whenever the method knows its residual.
        schedule: For "eigenstep", the values from an earlier `Result.schedule`.
        minimum: For the scaled methods, the least value of x'A x / 2 - b'x, or of the least-squares sum.
        threads: By default OpenMP's count.
        comm: An mpi4py communicator. A then has this rank's rows, and all vectors are its parts.
        restart: For "gmres", the steps between restarts; 30 by default.
        block_size: For multigrid, the consecutive unknowns of one node. By default the pattern decides.
        near_null: For multigrid, the near-null space as columns, such as the rigid-body modes.

    Returns:
        x, and the `Result`. If the tolerance was not met, x is the best iterate, and there is a
        `ConvergenceWarning`. Bad input raises `Error`.
    """
    options = {"maxiter": maxiter, "threads": threads, "schedule": schedule, "minimum": minimum}
    options |= {"restart": restart, "block_size": block_size, "near_null": near_null}
    method = None if method == "auto" else method
    return _solve(A, b, x0, method, rtol, atol, M, damp, callback, comm, options)


def cg(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-8,
    atol: float = 0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback | None = None,
    threads: int | None = None,
    comm: Any = None,
) -> tuple[Array, Result]:
    """Conjugate gradients, for a Hermitian positive definite A. As `solve`, but with no M by default."""
    options = {"maxiter": maxiter, "threads": threads}
    return _solve(A, b, x0, "cg", rtol, atol, _or_none(M), None, callback, comm, options)


def minres(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-8,
    atol: float = 0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback | None = None,
    threads: int | None = None,
    comm: Any = None,
) -> tuple[Array, Result]:
    """MINRES, for any Hermitian A. As `solve`, but with no M by default."""
    options = {"maxiter": maxiter, "threads": threads}
    return _solve(A, b, x0, "minres", rtol, atol, _or_none(M), None, callback, comm, options)


def gmres(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-8,
    atol: float = 0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback | None = None,
    threads: int | None = None,
    comm: Any = None,
) -> tuple[Array, Result]:
    """Restarted GMRES, for any square A. As `solve`, but with no M by default.

    `maxiter` counts steps, and not cycles as it does in SciPy. The iterate that `callback` is given changes
    at the end of each cycle.
    """
    options = {"maxiter": maxiter, "threads": threads, "restart": restart}
    return _solve(A, b, x0, "gmres", rtol, atol, _or_none(M), None, callback, comm, options)


def bicgstab(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-8,
    atol: float = 0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback | None = None,
    threads: int | None = None,
    comm: Any = None,
) -> tuple[Array, Result]:
    """BiCGStab, for any square A. As `solve`, but with no M by default."""
    options = {"maxiter": maxiter, "threads": threads}
    return _solve(A, b, x0, "bicgstab", rtol, atol, _or_none(M), None, callback, comm, options)


def lsqr(
    A: Any,
    b: ArrayLike,
    damp: Damping = 0,
    *,
    x0: ArrayLike | None = None,
    rtol: float = 1e-8,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback | None = None,
    threads: int | None = None,
    comm: Any = None,
) -> tuple[Array, Result]:
    """LSQR, which minimises |A x - b|^2 + damp^2 |x|^2 for any A. As `solve`, but with no M by default.

    The penalty is on x, and not on x - x0 as it is in SciPy.
    """
    options = {"maxiter": maxiter, "threads": threads}
    return _solve(A, b, x0, "lsqr", rtol, 0, _or_none(M), damp, callback, comm, options)


def _or_none(preconditioner: Any) -> Any:
    return "none" if preconditioner is None else preconditioner


def _vector_type(*dtypes: np.dtype[Any]) -> np.dtype[Any]:
    """The library's type that holds all of these. Integers count as double."""
    is_complex = any(dtype.kind == "c" for dtype in dtypes)
    is_single = all(dtype.char in "efF" for dtype in dtypes)
    return np.dtype(("F" if is_single else "D") if is_complex else ("f" if is_single else "d"))


def _relative_tolerance(b: Array, rtol: float, atol: float, comm: Any) -> float:
    if atol == 0:
        return rtol
    if not atol > 0:
        raise Error(f"atol is {atol}, and cannot be negative")
    own = float(np.hypot.reduce(np.abs(b), dtype=float, initial=0))
    norm = float(np.hypot.reduce(comm.allgather(own))) if comm is not None else own
    return max(rtol, atol / norm) if norm > 0 else rtol


def _solve(
    matrix: Any,
    rhs: ArrayLike,
    x0: ArrayLike | None,
    method: str | None,
    rtol: float,
    atol: float,
    preconditioner: Any,
    damp: Damping | None,
    callback: Callback | None,
    comm: Any,
    options: dict[str, Any],
) -> tuple[Array, Result]:
    shape: tuple[int, ...] = (-1,)
    if isinstance(matrix, LinearOperator):
        shape, rhs, x0, method, damp = matrix._pose(rhs, x0, method, damp)
    b = np.asarray(rhs)
    if b.ndim == 0 or b.dtype.kind not in "biufc":
        raise TypeError("b must be a vector of numbers")
    is_named = preconditioner is None or isinstance(preconditioner, str)
    columns = b.shape[1] if b.ndim == 2 and b.shape[1] > 1 else 1
    needs_entries = method in (None, "direct") or columns > 1 or (is_named and preconditioner != "none")
    A = Operand(matrix, "A", len(b), comm, pack_dense=needs_entries)
    if not A.packed and (method == "direct" or columns > 1):
        raise Error(f"{'a b of several columns' if columns > 1 else 'direct'} needs the entries of A")
    if columns > 1 and (damp == "auto" or callback):
        raise Error("a callback, and damp='auto', take one right-hand side at a time")
    M = None if is_named else Operand(preconditioner, "M", A.columns, A.comm)
    if damp is None and (method == "lsqr" or not A.is_square()):
        damp = 0
    if damp is not None and atol != 0:
        raise Error("least squares takes rtol alone, which is on the normal equations")
    if M and (M.rows, M.columns) != (A.columns, A.columns):
        raise Error(f"M is {M.rows} x {M.columns}, and must be {A.columns} x {A.columns}")
    if not A.packed and is_named and preconditioner not in (None, "none"):
        raise Error(f"the preconditioner {preconditioner!r} needs the entries of A: give a matrix")

    wanted = _vector_type(A.dtype, b.dtype)
    if np.iscomplexobj(0 if x0 is None else x0) or (M and M.dtype.kind == "c"):
        wanted = np.result_type(wanted, np.complex64)
    with A.lock, M.lock if M else contextlib.nullcontext():
        dtype = A.working_type(M.working_type(wanted) if M else wanted)
        if M:
            M.working_type(dtype)
        # The plan judges a matrix with entries, but takes the caller's own M only in double precision.
        is_planned = A.packed is not None and (M is None or dtype.char in "dD" or columns > 1)
        if is_planned:
            # Its vectors are double, and it makes single copies itself, which a callback could not see.
            options["precision"] = "single" if wanted.char in "fF" and not (callback or M) else "double"
            dtype = np.result_type(dtype, np.float64)
        b = _as_columns(b, "b", A.rows, columns, dtype)
        x = _as_columns(np.zeros(A.columns) if x0 is None else x0, "x0", A.columns, columns, dtype).copy()

        def as_wanted(vector: Array) -> Array:
            vector = vector.reshape(columns, -1).T if columns > 1 else vector.reshape(shape)
            return np.ascontiguousarray(vector if wanted.kind == "c" else vector.real, wanted)

        options["rtol"] = min(
            _relative_tolerance(column, rtol, atol, A.comm) for column in np.split(b, columns)
        )
        if damp == "auto":
            options["lamda"] = _core.choose_penalty(A.for_core(dtype), as_reals(b), options["threads"] or 0)
        else:
            options["lamda"] = None if damp is None else float(damp) ** 2
        options["callback"] = (lambda scale: callback(as_wanted(x / scale))) if callback else None
        if options["rtol"] == 0 and options["maxiter"] is None:
            raise Error("a tolerance of 0 runs a fixed number of iterations: give it as maxiter")
        if A.packed and is_planned:
            if options.get("near_null") is not None:
                vectors = np.column_stack([options["near_null"]]).T
                options["near_null"] = [as_reals(as_vector(v, "near_null", A.rows, dtype)) for v in vectors]
            options |= {"method": method, "M": M.for_core(dtype) if M else preconditioner, "columns": columns}
            fields = _core.solve_matrix(A.packed._packed, as_reals(b), as_reals(x), **options)
        else:
            fields = _solve_by_products(A, M, b, x, method, options)
    if not fields["converged"]:
        fields["warnings"] = []  # They are among the notes, and the failure is the one thing to warn of.
    fields |= {"lamda": options["lamda"], "attempts": [Attempt(*stage) for stage in fields["attempts"]]}
    return as_wanted(x), conclude(fields, options["rtol"], depth=2, category=AccuracyWarning)


def _as_columns(values: ArrayLike, name: str, length: int, columns: int, dtype: Any) -> Array:
    """One column after another. A single vector serves for all."""
    table = np.asarray(values)
    if columns == 1:
        return as_vector(table, name, length, dtype)
    parts = list(table.T) if table.shape[1:] == (columns,) else columns * [table]
    return np.concatenate([as_vector(part, name, length, dtype) for part in parts])


def _solve_by_products(
    A: Operand, M: Operand | None, b: Array, x: Array, method: str | None, options: dict[str, Any]
) -> dict[str, Any]:
    def run(name: str) -> dict[str, Any]:
        inverse = M.for_core(x.dtype) if M else None
        fields = _core.solve_operand(
            A.for_core(x.dtype), as_reals(b), as_reals(x), method=name, M=inverse, **options
        )
        stage = (name, "given" if M else "none", fields["iterations"], fields["stop_reason"])
        return fields | {"attempts": [stage]}

    if method is not None or options["lamda"] is not None:
        return run(method or "lsqr")
    # MINRES and GMRES suit every operator of their kind, but CG and BiCGStab are the cheaper where they work.
    is_hermitian = A.seems_hermitian(x.dtype)
    first = run("cg" if is_hermitian else "bicgstab")
    first["products"] += 2
    setbacks = ("not_positive_definite",) if is_hermitian else ("breakdown", "diverged", "stagnated")
    if first["stop_reason"] not in setbacks:
        return first
    if options["maxiter"] is not None:
        options["maxiter"] -= first["iterations"]
    second = run("minres" if is_hermitian else "gmres")
    for total in ("iterations", "products", "reductions", "seconds", "history", "attempts"):
        second[total] = first[total] + second[total]
    cause = "the operator has proved not to be positive definite" if is_hermitian else "bicgstab failed"
    return second | {"notes": [f"method: {second['method']}, since {cause}"]}
