"""Which knowledge takes which route to its worst copula. The plan is plain data, and making it calls no model."""

from enum import Enum
from typing import NamedTuple

from worstdep.problem.risk import Probability
from worstdep.problem.spec import Spec
from worstdep.transport import junction_tree, outcomes, trees
from worstdep.transport.junction_tree import Inputs
from worstdep.transport.multistart import MANY

LEAST_CALLS = 1500  # per input; with fewer, only the vines are searched
_FEW = 4  # inputs, up to which the cells of a junction tree are fine enough to rival the other routes


class Route(Enum):
    """Each with its weight in the budget, set by hand. What one leaves goes to those after it."""

    OUTCOMES = "a linear programme over all outcomes of few discrete inputs", 0.0
    GROUP_OUTCOMES = "that programme for each independent group in turn", 0.0
    FREE = "the search of all copulas, brought within the bounds", 1.0
    GROUP_STARTS = "comonotone groups, and each group at its own worst quantile", 1.0
    GROUP_TURNS = "each group against scenarios of the others", 0.8
    CONDITIONED = "the failure modes, given the root of each tree of known pairs", 2.0
    MODES = "the failure modes, each with a half-space of every cluster that it pushes", 1.0
    FOLDED = "each cluster as one coordinate", 1.5
    CLIQUES = "a linear programme that keeps each fixed pair, cell by cell", 1.0

    @property
    def weight(self) -> float:
        return self.value[1]


class Step(NamedTuple):
    route: Route
    inputs: tuple[Inputs, ...] = ()  # the groups, trees or clusters that it works on


class Routing(NamedTuple):
    steps: list[Step]
    left_out: list[str]  # what no step searches, in words


def route(problem: Spec, calls: float) -> Routing:
    """A cluster is a set of inputs that fixed pairs link. First come the routes that settle what is open within
    clusters, and then those that couple the clusters to each other."""
    constraints, clusters = problem.constraints, junction_tree.clusters(problem)
    varying, label = sum(map(len, clusters)), constraints.label
    groups = tuple(group for group in constraints.groups if not junction_tree.is_block(group, constraints))
    forest = tuple(tree.inputs for tree in trees.trees(problem) if tree.inputs in clusters and len(tree.parents) > 1)
    unsettled = [cluster for cluster in clusters if not junction_tree.is_block(cluster, constraints)]
    listed = {j for group in constraints.groups for j in group}
    gaps = [cluster for cluster in unsettled if not set(cluster) <= listed]
    left_out = [
        f"other joint distributions of {label(inputs)} that have the same pairs. If you know which one holds, state it "
        "with `independent` or a matrix with `family`"
        for inputs in constraints.pairwise_only
    ]

    steps = []
    if not groups and outcomes.count(problem) <= calls:
        steps.append(Step(Route.OUTCOMES, tuple(clusters)))
        if _outcomes_suffice(problem, clusters):
            return Routing(steps, left_out)
    only_groups = groups and listed >= set(problem.space.varying) and not (constraints.known or constraints.bounds)
    if only_groups and isinstance(problem.risk, Probability) and outcomes.count(problem) <= calls:
        return Routing([Step(Route.GROUP_OUTCOMES, tuple(constraints.groups))], [])
    if calls < LEAST_CALLS * len(problem.names):
        return Routing(steps, ["copulas other than vines, as the budget is too small. Raise method.budget"])
    if len(clusters) == varying:
        return Routing([*steps, Step(Route.FREE)], [])

    if groups:
        steps.append(Step(Route.GROUP_STARTS, groups))
    if small := tuple(group for group in groups if len(group) <= MANY):
        steps.append(Step(Route.GROUP_TURNS, small))
    if forest:
        steps.append(Step(Route.CONDITIONED, forest))
    if len(clusters) > 1:
        steps += [Step(Route.MODES, tuple(clusters)), Step(Route.FOLDED, tuple(clusters))]
    if not groups and varying <= (MANY if constraints.bounds else _FEW):
        steps.append(Step(Route.CLIQUES, tuple(clusters)))
    left_out += [f"all but a few shapes of copula within the group {label(g)}" for g in groups if g not in small]
    return Routing(
        steps,
        left_out
        + [
            f"some of the copulas that the known pairs allow among {label(cluster)}. State more of their pairs, or "
            "give them as bounds"
            for cluster in gaps
            if not _is_a_star(problem, cluster)
        ],
    )


def _outcomes_suffice(problem: Spec, clusters: list[Inputs]) -> bool:
    """The programme is exact for bounds on Pearson alone, and all but exact for stars and blocks of three."""
    if bounds := problem.constraints.bounds.values():
        return all(bound.measure == "pearson" for bound in bounds) and all(len(c) == 1 for c in clusters)
    return all(
        _is_a_star(problem, c) or (len(c) <= 3 and junction_tree.is_block(c, problem.constraints)) for c in clusters
    )


def _is_a_star(problem: Spec, cluster: Inputs) -> bool:
    """Given its root, nothing at all is then left out."""
    return any(tree.inputs == cluster and {*tree.parents.values()} == {tree.root} for tree in trees.trees(problem))
