"""The stages of a run that uncertain marginals add: the choice of parameters within ranges, and a sample at the harmful
envelopes where no search is left."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.uncertain import NoBound, enveloped
from worstdep.copulas.draws import Sample, generator
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.errors import InputError
from worstdep.estimate.check import check
from worstdep.estimate.screening import exploring
from worstdep.problem.intervals import weighted_quantile
from worstdep.problem.marginals.entries import members_of
from worstdep.problem.marginals.sets import FromData
from worstdep.problem.problem import with_members
from worstdep.problem.spec import Spec
from worstdep.results.details import Details
from worstdep.results.record import Estimate
from worstdep.search import Context, Found
from worstdep.vines import corner
from worstdep.vines.rungs import has_vines

_SWEEPS, _SCAN, _ZOOMS = 2, 13, 3  # over all parameters; values of one; times that the best one's step is halved
_FARTHEST = 5.5  # normal score
_FEWEST_ROWS, _MOST_ROWS = 32, 4096  # of one trial


def calls_to_choose(problem: Spec, spare: float) -> int:
    """For `harmful_members`, out of the calls that a run has to spare."""
    if not problem.ranges:
        return 0
    rows = np.clip(0.1 * spare // _trials(problem), _FEWEST_ROWS, _MOST_ROWS)
    return int(rows) * _trials(problem) + corner.least_calls(problem)


def _trials(problem: Spec) -> int:
    return 2 * _SWEEPS * (_SCAN + 2 * _ZOOMS) * sum(len(each.ranges) for each in problem.ranges.values())


def middle(problem: Spec) -> dict[str, dict[str, float]]:
    ranges = {problem.names[j]: each.ranges for j, each in problem.ranges.items()}
    return {name: {key: (low + high) / 2 for key, (low, high) in own.items()} for name, own in ranges.items()}


def harmful_members(evaluator: Evaluator, calls: int, seed: int) -> Spec:
    """The problem with the most harmful parameters found, one at a time. Each is scanned over its whole range, since a
    resonance can lie inside. The baseline and the harmful corner stand in for the worst copula, on weighted points that
    reach far into the tails."""
    problem, risk, chosen = evaluator.problem, evaluator.problem.risk, middle(evaluator.problem)
    vines = [problem.space.start if problem.space.has_start else problem.space.baseline]
    if has_vines(problem):
        context = Context(
            evaluator, Sample("random", seed, "members", 1), Estimate(0, (0, 0), None, []), Budget(evaluator, 0), []
        )
        vines.append(corner.harmful_corner(context))
    rows = (calls - corner.least_calls(problem)) // _trials(problem)
    proposal = exploring(len(problem.names))
    scores = proposal.transform(generator(seed, "members").standard_normal((len(problem.names) + 1, rows)))
    base, masses = special.ndtr(np.clip(scores, -_FARTHEST, _FARTHEST)), special.softmax(-proposal.log_ratio(scores))
    uniforms, masses = np.hstack([vine.transform(base) for vine in vines]), np.tile(masses, len(vines)) / len(vines)
    inputs = problem.to_inputs(uniforms.T).T

    def tried(j: int, values: dict[str, float]) -> tuple[tuple[float, ...], Array]:
        """The loss, with the outputs further out to tell equal losses apart, and the inputs."""
        x = inputs.copy()
        x[j] = problem.ranges[j].member(values).at(uniforms[j])
        y = evaluator.oriented(x)
        worst = min(
            risk.loss(own, len(vines) * weights)
            for own, weights in zip(np.split(y, len(vines)), np.split(masses, len(vines)), strict=True)
        )
        return (worst, weighted_quantile(y, masses, 1e-4), float(np.nan_to_num(y).dot(masses))), x

    for _ in range(_SWEEPS):
        for j, each in problem.ranges.items():
            for key, (low, high) in each.ranges.items():
                own, step = chosen[problem.names[j]], (high - low) / (_SCAN - 1)
                values, found = np.linspace(low, high, _SCAN).tolist(), dict[float, tuple[tuple[float, ...], Array]]()
                for zoom in range(1, _ZOOMS + 2):
                    found |= {value: tried(j, own | {key: value}) for value in values if value not in found}
                    best = min(found, key=lambda value: found[value][0])
                    values = np.clip([best - step / 2**zoom, best + step / 2**zoom], low, high).tolist()
                own[key], inputs = best, found[best][1]
    with suppress(InputError):  # a stated Pearson correlation may be out of these members' reach
        return with_members(problem, chosen)
    return problem


def at_the_envelopes(context: Context, found: Found) -> None:
    """With one allowed copula, the harmful end of its interval at the harmful envelopes bounds every member."""
    problem = context.problem
    with suppress(NoBound, InputError):
        wider = enveloped(problem)
        if wider.sampled:
            evaluator = context.evaluator.about(wider.sampled, f"{wider.name}, harmful")
            checked = check(evaluator, found.dependence, context.check_size, context.sample.seed, context.estimator)
            found.sampled_bound = wider.covering(problem.risk.most_severe(checked.estimate.interval))
            found.diagnostics += checked.diagnostics


def stated_sets(problem: Spec) -> Details:
    """What a result says of its uncertain marginals."""
    details = Details()
    if records := {
        problem.names[j]: each.record for j, each in problem.uncertain.items() if isinstance(each, FromData)
    }:
        details["from_data"] = records
    if problem.ranges:
        details["marginals"] = problem.members or middle(problem)
    return details


def marginal_details(context: Context) -> Details:
    """With chosen members, the middle ones are measured too."""
    problem, details = context.problem, stated_sets(context.problem)
    if problem.members:
        central = replace(problem, marginals=members_of(problem.names, problem.marginals, middle(problem)))
        evaluator, copula = context.evaluator.about(central, "middle"), problem.assumed or problem.space.baseline
        estimate = check(evaluator, copula, context.check_size, context.sample.seed, context.estimator).estimate
        details["middle"] = {"value": estimate.value, "interval": estimate.interval, "verdict": estimate.verdict}
    return details
