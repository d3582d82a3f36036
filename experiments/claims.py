"""figures/claims.md: each checkable claim of the paper, with a verdict that is computed from the runs."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.drawing.structures import R_VINE, RANKED
from experiments.library import Library
from worstdep.copulas.structure import Edge, Structure, from_edges
from worstdep.errors import InputError
from worstdep.reporting.labels import digits
from worstdep.results.result import Estimate, Result

#: The experiments and the study that the claims are judged on.
NEEDS = {*(f"fig{number:02}" for number in (*range(3, 11), 16)), "fig04_as_printed", "consistency"}


class Claim(NamedTuple):
    place: str
    claim: str
    paper: str
    ours: str
    as_printed: bool | None  # None: there is nothing to check it against
    once_corrected: bool = False

    @property
    def verdict(self) -> str:
        if self.as_printed is None:
            return "cannot be checked"
        return "holds" if self.as_printed else "holds once corrected" if self.once_corrected else "does not hold"


def _shown(value: float, interval: Sequence[float]) -> str:
    ends = interval[0], interval[1]
    return f"{digits(value, ends)} [{digits(ends[0], ends)}, {digits(ends[1], ends)}]"


def _of(estimate: Estimate | Result) -> str:
    return _shown(estimate.value, estimate.interval)


def _over_seeds(test: Callable[..., bool], *runs: Sequence[Result]) -> tuple[str, bool]:
    passed = [test(*same_seed) for same_seed in zip(*runs, strict=True)]
    return f"true on {sum(passed)} of {len(passed)} seeds", sum(passed) > len(passed) / 2


def _compared(
    place: str, claim: str, paper: str, ours: str, test: Callable[..., bool], *runs: Sequence[Result]
) -> Claim:
    words, holds = _over_seeds(test, *runs)
    return Claim(place, claim, paper, f"{ours}; {words}", holds)


def _below(one: Estimate | Result, other: Estimate | Result) -> bool:
    return one.interval[1] < other.interval[0]


class _Curve:
    def __init__(self, record: dict[str, Any]) -> None:
        self.family = record["family"].split()[0]
        self.taus, self.values, self.intervals = (
            np.ravel(record["taus"]),
            np.array(record["values"]),
            np.array(record["intervals"]),
        )
        self.lowest = int(self.values.argmin())

    @property
    def dips(self) -> bool:
        """Whether the minimum lies below both ends by more than the intervals."""
        return bool(self.intervals[self.lowest, 1] < self.intervals[[0, -1], 0].min())

    def __str__(self) -> str:
        k = self.lowest
        return f"{self.family} {_shown(self.values[k], self.intervals[k])} at tau {self.taus[k]:.2f}"


def _curves(result: Result) -> list[_Curve]:
    """The one with the lowest minimum first."""
    return sorted(map(_Curve, result.details["grids"]), key=lambda curve: curve.values.min())


def _one_pair(library: Library) -> Iterator[Claim]:
    flood, counter, printed, assets = (
        _curves(library[name]) for name in ("fig03", "fig04", "fig04_as_printed", "fig05")
    )
    monotone = all(not c.dips and (np.diff(c.values) > -np.ptp(c.intervals, axis=1)[1:]).all() for c in flood)
    yield Claim(
        "Fig. 3",
        "The flood quantile is monotone in tau, and least at the bound",
        "tau = -1",
        f"{_shown(flood[0].values[0], flood[0].intervals[0])} at tau -1",
        monotone,
    )
    by_mean = [curve.family for curve in sorted(flood, key=lambda curve: curve.values.mean())]
    yield Claim(
        "Fig. 3",
        "Clayton and Joe give the lowest curves",
        "Clayton, Joe",
        f"from lowest: {', '.join(by_mean)}",
        set(by_mean[:2]) == {"clayton", "joe"},
    )
    baseline = library["fig03"].baseline
    upper = float(np.interp(0.95, *np.array(baseline.curve).T))
    ours = f"5% quantile {_of(baseline)}; 95% quantile {upper:.2f}"
    yield Claim(
        "Fig. 3",
        "The curve is the 95% quantile of S",
        "9.45 at independence (authors' code)",
        ours,
        abs(upper - 9.45) < 0.05,
        abs(baseline.value - 9.45) < 0.05,
    )
    yield Claim(
        "Fig. 3",
        "The dyke's margin stays positive",
        "above 0",
        f"lowest: {flood[0]}",
        bool(flood[0].intervals.min() > 0),
    )
    ours = f"as printed: {printed[0]}; with the authors' formula: {counter[0]}"
    near = counter[0].dips and abs(counter[0].taus[counter[0].lowest] - 0.5) <= 0.15
    yield Claim("Fig. 4", "The counterexample's minimum is not at a bound", "tau near 0.5", ours, printed[0].dips, near)
    lowest = [
        c[0].family == "gaussian" and c[0].intervals[c[0].lowest, 1] < c[1].intervals[c[1].lowest, 0]
        for c in (printed, counter)
    ]
    yield Claim(
        "Fig. 4", "The Gaussian family is lowest there", "Gaussian", f"{counter[0]}; next {counter[1]}", *lowest
    )
    tau = assets[0].taus[assets[0].lowest]
    yield Claim(
        "Fig. 5",
        "The two-asset median is least at an inner tau",
        "0.53",
        str(assets[0]),
        assets[0].dips and abs(tau - 0.53) < 0.1,
        assets[0].dips and abs(tau + 0.53) < 0.1,
    )
    yield Claim(
        "Fig. 5",
        "Clayton and Joe are lowest there",
        "Clayton, Joe",
        "; ".join(map(str, assets)),
        assets[0].family in ("clayton", "joe"),
    )


def _steps(result: Result) -> list[dict[str, Any]]:
    """Each iteration's best candidate, with its interval and whether it was selected."""
    return [
        min(step["candidates"], key=lambda c: c["value"])
        | {"interval": step["interval"], "selected": step["selected"] is not None}
        for step in result.details["iterations"]
    ]


