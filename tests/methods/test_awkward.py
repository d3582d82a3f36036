"""Models that give a search little to follow: it must find their worst case, or say that it has not."""

import highspy
import numpy as np
import pytest
from scipy import stats
from support import normals, opaque, slow, total

import worstdep as wd
from experiments.benchmark import exact, references
from experiments.benchmark.puzzles import puzzle

SMALL = {"n": 20_000, "budget": 600_000}


@pytest.mark.slow
@pytest.mark.parametrize(
    "reference", [r for r in references.awkward() if r.settings or r.method is wd.ladder], ids=lambda r: r.label
)
def test_the_worst_case_is_found_on_a_small_budget(reference):
    result = wd.rearrange(reference.problem, **reference.settings or SMALL)
    assert 0.9 < reference.share(result) < 1.05


def test_the_exact_solver_meets_closed_forms():
    two = [stats.norm(), stats.norm()]
    assert exact.most_probability(total, two, 6) == pytest.approx(2 * stats.norm.sf(3), rel=0.005)
    comonotone = 2 * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
    assert exact.largest_tail_mean(total, two, 0.05) == pytest.approx(comonotone, rel=0.001)


@pytest.mark.parametrize("seed", [2, *map(slow, [4, 6, 9, 12, 14, 18])])
def test_the_worst_case_of_a_random_model_is_found(seed):
    case = puzzle(seed)
    results = [wd.ladder(case.problem(case.at(0.9)), **each) for each in (SMALL, {"n": 2000, "budget": 70_000})]
    assert all(result.verdict != "within" for result in results)
    assert case.share(results[0].value) > 0.9
    assert case.share(results[0].interval[0]) < 1.02


@pytest.mark.parametrize("method", [wd.rearrange, wd.couple, wd.ladder])
def test_an_output_that_never_varied_gets_a_note(method):
    problem = normals(3, lambda x: np.maximum(total(x) - 40, 0), wd.Quantile(0.9, "high"), limit=1)
    result = method(problem, n=2000)
    assert (result.value, result.verdict) == (0, "undecided")
    assert any("return a margin" in note for note in result.notes)


@pytest.mark.parametrize("seed", [0, *map(slow, [1, 2, 3])])
def test_boxes_leave_a_plateau_that_no_one_input_leads_off(seed):
    """A loss above a deductible, where one input's slope turns in the far tail of the other."""
    case = puzzle(8)
    result = wd.rearrange(case.problem(case.at(0.96)), n=50_000, budget=900_000, seed=seed)
    assert result.verdict == "beyond"
    assert case.share(result.interval[0]) < 1.01


@pytest.mark.parametrize("seed", range(3))
def test_a_pocket_smaller_than_the_tail_is_not_ruled_out_by_a_small_search(seed):
    """Some copula puts the probability 0.018 into the pocket, which lifts the mean of the highest 3% above 6."""
    loss = opaque(lambda x: np.where(np.abs(x - [0.4, 0.1]).max(axis=1) <= 0.009, 9, total(x)))
    problem = wd.Problem(loss, dict.fromkeys("AB", stats.uniform()), wd.TailMean(0.97, "high"), limit=5.5)
    result = wd.rearrange(problem, n=5000, budget=60_000, seed=seed)
    assert result.verdict != "within"


def test_a_search_that_is_cut_short_says_so():
    result = wd.rearrange(normals(3, risk=wd.Quantile(0.01), limit=-9), n=2000, budget=6000)
    assert (result.verdict, result.details["settling"]["settled"]) == ("undecided", False)
    assert any("not converged" in note for note in result.notes)


def test_the_answer_fades_smoothly_with_the_budget():
    problem, truth = normals(2, lambda x: -x.prod(axis=1), wd.Probability(-3)), 0.1665
    shares = [wd.rearrange(problem, n=5000, budget=10_000 + 2000 * 3**k).value / truth for k in range(5)]
    assert min(shares) > 0.45  # the comonotone corner gives a half
    assert shares[-1] > 0.95
    assert np.diff(shares).min() > -0.05


@pytest.mark.slow
def test_a_sample_of_the_worst_case_shows_it():
    problem = wd.Problem(total, {f"X{j}": stats.lomax(2) for j in range(8)}, wd.Quantile(0.99, "high"))
    result = wd.rearrange(problem, n=50_000)
    for seed in range(20):
        y = total(problem.to_inputs(result.dependence.sample(100_000, seed=seed)))
        assert np.quantile(y, 0.99) == pytest.approx(result.value, rel=0.01)


def test_a_solver_that_fails_gets_a_note(monkeypatch):
    problem = normals(2, lambda x: -x.prod(axis=1), wd.Probability(-3), limit=0.5)
    monkeypatch.setattr(highspy.Highs, "run", lambda solver: highspy.HighsStatus.kError)
    result = wd.rearrange(problem, n=5000, budget=100_000)
    assert result.verdict == "undecided"
    assert any("linear programme failed" in note for note in result.notes)


def test_the_search_works_after_other_code_has_run_the_solver():
    """HiGHS keeps one pool of threads for the whole process."""
    highspy.Highs.resetGlobalScheduler(True)
    solver = highspy.Highs()
    solver.setOptionValue("threads", 3)
    solver.addVar(0, 1)
    solver.run()
    result = wd.rearrange(normals(2, lambda x: -x.prod(axis=1), wd.Probability(-3)), n=5000, budget=100_000)
    assert result.details["settling"]["starts"]["weighted boxes"] > 0.9 * 0.1665
