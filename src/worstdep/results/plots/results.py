"""Figures of results."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.families import ONE_SIDED
from worstdep.problem.risk import Probability
from worstdep.results.labels import RUNGS, digits, steps
from worstdep.results.plots.style import BLACK, BLUE, COLOURS, DASHES, GREY, RED, styled, text
from worstdep.results.result import Result, risk_of

_WIDTH = 4.8  # inches: legible on a phone
_MOST_JOBS = 200


def _axis(result: Result) -> str:
    label = risk_of(result).label
    return label[0].upper() + label[1:]


def _family(label: str) -> str:
    """With its rotations in degrees."""
    name, _, rest = label.partition(" ")
    return f"{name.capitalize()} {rest.replace('/', '°/') + '°' if name in ONE_SIDED else rest}"


def draw_interval(
    ax: Axes, value: float, interval: tuple[float, float], row: float, colour: str, filled: bool = True
) -> None:
    ax.plot(interval, [row, row], color=colour, marker="|", ms=7)
    ax.plot(value, row, "o", color=colour, mfc=colour if filled else "white")


def draw_ladder(ax: Axes, result: Result) -> None:
    """A hollow mark is a rung that sets aside what the case says of the dependence."""
    rungs = steps(result)
    names = [RUNGS[rung.name] for rung in rungs]
    for row, rung in enumerate(rungs):
        colour = BLACK if rung.name == "baseline" else RED if rung.name == "rearrange" else BLUE
        draw_interval(ax, rung.value, rung.interval, row, colour, rung.honours)
        ax.annotate(
            digits(rung.value, rung.interval), (1.02, row), xycoords=("axes fraction", "data"), va="center", size=8
        )
    if result.outer_bound is not None:
        ax.plot(result.outer_bound, len(names), "D", color=GREY)
        ax.annotate(
            f"{result.outer_bound:.4g}", (1.02, len(names)), xycoords=("axes fraction", "data"), va="center", size=8
        )
        names.append("Outer bound")
    if (limit := result.case.get("limit")) is not None:
        ax.axvline(limit, color=BLACK, ls="--", lw=1)
        ax.annotate("limit", (limit, 1), xycoords=("data", "axes fraction"), ha="center", va="bottom", size=8)
    ax.set_yticks(range(len(names)), names)
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=_axis(result))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.margins(x=0.08)
    ax.grid(axis="y")


@styled
def ladder_figure(result: Result) -> Figure:
    figure = Figure(figsize=(_WIDTH, 0.9 + 0.3 * len(steps(result))))
    draw_ladder(figure.subplots(), result)
    return figure


def draw_scan(ax: Axes, result: Result) -> None:
    for k, curve in enumerate(result.details["grids"]):
        taus, colour = np.ravel(curve["taus"]), COLOURS[k % len(COLOURS)]
        ax.fill_between(taus, *np.array(curve["intervals"]).T, color=colour, alpha=0.2, lw=0)
        ax.plot(taus, curve["values"], color=colour, ls=DASHES[k % len(DASHES)], label=_family(curve["family"]))
    pair = result.details["grids"][0]["edges"][0]["pair"]
    ax.set(xlabel=f"Kendall's τ of ({text(pair[0])}, {text(pair[1])})", ylabel=_axis(result))


@styled
def scan_figure(result: Result) -> Figure:
    figure = Figure(figsize=(_WIDTH, 3.6))
    draw_scan(figure.subplots(), result)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


@styled
def output_figure(result: Result) -> Figure:
    """The probability of an output at least as bad, on a log scale, so that the tail can be read."""
    figure, risk = Figure(figsize=(_WIDTH, 3.1)), risk_of(result)
    ax = figure.subplots()
    tail = risk.tail(result.baseline.value)
    for curve, label, colour, dash in (
        (result.baseline.curve, "Baseline", BLACK, "--"),
        (result.curve, "Worst dependence found", RED, "-"),
    ):
        levels, outputs = np.array(curve).T
        beyond = levels if risk.side == 1 else 1 - levels
        shown = (beyond >= min(tail, 0.5) / 10) & (beyond <= max(0.95, tail))
        ax.plot(outputs[shown], beyond[shown], color=colour, ls=dash, label=label)
    mark = risk.threshold if isinstance(risk, Probability) else result.case.get("limit")
    if mark is not None:
        ax.axvline(mark, color=GREY, lw=1, label="Threshold" if isinstance(risk, Probability) else "Limit")
    if not isinstance(risk, Probability):
        ax.axhline(tail, color=BLUE, lw=1, ls=":", label="Risk level")
    ax.set(
        yscale="log", xlabel="Output", ylabel=f"Probability of this output or {'less' if risk.side == 1 else 'more'}"
    )
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.grid()
    figure.legend(loc="outside lower center", ncols=2)
    return figure


@styled
def pair_figure(names: tuple[str, str], inputs: Array, uniforms: Array, tau: float) -> Figure:
    """(n, 2) points in the inputs' own units, and as normal scores, which show the tails."""
    figure = Figure(figsize=(_WIDTH, 2.5))
    axes = figure.subplots(1, 2)
    for ax, points, title in zip(
        axes, (inputs, special.ndtri(uniforms)), (f"τ = {tau:+.2f}", "As normal scores"), strict=True
    ):
        ax.scatter(*points.T, s=3, color=BLUE, alpha=0.45, lw=0, rasterized=True)
        ax.set(xlabel=text(names[0]), ylabel=text(names[1]), title=title)
        ax.locator_params(nbins=3)
    for column, scale in zip(inputs.T, (axes[0].set_xscale, axes[0].set_yscale), strict=True):
        if column.min() > 0 and column.max() > 50 * np.median(column):
            scale("log")
    return figure


@styled
def sweep_figure(keys: Sequence[str], labels: Sequence[Sequence[str]], results: Sequence[Result | None]) -> Figure:
    """One panel for each case and kind of risk, since their scales differ."""
    panels: dict[tuple[str, str], list[tuple[str, Result]]] = {}
    for job, (label, result) in enumerate(zip(labels[:_MOST_JOBS], results, strict=False)):
        if result is not None:
            words = [
                f"{key.rpartition('.')[2]}={value}" for key, value in zip(keys, label, strict=True) if key != "case"
            ]
            panels.setdefault((result.case["name"], risk_of(result).label), []).append(
                (", ".join(words) or f"job {job}", result)
            )
    heights = [len(jobs) + 0.5 for jobs in panels.values()] or [1]
    figure = Figure(figsize=(6.5, 0.4 + 0.22 * sum(heights) + 0.75 * len(panels)))
    axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for ax, ((case, risk), jobs) in zip(axes, panels.items(), strict=False):
        for row, (_, result) in enumerate(jobs):
            draw_interval(ax, result.baseline.value, result.baseline.interval, row, BLACK, filled=False)
            draw_interval(ax, result.value, result.interval, row, RED)
        ax.set_yticks(range(len(jobs)), [text(label, 50) for label, _ in jobs])
        ax.set(ylim=(len(jobs) - 0.5, -0.5), title=text(case, 50), xlabel=risk)
        ax.grid(axis="y")
    axes[0].plot([], "o", color=BLACK, mfc="white", label="Baseline")
    axes[0].plot([], "o", color=RED, label="Worst found")
    cut = f"; the first {_MOST_JOBS} jobs" * (len(results) > _MOST_JOBS)
    figure.legend(loc="outside lower center", ncols=2, title=f"With 95% intervals{cut}")
    return figure
