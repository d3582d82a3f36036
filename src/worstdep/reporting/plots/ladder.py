"""The risk under each dependence found, and where the true worst case lies."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from worstdep.problem.risk import Probability
from worstdep.reporting.labels import (
    EXACT_BOUND,
    OVER_ALL_COPULAS,
    Step,
    answer,
    axis_title,
    bound_text,
    digits_of,
    exact_bound,
    is_evaluation,
    steps,
)
from worstdep.reporting.plots.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED, WIDTH, log_axis, styled, text
from worstdep.results.record import Record, risk_of

WORST_RANGE = "The true worst case lies in here"
_LOG_RATIO = 30  # between probabilities, from which on their axis is logarithmic
_FAR = 4  # a bound that lies so many times the range of the values away is drawn at the edge
_MARGIN = 0.08
_ARROW_ROW = 0.5  # between the first two rows


def draw_interval(
    ax: Axes, value: float, interval: tuple[float, float], row: float, colour: str, filled: bool = True, mark: str = "o"
) -> None:
    ax.plot(interval, [row, row], color=colour, marker="|", ms=7)
    ax.plot(value, row, mark, color=colour, mfc=colour if filled else "white")


def draw_ladder(ax: Axes, result: Record) -> None:
    """A hollow mark violates the constraints, and a square rests on a surrogate. The true worst case lies in the
    shaded band, which runs off the panel where no bound ends it."""
    every, shown = steps(result), digits_of(result)
    _set_scale(ax, result)
    for row, step in enumerate(every):
        ends = (_inside(ax, step.interval[0]), _inside(ax, step.interval[1]))
        mark = _mark(ax, step.value, "s" if step.on_surrogate else "o")
        draw_interval(ax, _inside(ax, step.value), ends, row, _colour(step), step.honours, mark)
        _write_beside(ax, shown(step.value), row)
    names = [step.marked_label for step in every]
    if (exact := exact_bound(result)) is not None:
        ax.plot(_inside(ax, exact), len(names), _mark(ax, exact, "D"), color=GREEN, mfc="white", clip_on=False)
        _write_beside(ax, shown(exact, -risk_of(result).sign), len(names))
        names.append(EXACT_BOUND)
    if (bound := result.outer_bound) is not None:
        ax.plot(_inside(ax, bound), len(names), _mark(ax, bound, "D"), color=GREEN, clip_on=False)
        _write_beside(ax, bound_text(result), len(names))
        names.append("Outer bound")
    _draw_range_of_the_worst(ax, result)
    if (limit := result.case.get("limit")) is not None:
        ax.axvline(limit, color=BLACK, ls="--", lw=1)
        ax.annotate("limit", (limit, 1), xycoords=("data", "axes fraction"), ha="center", va="bottom", size=8)
    ax.set_yticks(range(len(names)), names)
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=text(axis_title(result), 52))
    ax.grid(axis="y")


def ladder_height(result: Record) -> float:
    return 1.35 + 0.27 * (len(steps(result)) + (result.outer_bound is not None) + (exact_bound(result) is not None))


@styled
def ladder_figure(result: Record) -> Figure:
    figure = Figure(figsize=(WIDTH, ladder_height(result)))
    draw_ladder(ax := figure.subplots(), result)
    if ax.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center")
    return figure


def _draw_range_of_the_worst(ax: Axes, result: Record) -> None:
    if not answer(result).honours or result.details.get("one_copula") or is_evaluation(result):
        return
    sign, bound = risk_of(result).sign, result.outer_bound
    attained = sign * max(sign * end for end in result.interval)  # with a surrogate, the end that rests on real runs
    label = WORST_RANGE
    if bound is None or math.isinf(bound):
        bound, label = -sign * math.inf, f"{WORST_RANGE}, or anywhere beyond"
    if _inside(ax, bound) != bound:
        edge, start = ((_inside(ax, end), _ARROW_ROW) for end in (bound, attained))
        ax.annotate("", edge, start, arrowprops={"arrowstyle": "-|>", "color": ORANGE, "shrinkA": 0, "shrinkB": 1})
    ax.axvspan(_inside(ax, attained), _inside(ax, bound), fc=(ORANGE, 0.2), ec=(ORANGE, 0.5), lw=0.8, label=label)


def _set_scale(ax: Axes, result: Record) -> None:
    """Fixes the range, so that what is infinite or far away can be drawn at its edge."""
    every, limit, bound = steps(result), result.case.get("limit"), result.outer_bound
    numbers = [x for step in every for x in (step.value, *step.interval) if math.isfinite(x)]
    if limit is not None:
        numbers.append(limit)
    numbers = numbers or [0.0]
    if isinstance(risk_of(result), Probability):
        marks = [x for x in (*(step.value or step.interval[1] for step in every), limit, bound) if x]
        if marks and max(marks) > _LOG_RATIO * min(marks):
            ax.set_xlim(min(marks) / 3, 3 * max(marks))
            log_axis(ax, "x")
            return
    low, high = min(numbers), max(numbers)
    if bound is not None and low - _FAR * (high - low) <= bound <= high + _FAR * (high - low):
        low, high = min(low, bound), max(high, bound)
    padding = _MARGIN * (high - low or abs(high) or 1)
    ax.set_xlim(low - padding, high + padding)
    ax.xaxis.set_major_locator(MaxNLocator(4 if max(abs(low), abs(high)) < 1e4 else 3))


def _inside(ax: Axes, value: float) -> float:
    low, high = ax.get_xlim()
    return min(max(value, low), high)


def _mark(ax: Axes, value: float, usual: str) -> str:
    low, high = ax.get_xlim()
    return "<" if value < low else ">" if value > high else usual


def _colour(step: Step) -> str:
    if step.name in ("middle", "baseline", "assumed"):
        return BLACK
    if step.on_surrogate:
        return GREY
    return RED if step.name in (*OVER_ALL_COPULAS, "emulate") else BLUE


def _write_beside(ax: Axes, number: str, row: int) -> None:
    ax.annotate(
        number.replace("-", "\N{MINUS SIGN}"), (1.03, row), xycoords=("axes fraction", "data"), va="center", size=8
    )
