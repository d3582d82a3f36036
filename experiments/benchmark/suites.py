"""The suites of accuracy: which problems each has in the quick and in the full tier, and how they are run.

A suite yields a name and a function that makes the `Trial`, so that only the chosen problems cost a reference. Seed 0
gives the random problems that the searches were developed on, and any other seed gives new ones.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import worstdep as wd
from experiments.benchmark import (
    bound_alone,
    costly,
    explicit,
    generated,
    models,
    puzzles,
    rare,
    references,
    structured,
    systems,
)
from experiments.benchmark.cache import cached
from experiments.benchmark.measure import Trial

Entries = Iterator[tuple[str, Callable[[], Trial]]]
QUICK = {"n": 20_000, "budget": 1_000_000}
_MEDIUM = {"n": 50_000, "budget": 2_000_000}
_BREAKABLE = 0.9  # a limit at this share of the increase to the reference can be broken, so `within` is wrong
_FORMS = {True: "formula", False: "black box"}


def _with(make: Callable[[], Trial], full: bool, method: str) -> Callable[[], Trial]:
    """The full tier has the method's default settings."""
    return lambda: make()._replace(method=method, settings={} if full else QUICK)


def known(seed: int, full: bool) -> Entries:
    """Known answers: built-in cases, awkward models, and sums under constraints."""
    for case in (*references.built_in(), *references.awkward(), *references.with_knowledge()):
        if full or not case.label.endswith("small budget"):
            settings = case.settings if full else QUICK
            yield case.label, partial(Trial, case.problem, case.worst, case.kind, case.method.__name__, settings)


def structure(seed: int, full: bool) -> Entries:
    """Black boxes with failure modes, groups or events, whose worst case is known."""
    for name, case in structured.cases().items():
        settings = {"n": case.n} if full else QUICK
        yield name, partial(Trial, case.problem(as_formula=False), case.worst, case.kind, "couple", settings)


def bounds(seed: int, full: bool) -> Entries:
    """Formulas whose worst case is known, for the gap to the outer bound."""
    for name, case in (bound_alone.of_two_inputs() | bound_alone.cases()).items():
        yield name, _with(partial(Trial, case.problem, case.worst, case.kind), full, "couple")


def _puzzle(number: int, as_formula: bool, settings: dict[str, Any]) -> Trial:
    case = puzzles.puzzle(number)
    problem = case.problem(None if as_formula else case.at(_BREAKABLE), as_formula)
    return Trial(problem, case.truth, "grid", "rearrange" if as_formula else "ladder", settings, case.baseline)


def _runs(full: bool, smallest_budget: int) -> list[tuple[str, bool, dict[str, Any]]]:
    """The runs of a random problem: a label, whether it is a formula, and the settings."""
    if not full:
        return [(form, as_formula, QUICK) for as_formula, form in _FORMS.items()]
    smallest = {"n": 10_000, "budget": smallest_budget}
    smaller = [("black box, medium budget", False, _MEDIUM), ("black box, small budget", False, smallest)]
    return [("formula", True, {}), ("black box", False, {}), *smaller]


