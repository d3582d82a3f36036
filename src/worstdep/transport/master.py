"""The restricted master problem: the best weights of some boxes, given the capacity of each cell, and the dual prices.

    maximise    sum_b score_b w_b
    subject to  sum_{b in cell} w_b <= capacity of the cell,  sum_{b counted} w_b <= mass,  w >= 0,

with any further `Rows`.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from worstdep.arrays import Array, Cells
from worstdep.copulas.mosaic import Mask

_MOST_ITERATIONS = 30  # per row, in one solve
_PENALTY = 100.0  # far more than a unit of correlation is worth in probability
_AT_ZERO = highspy.HighsBasisStatus.kLower


class Rows(NamedTuple):
    """Soft constraints low <= values @ w <= high, of which a miss is penalised."""

    values: Array  # (rows, boxes)
    low: Array
    high: Array


class RestrictedMaster:
    """Each solve starts from the basis of the one before, so the boxes that were basic must come again."""

    def __init__(self, capacity: Array, extra_rows: int) -> None:
        self._capacity = capacity
        self.cell_prices, self.mass_price, self.row_prices = np.zeros(len(capacity)), 0.0, np.zeros(extra_rows)
        self.failed = False  # whether the last solve gave nothing
        self._others: tuple[list[Any], list[Any]] | None = None  # the status of the misses, and of the rows

    def solve(
        self, scores: Array, uses: Cells, counted: Array, mass: float, more: Rows, basic: Mask, unit: float
    ) -> tuple[Array, Mask]:
        """The weights, and which boxes are basic. `uses` holds the (cliques, boxes) cells of each box, and `counted` a
        1 or a 0. The solver works in multiples of the probability `unit`, as its tolerances are absolute."""
        boxes, cells, extra = len(scores), len(self._capacity), len(more.low)
        starts = len(uses) * np.arange(boxes + 1)
        filled = sparse.csc_array((np.ones(uses.size), uses.T.ravel(), starts), shape=(cells, boxes))
        misses = sparse.vstack([sparse.csc_array((cells + 1, 2 * extra)), np.hstack([np.eye(extra), -np.eye(extra)])])
        matrix = sparse.hstack([sparse.vstack([filled, counted[None], more.values]), misses], format="csc")

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = np.append(-scores, np.full(2 * extra, _PENALTY))
        model.col_lower_, model.col_upper_ = np.zeros(matrix.shape[1]), np.full(matrix.shape[1], np.inf)
        model.row_lower_ = np.append(np.full(cells + 1, -np.inf), more.low / unit)
        model.row_upper_ = np.concatenate([self._capacity, [min(mass, 2.0)], more.high]) / unit
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data

        solver = highspy.Highs()
        # `threads` stays unset: HiGHS refuses a number other than the one that the process first ran it with.
        options: dict[str, Any] = {"output_flag": False, "solver": "simplex", "presolve": "off"}
        options |= {"simplex_strategy": 4, "simplex_primal_edge_weight_strategy": 1}  # primal, with Devex pricing
        options |= {"simplex_iteration_limit": _MOST_ITERATIONS * matrix.shape[0]}
        for option, value in options.items():
            solver.setOptionValue(option, value)
        solver.passModel(model)
        if self._others is not None:
            basis = highspy.HighsBasis()
            own = [highspy.HighsBasisStatus.kBasic if used else _AT_ZERO for used in basic.tolist()]
            basis.col_status, basis.row_status = own + self._others[0], self._others[1]
            solver.setBasis(basis)
        solver.run()

        solution, basis = solver.getSolution(), solver.getBasis()
        self.failed = not (solution.value_valid and basis.valid)
        if self.failed:
            self._others = None
            return np.zeros(boxes), np.zeros(boxes, bool)
        status, prices = basis.col_status, -np.array(solution.row_dual)
        self._others = status[boxes:], basis.row_status
        self.cell_prices, self.mass_price = np.maximum(prices[:cells], 0), max(float(prices[cells]), 0.0)
        self.row_prices = prices[cells + 1 :]
        weights = unit * np.maximum(solution.col_value[:boxes], 0)
        return weights, np.array([entry != _AT_ZERO for entry in status[:boxes]], bool)
