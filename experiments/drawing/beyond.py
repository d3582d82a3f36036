"""The figures that go beyond the paper."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from experiments.library import Library
from worstdep.reporting.labels import RUNGS, axis_title
from worstdep.reporting.plots.break_even import draw_correlations, draw_share
from worstdep.reporting.plots.ladder import WORST_RANGE, draw_interval, draw_ladder
from worstdep.reporting.plots.style import BLACK, BLUE, COLOURS, GREEN, MARKERS, ORANGE, RED, text
from worstdep.results.result import Result


def ladders(library: Library) -> Figure:
    results = library.under("fig16")
    order = sorted(results, key=lambda name: (name.rstrip("0123456789"), len(name)))
    figure = Figure(figsize=(11.5, 7.6))
    for ax, name in zip(figure.subplots(3, 3, gridspec_kw={"hspace": 0.1, "wspace": 0.08}).flat, order, strict=True):
        draw_ladder(ax, results[name])
        ax.set_title(name + " (synthetic)" * (name == "industrial"), pad=13, weight="bold")
    marks = [
        ("A vine", BLUE, "o", BLUE),
        ("Any copula", RED, "o", RED),
        ("* Violates the constraints", RED, "o", "white"),
        ("No copula passes this", GREEN, "D", GREEN),
    ]
    handles = [
        Line2D([], [], ls="", marker=mark, color=edge, mfc=face, label=label) for label, edge, mark, face in marks
    ]
    figure.legend(
        handles=[*handles, Patch(fc=(ORANGE, 0.2), ec=(ORANGE, 0.5), label=WORST_RANGE)],
        loc="outside lower center",
        ncols=5,
        title=f"Lower is worse. Bars are sampling errors (95%) under one dependence, at n = {results[order[0]].n:,}. "
        "The synthetic case is near its limit by construction.",
    )
    return figure


def explained(library: Library) -> Figure:
    results, figure = library.under("fig18"), Figure(figsize=(9.5, 6.2))
    for row, result in zip(figure.subfigures(len(results), squeeze=False)[:, 0], results.values(), strict=True):
        share, correlations, ranking = row.subplots(1, 3)
        correlations.sharey(share)
        draw_share(share, result)
        draw_correlations(correlations, result)
        _draw_ranking(ranking, result)
        share.set_ylabel(axis_title(result))
        row.suptitle(f"{result.case['name']}, with a limit of {result.case['limit']:g}. Lower is worse", weight="bold")
    return figure


def _by_budget(library: Library, method: str) -> list[list[Result]]:
    budgets = dict.fromkeys(name.split("/")[0] for name in library.under(f"fig17/{method}"))
    return [library.seeds(f"fig17/{method}/{budget}") for budget in budgets]


def effort(library: Library) -> Figure:
    figure = Figure(figsize=(7.6, 3.7))
    axes = figure.subplots(1, 2)
    for k, method in enumerate(("grid", "greedy", "refine", "rearrange", "emulate")):
        runs = _by_budget(library, method)
        calls = np.array([[r.model_calls for r in seeds] for seeds in runs])
        # The value of `emulate` rests on its surrogate, and the mild end of its interval on real runs.
        values = np.array([[r.interval[1] if method == "emulate" else r.value for r in seeds] for seeds in runs])
        label = "Emulate, as its real runs confirm" if method == "emulate" else RUNGS[method]
        for ax in axes[: 1 if method in ("rearrange", "emulate") else 2]:
            x = np.median(calls, axis=1)
            ax.fill_between(x, values.min(axis=1), values.max(axis=1), color=COLOURS[k], alpha=0.2, lw=0)
            ax.plot(
                x,
                np.median(values, axis=1),
                color=COLOURS[k],
                marker=MARKERS[k],
                label=label if ax is axes[0] else None,
            )
    first = _by_budget(library, "rearrange")[0]
    for ax, title in zip(axes, ("All methods", "The vine searches, enlarged"), strict=True):
        ax.axhline(
            float(np.mean([r.baseline.value for r in first])),
            color=BLACK,
            lw=1,
            ls="--",
            label="Independence" if ax is axes[0] else None,
        )
        ax.set(xscale="log", xlabel="Model calls", ylabel="Median, checked on fresh points", title=title)
        ax.grid()
    figure.suptitle(
        f"{first[0].case['name']}, n = {first[0].n:,}: the median of {len(first)} seeds, and their range", size=10
    )
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _draw_ranking(ax: Axes, result: Result) -> None:
    """A hollow mark was only screened."""
    rows = result.details["ranking"][:12]
    for place, row in enumerate(rows):
        draw_interval(ax, row["value"], row["interval"], place, BLUE, filled=row["searched"])
    draw_interval(ax, result.value, result.interval, len(rows), RED)
    if (limit := result.case.get("limit")) is not None:
        ax.axvline(limit, color=BLACK, ls="--", lw=1)
    ax.set_yticks(range(len(rows) + 1), [*(text(row["input"], 16) for row in rows), "none"])
    ax.set(ylim=(len(rows) + 0.5, -0.5), ylabel="Independent of the rest", xlabel="Worst case found")
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.grid(axis="y")
