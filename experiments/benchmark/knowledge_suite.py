"""The random systems with knowledge: how near the search comes, how tight the bound is, and what is cleared.

`python -m experiments.benchmark.knowledge_suite --help` runs some of them, and prints a line for each.
"""

import argparse
import hashlib
import json
import tempfile
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import worstdep as wd
from experiments.benchmark import explicit, judge, systems
from experiments.benchmark.tables import head, row
from worstdep.files import write_atomically
from worstdep.models.formula import Formula

BUDGETS: dict[str, dict[str, Any]] = {
    "default": {},
    "n = 50,000, 2 million calls": {"n": 50_000, "budget": 2_000_000},
    "n = 10,000, 400,000 calls": {"n": 10_000, "budget": 400_000},  # twelve inputs need more than 200,000 to start
}
#: Limits, as shares of the way from the baseline to the worst case known.
BREAKABLE, SAFE = 0.9, (1.3, 2.0)
_NEAR = 0.95
_SMALL_N, _JUDGED_ROWS = 20_000, 200_000
_REFERENCE_ERROR = 0.02  # of the way: the sampling error of an explicit copula's risk


class Case(NamedTuple):
    seed: int
    system: systems.System
    answer: explicit.Answer

    @property
    def label(self) -> str:
        system = self.system
        tails = "heavy" if system.heavy else "light"
        return (
            f"{self.seed}: {system.kind} of {len(system.margins)}, {system.knowledge.kind}, {tails}, {system.measure}"
        )

    def at(self, share: float) -> float:
        return self.answer.baseline + share * (self.answer.worst - self.answer.baseline)

    def share(self, value: float) -> float:
        return (value - self.answer.baseline) / (self.answer.worst - self.answer.baseline)

    def known(self, attained: float) -> float:
        """The share of the worst case known. A search often passes the reference, which is only attained too."""
        return 1.0 if self.answer.exact else max(self.share(attained), 1.0)

    def problem(self, limit: float | None, as_formula: bool = False) -> wd.Problem:
        """With the limit at that share of the way."""
        system = self.system
        risk = {
            "probability": wd.Probability(self.answer.threshold, "high"),
            "quantile": wd.Quantile(system.alpha, "high"),
            "tail_mean": wd.TailMean(system.alpha, "high"),
        }[system.measure]
        model = Formula(system.formula, system.names) if as_formula else system
        inputs = dict(zip(system.names, system.margins, strict=True))
        limit = None if limit is None else self.at(limit)
        return wd.Problem(model, inputs, risk, dependence=system.dependence, limit=limit, thread_safe=True)


def case(seed: int) -> Case:
    """A reference takes a few seconds, so it is kept in the temporary folder for as long as its code is unchanged."""
    code = b"".join(Path(str(module.__file__)).read_bytes() for module in (systems, explicit))
    path = Path(tempfile.gettempdir(), "worstdep-references", hashlib.sha256(code).hexdigest()[:16], f"{seed}.json")
    if not path.exists():
        write_atomically(path, json.dumps(explicit.answer(systems.system(seed))).encode())
    return Case(seed, systems.system(seed), explicit.Answer(*json.loads(path.read_bytes())))


def _bracket(case: Case, result: wd.Result) -> float:
    """From the worst case known to the bound, as a share of the way from the baseline to that worst case."""
    return np.inf if result.outer_bound is None else case.share(result.outer_bound) / case.known(result.value) - 1


def _is_confirmed(case: Case, result: wd.Result) -> bool:
    return not judge.faults(case.problem(None), result, result.dependence.sample(_JUDGED_ROWS, seed=1))


def table() -> Iterator[str]:
    """The first budget is the default. What it surely attains moves the limit of the others outwards."""
    cases, known = [case(seed) for seed in range(systems.COUNT)], [1.0] * systems.COUNT
    yield head("Budget", "Within 5%", "Median share", "Least share", "Confirmed", "Wrongly cleared")
    for label, settings in BUDGETS.items():
        runs = [(c, wd.ladder(c.problem(BREAKABLE * way), **settings)) for c, way in zip(cases, known, strict=True)]
        shares = np.array([each.share(result.value) for each, result in runs])
        confirmed, cleared = sum(_is_confirmed(*run) for run in runs), sum(r.verdict == "within" for _, r in runs)
        near = f"{np.sum(shares >= _NEAR)} of {len(cases)}"
        yield row(label, near, f"{np.median(shares):.1%}", f"{shares.min():.1%}", confirmed, cleared)
        known = known if settings else [each.known(result.interval[0]) for each, result in runs]


class _Proof(NamedTuple):
    knowledge: str
    too_mild: bool
    bracket: float
    cleared: list[bool]  # as a black box, at each of the SAFE limits


def _proof(case: Case) -> _Proof:
    result = wd.couple(case.problem(None, as_formula=True), n=_SMALL_N)
    bound, way = np.inf if result.outer_bound is None else case.share(result.outer_bound), case.known(result.value)
    too_mild = bound < 1 - _REFERENCE_ERROR or result.details["bound"]["dropped"]
    cleared = [wd.couple(case.problem(ways * way), n=_SMALL_N).verdict == "within" for ways in SAFE]
    return _Proof(case.system.knowledge.kind, too_mild, _bracket(case, result), cleared)


def proofs() -> Iterator[str]:
    found = [_proof(case(seed)) for seed in range(systems.COUNT)]
    limits = " and ".join(f"{ways:g}" for ways in SAFE)
    yield head("Known", "Problems", "Too mild", "Median bracket", "Widest", f"Proven at {limits}", "Cleared")
    for kind in (*systems.KNOWLEDGE, "all"):
        own = [proof for proof in found if kind in (proof.knowledge, "all")]
        brackets = np.array([proof.bracket for proof in own])
        yield row(
            kind,
            len(own),
            sum(proof.too_mild for proof in own),
            f"{np.median(brackets):.1%}",
            f"{brackets.max():.0%}",
            " and ".join(str(np.sum(1 + brackets < ways)) for ways in SAFE),
            " and ".join(map(str, np.sum([proof.cleared for proof in own], axis=0))),
        )


def lines(seeds: Iterable[int], method: str, limit: float, as_formula: bool, **settings: Any) -> Iterator[str]:
    yield head("System", "Baseline", "Reference", "Share", "Bracket", "Verdict", "CPU time")
    for each in map(case, seeds):
        start = time.process_time()
        result = getattr(wd, method)(each.problem(limit, as_formula), **settings)
        yield row(
            each.label,
            f"{each.answer.baseline:.4g}",
            f"{each.answer.worst:.4g}{' (exact)' * each.answer.exact}",
            f"{each.share(result.value):.1%}",
            f"{_bracket(each, result):.1%}",
            "proven" if result.proven else result.verdict,
            f"{time.process_time() - start:.1f} s",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Runs the random systems with knowledge, one line for each.")
    parser.add_argument("seeds", nargs="*", type=int, default=range(systems.COUNT), help="which systems")
    parser.add_argument("--method", default="couple", choices=("couple", "ladder"))
    parser.add_argument("--limit", type=float, default=BREAKABLE, help="as a share of the way to the reference")
    parser.add_argument("--formula", dest="as_formula", action="store_true", help="in place of a black box")
    parser.add_argument("--n", type=int, default=_SMALL_N)
    parser.add_argument("--budget", type=int)
    parser.add_argument("--workers", type=int)
    warnings.simplefilter("ignore", UserWarning)
    for line in lines(**vars(parser.parse_args())):
        print(line, flush=True)
