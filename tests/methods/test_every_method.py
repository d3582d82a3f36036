"""What every method must do."""

import json
import re
import runpy
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import METHODS, ROOT, is_uniform, normals, slow, standard_error, total

import worstdep as wd

Z = stats.norm.ppf(0.1)
SMALL = {"scan": {"points": 5}, "grid": {"points": 30}, "emulate": {"budget": 100}, "explain": {"budget": 1e6}}
#: `couple` takes another route under each kind of constraint. These are for three inputs, A to C.
CONSTRAINED = {
    "couple, known pair": {"known": [{"pair": ["B", "C"], "parameter": 0.5}]},
    "couple, groups": {"independent": [["A", "B"], "C"]},
    "couple, bounds": {"bounds": [{"pair": ["A", "B"], "spearman": [-0.2, 0.2]}]},
}
SMALL |= {name: {"budget": 3e5} for name in CONSTRAINED}
METHODS = [*METHODS, "own"]
EVERY = [*METHODS, *CONSTRAINED, "emulate"]


def quick_only(names, *quick):
    """All of them as parameters, of which the others are slow."""
    return [name if name in quick else slow(name) for name in names]


ROBBINS_MONRO = runpy.run_path(str(ROOT / "examples/own_method/my_search.py"))["robbins_monro"]
CHEAP = ("scan", "grid", "greedy", "refine", "rearrange")


def solve(method, problem, **settings):
    if method == "own":
        return wd.run(problem, ROBBINS_MONRO, **settings)
    return getattr(wd, method.partition(",")[0])(problem, **SMALL.get(method, {}) | settings)


def three_normals(method, model=total, risk=None, dependence=None, **options):
    return normals(3, model, risk, dependence=(dependence or {}) | CONSTRAINED.get(method, {}), **options)


# Two standard normals: independent, comonotone (the worst Gaussian pair), and Makarov's bound for any copula.
CLOSED_FORMS = [
    (wd.Quantile(0.1), Z * 2**0.5, 2 * Z, 2 * stats.norm.ppf(0.05)),
    (wd.Quantile(0.9, "high"), -Z * 2**0.5, -2 * Z, -2 * stats.norm.ppf(0.05)),
    (wd.TailMean(0.1), *(-scale * stats.norm.pdf(Z) / 0.1 for scale in (2**0.5, 2, 2))),
    (wd.TailMean(0.9, "high"), *(scale * stats.norm.pdf(Z) / 0.1 for scale in (2**0.5, 2, 2))),
    (wd.Probability(-3), stats.norm.cdf(-3 / 2**0.5), stats.norm.cdf(-1.5), 2 * stats.norm.cdf(-1.5)),
    (wd.Probability(3, "high"), stats.norm.cdf(-3 / 2**0.5), stats.norm.cdf(-1.5), 2 * stats.norm.cdf(-1.5)),
]


def agrees(estimate, truth, slack=0.0):
    return abs(estimate.value - truth) <= 4 * standard_error(estimate) + slack * abs(truth)


@pytest.mark.parametrize("method", quick_only(METHODS, "scan", "grid", "rearrange"))
@pytest.mark.parametrize(("risk", "independent", "vine", "anything"), CLOSED_FORMS, ids=lambda x: str(x)[:40])
def test_a_gaussian_sum_meets_its_closed_form(method, risk, independent, vine, anything):
    result = solve(method, normals(risk=risk), n=20_000)
    assert agrees(result.baseline, independent)
    assert agrees(result, anything if method in ("rearrange", "couple", "ladder", "explain") else vine, slack=0.01)
    assert not agrees(result, independent, slack=0.01)  # so the check above can fail


@pytest.mark.parametrize("method", quick_only(CONSTRAINED, "couple, known pair"))
@pytest.mark.parametrize(("risk", "independent", "vine", "anything"), CLOSED_FORMS[::2], ids=lambda x: str(x)[:40])
def test_a_gaussian_sum_meets_its_closed_form_under_constraints(method, risk, independent, vine, anything):
    """The output is A plus one standard normal, and what is known leaves the harmful tail of those two free."""
    weights = [1, 3**-0.5, 3**-0.5] if method == "couple, known pair" else [1, 1, 0]
    result = solve(method, three_normals(method, lambda x: x @ weights, risk), n=10_000, budget=1e6)
    assert agrees(result.baseline, independent)
    slack = 0.03 * abs(1 - independent / anything)  # the manual allows 3% of the way from the baseline
    assert agrees(result, anything, slack)
    assert not agrees(result, independent, slack)


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "independent", "vine", "anything"), CLOSED_FORMS, ids=lambda x: str(x)[:40])
def test_a_gaussian_sum_meets_its_closed_form_on_a_surrogate(risk, independent, vine, anything):
    """Real runs confirm a little less than the worst case, so it is the interval that must hold it."""
    result = solve("emulate", normals(risk=risk), n=8000)
    assert agrees(result.baseline, independent)
    assert result.interval[0] < anything < result.interval[1]
    assert not result.interval[0] < independent < result.interval[1]


