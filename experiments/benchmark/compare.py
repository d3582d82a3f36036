"""Tables computed from rows of measurements: those of one run, and the changes between two.

A share is a share of the increase over the baseline: from the baseline to the worst case known, which is the worst of
the reference and the values that the runs attain.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmark.measure import Row
from experiments.benchmark.tables import head
from experiments.benchmark.tables import row as line

#: How far a reference may overstate the worst case, as a share. Others are no evidence against a bound or a verdict.
_REFERENCE_ERROR = {"exact": 1e-3, "grid": 0.01, "attained": 2e-3, "sampled": 0.02}
_STANDARD_ERRORS = 4  # by which a run's value may overstate the risk of its copula


def read(path: Path) -> list[Row]:
    """Of a measurement that was repeated, the last."""
    rows = map(json.loads, path.read_text().splitlines())
    return list({_key(row): row for row in rows}.values())


def _key(row: Row) -> tuple[str, str, int]:
    return row["suite"], row["problem"], row["seed"]


def _grouped(rows: Iterable[Row], *columns: str) -> dict[tuple[str, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(str(row[column]) for column in columns)].append(row)
    return groups


def _standard_error(row: Row) -> float:
    """The interval of `emulate` is that of its surrogate, and not of the value in its row."""
    if "interval" not in row or row["method"] == "emulate":
        return 0.0
    return float(row["interval"][1] - row["interval"][0]) / 3.92


class Scale:
    """Turns the values of one problem into shares. The first row that has a baseline gives it."""

    def __init__(self, *rows: Row) -> None:
        first = rows[0]
        self.severity, self.reference, self.kind = first["severity"], first["reference"], first["reference_kind"]
        self.baseline = next((row["baseline"] for row in rows if row["baseline"] is not None), math.nan)
        self.runs = [row for row in rows if "value" in row]
        known = [row["value"] for row in self.runs]
        if self.kind in _REFERENCE_ERROR:
            known = [self.reference] if self.kind == "exact" else [*known, self.reference]
        self.increase = max((self.severity * (value - self.baseline) for value in known), default=0.0)
        if self.kind == "estimate":
            self.increase = self.reference
        elif self.increase <= _STANDARD_ERRORS * min(map(_standard_error, self.runs), default=0.0):
            self.increase = math.nan  # dependence hardly matters here, so a share would be noise

    def share(self, value: float | None) -> float:
        if value is None:
            return math.nan
        return float(self.severity * (value - self.baseline) / self.increase)

    def noise(self, *rows: Row) -> float:
        """The standard error of the difference of their values, as a share."""
        return math.hypot(*map(_standard_error, rows)) / self.increase

    def is_passed(self, level: float) -> bool:
        """Whether the reference or a run shows, beyond its error, that some copula is worse than this level."""
        runs = [row for row in self.runs if row["method"] != "emulate" and not row.get("faults")]
        reached = [self.severity * row["value"] - _STANDARD_ERRORS * _standard_error(row) for row in runs]
        if self.kind in _REFERENCE_ERROR:
            span = abs(self.reference if math.isnan(self.baseline) else self.reference - self.baseline)
            reached.append(self.severity * self.reference - _REFERENCE_ERROR[self.kind] * span)
        return any(
            value > self.severity * level and not math.isclose(value, self.severity * level) for value in reached
        )


def errors(row: Row, *others: Row) -> Iterator[str]:
    """What is wrong with a row. `others` are further measurements of the same problem."""
    if "error" in row:
        yield f"the run failed: {row['error']}"
        return
    scale = Scale(row, *(other for other in others if "error" not in other))
    if (bound := row["outer_bound"]) is not None and scale.is_passed(bound):
        yield f"the bound {bound:.6g} is too optimistic: {scale.share(bound):.1%} of the worst case known"
    if row.get("bound_dropped"):
        yield "the run dropped a bound that its own value passed"
    if row.get("verdict") == "within" and scale.is_passed(row["limit"]):
        yield f"`within` is wrong: the limit {row['limit']:.6g} can be broken"
    if row.get("faults"):
        yield f"a sample of the copula contradicts: {', '.join(row['faults'])}"


def _error_lines(label: str, measurements: Iterable[tuple[Row, ...]]) -> list[str]:
    found = [
        f"- {row['suite']}, {row['problem']}, seed {row['seed']}: {error}"
        for row, *others in measurements
        for error in errors(row, *others)
    ]
    return ["", f"{label}: {len(found)}", *found]


def _statistic(function: Callable[[list[float]], Any], values: Iterable[float], form: str = ".1%") -> str:
    """Of the finite values. It is blank if there are none."""
    finite = [value for value in values if math.isfinite(value)]
    return format(function(finite), form) if finite else ""


def _of_the_reference(row: Row) -> float:
    scale = Scale(row)
    return scale.share(row.get("value")) / (scale.share(row["reference"]) or math.nan)


def _gap(row: Row) -> float:
    return Scale(row).share(row["outer_bound"]) - 1


def _costs(rows: list[Row]) -> tuple[str, str]:
    return f"{max(row.get('model_calls', 0) for row in rows):,}", f"{sum(row['cpu_seconds'] for row in rows):.1f} s"


def by_problem(rows: list[Row]) -> Iterator[str]:
    yield head("Suite", "Problem", "Runs", "Reference", "Values", "Least share", "Widest gap", "Most calls", "CPU")
    for names, own in _grouped((row for row in rows if "error" not in row), "suite", "problem").items():
        values = [row.get("value", math.nan) for row in own]
        shown = " to ".join(dict.fromkeys(_statistic(end, values, ".5g") for end in (min, max)))
        reference = "" if own[0]["reference"] is None else f"{own[0]['reference']:.5g} ({own[0]['reference_kind']})"
        shares = _statistic(min, map(_of_the_reference, own)), _statistic(max, map(_gap, own))
        yield line(*names, len(own), reference, shown, *shares, *_costs(own))


def by_suite(rows: list[Row]) -> Iterator[str]:
    """Here a value's share is of the increase to the reference, so it can pass 100%."""
    yield head(
        "Suite", "Method", "Settings", "Runs", "Median share", "Least share", "Bounds", "Median gap", "Widest gap",
        "Most calls", "CPU",
    )  # fmt: skip
    for names, own in _grouped((row for row in rows if "error" not in row), "suite", "method", "settings").items():
        shares, gaps = [_of_the_reference(row) for row in own], [_gap(row) for row in own]
        of_values = _statistic(np.median, shares), _statistic(min, shares)
        of_bounds = sum(map(math.isfinite, gaps)), _statistic(np.median, gaps), _statistic(max, gaps)
        yield line(*names, len(own), *of_values, *of_bounds, *_costs(own))
    yield from _error_lines("Errors", [(row,) for row in rows])


