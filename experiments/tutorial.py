"""`python -m experiments.tutorial`: makes the tutorial's own runs, and renews its printed output and its pictures."""

import re
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

from matplotlib.figure import Figure

from worstdep.app import config as configs
from worstdep.engine.session import Execution
from worstdep.files.writing import write_atomically
from worstdep.methods.solve import carry_out
from worstdep.problem.spec import Spec
from worstdep.reporting.plots import mass
from worstdep.reporting.plots.break_even import break_even_figure
from worstdep.reporting.plots.ladder import ladder_figure
from worstdep.reporting.plots.style import BLUE, render, styled
from worstdep.reporting.summary import summary
from worstdep.results.result import Result

PAGE = Path(__file__).parents[1] / "docs" / "tutorial.md"
_FILE = re.compile(r"^```yaml\n(# (\w+\.yaml)\n.*?)^```", re.MULTILINE | re.DOTALL)
_RUN = re.compile(r"(?P<head>^worstdep run (?P<words>[^\n]*)\n```\n\n```text\n).*?^```", re.MULTILINE | re.DOTALL)
_POINTS = 2000
_DPI = 125  # of the pictures, which a browser shows at their own size


def remake(page: Path) -> None:
    text, runs = page.read_text(encoding="utf-8"), {}

    def with_output(match: re.Match[str]) -> str:
        config = configs.resolve(shlex.split(match["words"]))
        task = configs.task_of(config)
        result, _ = carry_out(task, Execution(config["workers"], None, None, False))
        runs[config["out"]] = result, task.problem
        return f"{match['head']}{_opening_and_table(result)}\n```"

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for content, name in _FILE.findall(text):
            Path(name).write_text(content, encoding="utf-8")
        text = _RUN.sub(with_output, text)
    figures = {
        "ladder": ladder_figure(runs["beam"][0]),
        "copulas": _copulas(*runs["beam"]),
        "proven": ladder_figure(runs["known"][0]),
        "explained": break_even_figure(runs["explained"][0]),
    }
    for name, figure in figures.items():
        write_atomically(page.parent / "pictures" / f"{name}.png", render(figure, "png", _DPI))
    write_atomically(page, text.encode())


def _opening_and_table(result: Result) -> str:
    _, opening, table, *_ = summary(result).split("\n\n")
    if result.method["name"] == "explain":  # its findings come before the table
        return table
    rows = 1 + len(result.rungs) + (result.outer_bound is not None)
    return "\n".join([opening, "", *table.splitlines()[:rows]])


@styled
def _copulas(result: Result, problem: Spec) -> Figure:
    """The first two inputs under independence, the worst vine and the worst copula."""
    if result.vine is None:
        raise ValueError("The tutorial's first run must be a ladder that finds a vine.")
    baseline = result.rungs[0].dependence
    panels = {
        "Independent": (baseline, [mass.Scatter(baseline.sample(_POINTS), BLUE)]),
        "The worst vine": (result.vine, [mass.Scatter(result.vine.sample(_POINTS), BLUE)]),
        "The worst copula": (result.dependence, mass.layers(result)),
    }
    figure = Figure(figsize=(6.6, 2.7))
    axes = figure.subplots(1, len(panels), sharex=True, sharey=True)
    for ax, (title, (dependence, drawn)) in zip(axes, panels.items(), strict=True):
        mass.draw_pair(ax, result, drawn, (0, 1), problem)
        ax.set_title(f"{title}: tau {dependence.tau_matrix()[0, 1]:z.2f}".replace("-", "\N{MINUS SIGN}"))
        ax.label_outer()
    mass.add_legend(figure, axes[-1])
    return figure


if __name__ == "__main__":
    remake(PAGE)
    print(PAGE)
