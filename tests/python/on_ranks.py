"""Run on four ranks: the halves of a split communicator solve different problems at once."""

import eigenstep
import numpy as np
from mpi4py import MPI
from scipy import sparse

which = MPI.COMM_WORLD.rank % 2
half = MPI.COMM_WORLD.Split(which)
random = np.random.default_rng(which)

# Shares that start at multiples of 512 give the bits of one rank.
n = 2048
own = slice(1024 * half.rank, 1024 * (half.rank + 1))
A = sparse.diags([-1, 2.1 + which, -1], [-1, 0, 1], shape=(n, n), format="csr")
b = random.normal(size=n)
alone, _ = eigenstep.cg(A, b, M="jacobi")
shared, _ = eigenstep.cg(A[own], b[own], M="jacobi", comm=half)
assert shared.tobytes() == alone[own].tobytes()

by_products, _ = eigenstep.cg(lambda x: A[own] @ np.concatenate(half.allgather(x)), b[own], comm=half)
np.testing.assert_allclose(by_products, alone[own], atol=1e-6)

maps, kspace = random.normal(size=(2, 4, 48, 40, 2)).view(complex)[..., 0]
sampled = np.arange(40)[None] % 2 == which
kspace *= sampled
assert np.array_equal(eigenstep.recon(kspace, maps, 0.1, comm=half)[0], eigenstep.recon(kspace, maps, 0.1)[0])
frames = [eigenstep.Reconstructor(maps, sampled, comm=comm)(kspace)[0] for comm in (half, None)]
assert np.array_equal(*frames)
print("passed")