def _additive(library: Library) -> Iterator[Claim]:
    steps = _steps(library["fig06"])
    for step, (pairs, value) in zip(
        steps, (([["X1", "X4"]], -52.18), ([["X3", "X4"], ["X1", "X3"]], -56.03)), strict=False
    ):
        ours = f"({', '.join(step['pair'])}): {_shown(step['value'], step['interval'])}, on U(-0.5, 0.5)"
        # On the paper's U(0, 1) margins every output is 70 higher. The paper's own value has sampling error too.
        close = [
            step["pair"] in pairs and abs(step["value"] + shift - value) < np.ptp(step["interval"]) for shift in (70, 0)
        ]
        yield Claim(
            "Fig. 6",
            f"Greedy selects ({', '.join(pairs[0])}), or a pair with the same effect",
            str(value),
            ours,
            *close,
        )
    third = steps[-1]
    yield Claim(
        "Fig. 6",
        "A third pair, (X2, X4), lowers it further",
        "-56.23",
        f"({', '.join(third['pair'])}): {_shown(third['value'], third['interval'])}",
        len(steps) == 3 and third["selected"] and third["pair"] == ["X2", "X4"],
    )


def _grid_points(result: Result) -> list[int]:
    return np.cumsum([step["points"] * len(step["candidates"]) for step in result.details["iterations"]]).tolist()


