"""Figures 3 to 5 and 7 to 10: the paper's searches."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from experiments.library import Library
from worstdep.copulas.families import GAUSSIAN
from worstdep.copulas.vine import Vine
from worstdep.reporting.plots.results import draw_scan
from worstdep.reporting.plots.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED, SKY
from worstdep.results.result import Estimate, Result, risk_of

_FAMILY_SETS = {
    "both": ("Gaussian and Clayton", RED, "o"),
    "gaussian": ("Gaussian", GREEN, "s"),
    "clayton": ("Clayton", BLUE, "D"),
}


def _title(result: Result) -> str:
    return f"{result.case['name']}, n = {result.n:,}"


def _level(ax: Axes, estimate: Estimate | Result, colour: str, label: str, dash: str = "-") -> None:
    ax.axhline(estimate.value, color=colour, label=label, lw=1.1, ls=dash)
    ax.axhspan(*estimate.interval, color=colour, alpha=0.13, lw=0)


def _point(ax: Axes, x: float, value: float, interval: Any, **style: Any) -> None:
    ax.errorbar(x, value, [[value - interval[0]], [interval[1] - value]], capsize=3, ls="", **style)


def scan(result: Result) -> Figure:
    figure = Figure(figsize=(5.4, 3.7))
    ax = figure.subplots()
    draw_scan(ax, result)
    ax.set_title(f"{_title(result)}; bands are 95% intervals")
    ax.legend()
    ax.grid()
    return figure


def matrix(library: Library) -> Figure:
    grid = library["fig07/grid/0"]
    record = grid.details["grids"][0]
    values, figure = np.array(record["values"]), Figure(figsize=(7.2, 6))
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    minima = (
        ("grid", "Grid minimum", BLUE, "s"),
        ("greedy", "Greedy minimum", RED, "D"),
        ("corners", "Fréchet-Hoeffding minimum", GREEN, "^"),
    )
    # The three searches use different vines, so each point is placed by the ordinary taus that its vine implies.
    base = Vine.from_dict(grid.dependence.to_dict())
    pairs = [(base.names.index(edge["pair"][0]), base.names.index(edge["pair"][1])) for edge in record["edges"]]
    implied = np.array(
        [
            base.with_copulas({p: GAUSSIAN.at(t) for p, t in zip(pairs, taus, strict=True)}).tau_matrix()
            for taus in record["taus"]
        ]
    )
    for a, b in pairs:
        ax, points = axes[b - 1, a], np.column_stack([implied[:, a, b], values])
        ax.scatter(*points.T, s=5, color=SKY, lw=0, label=f"{len(values)} LHS points")
        hull = ConvexHull(points).vertices
        ax.plot(*points[[*hull, hull[0]]].T, color=BLUE, ls=":", lw=1, label="Their convex hull")
        _point(ax, 0, grid.baseline.value, grid.baseline.interval, color=BLACK, marker="o", label="Independence")
        for name, label, colour, marker in minima:
            result = library[f"fig07/{name}/0"]
            _point(
                ax,
                result.tau_matrix[a][b],
                result.value,
                result.interval,
                color=colour,
                marker=marker,
                mfc="none",
                ms=6,
                label=f"{label}: {result.value:.1f}".replace(": -", ": \N{MINUS SIGN}"),
            )
            for end in result.interval:
                ax.axhline(end, color=colour, ls=":", lw=0.5)
        ax.set(xlabel=f"Kendall's τ of (X{a + 1}, X{b + 1})", ylabel="Median of the output" if a == 0 else "")
        ax.tick_params(labelbottom=True)
    axes[0, 1].set_axis_off()
    title = f"{_title(grid)}\nBars and dotted levels: 95% intervals"
    axes[0, 1].legend(*axes[0, 0].get_legend_handles_labels(), loc="center", title=title)
    return figure


def _best(iteration: dict[str, Any]) -> dict[str, Any]:
    return dict(min(iteration["candidates"], key=lambda candidate: candidate["value"]))


def _minima(ax: Axes, result: Result, colour: str, marker: str, label: str, shift: float = 0) -> None:
    """Each iteration's minimum as the search saw it, hollow if the stopping rule refused it, and the final check."""
    steps = result.details["iterations"]
    ax.plot(np.arange(len(steps)) + shift, [_best(step)["value"] for step in steps], color=colour, lw=1)
    for k, step in enumerate(steps):
        face = "white" if step["selected"] is None else colour
        _point(
            ax,
            k + shift,
            _best(step)["value"],
            step["interval"],
            color=colour,
            marker=marker,
            mfc=face,
            label=label if k == 0 else None,
        )


def _finish(figure: Figure, ax: Axes, result: Result, labels: list[str], title: str) -> Figure:
    ax.set_xticks(range(len(labels)), labels)
    ax.set(
        xlabel="Iteration k",
        ylabel=f"{risk_of(result).label.capitalize()} of the output",
        title=title,
        xlim=(-0.5, len(labels) - 0.5),
    )
    note = "Bars and bands: 95% intervals. Hollow: not selected, so the search stopped."
    figure.legend(loc="outside lower center", ncols=2, title=note, title_fontsize=8)
    return figure


def iterations(greedy: Result, grid: Result, title: str = "") -> Figure:
    figure, steps = Figure(figsize=(6, 4.8)), greedy.details["iterations"]
    ax = figure.subplots()
    _level(ax, greedy.baseline, BLACK, "Known pairs only" if greedy.case.get("dependence") else "Independence")
    _level(
        ax,
        grid,
        BLUE,
        f"Grid of {len(grid.details['grids'][0]['values']):,} points, {grid.model_calls / 1e6:,.0f} million calls",
        "--",
    )
    for k, step in enumerate(steps):
        values = [candidate["value"] for candidate in step["candidates"]]
        ax.scatter(
            k + np.linspace(0.08, 0.3, len(values)),
            values,
            s=6,
            color=GREY,
            lw=0,
            label="Each candidate pair's minimum" if k == 0 else None,
        )
    _minima(ax, greedy, RED, "o", f"Greedy, {greedy.model_calls / 1e6:,.0f} million calls")
    if (limit := greedy.case.get("limit")) is not None:
        ax.axhline(limit, color=ORANGE, ls="-.", label="Limit")
    return _finish(
        figure,
        ax,
        greedy,
        [f"{k}\n{', '.join(_best(step)['pair'])}" for k, step in enumerate(steps)],
        title or _title(greedy),
    )


def industrial(library: Library) -> Figure:
    greedy = library["fig10/greedy/0"]
    title = (
        f"{_title(greedy)}. A synthetic stand-in:\nnear the paper's numbers by construction, and no evidence for them"
    )
    return iterations(greedy, library["fig10/grid/0"], title)


def families(library: Library) -> Figure:
    figure, mixed = Figure(figsize=(6, 4.6)), library["fig09/both/0"]
    ax = figure.subplots()
    _level(ax, mixed.baseline, BLACK, "Independence")
    for shift, (name, (label, colour, marker)) in zip((-0.08, 0, 0.08), _FAMILY_SETS.items(), strict=True):
        _minima(ax, library[f"fig09/{name}/0"], colour, marker, label, shift)
    chosen = [_best(step)["family"].split()[0].capitalize() for step in mixed.details["iterations"]]
    count = max(len(library[f"fig09/{name}/0"].details["iterations"]) for name in _FAMILY_SETS)
    _finish(figure, ax, mixed, [f"{k}\n{''.join(chosen[k : k + 1])}" for k in range(count)], _title(mixed))
    ax.set_xlabel("Iteration k, and the best family when both are tried")
    return figure
