"""The figure of a sweep: the risk against the swept setting, with the verdict at each value in a strip below."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator
from scipy import special

from worstdep.app.answers import Answer, footnotes
from worstdep.app.sweep_curves import OWN_SCALES, Curve, Layout, Point, Swept, public
from worstdep.problem.risk import Probability
from worstdep.reporting.labels import capitalised
from worstdep.reporting.plots.style import BLACK, BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, log_axis, styled, text

_COLOURS = (BLUE, PINK, SKY, ORANGE, GREEN, RED)  # those of the verdicts last
_MOST_PANELS = 12
_MOST_ROWS = 12  # of a strip of verdicts that are labelled
_MOST_TICKS, _MOST_MARKERS = 9, 25
_LOG_RATIO = 30  # between probabilities, from which on their axis is logarithmic
_FAR = 3  # a bound that lies so many times the range of the values away is drawn at the edge
_DODGE = 0.4  # of the room between two names on an axis, over which the colours spread
_MIXED = "seeds disagree"
_VERDICTS: dict[str, dict[str, Any]] = {
    "broken": {"marker": "X", "color": RED, "mec": "none", "ms": 7.5},
    "broken*": {"marker": "x", "color": RED},
    _MIXED: {"marker": "d", "color": GREY},
    "open": {"marker": "o", "color": ORANGE, "mfc": "white", "mew": 1.3},
    "holds": {"marker": "s", "color": GREEN, "mfc": "white", "mew": 1.3},
    "proven": {"marker": "s", "color": GREEN},
}


class _Series(NamedTuple):
    """One of the numbers that each job has."""

    label: str
    number: str  # its field in an Answer
    interval: str | None  # the field of its interval
    colour: str  # unless colours tell curves apart
    style: dict[str, Any]


_BASELINE = _Series("Baseline", "baseline", "baseline_interval", GREY, {"ls": ":", "marker": "o", "mfc": "white"})
_WORST = _Series("Worst found", "value", "interval", RED, {"ls": "-", "marker": "o"})
_BOUND = _Series("Outer bound", "outer_bound", None, BLUE, {"ls": "--", "marker": "D", "mfc": "none", "lw": 1})
_LIMIT: dict[str, Any] = {"color": BLACK, "ls": "-.", "lw": 1}
_LIMIT_AT_A_NAME: dict[str, Any] = {"color": BLACK, "ls": "none", "marker": "_", "ms": 14}


@styled
def sweep_figure(layout: Layout) -> Figure:
    """A grid of panels, each with its curves above a strip of their verdicts. Sizes are in inches."""
    coloured = _coloured(layout)
    every = _panels(layout, coloured)
    panels = dict(list(every.items())[:_MOST_PANELS])
    colours = _colours(coloured)
    series = [_WORST] if len(colours) > len(_COLOURS) else [_BASELINE, _WORST, _BOUND]
    columns = {1: 1, 2: 2, 4: 2}.get(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    judged = max(sum(bool(curve.judged) for curve in curves) for curves in panels.values())
    strip = 0.1 + 0.16 * min(judged, _MOST_ROWS) if judged else 0
    height = 3.0 if columns == 1 else 2.3
    figure = Figure(figsize=((6.5, 8, 10.5)[columns - 1], 0.9 + rows * (height + strip + 0.7)))
    grid = figure.add_gridspec(rows, columns)
    for k, ((title, *_), curves) in enumerate(panels.items()):
        cell = grid[divmod(k, columns)]
        if strip:
            both: Any = cell.subgridspec(2, 1, height_ratios=(height, strip), hspace=0).subplots(sharex=True)
            ax, below = both
            _draw_verdicts(below, curves, coloured)
        else:
            ax = below = figure.add_subplot(cell)
        _set_x(below, layout, columns)
        _draw_panel(ax, curves, layout, coloured, colours, series)
        ax.set_title(text(title, 110 // columns))
    if len(every) > len(panels):
        figure.suptitle(f"The first {len(panels)} of {len(every)} panels")
    _add_legend(figure, layout, coloured, colours, series)
    return figure


def _coloured(layout: Layout) -> Swept | None:
    """The setting that colours tell apart. Cases have scales of their own, so they get panels, as do too many names."""
    fit = (o for o in layout.others if o.key not in OWN_SCALES and (o.is_numeric or len(o.places) <= len(_COLOURS)))
    return next(fit, None)


def _colours(coloured: Swept | None) -> dict[str, Any]:
    if coloured is None:
        return {}
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(coloured.places))) if coloured.is_numeric else _COLOURS
    return dict(zip(coloured.places, shades, strict=False))


def _panels(layout: Layout, coloured: Swept | None) -> dict[tuple[str, str], list[Curve]]:
    """The curves of each panel, by title and measure of risk. A probability and a quantile never share an axis."""
    panels: dict[tuple[str, str], list[Curve]] = defaultdict(list)
    apart = [other for other in layout.others if other is not coloured]
    for curve in layout.curves:
        names = {job.case for point in curve.points for job in point.jobs if job.answer}
        case = names.pop() if len(names) == 1 and not set(OWN_SCALES) & set(curve.at) else ""
        title = ", ".join(filter(None, [case, layout.label(curve, apart)]))
        for measure in dict.fromkeys(answer.risk.measure for answer in curve.answers):
            points = [p for p in curve.points if all(answer.risk.measure == measure for answer in p.answers)]
            panels[title, measure].append(Curve(curve.at, points))
    return panels


def _draw_panel(
    ax: Axes,
    curves: list[Curve],
    layout: Layout,
    coloured: Swept | None,
    colours: dict[str, Any],
    series: list[_Series],
) -> None:
    answers = [answer for curve in curves for answer in curve.answers]
    _set_y(ax, answers, series)
    joined = layout.is_numeric
    limits = {answer.limit for answer in answers}
    if len(limits) == 1 and (limit := answers[0].limit) is not None:
        ax.axhline(limit, **_LIMIT)
    for k, curve in enumerate(curves):
        x = np.array([point.place for point in curve.points], dtype=float)
        x += 0 if joined else _DODGE * ((k + 0.5) / len(curves) - 0.5)
        colour = colours.get(curve.at[coloured.key]) if coloured else None
        for each in series:
            shared = each is _BASELINE and coloured is not None and coloured.key.startswith("method")
            _draw_series(ax, x, curve.points, each, each.colour if colour is None or shared else colour, joined)
        if len(limits) > 1:
            y = [_median(answer.limit for answer in point.answers) for point in curve.points]
            ax.plot(x, y, **_LIMIT if joined else _LIMIT_AT_A_NAME)
    ax.grid(axis="y")


def _draw_series(ax: Axes, x: Any, points: list[Point], series: _Series, colour: Any, joined: bool) -> None:
    """Draws the median over the seeds, in a band that spans all their intervals. What lies off the scale, as an
    infinity does, is a triangle at the edge."""
    low, high = ax.get_ylim()
    y = np.array([_median(getattr(answer, series.number) for answer in point.answers) for point in points])
    band = np.clip([_span(point, series) for point in points], low, high).T
    style: dict[str, Any] = series.style | {"ms": 4 if len(x) <= _MOST_MARKERS else 1.5}
    if joined:
        ax.fill_between(x, *band, color=colour, alpha=0.18, lw=0)
    else:
        ax.vlines(x, *band, color=colour, lw=1)
        style["ls"] = "none"
    can_be_drawn = np.isfinite(y) & ((y > 0) | (ax.get_yscale() != "log"))
    ax.plot(x, np.where(can_be_drawn, y, np.nan), color=colour, **style)
    for off, edge, marker in ((y < low, low, "v"), (y > high, high, "^")):
        if off.any():
            face = series.style.get("mfc", colour)
            ax.plot(x[off], np.full(off.sum(), edge), marker, color=colour, mfc=face, clip_on=False, gid="off")


def _span(point: Point, series: _Series) -> tuple[float, float]:
    """The lowest and the highest end of a point's intervals."""
    intervals = [getattr(answer, series.interval) for answer in point.answers if series.interval]
    ends = [end for interval in intervals if interval for end in interval]
    return min(ends, default=math.nan), max(ends, default=math.nan)


