"""Small problems and probes that several test files use."""

import json
import socket
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import worstdep as wd
from worstdep.copulas.families import GAUSSIAN, ONE_SIDED, Family

ROOT = Path(__file__).parents[1]
METHODS = ["scan", "grid", "greedy", "refine", "rearrange", "couple", "ladder", "explain"]
FAMILIES = [GAUSSIAN, Family("frank"), Family("student", df=4.0)]
FAMILIES += [Family(name, *rotations) for name in ONE_SIDED for rotations in ((0, 90), (180, 270))]
CASE = """\
inputs:
  A: {distribution: normal, mean: 0, sd: 1}
  B: {distribution: normal, mean: 0, sd: 1}
  C: {distribution: uniform, lower: 0, upper: 1}
model: {formula: A + B - C}
risk: {measure: quantile, alpha: 0.1, worst: low}
"""


def slow(*values):
    """One case of a parametrised test that `make test` leaves out."""
    return pytest.param(*values, marks=pytest.mark.slow)


def total(x):
    """A black box: its use of the number of rows ends a trace."""
    return x[: len(x)].sum(axis=1)


def opaque(function):
    """The same function of one array as a black box, which no trace can follow."""
    return lambda x: function(x[: len(x)])


def normals(d=2, model=total, risk=None, **options):
    return wd.Problem(model, {name: stats.norm() for name in "ABCDEFGHIJ"[:d]}, risk or wd.Quantile(0.1), **options)


FROM_POINTS = ("drivers", "added_drivers", "tail_means", "is_a_sum", "probe")


def assert_resumed_as_fresh(resumed, fresh):
    """For a run that a release began. Another processor may round the stored numbers otherwise. The drivers and the
    probe need the baseline's points, which a release may not have stored."""
    assert all("search state" in note for note in set(resumed.notes) - set(fresh.notes))
    from_points = {key: fresh.details[key] for key in FROM_POINTS if key in fresh.details}
    resumed = replace(
        resumed, notes=fresh.notes, details={key: (resumed.details | from_points)[key] for key in fresh.details}
    )
    (words, numbers), (fresh_words, fresh_numbers) = (
        _words_and_numbers(result, name) for name, result in (("as resumed", resumed), ("as fresh", fresh))
    )
    assert words == fresh_words
    assert numbers == pytest.approx(fresh_numbers, rel=1e-12, abs=1e-14)


def _words_and_numbers(result, folder):
    numbers = []
    return json.loads(result.save(folder).read_bytes(), parse_float=lambda text: numbers.append(float(text))), numbers


def standard_error(estimate):
    return (estimate.interval[1] - estimate.interval[0]) / 3.92


def is_uniform(columns):
    """Passes true uniforms all but once in 10,000 times."""
    columns = np.atleast_2d(columns)
    return min(stats.kstest(column, "uniform").pvalue for column in columns) > 1e-4 / len(columns)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, process=None):
    deadline = time.monotonic() + 180
    while not condition():
        assert process is None or process.poll() is None, process.stdout and process.stdout.read()
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
