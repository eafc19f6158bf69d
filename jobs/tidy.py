"""Runs clang-tidy on every unit of a build, on all cores, skipping those that passed as they are now."""

import hashlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# The build's flags are GCC's. Delayed parsing skips the libraries' templates that we never instantiate.
CLANG_FLAGS = ["-w", "-Qunused-arguments", "-fdelayed-template-parsing"]
GCC_ONLY = ("-fcx-limited-range", "-fvect-cost-model")


@dataclass(frozen=True)
class Unit:
    source: Path
    folder: Path
    command: str

    def words(self) -> list[str]:
        """The compiler and its flags, without the source and the output that end the command."""
        words = shlex.split(self.command)
        return words[: words.index("-o")]

    def fingerprint(self) -> str:
        """Changes with the flags, the checks, the source and any of our headers that it includes."""
        listing = [*self.words(), "-MM", str(self.source)]
        rule = subprocess.run(listing, cwd=self.folder, capture_output=True, text=True, check=False)
        inputs = shlex.split(rule.stdout.replace("\\\n", " "))[1:]
        digest = hashlib.sha256(self.command.encode())
        for path in (ROOT / ".clang-tidy", self.source, *map(Path, inputs)):
            digest.update((self.folder / path).read_bytes())
        return digest.hexdigest()


def our_units(build: Path) -> list[Unit]:
    """The largest first, so that no core is left alone with a long one at the end."""
    entries = json.loads((build / "compile_commands.json").read_text())
    units = {}
    for entry in entries:
        source = Path(entry["file"]).resolve()
        is_joined = source.parent.name == "Unity"
        if is_joined or (source.is_relative_to(ROOT) and not source.is_relative_to(build)):
            units[source] = Unit(source, Path(entry["directory"]), entry["command"])
    return sorted(units.values(), key=lambda unit: unit.source.stat().st_size, reverse=True)


def passes(unit: Unit, build: Path) -> bool:
    stamp = build / "tidy" / unit.fingerprint()
    if stamp.exists():
        return True
    flags = [word for word in unit.words()[1:] if not word.startswith(GCC_ONLY)]
    command = ["clang-tidy", "--quiet", f"--config-file={ROOT}/.clang-tidy", str(unit.source)]
    outcome = subprocess.run(
        [*command, "--", *flags, *CLANG_FLAGS], cwd=unit.folder, capture_output=True, text=True, check=False
    )
    if outcome.returncode != 0:
        print(outcome.stdout or outcome.stderr, flush=True)
        return False
    stamp.parent.mkdir(exist_ok=True)
    stamp.touch()
    return True


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        verdicts = list(pool.map(lambda unit: passes(unit, build), our_units(build)))
    print(f"clang-tidy: {sum(verdicts)} of {len(verdicts)} units are clean")
    return 0 if verdicts and all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
