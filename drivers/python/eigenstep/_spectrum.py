"""Eigenvalues and eigenvectors."""

import contextlib
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _core
from ._core import Error
from ._linear import _vector_type
from ._matrices import Array, Operand
from ._results import ConvergenceWarning


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The ends of a spectrum. Each array has the most extreme eigenvalue first."""

    smallest: Array
    largest: Array
    condition: float | None
    """max |eigenvalue| / min |eigenvalue|, or None where the ends do not determine it."""
    converged: bool
    """If not, the true ends may lie beyond these."""
    products: int
    smallest_errors: Array = field(repr=False)
    largest_errors: Array = field(repr=False)
    """A has an eigenvalue within this distance of each value."""
    smallest_vectors: Array | None = field(repr=False)
    largest_vectors: Array | None = field(repr=False)
    """Unit eigenvectors as columns, if they were asked for. With M, their norm is that of M."""
    nearest: Array = field(default_factory=lambda: np.empty(0))
    """With sigma, the eigenvalues nearest to it, the nearest first."""
    nearest_errors: Array = field(default_factory=lambda: np.empty(0), repr=False)
    nearest_vectors: Array | None = field(default=None, repr=False)


def spectrum(
    A: Any,
    k: int = 1,
    *,
    which: str = "BE",
    tol: float = 1e-6,
    maxiter: int | None = None,
    return_eigenvectors: bool = False,
    n: int | None = None,
    dtype: Any = None,
    threads: int | None = None,
    comm: Any = None,
    M: Any = None,
    sigma: float | None = None,
) -> Spectrum:
    """The k smallest and k largest eigenvalues of a Hermitian A, with error bounds.

    Args:
        A: In any form that `solve` takes. A callable needs its size `n`, and its `dtype` unless it is float.
        which: "SA" for the smallest alone, "LA" for the largest alone, "BE" for k at both ends.
        tol: The error bound to reach, relative to each eigenvalue.
        maxiter: The most steps for each eigenvalue.
        M: A positive definite mass matrix, for A x = lambda M x.
        sigma: Find the k eigenvalues nearest to this number, and not the ends. With 0, they are the lowest
            modes of a structure.
    """
    if which not in ("SA", "LA", "BE"):
        raise Error(f"which is {which!r}, and must be 'SA', 'LA' or 'BE'")
    needs_entries = M is not None or sigma is not None
    operand = Operand(A, "A", n, comm, pack_dense=needs_entries)
    mass = None if M is None else Operand(M, "M", operand.rows, operand.comm, pack_dense=True)
    if needs_entries and not (operand.packed and (mass is None or mass.packed)):
        raise Error("M and sigma need matrices with entries, and not operators")
    if not operand.is_square():
        raise Error("the matrix is not square, so it has no eigenvalues")
    wanted = _vector_type(np.dtype(dtype or getattr(A, "dtype", None) or float))
    wanted = np.result_type(wanted, operand.dtype)
    with operand.lock, mass.lock if mass else contextlib.nullcontext():
        working = operand.working_type(mass.working_type(wanted) if mass else wanted)
        if mass:
            mass.working_type(working)
        find = _core.spectrum_single if working.char in "fF" and not operand.packed else _core.spectrum_double
        fields = find(
            operand.for_core(working),
            smallest=0 if which == "LA" or sigma is not None else k,
            largest=0 if which == "SA" or sigma is not None else k,
            nearest=0 if sigma is None else k,
            sigma=sigma,
            M=mass.for_core(working) if mass else None,
            tol=tol,
            maxiter=maxiter,
            vectors=bool(return_eigenvectors),
            threads=threads,
        )
    for end in ("smallest", "largest", "nearest"):
        pairs = fields[end]
        vectors = [reals.view(complex if working.kind == "c" else float) for _, _, reals in pairs]
        fields[end] = np.array([value for value, _, _ in pairs])
        fields[f"{end}_errors"] = np.array([error for _, error, _ in pairs])
        fields[f"{end}_vectors"] = np.column_stack(vectors) if return_eigenvectors and pairs else None
    if not fields["converged"]:
        warnings.warn("some eigenvalues are only bounds: raise maxiter", ConvergenceWarning, stacklevel=2)
    return Spectrum(**fields)
