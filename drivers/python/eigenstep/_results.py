"""What a solve reports."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class ConvergenceWarning(UserWarning):
    """A solver returned its best iterate, which does not meet the tolerance."""


class ImageWarning(UserWarning):
    """An image may be wrong, however well its solve converged. The message names the likely causes."""


class AccuracyWarning(UserWarning):
    """The solution may not be the one that was wanted, because the matrix is singular or ill-conditioned."""


class Attempt(NamedTuple):
    """One stage of a solve."""

    method: str
    preconditioner: str
    iterations: int
    stop_reason: str


@dataclass(frozen=True)
class Result:
    """How a solve went. It prints as one sentence."""

    converged: bool
    """Whether `relative_residual` meets the tolerance."""
    stop_reason: str
    """Such as "converged", "iteration_limit", "stagnated" or "not_positive_definite"."""
    method: str
    iterations: int
    products: int
    reductions: int
    relative_residual: float
    """|b - A x| / |b|, recomputed from x. For least squares and MRI, that of the normal equations."""
    seconds: float
    message: str = field(repr=False)
    history: list[float] = field(repr=False)
    """The method's own estimates of the relative residual."""
    notes: list[str] = field(default_factory=list)
    """What was chosen on the way, and why."""
    lamda: float | None = None
    """The penalty of a reconstruction or of least squares, as given or as chosen."""
    noise: float | None = None
    """The standard deviation of a sample's complex noise, where a reconstruction needed it."""
    snr: NDArray[np.float32] | None = field(default=None, repr=False, compare=False)
    gfactor: NDArray[np.float32] | None = field(default=None, repr=False, compare=False)
    """The noise maps that `recon` was asked for, with the image's shape."""
    schedule: NDArray[np.float64] | None = field(default=None, repr=False, compare=False)
    """The values that the eigenstep method learnt. Pass them as `schedule` with the next right-hand side."""
    warnings: list[str] = field(default_factory=list)
    """Signs that the answer may be wrong. Each is raised too, as an `ImageWarning` or `AccuracyWarning`."""
    scaled_residual: float | None = None
    """For a matrix with entries, the relative residual with its rows equilibrated."""
    error_estimate: float | None = None
    """Of |x - x*| / |x*|, where `solve` chose the method for a matrix with entries that is not singular."""
    attempts: list[Attempt] = field(default_factory=list, repr=False)
    """The stages of a linear solve, in order."""

    def __bool__(self) -> bool:
        # SciPy's second value is true on failure, so either answer would mislead somebody.
        raise TypeError("a Result is neither true nor false: ask for its `converged`")

    def __str__(self) -> str:
        return self.message


def conclude(
    fields: dict[str, Any], tolerance: float, depth: int = 1, category: type[Warning] = ImageWarning
) -> Result:
    """Warns the caller, who is `depth` calls above, unless the solve did what was asked or was cancelled."""
    result = Result(**fields)
    ran_its_course = tolerance == 0 and result.stop_reason in ("iteration_limit", "stagnated")
    if not (result.converged or ran_its_course or result.stop_reason == "cancelled"):
        warnings.warn(result.message, ConvergenceWarning, stacklevel=depth + 2)
    for warning in result.warnings:
        warnings.warn(warning, category, stacklevel=depth + 2)
    return result
