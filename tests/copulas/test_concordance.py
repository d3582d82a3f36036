import numpy as np
import pytest
from scipy import stats

from worstdep.copulas.concordance import binned, binned_tau, contingency_table, spearman_range, tau_range


@pytest.mark.parametrize("rho", [-1, -0.6, 0, 0.3, 0.99])
def test_binned_tau_is_near_scipys(rho):
    z = np.random.default_rng(0).normal(size=(2, 20_000))
    u, v = stats.norm.cdf([z[0], rho * z[0] + np.sqrt(1 - rho**2) * z[1]])
    table = contingency_table(binned(u, 128), binned(v, 128), 128)
    assert binned_tau(table) == pytest.approx(stats.kendalltau(u, v).statistic, abs=0.003)


def test_every_permutation_keeps_to_the_ranges_and_a_rotation_attains_them():
    rng, n = np.random.default_rng(0), 300
    rotations = [np.roll(np.arange(n), k)[::step] for k in range(0, n, 20) for step in (1, -1)]
    slack = []
    for order in [*rotations, *(np.argsort(np.arange(n) + rng.normal(0, s, n)) for s in (5, 50, 500))]:
        tau, rho = stats.kendalltau(range(n), order).statistic, stats.spearmanr(range(n), order).statistic
        (low, high), (least, most) = spearman_range(tau, tau), tau_range(rho, rho)
        assert low - 0.01 <= rho <= high + 0.01
        assert least - 0.01 <= tau <= most + 0.01
        slack.append(min(rho - low, high - rho))
    assert max(slack[: len(rotations)]) < 0.01