def _median(numbers: Iterable[float | None]) -> float:
    known = [number for number in numbers if number is not None]
    return statistics.median(known) if known else math.nan


def _set_y(ax: Axes, answers: Sequence[Answer], series: list[_Series]) -> None:
    """Chooses the scale and the range of the risk's axis."""
    ax.set_ylabel(risk_title(answers))
    others = _finite(x for a in answers for x in (a.limit, a.baseline if _BASELINE in series else None))
    numbers = _finite(x for a in answers for x in (a.value, *a.interval)) + others or [0.0]
    bounds = _finite(answer.outer_bound for answer in answers if _BOUND in series)
    if isinstance(answers[0].risk, Probability):
        marks = _finite(a.value or a.interval[1] for a in answers) + others + bounds
        marks = [x for x in marks if x > 0]
        if marks and max(marks) > _LOG_RATIO * min(marks):
            ax.set_ylim(min(marks) / 2, 2 * max(marks))
            log_axis(ax, "y")
            return
    farthest = _FAR * (max(numbers) - min(numbers))
    numbers += [bound for bound in bounds if min(numbers) - farthest <= bound <= max(numbers) + farthest]
    padding = 0.06 * (max(numbers) - min(numbers) or abs(numbers[0]) or 1)
    ax.set_ylim(min(numbers) - padding, max(numbers) + padding)


