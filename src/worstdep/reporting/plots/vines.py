"""Vine structures as trees."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from worstdep.copulas.structure import Edge, Pair, Structure
from worstdep.copulas.vine import Vine
from worstdep.reporting.plots.style import BLACK, BLUE, GREY, RED, styled, text

_Node = frozenset[int]


def edge_label(edge: Edge, names: Sequence[str]) -> str:
    glue = "" if all(len(name) == 1 for name in names) else ","
    pair, given = (glue.join(names[i] for i in part) for part in (edge.pair, sorted(edge.given)))
    return f"{pair}|{given}" if given else pair


def _places(nodes: list[_Node], edges: list[Edge]) -> dict[_Node, tuple[float, float]]:
    """Each tree runs left to right from one end of its longest path, with a row per leaf; trees are stacked."""
    neighbours: dict[_Node, list[_Node]] = {node: [] for node in nodes}
    for one, other in (edge.ends for edge in edges):
        neighbours[one].append(other)
        neighbours[other].append(one)

    def deepest(node: _Node, parent: _Node | None) -> tuple[int, _Node]:
        below = [deepest(child, node) for child in neighbours[node] if child != parent]
        depth, leaf = max(below, key=lambda item: item[0], default=(-1, node))
        return depth + 1, leaf

    places: dict[_Node, tuple[float, float]] = {}

    def place(node: _Node, parent: _Node | None, column: int, row: int) -> int:
        places[node], last = (column, -row), row - 1
        for child in sorted((n for n in neighbours[node] if n != parent), key=lambda n: -deepest(n, node)[0]):
            last = place(child, node, column + 1, last + 1)
        return max(last, row)

    row = 0
    for node in nodes:
        if node not in places:
            end = deepest(node, None)[1]
            row = place(min(end, deepest(end, None)[1], key=sorted), None, 0, row) + 1
    return places


def tree_size(structure: Structure, tree: int) -> tuple[int, int]:
    """Columns and rows."""
    x, y = np.array(list(_tree(structure, tree)[0].values())).T
    return int(x.max()) + 1, int(-y.min()) + 1


def _tree(structure: Structure, tree: int) -> tuple[dict[_Node, tuple[float, float]], list[Edge]]:
    edges = [edge for edge in structure.edges if edge.tree == tree]
    return _places(sorted({end for edge in edges for end in edge.ends}, key=sorted), edges), edges


def draw_tree(
    ax: Axes,
    structure: Structure,
    tree: int,
    names: Sequence[str],
    marked: Mapping[Pair, tuple[str, str]] | None = None,
    columns: int = 0,
) -> dict[_Node, tuple[float, float]]:
    """`marked` gives some edges a colour and a label, and greys the others. Returns where the nodes are."""
    places, edges = _tree(structure, tree)
    labels = {edge.covered: edge_label(edge, names) for edge in structure.edges} | {
        frozenset([i]): n for i, n in enumerate(names)
    }
    for edge in edges:
        colour, label = (BLACK, labels[edge.covered]) if marked is None else marked.get(edge.pair, (GREY, ""))
        x, y = np.array([places[end] for end in edge.ends]).T
        ax.plot(x, y, color=colour, ls=":" if colour == GREY else "-", lw=1.3)
        sloped = y[0] != y[1]
        box = {"fc": "white", "ec": "none", "pad": 1} if sloped else None
        ax.annotate(
            label,
            (x.mean(), y.mean()),
            (0, 0 if sloped else 3),
            textcoords="offset points",
            ha="center",
            va="center" if sloped else "bottom",
            color=colour,
            size=8,
            bbox=box,
        )
    for node, (left, top) in places.items():
        ax.text(
            left,
            top,
            labels[node],
            ha="center",
            va="center",
            size=8,
            bbox={"boxstyle": "round,pad=0.35", "fc": "#EEF4F9", "ec": BLUE, "lw": 0.8},
        )
    width, height = tree_size(structure, tree)
    spare = max(columns - width, 0) / 2
    ax.set(xlim=(-0.45 - spare, width - 0.55 + spare), ylim=(0.55 - height, 0.55))
    ax.set_axis_off()
    return places


@styled
def vine_figure(vine: Vine, trees: int = 3) -> Figure:
    """The first trees of a vine with at least one dependent pair. Inputs are numbered above the first tree."""
    structure, shown = vine.structure, range(1, min(max(edge.tree for edge, _ in vine.dependent()), trees) + 1)
    marked = {edge.pair: (BLUE if copula.tau > 0 else RED, f"τ {copula.tau:+.2f}") for edge, copula in vine.dependent()}
    sizes = [tree_size(structure, tree) for tree in shown]
    columns = max(width for width, _ in sizes)
    figure = Figure(figsize=(max(1.35 * columns, 3.4), sum(0.45 * rows + 0.4 for _, rows in sizes)))
    axes = figure.subplots(len(sizes), squeeze=False, height_ratios=[rows + 0.1 for _, rows in sizes])[:, 0]
    for ax, tree in zip(axes, shown, strict=True):
        names = [f"{k + 1}: {text(name, 9)}" if tree == 1 else str(k + 1) for k, name in enumerate(vine.names)]
        draw_tree(ax, structure, tree, names, marked, columns)
        ax.set_title(f"Tree {tree}", loc="left")
    return figure
