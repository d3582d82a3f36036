"""Only `independent` and a matrix with a `family` state a joint copula. Correlations and known pairs do not."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import optimize, stats
from support import normals, standard_error

import worstdep as wd
from worstdep.engine.question import question_of
from worstdep.problem.problem import spec_of

PLAIN = {"measure": "tau", "matrix": [[1], [0.2, 1], [0.2, 0.2, 1]]}


def pairs(names, **keys):
    return [{"pair": list(pair)} | (keys or {"tau": 0.2}) for pair in names.split()]


def gaussian(names, tau=0.2):
    matrix = {}
    for a, b in names.split():
        matrix.setdefault(a, {})[b] = tau
    return {"measure": "tau", "matrix": matrix, "family": "gaussian"}


@pytest.mark.parametrize(
    ("d", "dependence", "one"),
    [
        (2, {"known": pairs("AB", family="gumbel", tau=0.3)}, True),
        (2, {"correlation": PLAIN | {"matrix": [[1], [0.2, 1]]}}, False),
        (3, {"correlation": PLAIN}, False),
        (3, {"correlation": PLAIN | {"family": "gaussian"}}, True),
        (3, {"correlation": PLAIN | {"family": "student", "df": 4}}, True),
        (3, {"correlation": gaussian("AB AC")}, False),
        (3, {"correlation": gaussian("AB AC"), "known": pairs("BC")}, False),
        (3, {"correlation": gaussian("AB AC BC"), "known": pairs("BC")}, True),
        (3, {"correlation": [gaussian("AB AC"), gaussian("BC")]}, False),
        (4, {"correlation": [gaussian("AB AC BC"), gaussian("AB AD BD"), gaussian("CD")]}, False),
        (3, {"known": pairs("AB AC BC")}, False),
        (3, {"known": pairs("AB AC BC", family="independent")}, False),
        (3, {"known": pairs("AB AC BC", family="student", df=4, tau=0.2)}, False),
        (3, {"independent": ["A", "B", "C"]}, True),
        (3, {"independent": ["A", ["B", "C"]]}, False),
        (3, {"independent": ["A", ["B", "C"]], "known": pairs("BC")}, True),
        (3, {"independent": ["A", "B"], "known": pairs("AC BC")}, False),
        (3, {"independent": ["A", "B"], "known": pairs("AC BC", family="independent")}, False),
        (4, {"independent": ["D", ["A", "B", "C"]], "known": pairs("AB AC BC")}, False),
        (4, {"independent": ["D", ["A", "B", "C"]], "correlation": gaussian("AB AC BC")}, True),
        (3, {"known": pairs("AB BC", family="countermonotone")}, True),
        (3, {"known": pairs("AB", family="comonotone") + pairs("BC", family="clayton", tau=0.3)}, True),
        (3, {"known": pairs("AB", family="comonotone"), "independent": ["B", "C"]}, True),
        (3, {"known": pairs("AB", family="comonotone")}, False),
        (4, {"known": pairs("AB", family="comonotone"), "correlation": gaussian("AC AD CD")}, True),
        (4, {"known": pairs("AB", family="comonotone"), "correlation": gaussian("BC BD CD")}, True),
        (4, {"known": pairs("AB", family="comonotone"), "correlation": gaussian("AC BD CD")}, False),
    ],
)
def test_what_leaves_one_copula(d, dependence, one):
    assert spec_of(normals(d, dependence=dependence)).space.is_one_copula == one


def test_a_block_is_a_part_of_one_matrix_that_has_no_gap_and_no_other_family():
    def blocks(**dependence):
        return spec_of(normals(4, dependence=dependence)).constraints.blocks

    assert blocks(correlation=gaussian("AB AC BC BD CD")) == [(0, 1, 2), (1, 2, 3)]
    assert blocks(known=pairs("AB AC BC")) == []
    with_zeros = gaussian("AB AC BC", 0) | {"matrix": {"A": {"B": 0.2, "C": 0}, "B": {"C": 0}}}
    assert blocks(correlation=with_zeros, independent=["C", ["A", "B"]]) == [(0, 1, 2)]
    assert blocks(correlation=with_zeros, known=pairs("AB", family="gumbel", tau=0.2)) == []


def test_pairs_and_their_matrix_are_two_questions_and_a_plain_matrix_is_its_bounds():
    def question(**dependence):
        return question_of(spec_of(normals(3, dependence=dependence)))

    assert question(known=pairs("AB AC BC")) != question(correlation=gaussian("AB AC BC"))
    assert question(correlation=PLAIN) == question(correlation=PLAIN | {"within": 0})


def test_a_plain_matrix_is_broken_where_its_gaussian_copula_holds():
    matrix = {"measure": "pearson", "matrix": 0.25 + 0.75 * np.eye(3)}
    under_gaussian = stats.norm.ppf(0.01) * 4.5**0.5

    def run(**keys):
        problem = normals(3, "A + B + C", wd.Quantile(0.01), limit=-5.6, dependence={"correlation": matrix | keys})
        return wd.couple(problem, n=20_000)

    assert run(family="gaussian").verdict == "within"
    result = run()
    assert result.verdict == "beyond"
    assert np.corrcoef(stats.norm.ppf(result.dependence.sample(200_000)).T) == pytest.approx(
        matrix["matrix"], abs=0.015
    )
    assert abs(result.assumed.value - under_gaussian) < 4 * standard_error(result.assumed)
    assert "under the Gaussian copula with these correlations" in " ".join(wd.summary(result).split())


@pytest.mark.parametrize(
    ("dependence", "independent_sets"),
    [
        ({"known": pairs("AB AC AD BC BD CD", family="independent")}, "AB AC AD BC BD CD"),
        ({"known": pairs("AD BD CD", family="independent"), "independent": ["A", "B", "C"]}, "ABC AD BD CD"),
        ({"correlation": gaussian("AB AC BC BD CD", 0), "known": pairs("AD", tau=0)}, "ABC BCD AD"),
        ({"correlation": [gaussian("AB AC AD", 0), gaussian("BC BD CD", 0)]}, "AB AC AD BCD"),
    ],
)
@pytest.mark.parametrize("threshold", [3, 4])
def test_no_bound_passes_the_linear_programme_over_all_outcomes(dependence, independent_sets, threshold):
    p, outcomes = 0.2, np.array(list(product((0, 1), repeat=4)))
    sets = [["ABCD".index(name) for name in names] for names in independent_sets.split()]
    subsets = [list(subset) for inputs in sets for k in range(4) for subset in combinations(inputs, k)]
    rows, totals = [outcomes[:, subset].prod(axis=1) for subset in subsets], [p ** len(subset) for subset in subsets]
    worst = -optimize.linprog(-1.0 * (outcomes.sum(axis=1) >= threshold), A_eq=rows, b_eq=totals).fun
    assert worst > 1.2 * stats.binom.sf(threshold - 1, 4, p)

    inputs, risk = dict.fromkeys("ABCD", stats.bernoulli(p)), wd.Probability(threshold, "high")
    problem = wd.Problem("A + B + C + D", inputs, risk, limit=0.95 * worst, dependence=dependence)
    result = wd.couple(problem, n=3000, budget=40_000)
    assert result.outer_bound >= worst * (1 - 1e-9)
    assert result.verdict != "within"


def test_the_summary_says_that_a_pair_with_no_family_is_gaussian():
    def summary(known):
        return " ".join(wd.summary(wd.couple(normals(2, dependence={"known": known}), n=2000)).split())

    assert "(A, B) names no family, so its copula is taken to be Gaussian" in summary(pairs("AB"))
    assert "Gaussian" not in summary(pairs("AB", family="frank", tau=0.2))
