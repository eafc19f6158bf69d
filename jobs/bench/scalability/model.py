"""A latency and bandwidth model of a solve with the stencil: its fit, its check and its prediction.

With n unknowns on a rank, a product and the vector updates around it take

    c(n) n  +  m / bandwidth  +  max(0, latency - interior)  +  R ceil(log2 P) latency,

for m bytes of halo and R reductions. `interior` is the time spent on rows that need no halo.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from bench.scalability.runs import METHODS, TRANSPORTS, Row, on_ranks, quickest, stencil
from bench.support import ROOT, mpirun, run

SIDES = (32, 48, 72, 112)
DELAYED_SIDE = 48
DELAYS_US = (0, 10, 20, 50, 100, 200, 500, 1000)
TREES = (2, 1024)
"""Delayed runs have two ranks, and their reductions wait as long as they would on this many."""
PREDICTED_SIDE = 512


@dataclass(frozen=True)
class Network:
    name: str
    latency: float
    """In seconds."""
    bandwidth: float
    """In bytes a second."""


ASSUMED_NETWORKS = (Network("2 µs, 12 GB/s", 2e-6, 12e9), Network("50 µs, 3 GB/s", 50e-6, 3e9))


def fit_network(transport: str) -> Network:
    """Least squares on the relative error of latency + bytes / bandwidth."""
    output = run([*mpirun(2, *TRANSPORTS[transport]), ROOT / "build" / "swap_times"])
    sizes, seconds = np.array(output.split(), float).reshape(-1, 2).T
    terms = np.column_stack([1 / seconds, sizes / seconds])
    latency, per_byte = np.linalg.lstsq(terms, np.ones_like(seconds), rcond=None)[0]
    return Network(transport, float(latency), float(1 / per_byte))


@dataclass(frozen=True)
class Share:
    """A rank's part of the grid."""

    unknowns: float
    halo: float
    """The unknowns that it takes from other ranks."""
    hops: int
    """The messages, one after another, of a reduction."""


def slabs(side: int, ranks: int, tree: int | None = None) -> Share:
    """As in stencil7: a rank has consecutive rows, and takes a plane from either side."""
    return Share(side**3 / ranks, side**2 * min(2, ranks - 1), math.ceil(math.log2(tree or ranks)))


def cubes(side: int, ranks: int) -> Share:
    """As a user's own operator might have it: a rank takes six faces."""
    return replace(slabs(side, ranks), halo=6 * (side**3 / ranks) ** (2 / 3))


def communication(share: Share, network: Network, reductions: float, product: float) -> float:
    """The seconds that messages add to a product which by itself takes `product`."""
    interior = product * max(0.0, 1 - share.halo / share.unknowns)
    exchange = 8 * share.halo / network.bandwidth + max(0.0, network.latency - interior)
    return exchange + reductions * share.hops * network.latency


def solve(method: str, side: int, repeats: int, delay_us: float = 0, tree: int = 2) -> Row:
    words = [*stencil(side).words, "--method", method]
    return quickest([on_ranks(words, 2, delay_us=delay_us, tree=tree) for _ in range(repeats)])


class Model:
    """One method, calibrated on two ranks with no delay."""

    def __init__(self, method: str, network: Network, repeats: int) -> None:
        reports = [solve(method, side, repeats) for side in SIDES]
        self.products = [report["products"] for report in reports]
        self.reductions = [report["reductions"] for report in reports]
        self.product_cost, self.whole_cost = [], []
        for side, report in zip(SIDES, reports, strict=True):
            count, share = report["products"], slabs(side, 2)
            product = report["solve_seconds"]["products"] / count - 8 * share.halo / network.bandwidth
            messages = communication(share, network, report["reductions"] / count, product)
            self.product_cost.append(product / share.unknowns)
            self.whole_cost.append((report["seconds"]["solve"] / count - messages) / share.unknowns)

    @staticmethod
    def _count(counts: list[int], side: int) -> float:
        """The root of the condition number, and with it the count, grows as the side."""
        if side <= SIDES[-1]:
            return float(np.interp(side, SIDES, counts))
        return counts[-1] * side / SIDES[-1]

    def seconds(self, side: int, share: Share, network: Network) -> float:
        calibrated = np.log(np.array(SIDES) ** 3 / 2)
        product, whole = (
            share.unknowns * float(np.interp(math.log(share.unknowns), calibrated, cost))
            for cost in (self.product_cost, self.whole_cost)
        )
        products, reductions = self._count(self.products, side), self._count(self.reductions, side)
        return products * (whole + communication(share, network, reductions / products, product))


def check(models: dict[str, Model], network: Network, repeats: int) -> list[Row]:
    """Delayed runs, none of which the models have seen."""
    rows = []
    for tree, delay_us, method in itertools.product(TREES, DELAYS_US, METHODS):
        report = solve(method, DELAYED_SIDE, repeats, delay_us, tree)
        slower = replace(network, latency=network.latency + delay_us * 1e-6)
        measured = report["seconds"]["solve"]
        modelled = models[method].seconds(DELAYED_SIDE, slabs(DELAYED_SIDE, 2, tree), slower)
        rows.append(
            {"tree": tree, "delay_us": delay_us, "method": method}
            | {key: report[key] for key in ("products", "reductions")}
            | {"seconds": measured, "model": modelled, "error_percent": 100 * (modelled / measured - 1)}
        )
    return rows


def crossover_us(delayed: list[Row], tree: int) -> float | None:
    """The delay from which on eigenstep was quicker than both CGs, interpolated between two runs."""
    seconds = {
        (row["delay_us"], row["method"]): float(row["seconds"]) for row in delayed if row["tree"] == tree
    }
    lead = [min(seconds[at, "cg"], seconds[at, "cg-single"]) - seconds[at, "eigenstep"] for at in DELAYS_US]
    behind = [i for i, margin in enumerate(lead) if margin <= 0]
    if not behind:
        return 0.0
    last = behind[-1]
    if last == len(lead) - 1:
        return None
    return float(np.interp(0, lead[last : last + 2], DELAYS_US[last : last + 2]))


def predict(models: dict[str, Model]) -> list[Row]:
    return [
        {"shares": split.__name__, "network": network.name, "ranks": ranks}
        | {
            name: models[name].seconds(PREDICTED_SIDE, split(PREDICTED_SIDE, ranks), network)
            for name in METHODS
        }
        for split in (slabs, cubes)
        for network in ASSUMED_NETWORKS
        for ranks in (2**power for power in range(4, 13))
    ]