def _portfolios(library: Library) -> Iterator[Claim]:
    grid, greedy, corners = (library.seeds(f"fig07/{name}") for name in ("grid", "greedy", "corners"))
    ours = f"grid {_of(grid[0])}, greedy {_of(greedy[0])}, independence {_of(grid[0].baseline)}"
    yield _compared(
        "Fig. 7",
        "Both methods go below independence",
        "yes",
        ours,
        lambda a, b: _below(a, a.baseline) and _below(b, b.baseline),
        grid,
        greedy,
    )
    yield _compared(
        "Fig. 7",
        "Their minima are very similar (within 1%)",
        "yes",
        f"{grid[0].value:.1f} and {greedy[0].value:.1f}",
        lambda a, b: abs(a.value / b.value - 1) < 0.01,
        grid,
        greedy,
    )
    yield _compared(
        "Fig. 7",
        "The minimum is not at the Fréchet-Hoeffding bounds",
        "yes",
        f"bounds {_of(corners[0])}",
        _below,
        greedy,
        corners,
    )
    yield _compared(
        "Fig. 7",
        "(X2, X3) matters most",
        "(X2, X3)",
        f"greedy's first pair is ({', '.join(_steps(greedy[0])[0]['pair'])})",
        lambda r: _steps(r)[0]["pair"] == ["X2", "X3"],
        greedy,
    )
    wide, long = library.seeds("fig08/grid"), library.seeds("fig08/greedy")
    for place, one, other in (("Fig. 7", grid[0], greedy[0]), ("Fig. 8", wide[0], long[0])):
        points, used = len(one.details["grids"][0]["values"]), _grid_points(other)
        ours = f"grid {points:,} points; greedy {', '.join(f'{u:,}' for u in used)} after each iteration"
        yield Claim(
            place, "Both methods have the same budget (within 10%)", "the same", ours, abs(used[-1] / points - 1) < 0.1
        )
    ours = f"grid {_of(wide[0])}, independence {_of(wide[0].baseline)}"
    yield _compared(
        "Fig. 8", "At d = 10 the grid stays above independence", "yes", ours, lambda r: _below(r.baseline, r), wide
    )
    yield _compared("Fig. 8", "Greedy beats the grid", "yes", f"greedy {_of(long[0])}", _below, long, wide)
    steps = _steps(long[0])
    # What is significant depends on n, so only the run at the paper's n decides.
    apart = [_steps(r)[0]["interval"][1] < r.baseline.interval[0] for r in long]
    ours = f"{_shown(steps[0]['value'], steps[0]['interval'])} at the paper's n; "
    ours += f"at the smaller n, true on {sum(apart[1:])} of {len(apart) - 1} seeds"
    yield Claim("Fig. 8", "One pair lowers the median significantly", "yes", ours, apart[0])
    yield _compared(
        "Fig. 8",
        "Further pairs lower it slightly",
        "yes",
        ", ".join(f"{s['value']:.1f}" for s in steps),
        lambda r: any(s["value"] < _steps(r)[0]["value"] for s in _steps(r)[1:]),
        long,
    )
    yield _compared(
        "Fig. 8",
        "The last iteration is above the one before",
        "yes",
        "as the row above",
        lambda r: len(s := _steps(r)) > 1 and s[-1]["value"] > s[-2]["value"],
        long,
    )
    rungs = {rung.name: rung for rung in library["fig16/portfolio_d10"].rungs}
    fall = min(rungs["refine"].value, long[0].value) - long[0].baseline.value
    share = (long[0].value - long[0].baseline.value) / fall if fall else 1.0
    full, anything = _shown(rungs["refine"].value, rungs["refine"].interval), rungs["rearrange"].value
    ours = f"greedy's pairs reach {share:.0%} of the fall to the full vine's {full}; any copula: {anything:.0f}"
    yield Claim("Sec. 4", "A few pairs carry the effect (80% of it, at d = 10)", "assumed", ours, share > 0.8)


