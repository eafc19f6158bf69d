"""Large positive definite matrices, built with SciPy and not by the program under test."""

import numpy as np
from scipy import sparse, spatial


def laplace7(side: int) -> sparse.csr_matrix:
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    return sparse.kronsum(sparse.kronsum(line, line), line, "csr")


def laplace27(side: int) -> sparse.csr_matrix:
    line = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], (side, side))
    box = sparse.kron(sparse.kron(line, line, "csr"), line, "csr")
    return 27 * sparse.identity(side**3, format="csr") - box


def _with_random_weights(links: sparse.spmatrix) -> sparse.csr_matrix:
    """The Laplacian of the graph, with a random weight on each link, and a little more on the diagonal."""
    generator = np.random.default_rng(1)
    upper = sparse.triu(links + links.T, 1, "csr")
    upper.data = generator.uniform(0.5, 1.5, upper.nnz)
    weights = upper + upper.T
    size = weights.shape[0]
    return (sparse.diags(weights @ np.ones(size) + generator.uniform(0, 1e-3, size)) - weights).tocsr()


def weighted7(side: int) -> sparse.csr_matrix:
    """The pattern of laplace7, with no two values alike."""
    return _with_random_weights(laplace7(side))


def mesh(side: int, neighbours: int) -> sparse.csr_matrix:
    """Links side^3 random points in a cube to their nearest, in reverse Cuthill-McKee order."""
    size = side**3
    points = np.random.default_rng(2).random((size, 3))
    points = points[
        spatial.KDTree(points, balanced_tree=False).indices
    ]  # Queries in this order stay in cache.
    nearest = spatial.KDTree(points, balanced_tree=False).query(points, neighbours + 1, workers=-1)[1]
    starts = np.arange(size + 1) * (neighbours + 1)
    links = sparse.csr_matrix((np.ones(nearest.size, np.float32), nearest.ravel(), starts), (size, size))
    order = sparse.csgraph.reverse_cuthill_mckee(links)
    return _with_random_weights(links[order][:, order])
