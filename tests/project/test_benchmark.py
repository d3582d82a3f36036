"""The comparison of two benchmark runs sees a loss, an optimistic bound and a wrong verdict."""

import json
import re
import sys
from pathlib import Path

import pytest

from experiments.benchmark import accuracy, compare


def measured(side=1, value=20.0, outer_bound=21.0, limit=19.0, reference=20.0, **others):
    """From a baseline of 10, with a standard error of 0.1. With side -1 all is mirrored."""
    row = {"suite": "s", "problem": "p", "seed": 1, "method": "ladder", "severity": side, "cpu_seconds": 2.0}
    numbers = {"baseline": 10.0, "value": value, "outer_bound": outer_bound, "limit": limit, "reference": reference}
    row |= {key: number and side * number for key, number in numbers.items()}
    row["interval"] = [side * value - 0.196, side * value + 0.196]
    return row | {"reference_kind": reference and "exact", "verdict": "beyond"} | others


@pytest.mark.parametrize("side", [1, -1])
def test_changes_are_shares_of_the_increase_over_the_baseline(side):
    old = [measured(side, problem=name) for name in "pq"]
    new = [measured(side, value=19, outer_bound=20.5, cpu_seconds=4.0), measured(side, problem="q", outer_bound=None)]
    text = "\n".join(compare.comparison(old, new))
    assert "| s | 2 | -5.0% ± 5.0% | -10.0% ± 1.4% | +5.0% | +5.0% | 1 | 1.50 |" in text
    assert text.endswith("Errors in the new rows: 0")


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("changed", "error"),
    [
        ({"value": 15, "outer_bound": 19.5}, "too optimistic"),
        ({"value": 15, "verdict": "within"}, "`within` is wrong"),
        ({"faults": ["pair"]}, "contradicts: pair"),
        ({"error": "ValueError()"}, "the run failed"),
    ],
)
@pytest.mark.parametrize("reference", [20.0, None], ids=["by the reference", "by the other run"])
def test_errors_are_listed(side, changed, error, reference):
    old = measured(side, value=15 if reference else 20, reference=reference)
    *_, count, listed = compare.comparison([old], [measured(side, reference=reference, **changed)])
    assert count == "Errors in the new rows: 1"
    assert error in listed


def test_sampling_error_and_upper_limits_are_no_evidence_against_a_bound():
    assert not list(compare.errors(measured(value=20.3, outer_bound=20.0)))
    assert not list(compare.errors(measured(reference=30, reference_kind="at most")))


def test_a_run_writes_rows_that_compare_with_themselves(tmp_path):
    path = tmp_path / "rows.jsonl"
    options = accuracy.parser().parse_args(["run", str(path), "sums", "--only", "^8 terms, expected"])
    list(options.action(options))
    (row,) = map(json.loads, path.read_text().splitlines())
    assert row["value"] == pytest.approx(row["reference"], rel=0.05)
    assert any(line.startswith("| sums | 1 | +0.0% |") for line in compare.comparison([row], [row]))


def test_the_suites_import_no_private_module():
    loaded = [sys.modules[name] for name in ("experiments.benchmark.suites", "experiments.benchmark.accuracy")]
    for module in loaded:  # it grows by what each one imports
        source = Path(module.__file__).read_text()
        assert not re.search(r"^(from|import) worstdep\.", source, re.MULTILINE), module.__name__
        names = [getattr(value, "__module__", getattr(value, "__name__", "")) for value in vars(module).values()]
        found = {sys.modules[name] for name in names if str(name).startswith("experiments.")}
        loaded += found - set(loaded)
