"""The study's figures."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from bench.scalability.model import DELAYED_SIDE, PREDICTED_SIDE
from bench.scalability.runs import METHODS, OPERATORS, Row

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
    figure, axes = plt.subplots(figsize=(8, 4.5), layout="constrained")
    for method in METHODS:
        runs = where(rows, method=method)
        (line,) = axes.plot(column(runs, "delay_us"), column(runs, "model"))
        axes.plot(
            column(runs, "delay_us"), column(runs, "seconds"), "o", color=line.get_color(), label=method
        )
    axes.set_xscale("symlog", linthresh=10)
    axes.set(
        yscale="log", xlabel="delay added to each message (µs)", ylabel="seconds to 1e-8", xlim=(-1, None)
    )
    axes.set_title(f"stencil7:{DELAYED_SIDE} on two ranks: measured (points) and modelled (lines)")
    axes.legend()
    save(figure, machine, path)


def plot_prediction(rows: list[Row], path: Path) -> None:
    networks = distinct(rows, "network")
    figure, panels = plt.subplots(1, len(networks), figsize=(11, 4), sharey=True, layout="constrained")
    for axes, network in zip(panels, networks, strict=True):
        line = where(rows, network=network)
        for method in METHODS:
            axes.plot(column(line, "ranks"), column(line, method), "--", label=method)
        count_workers(axes, column(line, "ranks"))
        axes.set(yscale="log", xlabel="ranks", title=f"assumed network: {network}")
    panels[0].set_ylabel("predicted seconds to 1e-8")
    panels[0].legend()
    save(figure, f"A prediction, not a measurement: stencil7:{PREDICTED_SIDE}", path)
