"""`python -m experiments [--scale quick] [fig08 ...]`: runs what MLflow lacks, then draws from MLflow."""

import argparse
import gc
import hashlib
import itertools
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from experiments import claims
from experiments.drawing import beyond, concepts, searches, structures
from experiments.library import Library
from experiments.runs import SCALES
from experiments.studies import STUDIES
from worstdep.errors import InputError
from worstdep.files.writing import write_atomically
from worstdep.reporting.plots.style import RED, render, styled, text

#: Each figure's file name, how it is drawn, and the experiments or studies that it needs.
FIGURES: dict[str, tuple[Callable[[Library], Figure], Sequence[str]]] = {
    "fig01_diagram": (concepts.diagram, []),
    "fig02_preimage": (concepts.preimage, ["preimage"]),
    "fig03_flood": (lambda library: searches.scan(library["fig03"]), ["fig03"]),
    "fig04_counterexample": (lambda library: searches.scan(library["fig04"]), ["fig04"]),
    "fig05_two_assets": (lambda library: searches.scan(library["fig05"]), ["fig05"]),
    "fig06_greedy_vines": (structures.greedy_vines, ["fig06"]),
    "fig07_matrix_d3": (searches.matrix, ["fig07"]),
    "fig08_greedy_d10": (
        lambda library: searches.iterations(library["fig08/greedy/0"], library["fig08/grid/0"]),
        ["fig08"],
    ),
    "fig09_families_d6": (searches.families, ["fig09"]),
    "fig10_industrial": (searches.industrial, ["fig10"]),
    "fig11_r_vine": (structures.r_vine, []),
    "fig12_d_and_c_vines": (structures.d_and_c_vines, []),
    "fig13_cycle": (structures.cycle, []),
    "fig14_ranked_vine": (structures.ranked_vine, []),
    "fig15_consistency": (concepts.consistency, ["consistency"]),
    "fig16_ladders": (beyond.ladders, ["fig16"]),
    "fig17_effort": (beyond.effort, ["fig17"]),
    "fig18_explain": (beyond.explained, ["fig18"]),
}


def _when_ready(names: Sequence[str], library: Library) -> Iterator[str]:
    """Each figure as soon as its runs are there, so that it is drawn while the other runs go on."""
    lacking = {name: set(FIGURES[name][1]) for name in names}
    for finished in itertools.chain([""], library.complete()):
        for name, needs in list(lacking.items()):
            needs.discard(finished)
            if not needs:
                del lacking[name]
                yield name


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments", description=__doc__)
    parser.add_argument("figures", nargs="*", metavar="figNN", help="default: all, and the claims table")
    parser.add_argument("--scale", choices=SCALES, default="full")
    parser.add_argument("--folder", type=Path, default=Path("figures"))
    parser.add_argument("--with", dest="changes", nargs="*", default=[], metavar="key=value", help="change the runs")
    arguments = parser.parse_args()
    by_number = {name[:5]: name for name in FIGURES}
    if unknown := set(arguments.figures) - set(by_number):
        parser.error(f"there is no {unknown.pop()}; the figures are fig01 to {max(by_number)}")
    names = [by_number[number] for number in arguments.figures or by_number]
    needed = {each for name in names for each in FIGURES[name][1]} | (set() if arguments.figures else claims.NEEDS)
    preview, changes = arguments.scale != "full", " ".join(arguments.changes)
    folder = arguments.folder / arguments.scale if preview else arguments.folder
    if changes:
        if not arguments.figures or not all(set(FIGURES[name][1]) - set(STUDIES) for name in names):
            parser.error("a change needs a figure that is drawn from runs: fig03 to fig10, or fig16 to fig18")
        digest = hashlib.sha256(changes.encode()).hexdigest()[:6]  # two changes may differ only in their signs
        folder = folder / "changed" / f"{re.sub(r'[^A-Za-z0-9.=-]+', '_', changes)[:100]}-{digest}"

    library = Library(SCALES[arguments.scale], needed, arguments.changes)
    for name in _when_ready(names, library):
        figure = styled(FIGURES[name][0])(library)
        if changes:
            figure.suptitle(text(f"Changed from the paper: {changes}", 120), color=RED, size=9)
        if preview:
            figure.text(
                0.5, 0.5, "QUICK PREVIEW", color=RED, alpha=0.25, size=30, rotation=20, ha="center", va="center"
            )
        for kind in ("png", "pdf"):
            write_atomically(folder / f"{name}.{kind}", render(figure, kind))
            figure.set_layout_engine(None)  # the PDF keeps the layout of the PNG
        print(folder / f"{name}.png")
    if not arguments.figures:
        write_atomically(folder / "claims.md", claims.table(library).encode())
        print(folder / "claims.md")


if __name__ == "__main__":
    gc.set_threshold(50_000)  # grids and fonts make millions of small objects. Forked workers inherit it
    try:
        main()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
