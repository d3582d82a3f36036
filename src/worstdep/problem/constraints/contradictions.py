"""Refuses correlations that no joint distribution has, and names the nearest that would do.

Only what is certain is refused. The conditions are that a matrix of Spearman's or Pearson's correlations, or of those
of the normal scores, is positive semidefinite, and that one of Kendall's taus is a mean of matrices of signs.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from worstdep.arrays import Array
from worstdep.copulas.concordance import spearman_range, tau_range
from worstdep.copulas.structure import Pair
from worstdep.errors import InputError
from worstdep.problem.constraints.core import Bound, Constraints
from worstdep.problem.constraints.correlation import MEASURES
from worstdep.problem.constraints.nearest_correlation import ROUNDING, least_eigenvalue, limits, nearest
from worstdep.problem.constraints.partials import elliptical, tau_of

_SIGNS_UP_TO = 11  # inputs: the linear programme has a column for each pattern of signs
_QUADRATURE = 0.003  # allowed for the error of a correlation that has no closed form
_CLEARLY = 1e-5  # a negative eigenvalue that is not the optimiser's fault
_DIGITS = 4
_CORE_UP_TO = 40  # inputs, among which the fewest at fault are looked for
_LISTED = 45
AS_BOUNDS = " Or state them as bounds, which a matrix does with `within` in place of `family`."


def refuse_contradictions(constraints: Constraints) -> None:
    jointly = [p for p, copula in constraints.known.items() if copula.is_gaussian or p in constraints.in_student_blocks]
    spans = constraints.gaussian_spans([])
    low, high = limits(len(constraints.scales.names), {pair: spans[pair] for pair in (*constraints.across, *jointly)})
    if core := _at_fault(low, high, lambda a, b: _definite(a, b, ROUNDING if (a == b).all() else _CLEARLY)):
        raise InputError(_about_known_pairs(constraints, core, jointly, low, high))
    if constraints.bounds_on == "edges":
        return
    stated = {bound.measure for bound in constraints.bounds.values()}
    for measure in MEASURES:
        if measure in stated or (measure != "pearson" and stated - {"pearson"}):
            test = _mean_of_signs if measure == "tau" else _definite
            core = _at_fault(*_limits(constraints, measure), test)
            if any({*pair} <= {*core} for pair in constraints.bounds):  # else it is a cycle that Space refuses
                raise InputError(_about_bounds(constraints, core))


def _limits(constraints: Constraints, measure: str) -> tuple[Array, Array]:
    """The lower and upper matrices that all constraints together imply for one measure."""
    scales = constraints.scales
    spans = dict.fromkeys(constraints.across, (0.0, 0.0))
    for pair, copula in constraints.known.items():
        if measure != "pearson" or all(map(scales.has_variance, pair)):
            value = scales.under(copula, pair, measure)
            error = 0 if measure == "tau" or (copula.is_gaussian and measure == "spearman") else _QUADRATURE
            spans[pair] = value - error, value + error
    for pair, bound in constraints.bounds.items():
        (least, most), (first, last) = scales.attainable(pair, bound.measure), _implied(bound, measure)
        if measure == bound.measure == "pearson":
            first, last = max(first, least - _QUADRATURE), min(last, most + _QUADRATURE)
        spans[pair] = first, last
    low, high = np.clip(limits(len(scales.names), spans), -1, 1)
    return low, high


def _implied(bound: Bound, measure: str) -> tuple[float, float]:
    """What a bound says of another measure."""
    if bound.measure == measure:
        return bound.low, bound.high
    if "pearson" in (measure, bound.measure):
        return -1.0, 1.0
    return (spearman_range if measure == "spearman" else tau_range)(bound.low, bound.high)


def _definite(low: Array, high: Array, tolerance: float = _CLEARLY) -> bool:
    """Whether a positive semidefinite matrix lies between the limits."""
    return least_eigenvalue(nearest(low, high, np.zeros(low.shape, dtype=bool), 0.0)) > -tolerance


def _mean_of_signs(low: Array, high: Array) -> bool:
    """Whether a matrix of Kendall's taus can lie between the limits.

    Tau is the mean of s_i s_j, where s has the signs of the difference of two draws. For many inputs, only what that
    implies for the eigenvalues and for each three inputs is tested."""
    if len(low) > _SIGNS_UP_TO:
        # tau_ij >= tau_ik + tau_kj - 1, and the same with one input mirrored
        for k in range(len(low)):
            rising = np.maximum(np.add.outer(low[k], low[k]), -np.add.outer(high[k], high[k])) - 1
            if (rising > high + _CLEARLY).any() or (1 - np.subtract.outer(low[k], high[k]) < low - _CLEARLY).any():
                return False
        return _definite(low, high)
    signs = np.array([(1, *rest) for rest in itertools.product((1, -1), repeat=len(low) - 1)]).T
    a, b = np.triu_indices(len(low))  # the diagonal makes the weights add up to 1
    rows = optimize.LinearConstraint(signs[a] * signs[b], low[a, b], high[a, b])
    return bool(optimize.milp(np.zeros(signs.shape[1]), constraints=rows).status != 2)


def _at_fault(low: Array, high: Array, test: Callable[[Array, Array], bool]) -> list[int]:
    """Inputs whose limits fail the test, and that pass it without any one of them. Empty if all pass."""

    def fails(inputs: Sequence[int]) -> bool:
        return len(inputs) > 2 and not test(low[np.ix_(inputs, inputs)], high[np.ix_(inputs, inputs)])

    core = np.flatnonzero(((low > -1) | (high < 1)).sum(axis=1) > 2).tolist()  # a cycle needs two pairs of each
    if not fails(core):
        return []
    if len(core) <= _CORE_UP_TO:
        for j in core[::-1]:
            if fails(rest := [i for i in core if i != j]):
                core = rest
    return list(core)


def _nearest(low: Array, high: Array, pairs: Sequence[Pair], core: list[int]) -> dict[Pair, float]:
    """The parameters of the nearest Gaussian copula, for the pairs that have to move: among the inputs at fault if
    that is enough. It keeps clear of singular, so that the values still do when they are rounded."""
    floor = 2 * len(core) * 10.0**-_DIGITS
    for movable in ([pair for pair in pairs if {*pair} <= {*core}], pairs):
        mask = np.zeros(low.shape, dtype=bool)
        for a, b in movable:
            mask[a, b] = mask[b, a] = True
        matrix = nearest(low, high, mask, floor)
        if least_eigenvalue(matrix) > floor / 2:
            break
        floor = 2 * len(low) * 10.0**-_DIGITS
    moves = {pair: abs(matrix[pair] - np.clip(matrix[pair], low[pair], high[pair])) for pair in movable}
    moved = [pair for pair in movable if moves[pair] > 0.2 * 10.0**-_DIGITS]
    return {pair: float(matrix[pair]) for pair in sorted(moved, key=lambda pair: -round(moves[pair], _DIGITS))}


def _in_measure(constraints: Constraints, pair: Pair, measure: str, rho: float) -> str:
    copula = elliptical(tau_of(rho), constraints.known[pair].df if pair in constraints.known else None)
    value = rho if measure == "parameter" else constraints.scales.under(copula, pair, measure)
    return f"{round(value, _DIGITS) + 0.0:g}"


def _joined(changes: list[str]) -> str:
    more = f"; and {len(changes) - _LISTED} smaller changes" if len(changes) > _LISTED else ""
    return "; ".join(changes[:_LISTED]) + more


def _with_the_rest(constraints: Constraints, core: list[int], known: bool) -> str:
    inside = set(itertools.combinations(core, 2))
    others = [
        f"the {what} {constraints.listed(sorted(inside & {*pairs}))}"
        for what, pairs in (("known", constraints.known if known else ()), ("independent", constraints.across))
        if inside & {*pairs}
    ]
    return f", given {' and '.join(others)}" if others else ""


def _about_known_pairs(constraints: Constraints, core: list[int], pairs: list[Pair], low: Array, high: Array) -> str:
    changes = []
    for pair, rho in _nearest(low, high, pairs, core).items():
        measure, value = constraints.given_as.get(pair, ("tau", constraints.known[pair].tau))
        instead = _in_measure(constraints, pair, measure, rho)
        changes.append(f"{constraints.label(pair)} {measure} {instead}, not {value:g}")
    inside = np.ix_(core, core)
    family = "Student" if constraints.in_student_blocks & {*itertools.combinations(core, 2)} else "Gaussian"
    whole = (low[inside] == high[inside]).all()
    why = f"has the eigenvalue {least_eigenvalue(low[inside]):.2g}, so it " if whole else ""
    return (
        f"dependence: the known pairs {constraints.listed(pair for pair in pairs if {*pair} <= {*core})} contradict "
        f"each other{_with_the_rest(constraints, core, False)}. Their {family} copula's correlation matrix {why}is not "
        f"positive definite{'' if whole else ', however its gaps are filled'}. The nearest values that would do: "
        f"{_joined(changes)}.{AS_BOUNDS}"
    )


def _about_bounds(constraints: Constraints, core: list[int]) -> str:
    low, high = limits(len(constraints.scales.names), constraints.gaussian_spans(constraints.bounds.values()))
    changes = []
    for pair, rho in _nearest(low, high, list(constraints.bounds), core).items():
        _, measure, least, most = constraints.bounds[pair]
        end = _in_measure(constraints, pair, measure, rho)
        span = f"[{end}, {most:g}]" if rho < low[pair] else f"[{least:g}, {end}]"
        changes.append(f"{constraints.label(pair)} {measure} {span}, not [{least:g}, {most:g}]")
    faulty = constraints.listed(pair for pair in constraints.bounds if {*pair} <= {*core})
    return (
        f"dependence: no joint distribution meets the bounds of {faulty}{_with_the_rest(constraints, core, True)}. "
        f"That is a contradiction. Widen them: the nearest that a Gaussian copula meets are {_joined(changes)}."
    )
