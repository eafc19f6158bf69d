"""Large matrices, built with SciPy and not by the program under test."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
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


def _faces(shape: tuple[int, ...], axis: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The cells before and after each inner face across an axis."""
    cells = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, 0)
    return cells[:-1].ravel(), cells[1:].ravel()


def diffusion(conductivity: NDArray[np.float64], weights: Sequence[float] = (1, 1, 1)) -> sparse.csr_matrix:
    """Finite volumes with harmonic means, and zero outside. `weights` multiply each axis's conductances."""
    values, size = conductivity.ravel(), conductivity.size
    diagonal, upper = np.zeros(conductivity.shape), sparse.csr_matrix((size, size))
    for axis in range(conductivity.ndim):
        before, after = _faces(conductivity.shape, axis)
        conductances = 2 * weights[axis] / (1 / values[before] + 1 / values[after])
        upper += sparse.csr_matrix((conductances, (before, after)), (size, size))
        np.moveaxis(diagonal, axis, 0)[[0, -1]] += weights[axis] * np.moveaxis(conductivity, axis, 0)[[0, -1]]
    links = upper + upper.T
    return (sparse.diags(diagonal.ravel() + links @ np.ones(size)) - links).tocsr()


def jumps(side: int) -> sparse.csr_matrix:
    """Blocks of 7^3 cells, whose conductivities span four decades."""
    blocks = 10 ** np.random.default_rng(1).uniform(0, 4, 3 * [side // 7 + 1])
    return diffusion(np.kron(blocks, np.ones((7, 7, 7)))[:side, :side, :side])


def convection(side: int) -> sparse.csr_matrix:
    """Diffusion with upwind transport, in a flow that turns about the third axis and drifts along it."""
    shape = (side, side, side)
    x, y, _ = np.indices(shape).reshape(3, -1) * (2 / (side - 1)) - 1
    matrix = laplace7(side)
    for axis, velocity in enumerate((-4 * y, 4 * x, np.full(x.size, 0.5))):
        before, after = _faces(shape, axis)
        inflow = np.r_[np.maximum(velocity[after], 0), np.maximum(-velocity[before], 0)]
        upwind = sparse.csr_matrix((inflow, (np.r_[after, before], np.r_[before, after])), matrix.shape)
        matrix += sparse.diags(abs(velocity)) - upwind
    return matrix


def triangles(side: int) -> sparse.csr_matrix:
    """Linear elements on a jittered grid of points, numbered at random and held at zero around its edge."""
    random = np.random.default_rng(1)
    points = np.indices((side + 2, side + 2), float).reshape(2, -1).T
    is_free = (points % (side + 1) != 0).all(axis=1)
    points[is_free] += random.uniform(-0.4, 0.4, (side**2, 2))
    corners = spatial.Delaunay(points).simplices
    upper = sparse.csr_matrix((len(points), len(points)))
    for a, b, c in (corners.T[list(order)] for order in ((0, 1, 2), (1, 2, 0), (2, 0, 1))):
        u, v = points[a] - points[c], points[b] - points[c]
        cotangent = (u * v).sum(axis=1) / abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0])
        upper += sparse.csr_matrix((cotangent / 2, (a, b)), upper.shape)
    order = random.permutation(np.flatnonzero(is_free))
    return sparse.csgraph.laplacian(upper + upper.T).tocsr()[order][:, order]


def _line_integrals(nodes: int) -> dict[tuple[bool, bool], sparse.csr_matrix]:
    """Of products of linear elements on a line, by which of the two are differentiated."""
    first, second = sparse.eye(nodes - 1, nodes), sparse.eye(nodes - 1, nodes, 1)
    slope, mean = second - first, (first + second) / 2
    return {
        (True, True): slope.T @ slope,
        (True, False): slope.T @ mean,
        (False, True): mean.T @ slope,
        (False, False): mean.T @ mean + slope.T @ slope / 12,
    }


def _gradient_products(
    rank: int, line: Callable[[int], dict[tuple[bool, bool], sparse.csr_matrix]]
) -> dict[tuple[int, int], sparse.csr_matrix]:
    """The integrals of d/dx_i of one multilinear element times d/dx_j of another."""
    products = {}
    for i, j in itertools.product(range(rank), repeat=2):
        products[i, j] = sparse.identity(1)
        for axis in range(rank):
            products[i, j] = sparse.kron(products[i, j], line(axis)[axis == i, axis == j], "csr")
    return products


def anisotropic(side: int, degrees: float) -> sparse.csr_matrix:
    """Bilinear elements for a conductivity of 1000 along one direction and 1 across it, with zero outside."""
    inner = {key: matrix.tocsr()[1:-1, 1:-1] for key, matrix in _line_integrals(side + 2).items()}
    along = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    tensor = np.eye(2) + 999 * np.outer(along, along)
    parts = _gradient_products(2, lambda _: inner)
    matrix = sparse.csr_matrix(sum(tensor[i, j] * part for (i, j), part in parts.items()))
    return sparse.csr_matrix((matrix + matrix.T) / 2)


def elasticity(side: int) -> sparse.csr_matrix:
    """Trilinear elements in a cube of Poisson's ratio 0.3, clamped on one face, numbered by node."""
    clamped = {key: matrix.tocsr()[1:, 1:] for key, matrix in _line_integrals(side + 1).items()}
    parts = _gradient_products(3, lambda axis: clamped if axis == 0 else _line_integrals(side))
    shear, lame = 1.0, 1.5
    trace = parts[0, 0] + parts[1, 1] + parts[2, 2]
    matrix = sparse.kron(shear * trace, sparse.identity(3), "csr")
    for i, j in parts:
        place = sparse.csr_matrix(([1.0], ([i], [j])), (3, 3))
        matrix += sparse.kron(lame * parts[i, j] + shear * parts[j, i], place, "csr")
    return sparse.csr_matrix((matrix + matrix.T) / 2)


def save(build: Callable[[], sparse.csr_matrix], path: Path, with_npz: bool = True) -> Path:
    """Writes the peers' file, and a .npz beside it, unless an earlier run has."""
    if path.exists():
        return path
    matrix = build()
    matrix.eliminate_zeros()
    matrix.sort_indices()
    if with_npz:
        sparse.save_npz(path.with_suffix(".npz"), matrix, compressed=False)
    with path.with_suffix(".part").open("wb") as file:
        np.array([matrix.shape[0], matrix.nnz], np.int32).tofile(file)
        matrix.data.tofile(file)
        matrix.indptr.astype(np.int32).tofile(file)
        matrix.indices.astype(np.int32).tofile(file)
    return path.with_suffix(".part").rename(path)
