"""Strong and weak scaling, messages, what each rank reads and holds, and a model of slow networks.

The tables and plots go to build/bench/scaling. docs/scaling.md explains them.
"""

import argparse
import itertools
import shutil

from bench.scalability.runs import MULTIGRID, Row
from bench.scalability.speed import count_messages, measure_speed
from bench.support import BenchmarkError, build, cores, describe_machine, print_table, work_folder, write_csv

PARTS = ("speed", "counts", "shares", "latency")


def publish(name: str, rows: list[Row]) -> None:
    print_table(rows)
    machine = describe_machine()
    write_csv(work_folder("scaling") / f"{name}.csv", [row | {"machine": machine} for row in rows])


def study_speed(threads: int, ranks: int, repeats: int) -> None:
    from bench.scalability import plots

    rows = measure_speed(threads, ranks, repeats)
    publish("speed", rows)
    folder, machine = work_folder("scaling"), describe_machine()
    plots.plot_scaling(rows, "speed_up", machine, folder / "speed-up.png")
    plots.plot_scaling(rows, "efficiency", machine, folder / "efficiency.png")
    plots.plot_shares(rows, machine, folder / "time.png")


def study_shares() -> None:
    from bench.scalability import shares

    publish("reading", shares.measure_reading())
    publish("memory", shares.measure_memory())
    publish("halos", shares.measure_halos())


def study_latency(repeats: int) -> None:
    from bench.scalability import model, plots

    networks = [model.fit_network(transport) for transport in ("shared memory", "loopback TCP")]
    publish(
        "networks",
        [
            {
                "transport": each.name,
                "latency_us": each.latency * 1e6,
                "gigabytes_a_second": each.bandwidth / 1e9,
            }
            for each in networks
        ],
    )

    models = model.calibrate(networks[0], repeats)
    delayed = model.check(models, networks[0], repeats)
    publish("delays", delayed)
    errors = [abs(row["error_percent"]) for row in delayed if row["delay_us"] > 0]
    mean = sum(errors) / len(errors)
    print(f"The model's error on delayed runs: {mean:.1f} % on average, {max(errors):.1f} % at most.")
    for tree, rival in itertools.product(model.TREES, ("cg", "cg-single", MULTIGRID)):
        crossover = model.crossover_us(delayed, tree, rival)
        when = "at no delay that was tried" if crossover is None else f"above a delay of {crossover:.0f} µs"
        print(f"With reductions as on {tree} ranks, eigenstep beat {rival} {when}.")

    print("\nPredicted seconds, which are not measurements:\n")
    predicted = model.predict(models)
    publish("prediction", predicted)
    plots.plot_delays(delayed, describe_machine(), work_folder("scaling") / "delays.png")
    plots.plot_prediction(predicted, work_folder("scaling") / "prediction.png")


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench scaling", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--threads", type=int, default=cores(), help="the most threads (default: the cores)")
    parser.add_argument("--ranks", type=int, default=cores(), help="the most ranks (default: the cores)")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the quickest counts")
    options = parser.parse_args(arguments)
    if min(options.threads, options.ranks, options.repeats) < 1:
        parser.error("--threads, --ranks and --repeats must be 1 or more")
    if cores() < 2 and {"speed", "latency"} & set(options.parts):
        raise BenchmarkError("timing needs two cores; with one, use --parts counts shares")

    build("mpi_shim", "swap_times")
    try:
        if "speed" in options.parts:
            study_speed(options.threads, options.ranks, options.repeats)
        if "counts" in options.parts:
            publish("counts", count_messages())
        if "shares" in options.parts:
            study_shares()
        if "latency" in options.parts:
            study_latency(options.repeats)
    finally:
        shutil.rmtree(work_folder("scaling") / "scans", ignore_errors=True)
    print(f"The tables and plots are in {work_folder('scaling')}")
