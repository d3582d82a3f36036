"""A copula of weighted boxes that is cheap to store and to sample with any number of inputs."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import Boxes, Part, inside, pick
from worstdep.copulas.draws import generator
from worstdep.errors import InputError

_STORED = np.dtype("<u2")
_TAU_PAIRS, _PAIRS_AT_A_TIME = 2**15, 2048


@dataclass(frozen=True, eq=False)
class Shuffle(Boxes):
    """The boxes divide the harmful `share` of each marginal among themselves, in proportion to their `weights`, and in
    another order for each input. Within a box the inputs move towards harm together, which makes that part a shuffle of
    the comonotone copula (Mikusinski, Sherwood and Taylor, 1992). In the rest they are independent. Any orders leave
    the marginals exactly uniform."""

    names: tuple[str, ...]
    share: float
    high: tuple[bool, ...]  # for each input, whether its harmful end is the upper one
    weights: Cells  # (boxes,)
    orders: Cells  # (d, boxes): for each input, the boxes from its harmful end on

    @cached_property
    def _starts(self) -> Array:
        """(d, boxes): the weight that comes before each box."""
        starts = np.empty(self.orders.shape)
        for row, order in zip(starts, self.orders, strict=True):
            row[order] = np.cumsum(self.weights[order]) - self.weights[order]
        return starts

    def __reduce__(self) -> tuple[Any, ...]:
        return Shuffle, (self.names, self.share, self.high, self.weights, self.orders)

    def parts(self) -> list[Part]:
        parts = [Part(self.share, 1, self.in_boxes), Part(1 - self.share, len(self.names), self.in_the_rest)]
        return [part for part in parts if part.weight > 0]

    def in_boxes(self, base: Array) -> Array:
        boxes, place = pick(self.weights.astype(float), base[0])
        depths = self._starts.take(boxes, axis=1)
        depths += place * self.weights[boxes]
        depths *= self.share / self.weights.sum()
        high = np.array(self.high)[:, None]
        return inside(np.subtract(1, depths, out=depths, where=high))

    def in_the_rest(self, base: Array) -> Array:
        points = (1 - self.share) * base
        points += np.where(self.high, 0, self.share)[:, None]
        return inside(points)

    def tau_matrix(self) -> Array:
        """To about 0.005. Only pairs of points that both lie in the boxes need to be drawn."""
        rng, signs = generator(0, "tau"), np.where(self.high, -1.0, 1.0)
        rounds = int(np.ceil(self.share**4 * _TAU_PAIRS / _PAIRS_AT_A_TIME))
        within = np.zeros((len(signs), len(signs)))
        for _ in range(rounds):
            one, other = (self.in_boxes(rng.random((1, _PAIRS_AT_A_TIME))) for _ in range(2))
            steps = np.where(one > other, np.float32(1), np.float32(-1))
            within += steps @ steps.T
        across = 2 * self.share * (1 - self.share) * np.outer(signs, signs)
        matrix = np.round(across + self.share**2 * within / (rounds * _PAIRS_AT_A_TIME), 4)
        np.fill_diagonal(matrix, 1)
        return matrix

    def to_dict(self) -> dict[str, Any]:
        return {
            "type": "shuffle",
            "inputs": list(self.names),
            "share": self.share,
            "high": list(self.high),
            "weights": self.weights.tolist(),
            "orders": base64.b64encode(self.orders.astype(_STORED).tobytes()).decode(),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Shuffle":
        names, weights = tuple(data["inputs"]), np.array(data["weights"], np.int64)
        orders: Any = np.frombuffer(base64.b64decode(data["orders"]), _STORED).reshape(len(names), len(weights))
        whole = (np.sort(orders) == np.arange(len(weights))).all() and len(data["high"]) == len(names)
        if not (whole and weights.min() > 0 and 0 < data["share"] <= 1):
            raise InputError("its shuffle repeats a box, or has a weight out of range")
        return cls(names, float(data["share"]), tuple(map(bool, data["high"])), weights, orders)
