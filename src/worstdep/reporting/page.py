"""A result as HTML: report.html, one page with everything in it, and a short form for notebooks."""

import base64
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from worstdep import validate
from worstdep.copulas.boxes import Boxes
from worstdep.engine.question import default_settings
from worstdep.errors import InputError
from worstdep.files.writing import write_atomically
from worstdep.problem.spec import Spec
from worstdep.reporting import assumptions, findings, headline, remarks, tables
from worstdep.reporting.evidence import evidence
from worstdep.reporting.labels import tail_means_of
from worstdep.reporting.plots import mass
from worstdep.reporting.plots.break_even import break_even_figure, has_curves
from worstdep.reporting.plots.ladder import ladder_figure
from worstdep.reporting.plots.results import output_figure, scan_figure
from worstdep.reporting.plots.size import size_figure
from worstdep.reporting.plots.style import render
from worstdep.reporting.plots.surrogate import surrogate_figure
from worstdep.reporting.plots.tail_means import tail_means_figure
from worstdep.reporting.plots.vines import vine_figure
from worstdep.reporting.statement import statement
from worstdep.reporting.templates import fill
from worstdep.results.details import details_of
from worstdep.results.record import Record, as_record

FILE = "report.html"
_SCATTERS = 3
_DRAWN_INPUTS = 15  # of a vine


class Run(NamedTuple):
    """What the command line knows of a run, beyond its result."""

    problem: Spec
    config: str
    id: str


def report(result: Record, path: str | os.PathLike[str]) -> Path:
    """Write a result as one HTML page that needs no other file.

    Parameters
    ----------
    result : Result
        From a method, or from `load_result`.
    path : str or path
        The page, ending in .html, or a folder for report.html. An earlier page there is replaced.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> import worstdep as wd
    >>> result = wd.grid(wd.load_case("portfolio_d3"), points=5, n=2000)
    >>> wd.report(result, "worst").as_posix()
    'worst/report.html'
    """
    result = as_record(result)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name an HTML file or a folder, not {validate.show(path)}.")
    target = Path(path).expanduser()
    if target.is_dir() or not (target.suffix or target.exists()):
        target /= FILE
    elif target.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"The report is an HTML page, so {target} is no name for it. End it in .html, or name a folder."
        )
    write_atomically(target, page(result).encode())
    return target


def page(result: Record, run: Run | None = None) -> str:
    problem = None if run is None else run.problem
    surrogate = details_of(result).get("surrogate")
    return fill(
        __package__,
        "report.html",
        [_settings(result), run and json.loads(run.config)],
        **_opening(result),
        **_dependence(result, problem),
        run=run,
        python_call=_python_call(result),
        other_notes=headline.other_notes(result),
        meanings=tables.meanings(result),
        estimator=remarks.estimator(result),
        settling=remarks.settling(result),
        evidence=evidence(result),
        size_image=_image(size_figure(result)) if "size" in result.details else None,
        bound=remarks.bound(result),
        output_image=_image(output_figure(result)),
        tail_means=tables.tail_mean_rows(result),
        tail_means_image=_image(tail_means_figure(result)) if tail_means_of(result) else None,
        scan_image=_image(scan_figure(result)) if result.method["name"] == "scan" else None,
        surrogate_image=_image(surrogate_figure(surrogate)) if surrogate and surrogate["real"] else None,
        marginals=assumptions.marginal_rows(result, problem),
        files=assumptions.file_rows(details_of(result).get("files", [])),
        assumptions=assumptions.statements(result, problem),
    )


def in_a_notebook(result: Record) -> str:
    return fill(__package__, "notebook.html", _settings(result), **_opening(result))


def _python_call(result: Record) -> str:
    settings = {"n": result.n, "seed": result.seed} | result.method
    name = str(settings.pop("name"))
    start = f"{name}(problem" if default_settings(name) else f"run(problem, {name}"
    start = "evaluate(problem, copula" if name == "evaluate" else start
    given = [f"{key}={value!r}" for key, value in settings.items() if value is not None and key[0] != "_"]
    return f"wd.{start}, {', '.join(given)})"


def _settings(result: Record) -> list[Any]:
    """All parts of a result in which the user may have named a file."""
    details = details_of(result)
    return [result.case, result.method, details.get("files"), details.get("surrogate")]


def _opening(result: Record) -> dict[str, Any]:
    return {
        "result": result,
        "terms": remarks.TERMS,
        "question": headline.question(result),
        "decision": statement(result),
        "drivers": headline.drivers(result),
        "findings": findings.findings(result),
        "ranking": findings.ranking_rows(result),
        "break_even_image": _image(break_even_figure(result)) if has_curves(result) else None,
        "next_step": headline.next_step(result),
        "warnings": headline.warnings(result),
        "ladder": tables.ladder_rows(result),
        "further": tables.further_risk_rows(result),
        "footnotes": tables.ladder_footnotes(result),
        "ladder_image": _image(ladder_figure(result)),
        "vine_against_copula": remarks.vine_against_copula(result),
        "surrogate": remarks.surrogate(result),
    }


def _dependence(result: Record, problem: Spec | None) -> dict[str, Any]:
    drawn, names, vine = mass.layers(result), result.dependence.names, result.vine
    scatters = [
        {"label": ", ".join(names[j] for j in pair), "image": _image(mass.pair_figure(result, drawn, pair, problem))}
        for pair in mass.pairs_that_matter(result, drawn, problem)[:_SCATTERS]
    ]
    vine_image = None
    if vine and vine.pairs and len({i for edge in vine.structure.edges for i in edge.pair}) <= _DRAWN_INPUTS:
        vine_image = _image(vine_figure(vine))
    apart = len(drawn) > 1
    return {
        "boxes": isinstance(result.dependence, Boxes),
        "inputs_image": _image(mass.inputs_figure(result, drawn, problem)) if apart and len(names) > 2 else None,
        "scatters": scatters,
        "vine_title": remarks.vine_title(result),
        "pairs": tables.pair_rows(result),
        "vine_image": vine_image,
    }


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()
