"""Where a dependence puts its probability."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes, Part
from worstdep.copulas.draws import distances_from_normal, generator
from worstdep.copulas.structure import Pair
from worstdep.problem.spec import Spec
from worstdep.reporting.labels import gains, harmful_share
from worstdep.reporting.plots.style import BLUE, GREY, RED, WIDTH, log_axis, styled, text
from worstdep.results.details import details_of
from worstdep.results.record import Record
from worstdep.text import percent

_POINTS, _HARMFUL_POINTS = 2000, 600
_BINS = 8
_MOST_INPUTS = 20  # in the figure of all inputs
_MOST_PAIRED = 50  # inputs, those that stand out most, among which a pair of boxes is chosen
_LOG_RATIO = 50  # of an input's largest value to its median, from which on its axis is logarithmic


class Scatter(NamedTuple):
    uniforms: Array  # (n, d)
    colour: str
    label: str | None = None


def layers(result: Record) -> list[Scatter]:
    """Points of the worst dependence, bottom layer first. Harmful ones are drawn apart, however rare they are."""
    dependence = result.dependence
    if not isinstance(dependence, Boxes) or harmful_share(result) is None:
        if not (scores := details_of(result).get("harmful_scores")):
            return [Scatter(dependence.sample(_POINTS), BLUE)]
        marked = Scatter(special.ndtr(np.array(scores)), RED, "Harmful outcomes, with extra points")
        return [Scatter(dependence.sample(_POINTS), GREY, "All outcomes"), marked]
    harmful, *rest = dependence.parts()
    others = [_drawn(part, round(_POINTS * part.weight), k) for k, part in enumerate(rest, 1)]
    count, label = round(_POINTS * harmful.weight), f"The harmful {percent(harmful.weight)}"
    if count < _HARMFUL_POINTS:
        count, label = _HARMFUL_POINTS, f"{label}, with extra points"
    return [Scatter(np.vstack(others), GREY, "The other outcomes"), Scatter(_drawn(harmful, count, 0), RED, label)]


def pairs_that_matter(result: Record, drawn: list[Scatter], problem: Spec | None = None) -> list[Pair]:
    """For a vine, by what their removal gains if that was measured, and else by their tau. For boxes, by how far the
    harmful ones, or else all points, lie from independent points."""
    names, taus = result.dependence.names, np.array(result.tau_matrix)
    varying = _worth_drawing(result, problem)
    if isinstance(result.dependence, Boxes) and len(varying) > _MOST_PAIRED:
        away = _distances_from_uniform(drawn[-1].uniforms)
        varying = sorted(sorted(varying, key=lambda j: -away[j])[:_MOST_PAIRED])
    pairs = list(combinations(varying, 2))
    if isinstance(result.dependence, Boxes) and len(drawn) == 1:
        return sorted(pairs, key=lambda pair: -_unevenness(drawn[0].uniforms[:, pair]))
    if isinstance(result.dependence, Boxes):
        harmful = drawn[-1].uniforms
        away, linked = _distances_from_uniform(harmful), np.abs(np.corrcoef(special.ndtri(harmful).T))
        return sorted(pairs, key=lambda pair: -(away[pair[0]] + away[pair[1]] + linked[pair] / 2))
    gain = gains(result)
    return sorted(
        (pair for pair in pairs if taus[pair]),
        key=lambda pair: (-gain.get(frozenset(names[j] for j in pair), 0), -abs(taus[pair])),
    )


def draw_pair(ax: Axes, result: Record, drawn: list[Scatter], pair: Pair, problem: Spec | None = None) -> None:
    """In the inputs' own units if the problem is at hand, and else as normal scores, which show the tails."""
    clouds = []
    for layer in drawn:
        columns = [layer.uniforms[:, j] for j in pair]
        if problem is None:
            clouds.append(special.ndtri(columns))
        else:
            clouds.append(np.array([problem.marginals[j].at(u) for j, u in zip(pair, columns, strict=True)]))
        across, up = clouds[-1]
        ax.scatter(across, up, s=3, color=layer.colour, alpha=0.55, lw=0, label=layer.label, rasterized=True)
    x, y = (text(result.dependence.names[j], 20) for j in pair)
    ax.set(xlabel=x, ylabel=y, title="As normal scores" if problem is None else "In their own units")
    ax.locator_params(nbins=3)
    for axis, values in zip("xy", np.hstack(clouds), strict=True):
        if problem is not None and values.min() > 0 and values.max() > _LOG_RATIO * np.median(values):
            log_axis(ax, axis)


