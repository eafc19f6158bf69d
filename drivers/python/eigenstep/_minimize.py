"""Smooth functions that are not quadratic."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._core import Error
from ._matrices import Array, as_vector
from ._results import ConvergenceWarning

SCIPY_NAMES = {"cg": "polak-ribiere", "l-bfgs": "lbfgs", "l-bfgs-b": "lbfgs"}


@dataclass(frozen=True)
class MinimizeResult:
    """How a minimisation went. It prints as one sentence."""

    converged: bool
    stop_reason: str
    method: str
    iterations: int
    evaluations: int
    gradients: int
    value: float
    relative_gradient: float
    """The gradient's norm at x, over that at x0."""
    message: str = field(repr=False)

    def __str__(self) -> str:
        return self.message


def _central_differences(value: Callable[[Array], float], x: Array) -> Array:
    gradient = np.empty_like(x)
    for i, step in enumerate(np.cbrt(np.finfo(float).eps) * np.maximum(1, abs(x))):
        above, below = x.copy(), x.copy()
        above[i] += step
        below[i] -= step
        gradient[i] = (value(above) - value(below)) / (above[i] - below[i])
    return gradient


def _remembering_last(both: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """The value and the gradient are asked for apart, mostly at the same point."""
    last: list[Any] = []

    def recall(x: Array) -> Any:
        if not last or not np.array_equal(x, last[0]):
            last[:] = x.copy(), both(x)
        return last[1]

    return recall


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    method: str = "lbfgs",
    jac: Callable[..., ArrayLike] | bool | None = None,
    *,
    hessp: Callable[..., ArrayLike] | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    callback: Callable[[Array], object] | None = None,
    minimum: float | None = None,
    line_search: str | None = None,
    comm: Any = None,
) -> tuple[Array, MinimizeResult]:
    """Minimises a smooth fun(x, *args) of a real vector, without constraints.

    Args:
        method: "lbfgs", "bfgs", "newton", "newton-cg", "polak-ribiere", "fletcher-reeves",
            "hestenes-stiefel", "gradient-descent", "eigenstep", "scaled" or "scaled-fit". SciPy's names for
            these serve too.
        jac: The gradient jac(x, *args); or True if `fun` returns both; or None for central differences.
        hessp: The Hessian's product hessp(x, v, *args). Without it, a difference of gradients serves.
        tol: The share of its first norm that the gradient must fall to: 1e-8, or 1e-6 without `jac`.
        callback: Is given a copy of the lowest point so far, after each iteration.
        minimum: The least value of `fun`, which the scaled methods need.
        line_search: "strong-wolfe", "armijo", "quadratic", "cubic", "golden-section" or "exact".
        comm: An mpi4py communicator. Vectors are then this rank's parts, and `fun` gives the whole value.

    Returns:
        The lowest point that was found, and the `MinimizeResult`.
    """
    start = np.atleast_1d(x0)
    x = as_vector(start, "x0", len(start), float).copy()
    if not jac and comm is not None:
        raise Error("across ranks the gradient must be given as jac")
    both = _remembering_last(lambda at: fun(at, *args))

    def value(at: Array) -> float:
        return np.asarray(both(at)[0] if jac is True else fun(at, *args), float).item()

    def gradient(at: Array) -> Array:
        if not jac:
            return _central_differences(value, at)
        return as_vector(jac(at, *args) if callable(jac) else both(at)[1], "the gradient", len(x), float)

    def curvature(at: Array, v: Array) -> Array:
        assert hessp is not None
        return as_vector(hessp(at, v, *args), "the Hessian's product", len(x), float)

    fields = _core.minimize(
        x,
        fun=value,
        jac=gradient,
        hessp=curvature if hessp else None,
        method=SCIPY_NAMES.get(method.lower(), method.lower()),
        tol=1e-6 if tol is None and not jac else tol,
        maxiter=maxiter,
        minimum=minimum,
        line_search=line_search,
        callback=(lambda: callback(x.copy())) if callback else None,
        comm=comm,
    )
    result = MinimizeResult(**fields)
    if not result.converged:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=2)
    return x, result
