"""A whole result in one figure."""

from matplotlib.figure import Figure, SubFigure

from worstdep.reporting.labels import axis_title, found_label
from worstdep.reporting.plots import break_even, mass
from worstdep.reporting.plots.ladder import draw_ladder, ladder_height
from worstdep.reporting.plots.results import draw_output, draw_scan
from worstdep.reporting.plots.size import size_figure
from worstdep.reporting.plots.style import render, styled, text
from worstdep.reporting.plots.surrogate import draw_predictions
from worstdep.reporting.statement import statement
from worstdep.reporting.tables import mark_key
from worstdep.results.details import details_of
from worstdep.results.record import Record, as_record

_WIDTH, _LOWER_HEIGHT = 7.0, 3.5  # inches
_SCREEN_DPI = 110


class _Figure(Figure):
    """Shows itself in a notebook, also if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


@styled
def plot(result: Record) -> Figure:
    """Draw a result: the risk under each dependence found, the output's tail, and the dependence itself.

    Parameters
    ----------
    result : Result
        From a method, or from `load_result`.

    Returns
    -------
    matplotlib.figure.Figure
        It is not registered with pyplot. Save it with its `savefig`, or let a notebook show it.

    Examples
    --------
    >>> import worstdep as wd
    >>> result = wd.grid(wd.load_case("portfolio_d3"), points=5, n=2000)
    >>> wd.plot(result).savefig("worst.png")
    """
    result = as_record(result)
    if "size" in result.details:
        return size_figure(result)
    heights = [ladder_height(result), _LOWER_HEIGHT]
    figure = _Figure(figsize=(_WIDTH, sum(heights) + 0.3), dpi=_SCREEN_DPI)
    figure.suptitle(f"{text(result.case['name'], 50)}: {statement(result).title.lower().rstrip('.')}", size=11)
    places = figure.add_gridspec(2, 2, height_ratios=heights)
    top = figure.add_subfigure(places[0, :])
    draw_ladder(ax := top.subplots(), result)
    ax.set_title(mark_key(result), size=8, loc="left", pad=14)
    if ax.get_legend_handles_labels()[0]:
        top.legend(loc="outside lower center")
    if break_even.has_curves(result):
        share, correlations = figure.add_subfigure(places[1, :]).subplots(1, 2, sharey=True)
        break_even.draw_share(share, result)
        break_even.draw_correlations(correlations, result)
        share.set_ylabel(text(axis_title(result), 40))
        return figure
    left = figure.add_subfigure(places[1, 0])
    draw_output(left.subplots(), result)
    left.legend(loc="outside lower center", ncols=2, columnspacing=1)
    _draw_the_cause(figure.add_subfigure(places[1, 1]), result)
    return figure


def _draw_the_cause(panel: SubFigure, result: Record) -> None:
    if (surrogate := details_of(result).get("surrogate")) is not None:
        draw_predictions(panel.subplots(), surrogate)
        panel.legend(loc="outside lower center", ncols=2, fontsize=7.5, columnspacing=0.8)
    elif result.method["name"] == "scan":
        draw_scan(panel.subplots(), result)
        panel.legend(loc="outside lower center", ncols=2, columnspacing=1)
    elif pairs := mass.pairs_that_matter(result, drawn := mass.layers(result)):
        mass.draw_pair(ax := panel.subplots(), result, drawn, pairs[0])
        ax.set_title(f"{found_label(result)}, as normal scores")
        mass.add_legend(panel, ax, columns=1)
