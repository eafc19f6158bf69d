#!/usr/bin/python3
"""Draws the reports that eigenstep writes with --report, a row of panels each.

jobs/plot.py runs.json -o runs.png
"""

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Report = dict[str, Any]
Panel = Callable[[Axes, Report], None]


def runs_of(report: Report) -> list[Report]:
    """Those of `compare`, or the one of `recon` or `solve`."""
    return [run for run in report.get("runs", [report]) if run.get("history")]


def draw_histories(axes: Axes, report: Report) -> None:
    runs = runs_of(report)
    minimises = "history_evaluations" in runs[0]
    costs = [run["history_evaluations" if minimises else "history_products"] for run in runs]
    for index, (run, cost) in enumerate(zip(runs, costs, strict=True)):
        # A residual of exactly 0 has no place on a logarithmic axis.
        history = [None if value is None else max(value, 1e-20) for value in run["history"]]
        axes.semilogy(
            cost,
            history,
            label=run["method"] if run["converged"] else f"{run['method']} ({run['stop_reason']})",
            color=colormaps["tab10"](index % 10),
            linestyle="-" if index < 10 else "--",
            linewidth=1.2,
            marker="." if len(history) < 25 else "",
        )
    if report.get("tolerance"):
        axes.axhline(report["tolerance"], color="black", linewidth=0.6, linestyle=":")
    totals = [max(cost[-1], 1) for cost in costs]
    if max(totals) > 20 * min(totals):
        axes.set_xscale("symlog", linthresh=10, linscale=0.5)
    axes.set_xlim(left=0)
    axes.set_xlabel("evaluations" if minimises else "products")
    axes.set_ylabel("relative gradient" if minimises else "relative residual")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def draw_spectrum(axes: Axes, report: Report) -> None:
    for end, bound_marker in (("smallest", "v"), ("largest", "^")):
        values = report[end]
        places = range(1, len(values) + 1)
        points = axes.errorbar(places, values, report[f"{end}_error_bounds"], fmt=".", capsize=3, label=end)
        for place, value, converged in zip(places, values, report[f"{end}_converged"], strict=True):
            if not converged:
                axes.plot(place, value, bound_marker, color=points[0].get_color(), markersize=9)
    if min(report["smallest"]) > 0:
        axes.set_yscale("log")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set_xlabel("place from the end" + ("" if report["converged"] else "; a triangle is only a bound"))
    axes.set_ylabel("eigenvalue")
    axes.grid(alpha=0.3)
    axes.legend()


def draw_lambda(axes: Axes, report: Report) -> None:
    curve, verdict = report["lambda_choice"]["curve"], report["lambda_choice"]["verdict"]
    for key, label in (("error", "estimated squared error"), ("cross_validation", "cross-validation")):
        axes.semilogx(curve["lambda"], curve[key], marker=".", linewidth=1.2, label=label)
    axes.axvline(report["lambda"], color="black", linewidth=0.6, linestyle=":")
    axes.set_ylim(0.8, 3)
    axes.set_xlabel(f"λ; {report['lambda']:g} was chosen ({verdict.replace('_', ' ')})")
    axes.set_ylabel("relative to the minimum")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="upper left")


def draw_seconds(axes: Axes, report: Report) -> None:
    if "runs" in report:
        seconds = {run["method"]: run["seconds"] for run in report["runs"]}
    else:
        phases = {phase: time for phase, time in report["seconds"].items() if phase != "total"}
        seconds = phases or report["seconds"]
    axes.barh(list(seconds), list(seconds.values()), color="slategrey")
    if "runs" in report and max(seconds.values(), default=0) > 30 * min(seconds.values(), default=0):
        axes.set_xscale("log")
    axes.invert_yaxis()
    axes.set_xlabel("seconds")


def panels_for(report: Report) -> list[Panel]:
    candidates: list[tuple[Panel, bool]] = [
        (draw_histories, bool(runs_of(report))),
        (draw_spectrum, "smallest" in report),
        (draw_lambda, "lambda_choice" in report),
        (draw_seconds, True),
    ]
    return [panel for panel, applies in candidates if applies]


def draw(reports: Sequence[Report], titles: Sequence[str] = ()) -> Figure:
    figure = Figure(figsize=(11, 3.8 * len(reports)), layout="constrained")
    rows = figure.subfigures(len(reports), squeeze=False)[:, 0]
    for index, (row, report) in enumerate(zip(rows, reports, strict=True)):
        title = titles[index] if titles else report["command"]
        row.suptitle(title if len(title) <= 120 else title[:117] + "...", parse_math=False, fontsize="medium")
        panels = panels_for(report)
        widths = [1 if panel is draw_seconds else 2.5 for panel in panels]
        places = row.subplots(1, len(panels), squeeze=False, gridspec_kw={"width_ratios": widths})[0]
        for panel, axes in zip(panels, places, strict=True):
            panel(axes, report)
    return figure


def read_report(path: Path) -> Report:
    try:
        report = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path}: is not JSON ({error})") from error
    if not isinstance(report, dict) or not {"command", "seconds"} <= report.keys():
        raise ValueError(f"{path}: is not a report; write one with eigenstep's --report")
    return report


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("reports", nargs="+", type=Path, metavar="REPORT")
    parser.add_argument(
        "-o", "--output", type=Path, help=".png, .pdf or .svg (default: beside the first report)"
    )
    given = parser.parse_args()
    try:
        figure = draw([read_report(path) for path in given.reports])
        figure.savefig(given.output or given.reports[0].with_suffix(".png"), dpi=100)
    except KeyError as error:
        print(f"plot.py: a report lacks the key {error}", file=sys.stderr)
        return 2
    except (OSError, ValueError) as error:
        print(f"plot.py: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