@pytest.mark.parametrize("method", quick_only(EVERY, *CHEAP, "ladder"))
def test_the_dependence_that_is_returned_has_the_value_that_is_reported(method):
    problem = three_normals(method, lambda x: x[:, 0] * x[:, 1] + x[:, 2], dependence={"families": ["gumbel"]})
    result, n = solve(method, problem, n=8000), 200_000
    result.save("out")
    loaded = wd.load_result("out")
    assert loaded == result
    u = loaded.dependence.sample(n, seed=1)
    assert is_uniform(u.T)
    share = np.mean(problem.model(stats.norm.ppf(u)) <= result.value)
    assert share == pytest.approx(0.1, abs=4 * np.sqrt(0.09 / n + 0.09 / 8000))
    assert result.tau_matrix[0][1] == pytest.approx(stats.kendalltau(u[:, 0], u[:, 1]).statistic, abs=0.02)


@pytest.mark.parametrize("method", quick_only(EVERY, *CHEAP, "ladder"))
@pytest.mark.parametrize("risk", [wd.Quantile(0.1), wd.TailMean(0.1), wd.Probability(-2)], ids=str)
def test_no_method_exceeds_its_budget(method, risk):
    rows = []
    options = {"dependence": {"families": ["gaussian", "joe"]}, "monotone": dict.fromkeys("ABC", "increasing")}
    problem = three_normals(method, lambda x: rows.append(len(x)) or total(x), risk, **options)
    with pytest.raises(wd.InputError, match="too small to start") as refusal:
        solve(method, problem, n=500, budget=10)
    least = int(re.search(r"least (?:that would do )?is (\d+)", str(refusal.value))[1])
    with pytest.raises(wd.InputError, match="too small"):
        solve(method, problem, n=500, budget=least - 1)
    assert not rows
    for budget in (least, least + 777, int(1.7 * least), 4 * least):
        rows.clear()
        assert solve(method, problem, n=500, budget=budget).model_calls == sum(rows) <= budget


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.slow
def test_the_seed_fixes_the_result_for_any_number_of_threads(method):
    problem = three_normals(method, lambda x: np.sin(x).sum(axis=1), thread_safe=True, dependence={"families": ["joe"]})
    own = {"greedy": {"budget": 1e7, "points": 4}, "rearrange": {"budget": 4e5}, "couple": {"budget": 5e5}}
    own |= {name: {"n": 40_000, "budget": 3e5} for name in CONSTRAINED} | {"emulate": {"n": 4000, "budget": 40}}
    settings = {"n": 70_000, "budget": 9e5 if method == "ladder" else 2e6} | own.get(method, {})
    one, four = (solve(method, problem, seed=0, workers=workers, **settings) for workers in (1, 4))
    assert one == four
    assert solve(method, problem, seed=1, **settings).value != one.value


@pytest.mark.parametrize("method", quick_only(EVERY, "scan", "grid"))
def test_a_careless_model_cannot_corrupt_a_result(method):
    inside, buffer = threading.Lock(), np.empty(32768)

    def careless(x):
        assert inside.acquire(blocking=False), "two threads at once"
        x.sum(axis=1, out=buffer[: len(x)])
        x[:] = np.nan
        inside.release()
        return buffer[: len(x)]

    own = {name: {"n": 40_000, "budget": 3e5} for name in CONSTRAINED} | {"emulate": {"n": 4000, "budget": 40}}
    settings = {"n": 70_000, "budget": 6e6} | own.get(method, {})
    found = solve(method, three_normals(method, careless), **settings)
    expected = solve(method, three_normals(method), workers=1, **settings)
    assert (found.value, found.search_value, found.dependence) == (
        expected.value,
        expected.search_value,
        expected.dependence,
    )


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda x: 1 / 0, r"ZeroDivisionError(.|\n)*A=.*B="),
        (lambda x: np.where(x[:, 0] > 2, np.nan, 1), r"NaN(.|\n)*A=[2-5]\."),
        (lambda x: np.where(x[:, 0] > 2, np.inf, 1), "returned inf"),
        (lambda x: np.ma.masked_greater(x[:, 0], 2), "NaN"),
        (lambda x: x, r"shape \(1000, 2\)"),
        (lambda x: x.sum(), r"shape \(\)"),
        (lambda x: x[:, 0] * 1j, "real numbers"),
        (lambda x: None, "real numbers"),
    ],
)
def test_a_broken_model_never_gives_a_number(model, cause):
    with pytest.raises(wd.ModelError, match=cause):
        wd.grid(normals(model=model), n=1000)


