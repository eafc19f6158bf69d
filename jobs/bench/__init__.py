"""The benchmarks behind `./run bench`.

Each module here is one benchmark. The first line of its docstring is its entry in the list, and it defines
`main(arguments: list[str]) -> None`. One that sets `RUNS_BY_DEFAULT = True`, as the comparisons with peers
do, is part of a plain `./run bench`. What they share is in `bench.support`.
"""
