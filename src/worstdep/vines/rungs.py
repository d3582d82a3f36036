"""The vine searches as steps of a larger one, where they get calls only while those change the answer."""

from collections.abc import Sequence

from worstdep.copulas.vine import Vine
from worstdep.estimate import screening
from worstdep.problem.spec import Spec
from worstdep.search import Context, Found, power_of_two, tail_share
from worstdep.vines import greedy, refine
from worstdep.vines.candidates import is_worse
from worstdep.vines.corner import harmful_corner
from worstdep.vines.racing import RacingSearch

_POINTS, _ITERATIONS = 10, 3
_SMALLEST, _USUAL = 128, 1024  # rows per candidate
_FEWEST_IN_THE_TAIL, _ENOUGH_IN_THE_TAIL, _TESTED_IN_THE_TAIL = 20, 100, 300
# In proportion to n, for each pair and family that there is to try.
_CANDIDATE_ROWS, _TEST_ROWS, _FIRST_REFINEMENT = 0.01, 0.1, 0.7
_FEW_OPTIONS = 9  # with fewer, each takes less tuning, as they have fewer ways to interact
_TESTS = 0.05  # of a rung's calls: the most for one sample of a test
_GROWTH = 3
MOST_TUNED = 200  # pairs that are not known
#: The calls that a ladder's vines get in all, unless that is less than this share of its budget. They seldom give the
#: value. Both are tuned on `flood` and `portfolio_d10`.
_ENOUGH_CALLS, _LEAST_SHARE = 20_000_000, 0.08


def has_vines(problem: Spec) -> bool:
    """Whether there is a vine that satisfies the constraints, with a pair left to search, but not too many."""
    return bool(problem.space.free) and problem.space.has_start and not problem.is_wide


def has_tuned_vines(problem: Spec) -> bool:
    """Under constraints, each candidate must be made to satisfy them, which with many pairs takes far longer than its
    model calls. Only the harmful corner is then tried."""
    return has_vines(problem) and (len(problem.space.free) <= MOST_TUNED or not problem.constraints.anything)


def calls_for_all(budget: float) -> float:
    return max(_ENOUGH_CALLS, _LEAST_SHARE * budget)


def likely_calls(problem: Spec, n: int) -> float:
    """Of all three rungs, if `refine` converges at its second try."""
    return (1 + _GROWTH) * _first_refinement(problem, n) + 4 * n


def _options(problem: Spec) -> int:
    return len(problem.space.free) * len(problem.space.families)


def _first_refinement(problem: Spec, n: int) -> float:
    return _FIRST_REFINEMENT * n * _options(problem) * min(_options(problem) / _FEW_OPTIONS, 1)


def _test_rows(context: Context) -> int:
    n = context.sample.n
    wanted = max(_TEST_ROWS * n * _options(context.problem), _TESTED_IN_THE_TAIL / tail_share(context))
    rows = min(_TESTS * context.budget.total, wanted)
    if context.importance and (least := screening.least_rows(context.problem)) <= 3 * _TESTS * context.budget.total:
        rows = max(rows, least)  # a plain test would see no gain
    return int(min(n, rows))


def _greedy_settings(problem: Spec) -> greedy.Settings:
    return greedy.read_settings(problem, _POINTS, _ITERATIONS, "lhs", False, "significant")


def least_for_greedy(problem: Spec, n: int) -> int:
    samples = greedy.samples_needed(problem, _greedy_settings(problem), 1)
    return (samples * 10 // 9 + 20) * min(_SMALLEST, n)  # with room for the test of its gain


def greedy_on_a_prefix(context: Context) -> Found:
    """Candidates get as many rows as pay for all iterations, or for fewer if the tail needs more rows, but no more
    than tell a few options apart. The tests of gain get many more: a weak one would end the search early."""
    problem, n, tail = context.problem, context.sample.n, tail_share(context)
    settings, test_n = _greedy_settings(problem), _test_rows(context)

    def affordable(iterations: int) -> float:
        return (context.budget.total - 2 * iterations * test_n) / greedy.samples_needed(problem, settings, iterations)

    enough = max(_CANDIDATE_ROWS * n * _options(problem), _ENOUGH_IN_THE_TAIL / tail)
    fewest = 2 * screening.least_rows(problem) if context.importance else _FEWEST_IN_THE_TAIL / tail
    rows = min(max(min(affordable(_ITERATIONS), enough), _USUAL, fewest), affordable(1))
    sample = context.sample._replace(n=n if rows >= n else power_of_two(rows))
    found = greedy.greedy_search(RacingSearch(context._replace(sample=sample), test_n), settings)
    if greedy.OUT_OF_BUDGET in str(found.stop_reason):
        found.notes.append(f"The greedy rung stopped early, as {found.stop_reason}.")
    return found


def refine_until_converged(context: Context, rivals: Sequence[Vine] = ()) -> Found:
    """Refines on three times the calls again and again, until that finds nothing measurably worse than the last try.
    The `rivals` are vines that other searches found.

    The first try is held against the harmful corner, since a worst vine that lies there
    needs no tuning. But not in a rare tail, where that try can pay for few pairs. And a try that finds nothing at all
    shows nothing: the model may be flat around the start, as a fault tree is."""
    budget, n, test_n = context.budget, context.sample.n, _test_rows(context)
    calls = max(_first_refinement(context.problem, n), 4 * refine.least_calls(context.problem, n))
    finalists, to_beat = rivals, None if context.importance else harmful_corner(context)
    while True:
        last = budget.left < (1 + _GROWTH) * calls + 2 * test_n
        found = refine.refine_search(context.on(budget.rest() if last else budget.part(calls)), finalists)
        if last or not isinstance(vine := found.dependence, Vine):
            return found
        fresh = context.sample._replace(stream=f"settled {calls}", n=test_n)
        if to_beat and vine != context.problem.space.start and not is_worse(context, vine, to_beat, fresh, errors=2.0):
            return found
        finalists, to_beat, calls = [*rivals, vine], vine, _GROWTH * calls
