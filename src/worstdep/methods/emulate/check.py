"""The end of learning: the copula that a surrogate proposes, and the real runs that will judge both."""

import math
from dataclasses import replace

import numpy as np

from worstdep.arrays import Array
from worstdep.methods.emulate.confirm import least_share
from worstdep.methods.emulate.design import Survey, wide
from worstdep.methods.emulate.ledger import Check
from worstdep.methods.emulate.searches import FULL, THOROUGH, Harm, Searches, harm
from worstdep.models.surrogate import Surrogate
from worstdep.problem.risk import Probability, Quantile, Risk, TailMean
from worstdep.results.result import Result, Rung
from worstdep.results.surrogate import SurrogateRecord

_ROOM, _LEAST_ROOM = 3.0, 0.005  # of an error bar: in standard errors, and as a share of the output's spread
_TOLERANCE = 0.2  # of the output's spread
_OFTEN_WRONG = 0.03  # with an error of this share of the spread, the same share of the boxes is expected to miss


def _harmful_count(risk: Risk, count: int) -> int:
    """How many of a check's points confirm the copula. The others try the surrogate away from it."""
    return round(count * (0.9 if isinstance(risk, Quantile) else 0.75))


def _aim(error: float) -> float:
    """By how many errors to aim past the surrogate's limit state. Each costs about twice the error of the answer, and
    saves the boxes that would fall short: the best trade is where the normal density equals that cost."""
    return min(math.sqrt(max(-2 * math.log(5 * max(error, 1e-9)), 0.25)), 2.5)


def _tail_to_confirm(risk: Risk, count: int, error: float, lost: float) -> float | None:
    """Runs can show only that nearly all of a part is harmful. So the part must be a little larger than the tail, and
    larger still if some runs are expected to miss, or a share to be `lost`."""
    if isinstance(risk, Probability):
        return None
    misses = math.ceil(lost * count + 2 * math.sqrt(lost * count)) + 2 * isinstance(risk, TailMean)
    misses += math.ceil(_OFTEN_WRONG * count) if error > _OFTEN_WRONG else 0
    return min(risk.tail(math.nan) / least_share(max(count - misses, 1), count), 1.0)


def propose(
    searches: Searches, surrogate: Surrogate, survey: Survey, count: int, lost: float, rng: np.random.Generator
) -> tuple[Result, Check]:
    """A result that rests wholly on the surrogate, and a check of `count` runs for it. `lost` is the share of runs
    that give no output and do not count as the worst."""
    risk = searches.problem.risk
    tail = _tail_to_confirm(risk, _harmful_count(risk, count), survey.error, lost)
    found = harm(searches, surrogate.model(risk.side * _aim(survey.error)), THOROUGH, rng, tail)
    # The error bar covers every run so far that was more harmful than the others predict.
    room = max(_ROOM, float(np.max(-risk.side * surrogate.surprises)) / surrogate.inflation)
    draft = _draft(searches, surrogate, found, room, _LEAST_ROOM * survey.spread, rng)
    sets = [_points(searches, found, count, rng) for _ in range(2)]  # the second is for a larger budget
    x, harmful = np.concatenate([x for x, _ in sets]), [flag for _, flags in sets for flag in flags]
    low, high = (surrogate.model(sign * room, sign * _LEAST_ROOM * survey.spread)(x) for sign in (-1, 1))
    tolerance = np.subtract(*(surrogate.model(0, sign * _TOLERANCE * survey.spread)(x) for sign in (1, -1))) / 2
    predicted = surrogate.model()(x)
    lists = (values.tolist() for values in (predicted, low, high, tolerance))
    return draft, Check(x.tolist(), harmful, *lists, count=count, mass=found.cloud.mass(found.cut))  # type: ignore[misc]


def _points(searches: Searches, found: Harm, count: int, rng: np.random.Generator) -> tuple[Array, list[bool]]:
    harmful, order = _harmful_count(searches.problem.risk, count), rng.permutation(count)
    x = np.concatenate([found.cloud.draw(found.cut, harmful, rng), wide(searches.problem, count - harmful, rng)])
    return x[order], (order < harmful).tolist()


def _draft(
    searches: Searches, surrogate: Surrogate, found: Harm, room: float, offset: float, rng: np.random.Generator
) -> Result:
    """Its interval runs from its value to the worst case of a model that lies at the harmful end of every error bar."""
    risk = searches.problem.risk
    ladder = searches.ladder(surrogate.model())
    harshest = searches.worst(surrogate.model(-risk.side * room, -risk.side * offset), FULL)
    cloud = searches.cloud(found.dependence, surrogate.model(), 0.5, rng)
    value = cloud.value()
    ends = [value, ladder.value, *harshest.interval, harshest.details.get("settling", {}).get("reach", value)]
    harsh = risk.sign * min(risk.sign * end for end in ends)
    interval = (min(harsh, value), max(harsh, value))
    record = SurrogateRecord(
        passed=False,
        reasons=[],
        description=surrogate.description,
        learned_from=len(surrogate.surprises),
        checked_on=0,
        table=None,
        predicted=[],
        real=[],
        low=[],
        high=[],
        harmful=[],
        level=risk.threshold if isinstance(risk, Probability) else risk.side * cloud.level(risk.tail(value)),
        real_end=int(risk.sign == 1),
        surrogate_calls=searches.calls,
    )
    rungs = [replace(rung, verdict=None, model_calls=0) for rung in ladder.rungs]
    return replace(
        ladder,
        value=value,
        interval=interval,
        search_value=value,
        baseline=replace(ladder.baseline, verdict=None),
        outer_bound=None,
        verdict=harshest.verdict,
        notes=[],
        tau_matrix=found.dependence.tau_matrix().tolist(),
        dependence=found.dependence,
        rungs=[*rungs, Rung("emulate", value, interval, value, True, None, 0, found.dependence)],
        curve=cloud.curve([level for level, _ in ladder.curve]),
        details={name: item for name, item in ladder.details.items() if name not in ("bound", "settling")}
        | {"worst_rung": "emulate", "surrogate": record},
        proven=False,
        estimator="plain",
    )