def risk_title(answers: Sequence[Answer]) -> str:
    """The output's name and the risk's. Only the measure is named if its level or threshold is swept."""
    labels, quantities = {answer.risk.label for answer in answers}, {answer.quantity for answer in answers}
    label = labels.pop() if len(labels) == 1 else answers[0].risk.measure.replace("_", " ")
    quantity = quantities.pop() if len(quantities) == 1 else None
    return "\n".join(text(line, 36) for line in (quantity, capitalised(label)) if line)


def _finite(numbers: Iterable[float | None]) -> list[float]:
    return [number for number in numbers if number is not None and math.isfinite(number)]


def scale_of(places: Sequence[float]) -> str:
    """The scale on which ascending values lie most evenly: 0.001, 0.01, 0.1 are "log", and 0.9, 0.99, 0.999 "logit"."""
    x = np.array(places, dtype=float)
    scales = {"linear": x}
    if x[0] > 0 and x[-1] >= 8 * x[0]:
        scales["log"] = np.log(x)
    elif x[0] > 0 and x[-1] < 1 and 1 - x[0] >= 8 * (1 - x[-1]):
        scales["logit"] = special.logit(x)
    return min(scales, key=lambda scale: float(np.std(np.diff(scales[scale])) / np.ptp(scales[scale])))


def _set_x(ax: Axes, layout: Layout, columns: int) -> None:
    """Labels the swept setting's axis, with a tick at each value if there is room."""
    if (along := layout.along) is None:
        ax.set(xlim=(-1, 1), xticks=[])
        return
    answered = {point.text for curve in layout.curves for point in curve.points if point.answers}
    texts = [each for each in along.places if each in answered]
    places = [along.places[each] for each in texts]
    ax.set_xlabel(text(capitalised(along.title) if " " in along.title else along.title, 60))
    if along.is_numeric:
        ax.set_xscale(scale_of(places))
        spread = ax.xaxis.get_transform().transform(np.array(places, dtype=float))
        room = np.diff(spread).min() / np.ptp(spread) * (70 if columns == 1 else 38)  # in letters
        if len(places) > _MOST_TICKS or room < max(map(len, texts)) + 1:
            if ax.get_xscale() == "linear":
                ax.xaxis.set_major_locator(MaxNLocator(7 if columns == 1 else 4, steps=[1, 2, 5, 10]))
            return
        texts = [re.sub(r"(?<!\d)-", "\N{MINUS SIGN}", each) for each in texts]
    else:
        ax.set_xlim(places[0] - 0.5, places[-1] + 0.5)
        step = math.ceil(len(places) / _MOST_MARKERS)
        texts, places = texts[::step], places[::step]
    crowded = not along.is_numeric and len(texts) * max(map(len, texts)) > 70 / columns
    slanted: Any = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(places, [text(public(each)) for each in texts], **slanted)
    ax.xaxis.set_minor_locator(NullLocator())


