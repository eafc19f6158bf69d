"""The machine that a figure was measured on."""

import os
import platform
import re
from pathlib import Path

from bench.support.processes import EIGENSTEP, run


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0))


def processor() -> str:
    """Its name, and the widest vector instructions that it has."""
    details = Path("/proc/cpuinfo").read_text()
    model = re.search(r"^model name\s*: (.*)", details, re.MULTILINE)
    name = model.group(1) if model else platform.machine()
    for flag, instructions in (("avx512f", "AVX-512"), ("avx2", "AVX2"), ("sve", "SVE"), ("asimd", "Neon")):
        if flag in details.split():
            return f"{name} ({instructions})"
    return name


def describe_machine() -> str:
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    version = run([EIGENSTEP, "--version"]).strip()
    return f"{version} on {processor()}, {cores()} cores, {gigabytes:.0f} GB"
