"""The study's figures."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from bench.scalability.model import DELAYED_SIDE, PREDICTED_SIDE, TREES
from bench.scalability.runs import METHODS, MULTIGRID, OPERATORS, Row

plt.switch_backend("agg")


def where(rows: list[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: list[Row], key: str) -> list[Any]:
    return [row[key] for row in rows]


def distinct(rows: list[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(column(rows, key)))


def save(figure: Any, title: str, path: Path) -> None:
    figure.suptitle(title)
    figure.savefig(path, dpi=80)
    plt.close(figure)


def count_workers(axes: Any, counts: list[int]) -> None:
    axes.set_xscale("log", base=2)
    axes.set_xticks(counts, [str(count) for count in counts])


def plot_scaling(rows: list[Row], measure: str, machine: str, path: Path) -> None:
    """`measure` is speed_up or efficiency."""
    figure, grid = plt.subplots(2, len(OPERATORS), figsize=(12, 6), sharey=True, layout="constrained")
    counts = sorted(distinct(rows, "workers"))
    for panels, scaling in zip(grid, ("strong", "weak"), strict=True):
        for axes, operator in zip(panels, OPERATORS, strict=True):
            axes.plot(counts, counts if measure == "speed_up" else [1] * len(counts), "k:", label="ideal")
            for over in distinct(rows, "over"):
                line = where(rows, scaling=scaling, operator=operator, over=over)
                label = over if over == "threads" else f"ranks, {over}"
                axes.plot(column(line, "workers"), column(line, measure), "o-", label=label)
            count_workers(axes, counts)
            axes.set_title(f"{operator}, {scaling}")
        panels[0].set_ylabel(measure.replace("_", "-"))
    if measure == "speed_up":
        grid[0, 0].set_yscale("log", base=2)
        grid[0, 0].set_yticks(counts, [str(count) for count in counts])
    else:
        grid[0, 0].set_ylim(bottom=0)
    grid[0, 0].legend()
    figure.supxlabel("threads or ranks")
    save(figure, machine, path)


def plot_shares(rows: list[Row], machine: str, path: Path) -> None:
    figure, panels = plt.subplots(1, len(OPERATORS), figsize=(12, 4), layout="constrained")
    for axes, operator in zip(panels, OPERATORS, strict=True):
        strong = where(rows, scaling="strong", operator=operator)
        bars = [strong[0], *(row for row in strong if row["workers"] > 1)]
        labels = ["1", *(f"{row['workers']}, {row['over']}" for row in bars[1:])]
        bottom = np.zeros(len(bars))
        for part in ("products", "exchange", "reductions", "rest"):
            axes.bar(labels, column(bars, part), bottom=bottom, label=part)
            bottom += column(bars, part)
        plt.setp(axes.get_xticklabels(), rotation=35, horizontalalignment="right")
        axes.set_title(operator)
    panels[0].set_ylabel("seconds in the solve")
    panels[0].legend()
    save(figure, machine, path)


def plot_delays(rows: list[Row], machine: str, path: Path) -> None:
    figure, panels = plt.subplots(1, len(TREES), figsize=(11, 4.5), sharey=True, layout="constrained")
    for axes, tree in zip(panels, TREES, strict=True):
        for method in distinct(rows, "method"):
            runs = where(rows, method=method, tree=tree)
            delays = column(runs, "delay_us")
            (line,) = axes.plot(delays, column(runs, "model"))
            axes.plot(delays, column(runs, "seconds"), "o", color=line.get_color(), label=method)
        axes.set_xscale("symlog", linthresh=10)
        axes.set(yscale="log", xlim=(-1, None), title=f"reductions delayed as on {tree} ranks")
    panels[0].set_ylabel("seconds to 1e-8")
    panels[0].legend()
    figure.supxlabel("delay added to each message (µs)")
    save(figure, f"{DELAYED_SIDE}³ points on two ranks, measured (points) and modelled\n{machine}", path)


def plot_prediction(rows: list[Row], path: Path) -> None:
    networks = distinct(rows, "network")
    figure, panels = plt.subplots(1, len(networks), figsize=(11, 4.5), sharey=True, layout="constrained")
    for axes, network in zip(panels, networks, strict=True):
        line = where(rows, network=network)
        for method in (*METHODS, MULTIGRID):
            axes.plot(column(line, "ranks"), column(line, method), "--", label=method)
        count_workers(axes, column(line, "ranks"))
        axes.set(yscale="log", title=f"on an assumed network of {network}")
    panels[0].set_ylabel("predicted seconds to 1e-8")
    panels[0].legend()
    figure.supxlabel("ranks")
    save(figure, f"A prediction, not a measurement: Poisson's equation on {PREDICTED_SIDE}³ points", path)
