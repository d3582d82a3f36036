"""How near the searches come to the `references`, on five seeds."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

import worstdep as wd
from experiments.benchmark import judge, references, scaling, structured
from experiments.benchmark.references import Reference
from experiments.benchmark.tables import head, row

_SEEDS = range(5)
_JUDGED_ROWS = 500_000


def _table(rows: list[Reference]) -> Iterator[str]:
    yield head("Problem", "Reference", "Seeds 0 to 4", "Least share", "Most calls", "Longest", "Memory")
    for reference in rows:
        runs = [functools.partial(reference.method, reference.problem, seed=s, **reference.settings) for s in _SEEDS]
        results, costs = _measured(runs)
        values, share = sorted(result.value for result in results), min(map(reference.share, results))
        yield row(
            reference.label,
            f"{reference.worst:.5g}",
            f"{values[0]:.4g} to {values[-1]:.4g}",
            f"{share:.1%}",
            *costs,
        )


def _measured(runs: Sequence[Callable[[], wd.Result]]) -> tuple[tuple[wd.Result, ...], list[str]]:
    results, seconds, megabytes = zip(*scaling.in_new_process(*runs), strict=True)
    calls = max(result.model_calls for result in results)
    return results, [f"{calls / 1e6:.1f} million", f"{max(seconds):.0f} s", f"{max(megabytes):,.0f} MB"]


def awkward() -> Iterator[str]:
    yield from _table(references.awkward())


def with_knowledge() -> Iterator[str]:
    yield from _table(references.with_knowledge())
    (result,), costs = _measured([functools.partial(wd.ladder, references.ten_with_a_matrix())])
    yield row("ten, every Spearman from 0.2 to 0.4", "", f"{result.value:.4g} (seed 0)", "", *costs)
    yield ""
    yield from with_structure(structured.cases().values())


def with_structure(
    cases: Iterable[structured.Structured], seeds: Sequence[int] = _SEEDS, forms: Sequence[bool] = (True, False)
) -> Iterator[str]:
    """Each seed is run in each of the `forms`: as a formula, and as a black box."""
    yield head("Problem", "Reference", "Values", "Least share", "Confirmed", "Most calls", "Longest", "Memory")
    for case in cases:
        runs = [functools.partial(wd.couple, case.problem(form), n=case.n, seed=s) for form in forms for s in seeds]
        (results, costs), problem = _measured(runs), case.problem(as_formula=False)
        confirmed = sum(not judge.faults(problem, r, r.dependence.sample(_JUDGED_ROWS, seed=1)) for r in results)
        values, share = sorted(result.value for result in results), min(map(case.share, results))
        shown = " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values[0], values[-1])))
        yield row(case.label, f"{case.worst:.5g}", shown, f"{share:.1%}", f"{confirmed} of {len(runs)}", *costs)