def awkward(seed: int, full: bool) -> Entries:
    """Random problems of two and three inputs. The quick tier has each kind with each risk once."""
    for place in range(puzzles.COUNT if full else puzzles.COUNT // 3):
        number = seed * puzzles.COUNT + place
        kind = puzzles.KINDS[number % len(puzzles.KINDS)].__name__
        for label, as_formula, settings in _runs(full, 200_000):
            yield f"{number} {kind}, {label}", partial(_puzzle, number, as_formula, settings)


def _system(number: int, as_formula: bool, settings: dict[str, Any]) -> Trial:
    system = systems.system(number)
    sources = ["systems.py", "explicit.py"]
    answer = explicit.Answer(*cached(f"system-{number}", sources, partial(explicit.answer, system)))
    risks: dict[str, models.Risk] = {
        "probability": wd.Probability(answer.threshold, "high"),
        "quantile": wd.Quantile(system.alpha, "high"),
        "tail_mean": wd.TailMean(system.alpha, "high"),
    }
    problem = wd.Problem(
        system.formula if as_formula else system,
        dict(zip(system.names, system.marginals, strict=True)),
        risks[system.measure],
        dependence=system.dependence,
        limit=None if as_formula else answer.baseline + _BREAKABLE * (answer.worst - answer.baseline),
        thread_safe=True,
    )
    kind = "exact" if answer.exact else "sampled"
    return Trial(problem, answer.worst, kind, "couple" if as_formula else "ladder", settings, answer.baseline)


def constrained(seed: int, full: bool) -> Entries:
    """Random systems with dependence constraints. The quick tier has each model with each kind of constraint once."""
    half, kinds = systems.COUNT // 2, len(systems.KINDS)
    light_or_heavy = [place + half * ((place + place // kinds) % 2) for place in range(half)]
    for count, place in enumerate(range(systems.COUNT) if full else light_or_heavy):
        number = seed * systems.COUNT + place
        system = systems.system(number)
        name = f"{number} {system.kind} of {len(system.marginals)}, {system.constraints.kind}, {system.measure}"
        for label, as_formula, settings in _runs(full, 400_000):  # twelve inputs need over 200,000 calls to start
            if full or as_formula or count % 4 in (0, 3):
                yield f"{name}, {label}", partial(_system, number, as_formula, settings)


def engineering(seed: int, full: bool) -> Entries:
    for name in generated.ENGINEERING:
        yield name, _with(partial(generated.engineering, name, seed), full, "rearrange")


def layers(seed: int, full: bool) -> Entries:
    for number in range(12 if full else 4):
        yield f"layer {number}", _with(partial(generated.layer, number, seed), full, "rearrange")


def pockets(seed: int, full: bool) -> Entries:
    """From number 6 on, no sample meets the pocket, so only its formula can lead a search there."""
    for number in range(9):
        for as_formula, form in _FORMS.items():
            if as_formula or number < 6:
                yield (
                    f"pocket {number}, {form}",
                    _with(partial(generated.pocket, number, seed, as_formula), full, "ladder"),
                )


def sums(seed: int, full: bool) -> Entries:
    for d in (8, 56, 200, 1000) if full else (8, 56, 200):
        for shortfall, risk in enumerate(("quantile", "expected shortfall")):
            yield f"{d} terms, {risk}", _with(partial(generated.long_sum, d, bool(shortfall), seed), full, "rearrange")


def rare_events(seed: int, full: bool) -> Entries:
    """Small probabilities under independence, from the baseline of the shortest scan. Then searches in a far tail."""
    settings = {"n": rare.N, "pair": ["X0", "X1"], "points": 2}
    for case in (*rare.COMPARED, *rare.HARDER):
        yield case.name, partial(Trial, case.problem(), case.truth, "estimate", "scan", settings, baseline=0.0)
    for number in range(6):
        yield f"sum of normals {number}", _with(partial(generated.rare_sum, number, seed), full, "ladder")


def _emulated(make: Callable[[], Trial], settings: dict[str, Any]) -> Trial:
    return make()._replace(method="emulate", settings=settings)


def emulate(seed: int, full: bool) -> Entries:
    """A few hundred real calls. The value in a row is the real model's risk under the copula that was found."""
    quick = {"n": QUICK["n"], "budget": 150}
    for name, trial in costly.cases().items():
        if full or len(trial.problem.names) <= 6:
            yield name, partial(trial._replace, method="emulate", settings=trial.settings if full else quick)
    for number in range(seed * puzzles.COUNT, seed * puzzles.COUNT + 21, 7):
        yield f"{number} smooth", partial(_emulated, partial(_puzzle, number, False, {}), {} if full else quick)


SUITES: dict[str, Callable[[int, bool], Entries]] = {
    "known": known,
    "structure": structure,
    "bounds": bounds,
    "awkward": awkward,
    "systems": constrained,
    "engineering": engineering,
    "layers": layers,
    "pockets": pockets,
    "sums": sums,
    "rare": rare_events,
    "emulate": emulate,
}
#: The full tier runs these on five samples, as their problems are not random.
REPEATED = ("known", "structure", "rare", "emulate")
