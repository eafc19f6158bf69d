"""Runs the examples of docs/signal-models.md, gives their errors, and draws their pictures."""

import contextlib
import re
import shutil
from typing import Any

from bench.support import EIGENSTEP, ROOT, print_table, run, work_folder
from bench.support.tables import Row

RUNS_BY_DEFAULT = False
EXAMPLE = re.compile(
    r"```sh\neigenstep (simulate .*)\neigenstep (recon .*)\n```\n\n!\[.*\]\(pictures/(.*)\.png\)"
)


def first_image(stem: str) -> Any:
    import numpy as np

    return abs(np.fromfile(f"{stem}.cfl", np.complex64, 128 * 128)).reshape(128, 128).T


def without_model(recon: list[str]) -> list[str]:
    if "--multiband" in recon:
        with open("one.hdr", "w") as header:
            header.write("# Dimensions\n128 128 1 16\n")
        with open("maps.cfl", "rb") as maps, open("one.cfl", "wb") as first:
            first.write(maps.read(128 * 128 * 16 * 8))
        return ["recon", "kspace", "plain", "--maps", "one"]
    return ["recon", "kspace", "plain", "--maps", "maps", *(["--traj", "traj"] if "--traj" in recon else [])]


def draw(simulate: str, recon: str, name: str) -> Row:
    import numpy as np
    from matplotlib.image import imsave

    folder = work_folder("model_pictures") / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    with contextlib.chdir(folder):
        run([EIGENSTEP, *simulate.split()])
        run([EIGENSTEP, *recon.split()])
        run([EIGENSTEP, *without_model(recon.split())])
        plain, image, truth = map(first_image, ("plain", "image", "truth"))
    panels = np.kron(np.hstack([plain, image, truth]), np.ones((2, 2)))
    imsave(folder.with_suffix(".png"), panels, cmap="gray", vmin=0, vmax=0.6 * truth.max())
    without, with_it = (float(np.linalg.norm(x - truth) / np.linalg.norm(truth)) for x in (plain, image))
    return {"example": name, "error without the model": without, "with it": with_it}


def main(arguments: list[str]) -> None:
    manual = (ROOT / "docs" / "signal-models.md").read_text()
    print_table([draw(*example) for example in EXAMPLE.findall(manual)])
