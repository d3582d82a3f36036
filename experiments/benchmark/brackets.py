"""How narrow the bracket is between the value that `rearrange` attains and the outer bound."""

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from scipy import stats

import worstdep as wd
from experiments.benchmark import bound_alone
from experiments.benchmark.tables import head, row
from worstdep.models.formula import Formula
from worstdep.problem.risk import Risk


class Case(NamedTuple):
    label: str
    problem: wd.Problem
    worst: float  # the true worst case, as far as it is known


def _problem(text: str, inputs: Mapping[str, Any], risk: Risk) -> wd.Problem:
    return wd.Problem(Formula(text, list(inputs)), inputs, risk, thread_safe=True)


def _two_inputs() -> Iterator[Case]:
    normal, uniform = stats.norm(), stats.uniform()
    for text, margin, risk, worst in (
        ("a + b >= 6", normal, wd.Probability(1, "high"), 2.70e-3),
        ("where(max(abs(a - 0.3), abs(b - 0.8)) <= 0.01, -1, 1 + a + b)", uniform, wd.Probability(0), 0.02),
        ("abs(a - b - 0.3)", uniform, wd.Probability(0.002), 0.702),
        ("2.5 - (a + b) / sqrt(2) + 0.1 * (a - b)^2", normal, wd.Probability(0), 0.0771),
        ("max(a^2 - 8 * b + 16, -16 * a + b + 32)", normal, wd.Probability(0), 4.86e-3),
        ("abs(a * b)", normal, wd.Probability(12.5, "high"), 8.14e-4),
        ("a * b", normal, wd.Probability(3, "high"), 0.1665),
        (
            "min(3 + 0.1 * (a - b)^2 - abs(a + b) / sqrt(2), 7 / sqrt(2) - abs(a - b))",
            normal,
            wd.Probability(0),
            0.0677,
        ),
    ):
        problem = _problem(text, dict.fromkeys("ab", margin), risk)
        yield Case(f"`{text}`, {margin.dist.name}, {risk.label}", problem, worst)
    yield Case("`counterexample`", wd.load_case("counterexample"), -8.95)


def cases() -> Iterator[Case]:
    yield from _two_inputs()
    spread = math.sqrt(math.log(1.01))
    inputs = {
        "R": stats.lognorm(spread, scale=300 / math.sqrt(1.01)),
        "F": stats.norm(75_000, 5000),
        "A": stats.uniform(340, 20),
    }
    yield Case("The README's beam", _problem("R - F / A", inputs, wd.Quantile(0.01)), -27.2)
    for d in (8, 56):
        inputs = {f"X{j}": stats.lomax(2) for j in range(d)}
        problem = _problem(" + ".join(inputs), inputs, wd.Quantile(0.99, "high"))
        yield Case(f"{d} Pareto risks", problem, 2 * math.sqrt(d * (d - 1) / 0.01) - d)
    for d, worst in ((3, -518.9), (6, -1196.6), (10, -2132.2)):
        inputs = {f"X{j}": stats.genpareto(0.75, scale=10) for j in range(1, d + 1)}
        text = " + ".join(f"10^({j} / {d}) * X{j}" for j in range(1, d + 1))
        yield Case(f"`portfolio_d{d}` as a formula", _problem(f"-({text})", inputs, wd.Quantile(0.5)), worst)
    yield Case("`flood`", wd.load_case("flood"), 5.70)


def table() -> Iterator[str]:
    yield head("Problem", "True worst case", "Baseline", "Attained", "Outer bound", "By", "Bracket", "CPU time")
    for label, problem, worst in cases():
        began = time.process_time()
        result = wd.rearrange(problem)
        seconds = time.process_time() - began
        bound = math.nan if result.outer_bound is None else result.outer_bound
        share = problem.risk.sign * (result.value - bound) / abs(result.value - result.baseline.value)
        yield row(
            label,
            *(f"{value:.5g}" for value in (worst, result.baseline.value, result.value, bound)),
            result.details["bound"]["method"],
            f"{share:.2%}",
            f"{seconds:.0f} s",
        )
    yield ""
    yield from bound_alone.table()
