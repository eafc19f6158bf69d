"""Strong and weak scaling over threads and ranks, and the messages behind it."""

from bench.scalability.runs import (
    METHODS,
    OPERATORS,
    Problem,
    Row,
    on_ranks,
    on_threads,
    problem,
    quickest,
    scan,
    stencil,
)
from bench.support import cores

ITERATIONS = 40
# A scan is a file, and weak scaling stops before it grows past a few gigabytes or a plausible count of coils.
MOST_GROWTH = {"tiled SENSE": 32, "coupled SENSE": 8}


def doublings(most: int) -> list[int]:
    """2, 4, 8 and so on, and `most` itself."""
    return sorted({min(2**power, most) for power in range(1, most.bit_length() + 1)} - {1})


def time_solve(task: Problem, workers: int, over: str, repeats: int) -> Row:
    words = task.for_iterations(ITERATIONS)
    exchange = 0.0
    if over == "threads":
        report = quickest([on_threads(words, workers) for _ in range(repeats)])
    else:
        report = quickest([on_ranks(words, workers, over) for _ in range(repeats)])
        # The shim also sees the set-up and the output, which a run of no iterations has too.
        overhead = on_ranks(task.for_iterations(0), workers, over)["mpi"]["exchange_seconds"]
        if report["mpi"]["messages"] > 0:
            exchange = max(0.0, report["mpi"]["exchange_seconds"] - overhead)
    seconds, parts = report["seconds"]["solve"], report["solve_seconds"]
    exchange = min(exchange, parts["products"])
    return {
        "seconds": seconds,
        "products": parts["products"] - exchange,
        "exchange": exchange,
        "reductions": parts["reductions"],
        "rest": seconds - parts["products"] - parts["reductions"],
        "rate": task.work / seconds,
    }


def measure_speed(threads: int, ranks: int, repeats: int) -> list[Row]:
    ways = {"threads": doublings(threads)}
    for transport in ("shared memory", "loopback TCP") if ranks <= cores() else ("network",):
        ways[transport] = doublings(ranks)

    rows = []
    for operator in OPERATORS:
        alone = time_solve(problem(operator), 1, "threads", repeats)
        for scaling in ("strong", "weak"):
            for over, counts in ways.items():
                for workers in [1, *counts]:
                    growth = workers if scaling == "weak" else 1
                    if growth > MOST_GROWTH.get(operator, growth):
                        continue
                    times = (
                        alone
                        if workers == 1
                        else time_solve(problem(operator, growth), workers, over, repeats)
                    )
                    speed_up = times["rate"] / alone["rate"]
                    place = {"operator": operator, "scaling": scaling, "over": over, "workers": workers}
                    rows.append(place | times | {"speed_up": speed_up, "efficiency": speed_up / workers})
                    del rows[-1]["rate"]
    return rows


def count_messages(most_ranks: int = 16) -> list[Row]:
    """What the busiest rank does for each product. Counts need no idle core, so ranks may outnumber cores."""
    cases = [
        ("tiled SENSE", scan((32, 32, 32), 4, "-R", "2", "--centre", "8"), "cg"),
        ("coupled SENSE", scan((64, 64), 32, "--sampling", "radial", "--spokes", "31"), "cg"),
        ("coupled SENSE, 3D", scan((32, 32, 32), 2, "--sampling", "radial", "--spokes", "200"), "cg"),
        ("sparse matrix", stencil(64, "laplace27"), "cg"),
        *(("stencil", stencil(64), method) for method in METHODS),
    ]
    rows = []
    for operator, task, method in cases:
        for ranks in doublings(most_ranks):
            # The difference of two runs leaves out the set-up, and the CG steps with which eigenstep begins.
            short, long = (
                on_ranks([*task.for_iterations(count), "--method", method], ranks) for count in (20, 120)
            )
            products = long["products"] - short["products"]
            counts = {
                key: (long["mpi"][key] - short["mpi"][key]) / products
                for key in ("messages", "bytes", "reductions")
            }
            rows.append({"operator": operator, "method": method, "ranks": ranks} | counts)
    return rows
