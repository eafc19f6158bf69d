"""Least squares with a penalty that need not be smooth."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._algebra import Array, LinearOperator, as_numbers, floating_type
from ._core import Error
from ._matrices import as_reals
from ._results import Result, conclude
from .operators import from_matrix
from .penalties import Penalty, ProximalFunction, from_function


def fista(
    A: Any,
    y: ArrayLike,
    penalty: Penalty | ProximalFunction,
    x0: ArrayLike | None = None,
    *,
    tol: float = 1e-4,
    max_iter: int | None = None,
    lipschitz: float | None = None,
    threads: int | None = None,
) -> tuple[Array, Result]:
    """Minimises |A x - y|^2 / 2 + g(x) by FISTA (Beck and Teboulle, 2009), with full momentum and restarts.

    Args:
        A: A `LinearOperator`, or anything that `operators.from_matrix` takes.
        y: The data, in the shape of A's output or flat.
        penalty: g, from `eigenstep.penalties`; or a function (v, step) -> x that is its proximal map, or a
            denoiser.
        x0: The first guess, by default 0.
        tol: The fixed-point residual to reach, relative to |A.H y|. With 0, run all of `max_iter`.
        max_iter: By default 10000.
        lipschitz: The largest eigenvalue of A.N, or a bound on it. By default Lanczos finds it.
        threads: By default OpenMP's count.

    Returns:
        The last iterate, in the shape of A's input, and the `Result`. Its `relative_residual` is the
        fixed-point residual, recomputed from that iterate.
    """
    options = {"tol": tol, "max_iter": max_iter, "lipschitz": lipschitz, "threads": threads}
    return _solve(A, y, penalty, x0, True, options)


def primal_dual(
    A: Any,
    y: ArrayLike,
    penalty: Penalty | ProximalFunction,
    x0: ArrayLike | None = None,
    *,
    tol: float = 1e-4,
    max_iter: int | None = None,
    lipschitz: float | None = None,
    threads: int | None = None,
) -> tuple[Array, Result]:
    """As `fista`, by the primal-dual method of Loris and Verhoeven (2011).

    It has no momentum. That is usually slower, but it is proved to converge for a convex penalty.
    """
    options = {"tol": tol, "max_iter": max_iter, "lipschitz": lipschitz, "threads": threads}
    return _solve(A, y, penalty, x0, False, options)


def _solve(
    A: Any,
    y: ArrayLike,
    penalty: Penalty | ProximalFunction,
    x0: ArrayLike | None,
    has_momentum: bool,
    options: dict[str, Any],
) -> tuple[Array, Result]:
    model = A if isinstance(A, LinearOperator) else from_matrix(A)
    if not (isinstance(penalty, Penalty) or callable(penalty)):
        raise TypeError("penalty must come from eigenstep.penalties, or be a function (v, step) -> x")
    g = penalty if isinstance(penalty, Penalty) else from_function(penalty)
    data = as_numbers(y, "y")
    guess = np.zeros(model.ishape, np.float32) if x0 is None else as_numbers(x0, "x0")
    for name, array, shape in (("y", data, model.oshape), ("x0", guess, model.ishape)):
        if array.shape not in (shape, (np.prod(shape),)):
            raise Error(f"{name} has the shape {array.shape}, and must have {shape}")
    dtype = floating_type(model.dtype, data.dtype, guess.dtype, g._dtype)
    x = np.array(guess, dtype, order="C").reshape(model.ishape)
    fields = _core.solve_proximal(
        model._native(dtype),
        as_reals(np.require(data, dtype, ["C", "A"]).reshape(-1)),
        g._native(model.ishape, dtype),
        as_reals(x.reshape(-1)),
        has_momentum,
        **options,
    )
    return x, conclude(fields, options["tol"], depth=2)
