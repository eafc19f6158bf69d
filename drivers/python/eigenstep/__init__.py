"""Large sparse and matrix-free linear problems, and MRI reconstruction.

Solvers take their arguments as SciPy's do, and MRI arrays have the coil first, as in SigPy. Every solver
returns its answer and a `Result`, and gives the same bits on any number of threads.
"""

import os

from . import _core, operators, penalties
from ._algebra import LinearOperator
from ._core import Error
from ._files import read_array, read_matrix, read_scan, write_array
from ._linear import bicgstab, cg, gmres, lsqr, minres, solve
from ._matrices import SparseMatrix
from ._minimize import MinimizeResult, minimize
from ._mri import Reconstructor, field_map, gradient_delays, maps, recon
from ._proximal import fista, primal_dual
from ._results import AccuracyWarning, ConvergenceWarning, ImageWarning, Result
from ._scans import Scan
from ._spectrum import Spectrum, spectrum

__version__: str = _core.version
HAS_MPI: bool = _core.has_mpi
"""Whether functions take an mpi4py communicator as `comm`."""
METHODS: tuple[str, ...] = _core.methods
"""The names of the linear methods."""

__all__ = [
    "HAS_MPI",
    "METHODS",
    "AccuracyWarning",
    "ConvergenceWarning",
    "Error",
    "ImageWarning",
    "LinearOperator",
    "MinimizeResult",
    "Reconstructor",
    "Result",
    "Scan",
    "SparseMatrix",
    "Spectrum",
    "bicgstab",
    "cg",
    "field_map",
    "fista",
    "gmres",
    "gradient_delays",
    "lsqr",
    "maps",
    "minimize",
    "minres",
    "operators",
    "penalties",
    "primal_dual",
    "read_array",
    "read_matrix",
    "read_scan",
    "recon",
    "solve",
    "spectrum",
    "write_array",
]

# A forked child has none of OpenMP's threads, and would wait for them for ever.
os.register_at_fork(before=_core.release_threads)