@pytest.mark.parametrize("risk", [wd.Quantile(0.01), wd.TailMean(0.9, "high"), wd.Probability(-9)], ids=str)
def test_failures_that_a_surrogate_cannot_place_leave_its_interval_open(risk):
    """Runs fail with probability 0.023 under any copula, which makes the first two risks infinite."""
    problem = normals(2, lambda x: np.where(x[:, 0] > 2, np.nan, x[:, 1]), risk, on_failure="worst")
    with pytest.warns(UserWarning, match="failed and count as the worst"):
        result = solve("emulate", problem, n=4000)
    truth = stats.norm.sf(2) if isinstance(risk, wd.Probability) else -risk.sign * np.inf
    assert result.interval[0] <= truth <= result.interval[1]
    assert wd.load_result(result.save("out")) == result


@pytest.mark.parametrize("method", quick_only([*METHODS, *CONSTRAINED], *CHEAP))
@pytest.mark.parametrize("risk", [wd.Quantile(0.1), wd.TailMean(0.9, "high"), wd.Probability(-9)], ids=str)
def test_failures_can_count_as_the_worst_outcome(method, risk):
    failed = []

    def model(x):
        failed.append(np.sum(x[:, 0] > 2))
        return np.where(x[:, 0] > 2, np.nan, x[:, 1])

    known = CONSTRAINED.get(method)
    problem = normals(3 if known else 2, model, risk, dependence=known, on_failure="worst")
    with pytest.warns(UserWarning, match="failed and count as the worst"):
        result = solve(method, problem, n=4000)
    assert result.failed_calls == sum(failed)
    p = stats.norm.sf(2)
    if isinstance(risk, wd.TailMean):
        assert result.baseline.value == np.inf
    else:
        assert agrees(result.baseline, p if isinstance(risk, wd.Probability) else stats.norm.ppf((0.1 - p) / (1 - p)))
    json.loads(result.save("out").read_text(), parse_constant=pytest.fail)
    assert wd.load_result("out") == result


def test_a_model_may_take_one_row_at_a_time():
    by_row = wd.scan(normals(model=lambda row: row[0] + row[1], vectorized=False), n=600, points=3)
    assert by_row.value == wd.scan(normals(), n=600, points=3).value


def test_a_saved_result_is_not_silently_overwritten():
    first, second = (wd.scan(normals(), n=1000, seed=seed) for seed in (0, 1))
    first.save("out")
    with pytest.raises(FileExistsError):
        second.save("out")
    assert wd.load_result("out") == first
    second.save("out", overwrite=True)
    assert wd.load_result("out") == second


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format": 4}', "Upgrade"), ('{"format": 1', "no result"), ("[]", "no result")]
)
def test_an_unreadable_result_is_refused(text, cause):
    Path("result.json").write_text(text)
    with pytest.raises(wd.InputError, match=cause):
        wd.load_result(".")


@pytest.mark.parametrize(
    "problem",
    [
        normals(risk=wd.Quantile(1e-6), limit=-8.5),
        wd.Problem(
            lambda x: 1e6 * x.max(axis=1),
            dict.fromkeys("AB", stats.bernoulli(1e-6)),
            wd.TailMean(0.95, "high"),
            limit=1,
        ),
    ],
)
def test_a_sample_that_misses_the_tail_cannot_be_within(problem):
    result = wd.scan(problem, n=2000, points=3, estimator="plain")
    assert result.baseline.verdict == "undecided"
    assert "Too few points" in result.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "d", "n"), [("refine", 45, 2000), ("refine", 15, 20), ("ladder", 30, 20)])
def test_many_inputs_on_a_small_sample(method, d, n):
    result = solve(method, wd.Problem(total, {f"X{j}": stats.norm() for j in range(d)}, wd.Quantile(0.2)), n=n)
    assert result.value <= result.baseline.interval[1]


@pytest.mark.parametrize("method", quick_only(EVERY, *CHEAP, "own"))
def test_the_trace_leads_to_the_value_and_a_larger_check_is_sharper(method):
    result = solve(method, three_normals(method), n=2000)
    calls, values = np.array(result.details["trace"]).T
    assert np.all(np.diff(calls) > 0) and calls[-1] <= result.model_calls
    assert np.all(np.diff(values) <= 0) and values[-1] == result.search_value
    sharper = solve(method, three_normals(method), n=2000, n_check=32_000)
    assert standard_error(sharper.baseline) < 0.5 * standard_error(result.baseline)
