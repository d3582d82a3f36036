"""Racing by successive halving (Jamieson and Talwalkar, 2016): most candidates are dropped after a few rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.copulas.families import Family
from worstdep.copulas.structure import Pair
from worstdep.search import Context, power_of_two, tail_share
from worstdep.vines.candidates import losses
from worstdep.vines.designs import VineGrid
from worstdep.vines.search import Search

_GROWTH, _KEPT = 4, 1 / 8  # from one round to the next: the rows, and the candidates
_FEWEST_ROWS, _IN_THE_TAIL = 256, 24  # in the first round
_FINALISTS, _WORTH_A_RACE = 8, 24  # candidates
_PAIRS_KEPT, _FEWEST_PAIRS = 0.2, 6  # that get the other families


class RacingSearch(Search):
    """A search whose grids, as `greedy` makes them, race."""

    def _losses(self, grids: Sequence[Any], promising: float) -> list[Array]:
        return _raced(self.context, grids, self.context.sample, promising)


def _raced(context: Context, grids: Sequence[VineGrid], sample: Sample, promising: float) -> list[Array]:
    """As `losses`, and for no more calls, but NaN for those that were dropped. A rare tail has its own rough look."""
    rows = max(_FEWEST_ROWS, power_of_two(_IN_THE_TAIL / tail_share(context)))
    alive = [(k, place) for k, grid in enumerate(grids) for place in range(len(grid))]
    if context.importance or _GROWTH * rows > sample.n or len(alive) < _WORTH_A_RACE:
        return losses(context, grids, sample, promising)
    promising_pairs = _screened(context, grids, sample._replace(n=rows))
    alive = [(k, place) for k, place in alive if _newest(grids[k])[0] in promising_pairs]
    vines = [grids[k][place] for k, place in alive]
    while _GROWTH * rows <= sample.n and len(alive) > _FINALISTS:
        values = losses(context, [vines], sample._replace(n=rows))[0]
        kept = np.sort(np.argsort(values, kind="stable")[: max(int(_KEPT * len(alive)), _FINALISTS)])
        alive, vines, rows = [alive[k] for k in kept], [vines[k] for k in kept], _GROWTH * rows
    found = [np.full(len(grid), np.nan) for grid in grids]
    for (k, place), value in zip(alive, losses(context, [vines], sample)[0], strict=True):
        found[k][place] = value
    return found


def _newest(grid: VineGrid) -> tuple[Pair, Family]:
    return next(reversed(grid.families.items()))


def _screened(context: Context, grids: Sequence[VineGrid], sample: Sample) -> set[Pair]:
    """The pairs that are worth trying in every family, by one that has both signs. The race reuses these values."""
    pairs = {_newest(grid)[0] for grid in grids}
    scout = next((family for _, family in map(_newest, grids) if family.span == (-1, 1)), None)
    scouts = {_newest(grid)[0]: grid for grid in grids if _newest(grid)[1] == scout}
    if len(pairs) <= _FEWEST_PAIRS or len(grids) == len(pairs) or len(scouts) < len(pairs):
        return pairs
    worst = [np.nan_to_num(values, nan=np.inf).min() for values in losses(context, list(scouts.values()), sample)]
    ranked = [list(scouts)[k] for k in np.argsort(worst, kind="stable")]
    return set(ranked[: max(int(_PAIRS_KEPT * len(ranked)), _FEWEST_PAIRS)])
