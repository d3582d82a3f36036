"""What a search over copulas works with: the paper's algorithms, and a user's own method."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.copulas.families import Family
from worstdep.copulas.foreign import as_copula
from worstdep.copulas.structure import Pair, ordered
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.errors import InputError
from worstdep.estimate.check import check
from worstdep.problem.constraints.entries import read_families
from worstdep.problem.problem import Problem, problem_with
from worstdep.problem.spec import Spec
from worstdep.results.record import Dependence
from worstdep.search import Context, Found
from worstdep.vines import candidates
from worstdep.vines.designs import VineGrid

NamedPair = tuple[str, str]
_FULL_WIDTH = 3.92  # of an interval, in standard errors


class OutOfCalls(Exception):
    """A search asked for more model calls than are left. The run goes on with the worst copula so far."""


class Search:
    """What `run` hands to your own method: it makes vines, and measures the risk under them.

    All candidates share one sample of `n` points, so their differences are not noise. Each costs `n` model calls. If a
    method asks for more than `calls_left`, it is stopped, and the run reports the worst copula that it had measured.

    Attributes
    ----------
    problem : Problem
        The question.
    rng : numpy.random.Generator
        Draw only from this. The seed then fixes the result, and a run that was stopped goes on where it was.
    n, calls_left : int
        The size of the shared sample, and the model calls that may still be made.
    sign : int
        The risk times this is lower where it is worse, so minimise that.
    pairs : list of pair of str
        The pairs of inputs that the constraints leave free.
    families : tuple
        The case's families, each of which can be passed to `vine` and `grid`.
    start : copula
        The vine nearest to independence that satisfies the constraints.

    Examples
    --------
    >>> from scipy import stats
    >>> import worstdep as wd
    >>> def ends(search):
    ...     vines = [search.vine({("R", "S"): tau}) for tau in (-1, 1)]
    ...     return vines[(search.sign * search.risk(vines)).argmin()]
    >>> problem = wd.Problem("R - S", {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}, wd.Quantile(0.05))
    >>> wd.run(problem, ends, n=2000).tau_matrix[0][1]
    -1.0
    """

    def __init__(self, context: Context, test_rows: int | None = None) -> None:
        self.context, self._spec, self._space = context, context.problem, context.problem.space
        self.n, self.sign, self.families = context.sample.n, context.problem.risk.sign, self._space.families
        self.rng = generator(context.sample.seed, "grid")
        self.pairs = [(self._spec.names[a], self._spec.names[b]) for a, b in self._space.free]
        self.test_rows, self._tests = test_rows or self.n, 0
        self._judged_in = context  # where candidates were last judged
        self._trace: list[tuple[int, float]] = []
        self.worst: tuple[Dependence, float] | None = None  # of all that were measured, with its loss

    @cached_property
    def problem(self) -> Problem:
        return problem_with(self._spec)

    @property
    def calls_left(self) -> int:
        return int(self.context.budget.left)

    @property
    def start(self) -> Vine:
        return self._space.start

    def vine(self, taus: Mapping[NamedPair, float], family: Any = "gaussian") -> Vine | None:
        """Make a vine from Kendall's taus. A tau that breaks a bound is moved onto it.

        Parameters
        ----------
        taus : mapping
            A tau for each of some free pairs, as in ``{("a", "b"): 0.3}``. The earlier pairs get the lower trees. One
            that would close a cycle goes to a higher tree, where its tau is conditional.
        family : str or mapping, default "gaussian"
            As an entry of a case's `families`, such as "frank" or ``{"family": "clayton", "rotation": 180}``. Or a
            mapping from pairs to those.

        Returns
        -------
        copula or None
            None if no vine near these taus satisfies the constraints.
        """
        by_pair = isinstance(family, Mapping) and "family" not in family
        families = {pair: family.get(pair, "gaussian") if by_pair else family for pair in taus}
        values = [validate.number(tau, f"The tau of {pair}") for pair, tau in taus.items()]
        return self.grid(families, np.empty((0, 0))).with_taus(values)

    def grid(
        self, families: Mapping[NamedPair, Any], design: Array, base: Vine | None = None, corners: bool = False
    ) -> VineGrid:
        """Make a vine for each point of a design. They are made on demand, so a large grid takes no memory.

        Parameters
        ----------
        families : mapping
            The pairs to vary, each with its family, as in `vine`.
        design : ndarray of shape (points, pairs)
            Numbers from 0, for a pair's lowest allowed tau, to 1 for its highest.
        base : copula, optional
            A vine with the structure to use, and the other pairs' copulas. By default `start`.
        corners : bool, default False
            Whether 0.5 stands for independence, or as near to it as the bounds allow.

        Returns
        -------
        sequence
            A vine for each point, or None as in `vine`.
        """
        chosen = dict(self._edge(pair, family) for pair, family in families.items())
        return VineGrid(self._space, base or self.start, chosen, design, corners)

    def risk(self, copulas: Sequence[Any]) -> Array:
        """Measure the risk under each copula, on the shared sample.

        Parameters
        ----------
        copulas : sequence
            Vines from `vine` or `grid`, or any copulas that `evaluate` takes.

        Returns
        -------
        ndarray
            The risks, with NaN for None.
        """
        affordable = [copulas[k] for k in range(min(len(copulas), max(self.calls_left, 0) // self.n))]
        if all(isinstance(copula, Vine | None) for copula in affordable):
            (values,) = self.risks([affordable])
        else:
            values = np.array([math.nan if copula is None else self._of_any(copula)[0] for copula in affordable])
        self._pay_for(self.n * (len(copulas) - len(affordable)))
        return values

    def risks(self, grids: Sequence[Sequence[Vine | None]], promising: float = math.inf) -> list[Array]:
        """Measure the risk on several grids at once. That is quicker, since they share steps of their sampling.

        Parameters
        ----------
        grids : sequence of sequences
            Vines from `vine` or `grid`.
        promising : int, optional
            In a rare tail, only about so many of each grid get a value. A rough look chooses them.

        Returns
        -------
        list of ndarray
            The risks on each grid, with NaN where there is none.
        """
        self._pay_for(self.n * sum(map(len, grids)))
        before, self._judged_in = self.context.evaluator.calls, self.context
        losses = self._losses(grids, promising)
        spent, total, done = self.context.evaluator.calls - before, sum(map(len, grids)), 0
        for grid, own in zip(grids, losses, strict=True):
            lowest = np.minimum.accumulate(np.where(np.isnan(own), np.inf, own))
            for k in np.flatnonzero(lowest < np.append(np.inf, lowest[:-1])).tolist():
                self._note(grid[k], float(own[k]), before + spent * (done + k + 1) // total)
            done += len(grid)
        if self.worst:
            self.context = candidates.with_importance_if_rare(self.context, self.worst[1])
        return [self.sign * own for own in losses]

    def is_worse(self, one: Any, other: Any) -> bool:
        """Test whether one copula is worse than another, on a fresh sample. It costs `2 n` calls.

        Parameters
        ----------
        one, other : copula
            As in `risk`. For two vines the test is paired.

        Returns
        -------
        bool
            Whether `one` is worse by more than three standard errors.
        """
        self._pay_for(2 * self.test_rows)
        fresh, self._tests = (
            self.context.sample._replace(stream=f"gain {self._tests}", n=self.test_rows),
            self._tests + 1,
        )
        if isinstance(one, Vine) and isinstance(other, Vine):
            return candidates.is_worse(self.context, one, other, fresh)
        (new, new_error), (old, old_error) = (self._of_any(copula, self._tests) for copula in (one, other))
        return self.sign * (old - new) > 3 * math.hypot(new_error, old_error)

    def with_interval(self, vine: Vine) -> list[float]:
        """The risk on the shared sample, and the ends of its 95% interval."""
        found = candidates.measured(self.context, vine)
        self._note(vine, self.sign * found[0], self.context.evaluator.calls)
        return found

    def found(self, copula: Dependence, value: float, **more: Any) -> Found:
        """What the run gets back: the copula chosen, its risk on the shared sample, and `more` fields of a Found."""
        vine, loss = copula if isinstance(copula, Vine) else None, self.sign * value
        return Found(copula, loss, vine=vine, trace=self._trace, diagnostics=self._doubts(loss), **more)

    def _losses(self, grids: Sequence[Sequence[Vine | None]], promising: float) -> list[Array]:
        return candidates.losses(self.context, grids, self.context.sample, promising)

    def _of_any(self, given: Any, test: int = 0) -> tuple[float, float]:
        """The risk under a copula of any kind, and its standard error. Each test has a sample of its own."""
        context, seed = self.context, self.context.sample.seed + 2 + test
        copula = as_copula(given, self._spec.names, self._space.varying, self.n, seed)
        estimate = check(context.evaluator, copula, self.n, seed, context.estimator).estimate
        if not test:
            self._note(copula, self.sign * estimate.value, context.evaluator.calls)
        return estimate.value, (estimate.interval[1] - estimate.interval[0]) / _FULL_WIDTH

    def _note(self, copula: Dependence | None, loss: float, calls: int) -> None:
        if copula is not None and (self.worst is None or loss < self.worst[1]):
            self.worst = copula, loss
            self._trace.append((calls, loss))

    def _pay_for(self, calls: int) -> None:
        if calls > max(self.calls_left, 0):
            raise OutOfCalls

    def _doubts(self, loss: float) -> list[Diagnostic]:
        context = self._judged_in
        if context.importance:
            context = context._replace(sample=context.sample._replace(n=min(self.n, self.test_rows)))
        return candidates.unguided(context, loss)

    def _edge(self, named: NamedPair, given: Any) -> tuple[Pair, Family]:
        """A free pair in the order of the inputs, and its family with the rotations for that order."""
        a, b = validate.pair(named, "pair", self._spec.names)
        require_free(self._spec, ordered(a, b), "pair")
        family = given if isinstance(given, Family) else read_families(given)[0]
        if a > b and family.negative in (90, 270):
            family = family._replace(negative=360 - family.negative)
        return ordered(a, b), family


def require_free(problem: Spec, pair: Pair, where: str) -> None:
    constraints = problem.constraints
    if pair in constraints.known or pair in constraints.across or not {*pair} <= {*problem.space.varying}:
        raise InputError(f"{where}: {problem.space.label(pair)} is known or has a constant. Choose another pair.")