def _families(library: Library) -> Iterator[Claim]:
    both, gaussian, clayton = (library.seeds(f"fig09/{name}") for name in ("both", "gaussian", "clayton"))
    chosen = ", ".join(
        step["family"].split()[0] + " (not selected)" * (not step["selected"]) for step in _steps(both[0])
    )
    for k, family in enumerate(("gaussian", "clayton")):

        def test(result: Result, k: int = k, family: str = family) -> bool:
            return any(step["family"].startswith(family) for step in _steps(result)[k : k + 1])

        yield _compared(
            "Fig. 9",
            f"The best family at iteration {k} is {family.capitalize()}",
            family.capitalize(),
            chosen,
            test,
            both,
        )
    ours = f"both {_of(both[0])}, Gaussian {_of(gaussian[0])}, Clayton {_of(clayton[0])}"
    yield _compared(
        "Fig. 9",
        "Two families beat either alone",
        "yes",
        ours,
        lambda a, b, c: a.value < min(b.value, c.value),
        both,
        gaussian,
        clayton,
    )
    ratio = _grid_points(both[0])[0] / _grid_points(gaussian[0])[0]
    yield Claim("Fig. 9", "Two families cost twice as much", "2", f"{ratio:g} per iteration", ratio == 2)


def _is_vine(edges: Sequence[Edge]) -> bool:
    try:
        from_edges("12345", edges)
    except InputError:
        return False
    return True


def _others(library: Library) -> Iterator[Claim]:
    grid, greedy = library["fig10/grid/0"], library["fig10/greedy/0"]
    ours = "a synthetic stand-in, near these by construction and no evidence for them: "
    ours += f"{_of(grid.baseline)}, {_of(grid)}, {_of(greedy)}"
    yield Claim("Fig. 10", "Baseline, grid and greedy on the confidential case", "1.8, 1.2, 1.1", ours, None)
    data = library.study("consistency")
    errors = [np.abs(data[key]).mean(axis=2) for key in ("quantile", "tau")]
    ours = "; ".join(
        f"mean error of the {name} {e[0, 0]:.2g} at the least n and N, {e[-1, -1]:.2g} at the most"
        for name, e in zip(("quantile", "tau"), errors, strict=True)
    )
    yield Claim(
        "Thm. 1",
        "The minimum and its tau converge as n and N grow",
        "to the truth",
        ours,
        all(e[-1, -1] < e[0, 0] / 4 for e in errors),
    )
    edges = list(Structure(5).with_pairs(R_VINE).edges)
    printed = [Edge((0, 1)) if edge.pair == (0, 2) else edge for edge in edges]
    yield Claim(
        "Fig. 11",
        "The density's factors make a vine",
        "c12 in tree 1",
        "it must be c13",
        _is_vine(printed),
        _is_vine(edges),
    )
    swapped = [Edge(pair) for pair in (*RANKED[:3], RANKED[4])]
    first_tree = [edge for edge in Structure(5).with_pairs(RANKED).edges if not edge.given]
    yield Claim(
        "Fig. 14",
        "The reordered list opens with a tree",
        "swap (2, 4) and (4, 5)",
        "(2, 3) must move to tree 2",
        _is_vine(swapped),
        len(first_tree) == 4 and _is_vine(first_tree),
    )


def table(library: Library) -> str:
    claims = [claim for part in (_one_pair, _additive, _portfolios, _families, _others) for claim in part(library)]
    preview = "**Quick preview: the samples are too small for these verdicts to mean anything.**\n\n" * (
        library.scale.name != "full"
    )
    rows = "".join(f"| {c.place} | {c.claim} | {c.paper} | {c.ours} | **{c.verdict}** |\n" for c in claims)
    return (
        f"# The paper's claims\n\n{preview}"
        "Written by `make figures`. Values are those of seed 0, with 95% intervals in brackets. A claim that compares "
        f"methods holds if it is true on most of {len(library.seeds('fig08/greedy'))} seeds. "
        "At d = 6 and d = 10, the seeds after 0 have "
        f"n = {library['fig08/greedy/1'].n:,}. The manual's page on the paper explains each correction.\n\n"
        f"| Where | Claim | Paper | Ours | Verdict |\n|---|---|---|---|---|\n{rows}"
    )
