"""A small region of low output is used in full, once any call has met it or a start points at it."""

import numpy as np
import pytest
from scipy import stats
from support import normals, opaque, slow

import worstdep as wd
from worstdep.copulas.draws import Sample
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.journal import open_journal
from worstdep.engine.pools import open_pool
from worstdep.engine.sources import Uniforms
from worstdep.methods import rearrange
from worstdep.problem.problem import spec_of

CENTRE = np.array([0.3, 0.8, 0.5, 0.6])


def with_a_pocket(d, side, risk):
    def model(x):
        return np.where(np.abs(x - CENTRE[:d]).max(axis=1) <= side / 2, -1, 1 + x.sum(axis=1))

    return wd.Problem(opaque(model), {f"c{j}": stats.uniform() for j in range(d)}, risk)


@pytest.mark.filterwarnings("ignore:In the baseline")
@pytest.mark.parametrize(
    ("risk", "worst"),
    [
        (wd.Quantile(0.001), -1),
        (wd.Probability(0), 0.002),
        slow(wd.TailMean(0.004), (-1 + 1.004) / 2),  # half of the tail in the pocket, and half near the origin
    ],
)
def test_a_start_leads_the_search_to_a_pocket_that_no_sample_meets(risk, worst, monkeypatch):
    search, starts = rearrange.search_all_copulas, np.array([[0.1] * 4, CENTRE + 0.0007]).T
    monkeypatch.setattr(rearrange, "search_all_copulas", lambda context: search(context._replace(starts=starts)))
    result = wd.rearrange(with_a_pocket(4, 0.002, risk), n=4000, budget=120_000, workers=1)
    assert result.value == pytest.approx(worst, abs=0.02 * abs(worst - result.baseline.value))


def test_a_pocket_that_only_the_baseline_met_is_combined_with_the_tails_of_other_inputs():
    """Makarov's bound for A + B, with the whole tail in the pocket, which independence meets once in 15,625 calls."""

    def model(x):
        return x[:, 0] + x[:, 1] - 20 * (np.abs(stats.norm.cdf(x[:, 2:]) - CENTRE[:3]).max(axis=1) < 0.02)

    result = wd.rearrange(normals(5, opaque(model), wd.Quantile(0.01)), n=100_000, budget=300_000, workers=1)
    assert result.value == pytest.approx(2 * stats.norm.ppf(0.005) - 20, abs=0.2)


def worst_points_after(spec, requests, workers=1, journal=None):
    with open_pool(spec, workers, None) as pool:
        evaluator = Evaluator(spec, pool, journal=journal)
        evaluator.keep_worst_points()
        for key, u in requests.items():
            evaluator.recall(key, lambda u=u: len(evaluator.outputs(Uniforms(u))))
        return evaluator.worst_points()


def test_the_worst_points_are_those_of_the_far_tails_and_of_the_middle():
    u = np.random.default_rng(0).beta(0.2, 0.2, (2, 20_000)).clip(1e-9, 1 - 1e-9)
    points = worst_points_after(spec_of(normals()), {"all": u})
    by_output = u[:, np.argsort(stats.norm.ppf(u).sum(axis=0))]
    central = by_output[:, np.abs(by_output - 0.5).max(axis=0) < 0.49]
    for expected in (*by_output[:, :5].T, *central[:, :5].T):
        assert np.isclose(points.T, expected, rtol=1e-5, atol=0).all(axis=1).any()


def test_the_worst_points_depend_on_neither_order_nor_workers_nor_interruptions(tmp_path):
    def overwrites_its_inputs(x):
        y = np.round(np.maximum(x.sum(axis=1), -2))  # with many ties
        x[:] = 0
        return y

    spec = spec_of(normals(3, opaque(overwrites_its_inputs), batch=500, thread_safe=True))
    first, second = np.random.default_rng(0).random((2, 3, 5000))
    early, late = worst_points_after(spec, {"1": first}), worst_points_after(spec, {"1": first, "2": second})
    assert not np.array_equal(early, late)
    assert stats.norm.ppf(late).sum(axis=0).max() < -1.5
    assert np.array_equal(late, worst_points_after(spec, {"2": second, "1": first, "again": first}, workers=2))
    for requests, expected in [({"1": first}, early), ({"1": first, "2": second}, late), ({"1": first}, early)]:
        with open_journal(tmp_path) as journal:
            assert np.array_equal(worst_points_after(spec, requests, journal=journal), expected)


def test_the_vine_searches_leave_their_worst_points_too():
    spec = spec_of(normals())
    with open_pool(spec, 1, None) as pool:
        evaluator = Evaluator(spec, pool)
        evaluator.keep_worst_points()
        evaluator.losses([[spec.space.baseline]], Sample("random", 0, "search", 10_000))
        assert stats.norm.ppf(evaluator.worst_points()[:, 0]).sum() < np.sqrt(2) * stats.norm.ppf(0.001)


def test_a_slope_has_no_pocket():
    result = wd.rearrange(normals(5, opaque(lambda x: x.sum(axis=1))), n=2000, budget=200_000, workers=1)
    assert set(result.details["settling"]["starts"]) == {"corners", "equal boxes", "baseline"}
