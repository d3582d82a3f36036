"""When a run tests whether its model mixes its rows, and what it makes of the finding."""

import math

from worstdep.diagnostics import Diagnostic
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.failures import may_split
from worstdep.engine.mixing import TEXTS, Finding
from worstdep.errors import ModelError
from worstdep.structure.analysis import structure_of


class RowCheck:
    """It uses only calls that the budget has to spare, so it takes none from the search. That is known before the
    search if the run plans fewer than its budget, and else only afterwards."""

    def __init__(self, evaluator: Evaluator) -> None:
        problem = evaluator.problem
        by_construction = problem.batch == 1 or problem.on_a_surrogate or bool(structure_of(problem).formula)
        self._evaluator = evaluator
        self._finding: Finding | None = "sound" if by_construction else None

    def before_the_search(self) -> None:
        account = self._evaluator.account
        if math.isinf(account.limit) or not may_split(self._evaluator.problem):  # or splitting may need the rest
            self._examine(account.limit - account.budget)

    def afterwards(self) -> list[Diagnostic]:
        self._examine(self._evaluator.account.limit - self._evaluator.calls)
        return [Diagnostic("random_model", TEXTS["random"])] if self._finding == "random" else []

    def _examine(self, spare: float) -> None:
        self._finding = self._finding or self._evaluator.examine_rows(spare)
        if self._finding == "mixes":
            raise ModelError(TEXTS["mixes"])
