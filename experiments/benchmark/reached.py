"""How near the searches come to the `references`, on five seeds."""

import functools
from collections.abc import Callable, Iterator, Sequence

import worstdep as wd
from experiments.benchmark import references, scaling
from experiments.benchmark.references import Reference
from experiments.benchmark.tables import head, row

_SEEDS = range(5)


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
