"""A model of a whole solve on a slow network: its fit, its check and its prediction.

With n unknowns on a rank, a product and the vector updates around it take

    c(n) n  +  m / bandwidth  +  max(0, latency - interior)  +  R ceil(log2 P) latency,

for m bytes of halo and R reductions. `interior` is the time spent on rows that need no halo. A solve by
multigrid takes c(n) n in all, and a latency for each exchange of halos.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from bench.scalability.runs import (
    METHODS,
    MULTIGRID,
    TRANSPORTS,
    Row,
    on_ranks,
    quickest,
    stencil,
    whole_seconds,
)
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


def boxes(side: int, ranks: int, tree: int | None = None) -> Share:
    """As in stencil7 on a power of two ranks: the last two axes are halved in turn."""
    along_y = 2 ** (int(math.log2(ranks)) // 2)
    along_z = ranks // along_y
    faces = min(2, along_z - 1) / along_y + min(2, along_y - 1) / along_z
    return Share(side**3 / ranks, faces * side**2, math.ceil(math.log2(tree or ranks)))


def slabs(side: int, ranks: int, tree: int | None = None) -> Share:
    """As in laplace7: a rank has consecutive rows, and takes up to a plane from either side."""
    share = boxes(side, ranks, tree)
    return replace(share, halo=min(side**2, share.unknowns) * min(2, ranks - 1))


def communication(share: Share, network: Network, reductions: float, product: float) -> float:
    """The seconds that messages add to a product which by itself takes `product`."""
    interior = product * max(0.0, 1 - share.halo / share.unknowns)
    exchange = 8 * share.halo / network.bandwidth + max(0.0, network.latency - interior)
    return exchange + reductions * share.hops * network.latency


def solve(method: str, side: int, repeats: int, delay_us: float = 0, tree: int = 2) -> Row:
    words = [*stencil(side).words, "--method", method]
    if method == MULTIGRID:
        words = ["solve", f"laplace7:{side}", "--method", "cg", "--precond", "amg"]
    return quickest([on_ranks(words, 2, delay_us=delay_us, tree=tree) for _ in range(repeats)])


class Model:
    """One method, calibrated on two ranks with no delay."""

    def __init__(self, method: str, network: Network, repeats: int) -> None:
        reports = [solve(method, side, repeats) for side in SIDES]
        self.products = [report["products"] for report in reports]
        self.reductions = [report["reductions"] for report in reports]
        self.product_cost, self.whole_cost = [], []
        for side, report in zip(SIDES, reports, strict=True):
            count, share = report["products"], boxes(side, 2)
            product = report["solve_seconds"]["products"] / count - 8 * share.halo / network.bandwidth
            messages = communication(share, network, report["reductions"] / count, product)
            self.product_cost.append(product / share.unknowns)
            self.whole_cost.append((whole_seconds(report) / count - messages) / share.unknowns)

    @staticmethod
    def _count(counts: list[int], side: int) -> float:
        """The root of the condition number, and with it the count, grows as the side."""
        if side <= SIDES[-1]:
            return float(np.interp(side, SIDES, counts))
        return counts[-1] * side / SIDES[-1]

    def seconds(self, side: int, ranks: int, network: Network, tree: int | None = None) -> float:
        share = boxes(side, ranks, tree)
        calibrated = np.log(np.array(SIDES) ** 3 / 2)
        product, whole = (
            share.unknowns * float(np.interp(math.log(share.unknowns), calibrated, cost))
            for cost in (self.product_cost, self.whole_cost)
        )
        products, reductions = self._count(self.products, side), self._count(self.reductions, side)
        return products * (whole + communication(share, network, reductions / products, product))


class MultigridModel:
    """CG with multigrid, and its set-up, on the stored matrix. It is calibrated like Model."""

    def __init__(self, network: Network, repeats: int) -> None:
        reports = [solve(MULTIGRID, side, repeats) for side in SIDES]
        # What is sent before the set-up begins is not timed, and the stencil sends as much.
        idle = on_ranks(stencil(2).for_iterations(0), 2)["mpi"]
        counts = [{key: report["mpi"][key] - idle[key] for key in idle} for report in reports]
        self.exchanges, self.reductions = (
            [count[key] for count in counts] for key in ("exchanges", "reductions")
        )
        self.halos = [count["bytes"] / (8 * side**2) for side, count in zip(SIDES, counts, strict=True)]
        self.cost = [
            (whole_seconds(report) - self._messages(side, slabs(side, 2), network)) / (side**3 / 2)
            for side, report in zip(SIDES, reports, strict=True)
        ]

    @staticmethod
    def _count(counts: list[float], side: int) -> float:
        """Each doubling of the side adds about as many levels, and so as many messages."""
        growth = max(0.0, (counts[-1] - counts[0]) / math.log(SIDES[-1] / SIDES[0]))
        return float(np.interp(side, SIDES, counts)) + growth * max(0.0, math.log(side / SIDES[-1]))

    def _messages(self, side: int, share: Share, network: Network) -> float:
        waits = self._count(self.exchanges, side) + self._count(self.reductions, side) * share.hops
        return waits * network.latency + self._count(self.halos, side) * 8 * share.halo / network.bandwidth

    def seconds(self, side: int, ranks: int, network: Network, tree: int | None = None) -> float:
        share = slabs(side, ranks, tree)
        cost = np.interp(math.log(share.unknowns), np.log(np.array(SIDES) ** 3 / 2), self.cost)
        return float(cost) * share.unknowns + self._messages(side, share, network)


Models = dict[str, Model | MultigridModel]


def calibrate(network: Network, repeats: int) -> Models:
    models: Models = {method: Model(method, network, repeats) for method in METHODS}
    return models | {MULTIGRID: MultigridModel(network, repeats)}


def check(models: Models, network: Network, repeats: int) -> list[Row]:
    """Delayed runs, none of which the models have seen."""
    rows = []
    for tree, delay_us, method in itertools.product(TREES, DELAYS_US, models):
        report = solve(method, DELAYED_SIDE, repeats, delay_us, tree)
        slower = replace(network, latency=network.latency + delay_us * 1e-6)
        measured = whole_seconds(report)
        modelled = models[method].seconds(DELAYED_SIDE, 2, slower, tree)
        rows.append(
            {"tree": tree, "delay_us": delay_us, "method": method}
            | {key: report[key] for key in ("products", "reductions")}
            | {"seconds": measured, "model": modelled, "error_percent": 100 * (modelled / measured - 1)}
        )
    return rows


def crossover_us(delayed: list[Row], tree: int, rival: str) -> float | None:
    """The delay from which on eigenstep was quicker than its rival, interpolated between two runs."""
    seconds = {
        (row["delay_us"], row["method"]): float(row["seconds"]) for row in delayed if row["tree"] == tree
    }
    lead = [seconds[at, rival] - seconds[at, "eigenstep"] for at in DELAYS_US]
    behind = [i for i, margin in enumerate(lead) if margin <= 0]
    if not behind:
        return 0.0
    last = behind[-1]
    if last == len(lead) - 1:
        return None
    return float(np.interp(0, lead[last : last + 2], DELAYS_US[last : last + 2]))


def predict(models: Models) -> list[Row]:
    return [
        {"network": network.name, "ranks": ranks}
        | {name: model.seconds(PREDICTED_SIDE, ranks, network) for name, model in models.items()}
        for network in ASSUMED_NETWORKS
        for ranks in (2**power for power in range(4, 13))
    ]
