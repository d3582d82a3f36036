"""The parts of a Mosaic keep margins and independence exactly, however they are set up."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats
from support import is_uniform

from worstdep.copulas.coordinates import Coordinate, HalfSpaces, read_coordinate
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.copulas.tiling import Tiling, rows_of_edges
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError

NAMES, ROWS = tuple("ABCD"), 100_000


def independent(*columns):
    counts = np.histogramdd(np.transpose(columns), [np.linspace(0, 1, 7)] * len(columns))[0]
    return stats.chisquare(counts.ravel()).pvalue > 1e-4


def corner(columns, share, **more):
    """Both coordinates are in their lowest `share` together."""
    tiling = Tiling.fitted([np.array([0, share, 1])] * 2, [(0,), (1,)], np.zeros((2, 1), int), np.array([share]), 1)
    return Layer(tuple(Coordinate((j,)) for j in columns), tiling, **more)


def stored(mosaic):
    return Mosaic.from_dict(json.loads(json.dumps(mosaic.to_dict())))


@pytest.mark.parametrize("seed", range(3))
def test_half_spaces_unfold_into_independent_uniforms_and_come_first(seed):
    rng = np.random.default_rng(seed)
    directions = stats.uniform_direction(3).rvs(3, random_state=rng)
    spaces = read_coordinate(HalfSpaces((2, 0, 1), directions, np.array([0.1, 0.6, 0.2])).to_dict())
    base = rng.random((3, ROWS))
    first = base[2] < 0.1
    spaces.expand(base)
    assert is_uniform(base)
    assert independent(*base)
    assert np.array_equal(directions[0] @ stats.norm.ppf(base[[2, 0, 1]]) > stats.norm.isf(0.1), first)


def test_half_spaces_that_are_no_copula_are_refused():
    with pytest.raises(InputError, match="half-spaces"):
        read_coordinate({"columns": [0, 1], "directions": [[1, 1]], "masses": [0.1]})


def test_coordinates_that_are_cut_anew_in_each_slice_stay_independent_of_it():
    tails = rows_of_edges([[0, 0.2, 0.5, 1], [0, 0.1, 1]])
    cells = np.array([[0, 0, 1], [0, 1, 0], [1, 0, 0]])
    edges = [np.array([0, 0.4, 1]), tails, tails]
    tiling = Tiling.fitted(edges, [(0, 1), (0, 2)], cells, np.array([0.08, 0.08, 0.5]), 3)
    assert tiling.share == pytest.approx(0.08 + 0.08 + 0.06)
    mosaic = Mosaic(NAMES, Vine.independent(NAMES), (Layer(tuple(Coordinate((j,)) for j in range(3)), tiling),))
    assert stored(mosaic) == mosaic
    u = stored(mosaic).sample(ROWS).T
    assert is_uniform(u)
    assert (independent(u[0], u[1]), independent(u[0], u[2]), independent(u[1], u[2])) == (True, True, False)


def test_layers_side_by_side_stay_independent_and_share_the_harmful_part():
    layers = (corner((1, 3), 0.2), corner((0, 2), 0.3, rest=corner((0, 2), 0.5).coupling))
    mosaic = stored(Mosaic(NAMES, Vine.independent(NAMES), layers, side_by_side=2))
    harmful, rest = (part.draw(np.arange(1000), 1000, np.random.default_rng(0)) for part in mosaic.parts())
    assert mosaic.parts()[0].weight == pytest.approx(1 - 0.8 * 0.7)
    assert np.all((harmful[1] < 0.2) | (harmful[0] < 0.3))
    assert np.all((rest[1] > 0.2) & (rest[0] > 0.3))
    assert np.array_equal(rest[0] < 0.65, rest[2] < 0.65)
    u = mosaic.sample(ROWS).T
    assert is_uniform(u)
    assert all(independent(u[a], u[b]) for a, b in itertools.product((1, 3), (0, 2)))
