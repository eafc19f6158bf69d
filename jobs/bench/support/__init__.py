"""What the benchmarks share: processes and their timing, the machine, tables, and installing peers."""

from bench.support.machine import cores, describe_machine, processor
from bench.support.peers import (
    build,
    build_python_package,
    compile_peer,
    install_debian,
    install_python,
    package_version,
)
from bench.support.processes import (
    EIGENSTEP,
    ROOT,
    BenchmarkError,
    Command,
    Timing,
    median_seconds,
    mpirun,
    report_of,
    run,
    time_process,
    time_processes,
    work_folder,
)
from bench.support.tables import print_table, write_csv

__all__ = [
    "EIGENSTEP",
    "ROOT",
    "BenchmarkError",
    "Command",
    "Timing",
    "build",
    "build_python_package",
    "compile_peer",
    "cores",
    "describe_machine",
    "install_debian",
    "install_python",
    "median_seconds",
    "mpirun",
    "package_version",
    "print_table",
    "processor",
    "report_of",
    "run",
    "time_process",
    "time_processes",
    "work_folder",
    "write_csv",
]