def _verdict(point: Point) -> str:
    return _MIXED if len(point.words) > 1 else "".join(point.words)


def _draw_verdicts(ax: Axes, curves: list[Curve], coloured: Swept | None) -> None:
    judged = [curve for curve in curves if curve.judged]
    for row, curve in enumerate(judged):
        shrink = min(1.0, max(_MOST_MARKERS / len(curve.points), 0.5), max(_MOST_ROWS / len(judged), 0.5))
        for word, style in _VERDICTS.items():
            if x := [point.place for point in curve.points if _verdict(point) == word]:
                ax.plot(x, [row] * len(x), ls="none", **style | {"ms": shrink * style.get("ms", 5.5)})
    rows = range(0, len(judged), math.ceil(len(judged) / _MOST_ROWS) or 1)
    ax.set_yticks(rows, [text(public(judged[k].at[coloured.key]), 12) if coloured else "Verdict" for k in rows], size=8)
    ax.set_ylim(max(len(judged), 1) - 0.4, -0.6)
    if coloured and coloured.is_numeric:
        level: Any = {"rotation": 0, "ha": "right", "va": "center"}
        ax.set_ylabel(text(coloured.name, 16), size=8, **level if len(judged) < _MOST_ROWS / 2 else {})
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def _add_legend(
    figure: Figure, layout: Layout, coloured: Swept | None, colours: dict[str, Any], series: list[_Series]
) -> None:
    points = [point for curve in layout.curves for point in curve.points]
    answers = [answer for point in points for answer in point.answers]
    marks = " ".join(sorted({mark for answer in answers for mark in answer.marks}))
    handles: list[Any] = []
    for each in series:
        if any(getattr(answer, each.number) is not None for answer in answers):
            label = f"{each.label} {marks if each is _WORST else ''}"
            handles.append(Line2D([], [], label=label, ms=4, color=BLACK if colours else each.colour, **each.style))
    if any(answer.limit is not None for answer in answers):
        handles.append(Line2D([], [], label="Limit", **_LIMIT))
    if any(line.get_gid() == "off" for ax in figure.axes for line in ax.lines):
        handles.append(Line2D([], [], label="Off the scale", ls="none", marker="v", color=GREY))
    if coloured:
        texts = list(colours)
        named = dict.fromkeys(texts[round(k)] for k in np.linspace(0, len(texts) - 1, len(_COLOURS)))
        handles += [Patch(color=colours[each], label=text(coloured.equals(each), 30)) for each in named]
    used = {_verdict(point) for point in points}
    handles += [Line2D([], [], ls="none", label=word, **style) for word, style in _VERDICTS.items() if word in used]
    shape = "Bands" if layout.is_numeric else "Bars"
    spans = "span the seeds and their sampling errors (95%)" if layout.has_seeds else "are sampling errors (95%)"
    title = f"{shape} {spans}, not ranges for the worst case" + "".join(f"\n{line}" for line in footnotes(answers))
    longest = max(len(handle.get_label()) for handle in handles)
    columns = int(figure.get_figwidth() / (0.55 + 0.065 * longest))
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, title=title, fontsize=8, title_fontsize=8)
