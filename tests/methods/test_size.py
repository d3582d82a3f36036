"""Where the verdict changes along a constant, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from support import opaque, slow

import worstdep as wd
from worstdep.methods.size_roots import LeastSlack, Range

NORMAL, N = stats.norm(), 20_000
INPUTS = {"m": 3, "R": NORMAL, "S": NORMAL}
MAKAROV = 2 * NORMAL.isf(0.025)  # the m at which the worst probability of m + R - S <= 0 is 5%
SUM = wd.Problem("m + R - S", INPUTS, wd.Probability(0), limit=0.05)
PRODUCT = wd.Problem(
    "m * S * T", {"m": 1, "S": stats.lognorm(0.3), "T": stats.lognorm(0.3)}, wd.Quantile(0.99, "high"), limit=10
)
CAPITAL = wd.Problem("a + b - m", {"m": 1, "a": stats.expon(), "b": stats.expon()}, wd.TailMean(0.975, "high"), limit=0)


@pytest.mark.parametrize(
    ("problem", "between", "truth", "safe_side"),
    [
        (SUM, [1, 6], MAKAROV, 1),
        (PRODUCT, [5, 0.5], 10 / np.exp(0.6 * NORMAL.isf(0.005)), -1),
        slow(CAPITAL, [3, 30], 2 * (1 - np.log(0.025)), 1),
    ],
)
def test_the_two_sizes_enclose_the_truth_closely_and_cheaply(problem, between, truth, safe_side):
    result = wd.size(problem, constant="m", between=between, n=N)
    found = result.details["size"]
    assert safe_side * found["broken_at"] < safe_side * truth <= safe_side * found["proven_at"]
    assert found["broken_at"] == pytest.approx(found["proven_at"], rel=0.01)
    assert safe_side * found["assumed_at"] < safe_side * found["broken_at"]
    assert result.proven and result.case["inputs"]["m"] == found["proven_at"]
    assert result.model_calls <= 4 * wd.ladder(problem, n=N).model_calls
    assert wd.load_result(result.save("out")) == result


@pytest.mark.slow
def test_requirements_that_pull_in_opposite_directions():
    def with_ceiling(ceiling):
        other = wd.Problem(f"{ceiling} - m + R + S", INPUTS, wd.Probability(0), limit=0.05, name="other")
        return wd.size([SUM, other], constant="m", between=[0, 20], n=N)

    narrow = with_ceiling(2 * MAKAROV + 0.2)
    assert MAKAROV <= narrow.details["size"]["proven_at"] <= MAKAROV + 0.2
    assert [each["verdict"] for each in narrow.details["size"]["requirements"]] == ["within", "within"]
    none = with_ceiling(2 * MAKAROV - 0.5)
    assert none.details["size"]["proven_at"] is None and none.verdict == "beyond"


@pytest.mark.slow
def test_a_black_box_gets_the_broken_side_only():
    problem = wd.Problem(opaque(lambda x: x @ [1, 1, -1]), INPUTS, wd.Probability(0), limit=0.05)
    result = wd.size(problem, constant="m", between=[1, 6], n=N)
    found = result.details["size"]
    assert found["proven_at"] is None and result.verdict == "undecided"
    assert 0.98 * MAKAROV < found["broken_at"] < MAKAROV
    assert found["assumed_at"] == pytest.approx(np.sqrt(2) * NORMAL.isf(0.05), rel=0.02)


@pytest.mark.parametrize(("between", "proven_at", "broken_at"), [([5, 6], 5, None), ([1, 2], None, 2)])
def test_a_range_on_one_side_of_the_change(between, proven_at, broken_at):
    found = wd.size(SUM, constant="m", between=between, n=2000).details["size"]
    assert (found["proven_at"], found["broken_at"]) == (proven_at, broken_at)


def test_what_has_no_size_is_refused():
    with pytest.raises(wd.InputError, match="R must be one number"):
        wd.size(SUM, constant="R", between=[1, 2])
    with pytest.raises(wd.InputError, match="two different ends"):
        wd.size(SUM, constant="m", between=[1, 1])


def test_a_root_behind_an_infinite_slack():
    within = Range(0, 10)
    slack = LeastSlack([lambda x: -np.inf if x < 6 else x - 6.2], within.values(5))
    safe, unsafe = slack.first_change(within.values(5), within)
    assert unsafe <= 6.2 < safe < unsafe + 0.01
