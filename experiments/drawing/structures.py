"""Figures 6 and 11 to 14: vines, drawn from the structures that the searches use."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure, SubFigure

from experiments.library import Library
from worstdep.copulas.structure import Pair, Structure, c_vine, d_vine, ordered
from worstdep.copulas.vine import Vine
from worstdep.reporting.plots.style import BLACK, BLUE, GREY, RED
from worstdep.reporting.plots.vines import draw_tree, edge_label, tree_size
from worstdep.results.result import risk_of

_NAMES = "12345"


def _pairs(listed: str) -> list[Pair]:
    return [ordered(int(word[0]) - 1, int(word[1]) - 1) for word in listed.split()]


#: The appendix's R-vine, tree by tree, and its ranked list.
R_VINE = _pairs("13 35 34 24 14 23 45 15 25 12")
RANKED = _pairs("12 13 23 45 24 15")


def _listed(pairs: Sequence[Pair]) -> str:
    return ", ".join(f"({a + 1}, {b + 1})" for a, b in pairs)


def _trees(
    figure: Figure | SubFigure, structure: Structure, marked: Mapping[Pair, tuple[str, str]] | None = None
) -> None:
    sizes = [tree_size(structure, tree) for tree in range(1, structure.d)]
    for tree, ax in enumerate(figure.subplots(len(sizes), height_ratios=[rows + 0.1 for _, rows in sizes]), 1):
        draw_tree(ax, structure, tree, _NAMES, marked, max(columns for columns, _ in sizes))
        ax.annotate(f"$T_{tree}$", (0, 0.5), xycoords="axes fraction", ha="right", va="center", size=11)


def r_vine(_: Library) -> Figure:
    figure = Figure(figsize=(5, 3.6))
    _trees(figure, Structure(5).with_pairs(R_VINE))
    figure.suptitle("An R-vine on five inputs")
    return figure


def d_and_c_vines(_: Library) -> Figure:
    figure = Figure(figsize=(8, 4))
    for half, (title, build) in zip(
        figure.subfigures(1, 2, squeeze=False, width_ratios=[5, 4])[0],
        (("D-vine", d_vine), ("C-vine", c_vine)),
        strict=True,
    ):
        _trees(half, Structure(5).with_pairs(build(range(5))))
        half.suptitle(title)
    return figure


def cycle(_: Library) -> Figure:
    """The edges that the first tree can take, and in red the one that it cannot."""
    figure = Figure(figsize=(5, 2.2))
    ax, structure = figure.subplots(), Structure(5).with_pairs(RANKED[:4])
    places = draw_tree(ax, structure, 1, _NAMES)
    for edge in structure.edges:
        if edge.given:
            ends = [places[frozenset([i])] for i in edge.pair]
            arc = {
                "arrowstyle": "-",
                "color": RED,
                "ls": "--",
                "connectionstyle": "arc3,rad=0.25",
                "shrinkA": 9,
                "shrinkB": 9,
            }
            ax.annotate("", ends[0], ends[1], arrowprops=arc)
            ax.text(1, 0.85, f"{_listed([edge.pair])} closes a cycle", color=RED, ha="center")
    ax.text(1.3, -1, "not connected to the rest", color=GREY, va="center")
    ax.set(ylim=(-1.4, 1.1), title=f"{_listed(RANKED[:4])} make no tree")
    return figure


def ranked_vine(_: Library) -> Figure:
    figure, structure = Figure(figsize=(6, 3.6)), Structure(5).with_pairs(RANKED).completed()
    marked = {e.pair: (BLUE if e.pair in RANKED else GREY, edge_label(e, _NAMES)) for e in structure.edges}
    _trees(figure, structure, marked)
    reordered = sorted(RANKED, key=lambda pair: structure.edges[structure.index[pair]].tree)
    figure.suptitle(
        f"Ranked: {_listed(RANKED)}\nBy tree: {_listed(reordered)}\n"
        "Listed pairs are blue; dotted edges are independent",
        size=9,
    )
    return figure


def greedy_vines(library: Library) -> Figure:
    result = library["fig06"]
    iterations = result.details["iterations"]
    figure = Figure(figsize=(11.5, 7.6))
    selected: list[Pair] = []
    for k, (row, iteration) in enumerate(
        zip(figure.subfigures(len(iterations), squeeze=False)[:, 0], iterations, strict=True)
    ):
        axes = row.subplots(3, len(iterations[0]["candidates"]), height_ratios=[2, 1.4, 1])
        for ax in axes.flat:
            ax.set_axis_off()
        pairs = [ordered(*(int(name[1:]) - 1 for name in c["pair"])) for c in iteration["candidates"]]
        for column, (candidate, pair) in enumerate(zip(iteration["candidates"], pairs, strict=True)):
            structure = Vine.from_dict(candidate["dependence"]).structure.completed()
            marked = {
                e.pair: (RED if e.pair == pair else BLUE, edge_label(e, _NAMES))
                for e in structure.edges
                if e.pair in (pair, *selected)
            }
            for tree, ax in enumerate(axes[:, column], 1):
                draw_tree(ax, structure, tree, _NAMES, marked)
            chosen = column == iteration["selected"]
            title = f"{_listed([pair])}: {candidate['value']:.2f}".replace("-", "\N{MINUS SIGN}")
            axes[0, column].set_title(title, color=BLUE if chosen else BLACK, weight="bold" if chosen else "normal")
        stopped = iteration["selected"] is None
        row.suptitle(f"Iteration k = {k}" + ": none is selected" * stopped, size=10, x=0.005, ha="left", weight="bold")
        selected += [] if stopped else [pairs[iteration["selected"]]]
        row.set_facecolor("#F7F7F7" if k % 2 else "white")
    figure.suptitle(
        f"additive: each candidate vine and its {risk_of(result).label}. "
        "Red is the candidate pair, blue is selected, dotted is independent.",
        size=10,
    )
    return figure
