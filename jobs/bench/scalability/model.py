"""A latency and bandwidth model of a solve with the stencil: its fit, its check and its prediction.

With n unknowns on a rank, a product and the vector updates around it take

    c(n) n  +  m / bandwidth  +  max(0, latency - interior)  +  R ceil(log2 P) latency,

for m bytes of halo and R reductions. `interior` is the time spent on rows that need no halo.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bench.scalability.runs import METHODS, TRANSPORTS, Row, on_ranks, quickest, stencil
from bench.support import ROOT, mpirun, run

SIDES = (32, 48, 72, 112)
DELAYED_SIDE = 48
DELAYS_US = (0, 10, 20, 50, 100, 200, 500, 1000)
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


def halo_bytes(side: int, ranks: int) -> int:
    """A rank has consecutive rows, and takes a plane of doubles from either side."""
    return 8 * side**2 * min(2, ranks - 1)


def communication(side: int, ranks: int, network: Network, reductions: float, product: float) -> float:
    """The seconds that messages add to a product which by itself takes `product`."""
    halo = halo_bytes(side, ranks)
    interior = product * max(0.0, 1 - halo / 8 / (side**3 / ranks))
    exchange = halo / network.bandwidth + max(0.0, network.latency - interior)
    return exchange + reductions * math.ceil(math.log2(ranks)) * network.latency


def solve(method: str, side: int, delay_us: float, repeats: int) -> Row:
    words = [*stencil(side).words, "--method", method]
    return quickest([on_ranks(words, 2, delay_us=delay_us) for _ in range(repeats)])


class Model:
    """One method, calibrated on two ranks with no delay."""

    def __init__(self, method: str, network: Network, repeats: int) -> None:
        reports = [solve(method, side, 0, repeats) for side in SIDES]
        self.products = [report["products"] for report in reports]
        self.reductions = [report["reductions"] for report in reports]
        self.product_cost, self.whole_cost = [], []
        for side, report in zip(SIDES, reports, strict=True):
            count, unknowns = report["products"], side**3 / 2
            product = report["solve_seconds"]["products"] / count - halo_bytes(side, 2) / network.bandwidth
            messages = communication(side, 2, network, report["reductions"] / count, product)
            self.product_cost.append(product / unknowns)
            self.whole_cost.append((report["seconds"]["solve"] / count - messages) / unknowns)

    @staticmethod
    def _count(counts: list[int], side: int) -> float:
        """The root of the condition number, and with it the count, grows as the side."""
        if side <= SIDES[-1]:
            return float(np.interp(side, SIDES, counts))
        return counts[-1] * side / SIDES[-1]

    def seconds(self, side: int, ranks: int, network: Network) -> float:
        unknowns = side**3 / ranks
        calibrated = np.log(np.array(SIDES) ** 3 / 2)
        product, whole = (
            unknowns * float(np.interp(math.log(unknowns), calibrated, cost))
            for cost in (self.product_cost, self.whole_cost)
        )
        products, reductions = self._count(self.products, side), self._count(self.reductions, side)
        return products * (whole + communication(side, ranks, network, reductions / products, product))


def check(models: dict[str, Model], network: Network, repeats: int) -> list[Row]:
    """Delayed runs, none of which the models have seen."""
    rows = []
    for delay_us in DELAYS_US:
        for method in METHODS:
            report = solve(method, DELAYED_SIDE, delay_us, repeats)
            slower = replace(network, latency=network.latency + delay_us * 1e-6)
            measured, modelled = report["seconds"]["solve"], models[method].seconds(DELAYED_SIDE, 2, slower)
            rows.append(
                {"delay_us": delay_us, "method": method}
                | {key: report[key] for key in ("products", "reductions")}
                | {"seconds": measured, "model": modelled, "error_percent": 100 * (modelled / measured - 1)}
            )
    return rows


def crossover_us(delayed: list[Row]) -> float | None:
    """The delay from which on eigenstep was quicker than both CGs, interpolated between two runs."""
    seconds = {(row["delay_us"], row["method"]): float(row["seconds"]) for row in delayed}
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
        {"network": network.name, "ranks": ranks}
        | {method: models[method].seconds(PREDICTED_SIDE, ranks, network) for method in METHODS}
        for network in ASSUMED_NETWORKS
        for ranks in (2**power for power in range(4, 13))
    ]