def change(old: Row, new: Row) -> Row:
    """The gain of the value and of the bound, as shares: a worse value found, or a tighter bound, is positive."""
    scale = Scale(old, new)
    bounds = [scale.share(row["outer_bound"]) for row in (old, new)]
    values = [scale.share(row.get("value")) for row in (old, new)]
    if scale.kind == "estimate":  # there is nothing to search, so a gain is a smaller relative error
        values = [-abs(row.get("value", math.nan) / scale.reference - 1) for row in (old, new)]
    return {
        "suite": new["suite"],
        "problem": new["problem"],
        "value": values[1] - values[0],
        "noise": scale.noise(old, new),
        "bound": bounds[0] - bounds[1],
        "bound_lost": math.isfinite(bounds[0]) and not math.isfinite(bounds[1]),
        "old_seconds": old["cpu_seconds"],
        "new_seconds": new["cpu_seconds"],
    }


def _mean_and_worst(changes: list[Row], column: str) -> tuple[str, str]:
    """The mean has its standard error over the problems, and the worst value its sampling error."""
    own = [each for each in changes if math.isfinite(each[column])]
    if not own:
        return "", ""
    gains, worst = [each[column] for each in own], min(own, key=lambda each: each[column])
    spread = f" ± {np.std(gains, ddof=1) / math.sqrt(len(gains)):.1%}" if len(gains) > 1 else ""
    noise = f" ± {worst['noise']:.1%}" if column == "value" else ""
    return f"{np.mean(gains):+.1%}{spread}", f"{worst[column]:+.1%}{noise}"


def _cpu_ratio(changes: list[Row]) -> str:
    return f"{sum(each['new_seconds'] for each in changes) / sum(each['old_seconds'] for each in changes):.2f}"


def comparison(old_rows: list[Row], new_rows: list[Row], threshold: float = 0.02) -> Iterator[str]:
    """Over the measurements that both have. Problems that change by at least `threshold` are listed."""
    earlier = {_key(row): row for row in old_rows}
    pairs = [(earlier[_key(new)], new) for new in new_rows if _key(new) in earlier]
    changes = [change(old, new) for old, new in pairs if "error" not in old and "error" not in new]
    yield f"{len(changes)} of the {len(new_rows)} new rows are compared. A positive change is a gain.\n"
    yield head("Suite", "Runs", "Value, mean", "Worst", "Bound, mean", "Worst", "Bounds lost", "CPU, new / old")
    for (suite,), own in _grouped(changes, "suite").items():
        gains = *_mean_and_worst(own, "value"), *_mean_and_worst(own, "bound")
        yield line(suite, len(own), *gains, sum(each["bound_lost"] for each in own), _cpu_ratio(own))
    yield "\n" + head("Suite", "Problem", "Value", "Bound", "CPU, new / old")
    for each in changes:
        if abs(each["value"]) >= threshold or abs(each["bound"]) >= threshold or each["bound_lost"]:
            bound = "lost" if each["bound_lost"] else _mean_and_worst([each], "bound")[1]
            yield line(each["suite"], each["problem"], _mean_and_worst([each], "value")[1], bound, _cpu_ratio([each]))
    yield from _error_lines("Errors in the old rows", pairs)
    yield from _error_lines("Errors in the new rows", [(new, earlier.get(_key(new), new)) for new in new_rows])
