"""report.html: one page with everything in it."""

import base64
from importlib import resources
from itertools import combinations
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from worstdep.problem.spec import Spec
from worstdep.results import summary
from worstdep.results.plots import results
from worstdep.results.plots.style import render
from worstdep.results.plots.vines import vine_figure
from worstdep.results.result import Result

_SCATTER_POINTS, _SCATTER_PAIRS = 2000, 3
_DRAWN_INPUTS = 15


def report(result: Result, problem: Spec, config: str, run_id: str) -> str:
    template = resources.files("worstdep.results").joinpath("report.html").read_text(encoding="utf-8")
    vine, knowledge = summary.worst_vine(result)[0], problem.knowledge
    drawn = vine.pairs and len({i for edge in vine.structure.edges for i in edge.pair}) <= _DRAWN_INPUTS
    said = knowledge.statements()
    return (
        jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        .from_string(template)
        .render(
            result=result,
            verdict=summary.verdict_words(result),
            ladder=summary.ladder_rows(result),
            vine_value=summary.vine_value(result),
            footnote=summary.footnote(result),
            pairs=summary.pair_rows(result),
            margins=[
                ["Input", "Distribution"],
                *([name, m.label] for name, m in zip(problem.names, problem.margins, strict=True)),
            ],
            said=said,
            knowledge=knowledge,
            risk=problem.risk,
            config=config,
            run_id=run_id,
            ladder_image=_image(results.ladder_figure(result)),
            output_image=_image(results.output_figure(result)),
            scan_image=_image(results.scan_figure(result)) if result.method["name"] == "scan" else None,
            vine_image=_image(vine_figure(vine)) if drawn else None,
            scatters=_scatters(result, problem),
        )
    )


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()


def _scatters(result: Result, problem: Spec) -> list[dict[str, Any]]:
    """The pairs that matter: those whose removal costs most if that was measured, else the most dependent."""
    uniforms, taus = result.dependence.sample(_SCATTER_POINTS), np.array(result.tau_matrix)
    inputs, names = problem.to_inputs(uniforms), problem.names
    details = summary.worst_vine(result)[1]
    gains = {tuple(item["pair"]): item["gain"] for item in details.get("contributions", [])}
    pairs = [
        p for p in combinations(range(len(names)), 2) if taus[p] and not any(problem.margins[j].constant for j in p)
    ]
    pairs.sort(key=lambda p: (-gains.get((names[p[0]], names[p[1]]), 0), -abs(taus[p])))
    return [
        {
            "label": problem.space.label((a, b)),
            "image": _image(
                results.pair_figure((names[a], names[b]), inputs[:, [a, b]], uniforms[:, [a, b]], taus[a, b])
            ),
        }
        for a, b in pairs[:_SCATTER_PAIRS]
    ]
