"""How far the truth must be from the assumed copula to break the limit, and the risk on the way there."""

from worstdep.copulas.derived import Blend
from worstdep.copulas.vine import Vine
from worstdep.methods.explanation import correlations
from worstdep.methods.explanation.perturbation import Perturbation, correlation_matrix
from worstdep.methods.explanation.share import least_share, share_curve
from worstdep.methods.inquiry import Inquiry, Worst
from worstdep.results.explanation import BreakEven, no_break_even


def break_even(inquiry: Inquiry, worst: Worst, vine: Vine | None, bound: float | None) -> BreakEven:
    """The least share of another copula that breaks the limit, and the least changes of the correlations that do."""
    problem, record = inquiry.problem, no_break_even()
    if (assumed := problem.assumed) is None:
        inquiry.left_out.append("the break-evens, as no vine that meets the bounds could stand for the assumed copula")
        return record
    share, others = None, [worst.dependence]
    if problem.limit is not None:
        found = least_share(inquiry.on(inquiry.budget.share(0.45)), assumed, worst, vine, bound)
        share = found.share
        record |= {"share": share, "share_interval": found.interval, "proven_share": found.proven}
        if problem.uncertain and found.proven != 1:  # it rests on a sample of one member
            record["proven_share"] = None
        if found.other is not worst.dependence:
            others.append(found.other)
        if share and problem.constraints.anything:  # groups that are independent in two copulas need not be in a blend
            blend = Blend(problem.names, assumed, found.other, share)
            record["blend_honours"] = not problem.constraints.broken_by(blend)
    if share == 0:
        record |= {"correlation": 0.0, "pair_correlation": 0.0}
    if not problem.space.is_one_copula:
        record["curves"]["share"] = share_curve(inquiry.on(inquiry.budget.share(0.08)), assumed, others, share)
    if share != 0 and problem.limit is not None and not problem.space.is_one_copula:
        if isinstance(assumed, Vine):
            _add_correlations(inquiry.on(inquiry.budget.rest()), assumed, record)
        else:
            inquiry.left_out.append("changes of the correlations, as the assumed vine is not made from any")
    return record


def _add_correlations(inquiry: Inquiry, assumed: Vine, record: BreakEven) -> None:
    """Adds to the record the least change of all free correlations that breaks the limit, and that of one pair."""
    problem, inputs = inquiry.problem, inquiry.problem.space.varying
    matrix = correlation_matrix(assumed)
    start = correlations.slopes(inquiry, assumed, matrix, int(min(0.08 * inquiry.budget.left, 2**18)))
    if len(inputs) > correlations.MOST_INPUTS:
        inquiry.left_out.append(f"the correlations of the {len(inputs) - correlations.MOST_INPUTS} least inputs")
        inputs = sorted(inputs, key=lambda j: -abs(start.inputs[j]))[: correlations.MOST_INPUTS]
    perturbation = Perturbation(problem, assumed, inputs)
    if not perturbation.pairs:
        return
    smooth, rows = inquiry.as_a_probability(), correlations.guide_rows(inquiry, perturbation)
    together = correlations.of_all_pairs(smooth, perturbation, start, rows)
    one = correlations.of_one_pair(smooth, perturbation, start.pairs, rows)
    calls = min(0.4 * inquiry.budget.left, 60 * rows)
    alone = correlations.confirmed(smooth, perturbation, one.change, calls, "one correlation")
    together = correlations.confirmed(smooth, perturbation, together, calls, "all correlations")
    if alone.least is not None and alone.interval:
        low, high = alone.interval
        record |= {
            "pair": [problem.names[j] for j in one.pair],
            "pair_correlation": one.sign * alone.least,
            "pair_interval": (low, high) if one.sign > 0 else (-high, -low),
            "pair_assumed": float(perturbation.matrix[one.pair]),
            "pairs_alike": [[problem.names[j] for j in pair] for pair in one.alike],
        }
        if together.least is None or alone.least < together.least:  # one pair is a way of moving each by at most that
            together = alone
    record |= {"correlation": together.least, "correlation_interval": together.interval}
    rows = min(inquiry.rows(16), rows)
    record["curves"]["correlation"] = correlations.change_curve(inquiry, perturbation, together, rows)
    if alone.least is not None and len(perturbation.pairs) > 1:
        record["curves"]["pair"] = correlations.change_curve(inquiry, perturbation, alone, rows)
