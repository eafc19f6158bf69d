"""./run bench [NAME...] [ARGUMENTS FOR THEM]"""

import importlib
import itertools
import pkgutil
import sys
from pathlib import Path
from types import ModuleType

from bench.support import BenchmarkError, describe_machine


def find_benchmarks() -> dict[str, ModuleType]:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    names = [module.name for module in modules if not module.ispkg and not module.name.startswith("_")]
    found = {name: importlib.import_module(f"bench.{name}") for name in names}
    return {name: module for name, module in found.items() if hasattr(module, "main")}


def summary(benchmark: ModuleType) -> str:
    return (benchmark.__doc__ or "").partition("\n")[0]


def runs_by_default(benchmark: ModuleType) -> bool:
    return getattr(benchmark, "RUNS_BY_DEFAULT", False)


def usage(benchmarks: dict[str, ModuleType]) -> str:
    lines = [f"Usage: {__doc__}", "", "With no name, those marked * run.", ""]
    for name, benchmark in benchmarks.items():
        lines.append(f"{'*' if runs_by_default(benchmark) else ' '} {name:<12}{summary(benchmark)}")
    return "\n".join(lines)


def main(words: list[str]) -> int:
    benchmarks = find_benchmarks()
    names = list(itertools.takewhile(lambda word: word in benchmarks, words))
    if words and not names:
        asked_for_help = words[0] in ("-h", "--help")
        print(usage(benchmarks), file=sys.stdout if asked_for_help else sys.stderr)
        return 0 if asked_for_help else 2

    print(describe_machine(), flush=True)
    status = 0
    for name in names or [name for name in benchmarks if runs_by_default(benchmarks[name])]:
        print(f"\n## {name}: {summary(benchmarks[name])}\n", flush=True)
        try:
            benchmarks[name].main(words[len(names) :])
        except BenchmarkError as error:
            print(f"bench {name}: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
