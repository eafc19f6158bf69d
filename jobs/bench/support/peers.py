"""Installing and building what a benchmark compares."""

import importlib
import subprocess
import sys
from pathlib import Path

from bench.support.machine import cores
from bench.support.processes import ROOT, BenchmarkError, run, work_folder


def _need(function: str, names: tuple[str, ...]) -> None:
    script = f'source jobs/dependencies.sh && {function} "$@"'
    if subprocess.run(["bash", "-c", script, "bash", *names], cwd=ROOT, check=False).returncode != 0:
        raise BenchmarkError(f"it needs {', '.join(names)}")
    importlib.invalidate_caches()


def install_debian(*packages: str) -> None:
    """Those that are missing. Elsewhere than on Debian, a program of the package's name will do."""
    _need("need_packages", packages)


def install_python(*requirements: str) -> None:
    """Into the environment that the benchmarks run in."""
    _need("need_python_packages", requirements)


def package_version(package: str) -> str:
    try:
        return run(["dpkg-query", "--show", "--showformat=${source:Upstream-Version}", package])
    except BenchmarkError:
        return "of unknown version"


def build(*targets: str) -> None:
    """CMake targets beyond the command. It configures first, to find a peer that was just installed."""
    run(["cmake", "-S", ROOT, "-B", ROOT / "build"])
    run(["cmake", "--build", ROOT / "build", "--parallel", cores(), "--target", *targets])


def build_python_package() -> None:
    """After this, `import eigenstep` gives the package of this tree."""
    run([ROOT / "run", "python", "-c", "import eigenstep"])
    sys.path.insert(0, str(ROOT / "build" / "python"))
    importlib.invalidate_caches()


def compile_peer(name: str, *packages: str) -> Path:
    """With every advantage of this processor, which eigenstep's own build does not take."""
    source = ROOT / "jobs" / "bench" / "peers" / f"{name}.cpp"
    program = work_folder("peers") / name
    if not program.exists() or program.stat().st_mtime < source.stat().st_mtime:
        flags = run(["pkg-config", "--cflags", "--libs", *packages]).split() if packages else []
        run(["mpicxx", "-O3", "-march=native", "-DNDEBUG", "-fopenmp", source, "-o", program, *flags])
    return program
