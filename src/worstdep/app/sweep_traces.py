"""The figure that compares the methods of a sweep: the worst value so far, against the model calls made."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from worstdep.app.answers import Answer
from worstdep.app.sweep_curves import Job, Swept
from worstdep.app.sweep_plot import risk_title
from worstdep.reporting.plots.style import COLOURS, DASHES, log_axis, styled, text

_MOST_PANELS = 9
_KEY = "A line for each seed, as the search saw it. Dots: the final check (95%), at all the calls made"


def compares_methods(swept: Sequence[Swept], jobs: Sequence[Job]) -> bool:
    return any(each.key.startswith("method") for each in swept) and any(job.answer and job.answer.trace for job in jobs)


@styled
def traces_figure(swept: Sequence[Swept], jobs: Sequence[Job]) -> Figure:
    """The method and its settings give the colours, and any other setting but the seed gives the panels."""
    panels: dict[str, list[tuple[str, Answer]]] = defaultdict(list)
    for job in jobs:
        labels = {each.key: each.equals(each.of(job)) for each in swept if each.key != "seed"}
        method = ", ".join(labels.pop(key) for key in list(labels) if key.startswith("method"))
        if job.answer and job.answer.trace:
            panels[", ".join(labels.values())].append((method, job.answer))
    methods = dict.fromkeys(method for runs in panels.values() for method, _ in runs)
    styles: dict[str, dict[str, Any]] = {
        method: {"color": COLOURS[k % len(COLOURS)], "ls": DASHES[k // len(COLOURS) % len(DASHES)]}
        for k, method in enumerate(methods)
    }
    count = min(len(panels), _MOST_PANELS)
    columns = math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(3 + 3.5 * columns, 1 + 3 * rows))
    for k, (title, runs) in enumerate(list(panels.items())[:count], 1):
        ax = figure.add_subplot(rows, columns, k)
        for method, answer in runs:
            _draw(ax, answer, styles[method])
        ax.set(title=text(title, 50), xlabel="Model calls", ylabel=risk_title([answer for _, answer in runs]))
        log_axis(ax, "x")
    if count < len(panels):
        figure.suptitle(f"The first {count} of {len(panels)} panels")
    handles = [Line2D([], [], label=text(method, 40), **style) for method, style in styles.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=2 + columns, title=_KEY, title_fontsize=8)
    return figure


def _draw(ax: Axes, answer: Answer, style: dict[str, Any]) -> None:
    calls, values = zip(*answer.trace, strict=True)
    ax.plot([*calls, answer.model_calls], [*values, values[-1]], drawstyle="steps-post", lw=1, alpha=0.7, **style)
    ax.plot([answer.model_calls] * 2, answer.interval, color=style["color"], lw=1)
    ax.plot(answer.model_calls, answer.value, "o", color=style["color"])