def add_legend(figure: Figure | SubFigure, ax: Axes, columns: int = 2) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, markerscale=3, handletextpad=0.1)


@styled
def pair_figure(result: Record, drawn: list[Scatter], pair: Pair, problem: Spec | None) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.0 if len(drawn) > 1 else 2.7))
    if problem is None:
        draw_pair(ax := figure.subplots(), result, drawn, pair)
        ax.set_box_aspect(1)
    else:
        own, ax = figure.subplots(1, 2)
        draw_pair(own, result, drawn, pair, problem)
        draw_pair(ax, result, drawn, pair)
    figure.suptitle(f"Kendall's τ = {result.tau_matrix[pair[0]][pair[1]]:z.2f}", size=9.5)
    add_legend(figure, ax)
    return figure


@styled
def inputs_figure(result: Record, drawn: list[Scatter], problem: Spec | None) -> Figure:
    """A row for each input, with the values that it takes in the harmful outcomes."""
    names, away = result.dependence.names, _distances_from_uniform(drawn[-1].uniforms)
    varying = _worth_drawing(result, problem)
    shown = sorted(sorted(varying, key=lambda j: -away[j])[:_MOST_INPUTS])
    figure = Figure(figsize=(WIDTH, 1.1 + 0.3 * len(shown)))
    ax, rng = figure.subplots(), generator(0, "drawing")
    for layer, offset in zip(drawn, (0.18, -0.18), strict=True):
        scores = special.ndtri(layer.uniforms[:, shown])
        rows = np.arange(len(shown)) + offset + rng.uniform(-0.15, 0.15, scores.shape)
        ax.scatter(scores, rows, s=3, color=layer.colour, alpha=0.55, lw=0, label=layer.label, rasterized=True)
    ax.set_yticks(range(len(shown)), [text(names[j], 16) for j in shown])
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlabel="Normal score: 0 is the input's median")
    if len(shown) < len(varying):
        ax.set_title(f"The {len(shown)} of {len(varying)} inputs that stand out most")
    ax.grid(axis="x")
    add_legend(figure, ax)
    return figure


def _drawn(part: Part, count: int, index: int) -> Array:
    count = max(count, 1)
    return part.draw(np.arange(count), count, generator(0, "drawing", index)).T


def _distances_from_uniform(uniforms: Array) -> Array:
    return distances_from_normal(special.ndtri(uniforms.T))


def _unevenness(uniforms: Array) -> float:
    return float(np.histogram2d(uniforms[:, 0], uniforms[:, 1], _BINS, [(0, 1), (0, 1)])[0].std())


def _worth_drawing(result: Record, problem: Spec | None) -> list[int]:
    """The inputs that vary and that the model uses. If they make no pair, all that vary."""
    names, unused = result.dependence.names, details_of(result).get("unused", [])
    varying = [j for j in range(len(names)) if not _is_constant(result, problem, j)]
    used = [j for j in varying if names[j] not in unused]
    return used if len(used) > 1 else varying


def _is_constant(result: Record, problem: Spec | None, j: int) -> bool:
    if problem is not None:
        return problem.marginals[j].constant
    written = result.case["inputs"].get(result.dependence.names[j])
    return isinstance(written, int | float) or str(written).startswith("constant")
