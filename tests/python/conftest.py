import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

# Open MPI refuses root, and more ranks than cores, unless it is told otherwise.
MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMP_WAIT_POLICY": "passive",
}


def check(words, **options):
    outcome = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=300, **options)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    return outcome.stdout


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the built command in a new folder, which is also the test's own."""
    monkeypatch.chdir(tmp_path)
    return lambda line: check([ROOT / "build" / "eigenstep", *line.split()])


@pytest.fixture
def script():
    """Runs a Python file of the project in a process of its own, or under mpirun."""

    def run(path, *arguments, ranks=1):
        words = [sys.executable, ROOT / path, *arguments]
        if ranks > 1:
            words = ["mpirun", "-n", ranks, sys.executable, "-m", "mpi4py", *words[1:]]
        return check(words, env=os.environ | MPI_ENVIRONMENT)

    return run


@pytest.fixture
def data():
    folder = Path(os.environ.get("EIGENSTEP_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data are absent")
    return folder
