"""The table of runs is open in a spreadsheet while we work, on a disk that may fill up."""

import csv
import errno
import io
import os
import sys
import tempfile
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import normals

import worstdep as wd
from worstdep.files import writing as files
from worstdep.models.runs import RunTable, beside
from worstdep.problem.problem import spec_of
from worstdep.surrogate import made_runs
from worstdep.surrogate.ledger import open_ledger
from worstdep.surrogate.run_store import RunStore

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = Path("runs.csv")
POINTS = np.random.default_rng(0).normal(0, 3, (12, 2)).tolist()


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(files, "_PAUSES", (0, 0))
    monkeypatch.setattr(made_runs, "_SETTLE_SECONDS", 0)


@contextmanager
def command(path, model=None, slots=1):
    """The store of one command, with a pool that calls `model` on each point. None is a model run elsewhere."""

    def run(job):
        return SimpleNamespace(values=[model(tuple(job.sources[0].x[:, 0].tolist()))], cause="")

    def submit(job):
        (future := Future()).set_result(run(job))
        return future

    pool = SimpleNamespace(local=SimpleNamespace(run=run), slots=lambda: slots, submit=submit)
    # The pool stands in for a formula, whose runs are not repeated to test it.
    problem = spec_of(normals(model=model and "A + B", on_failure="worst", thread_safe=True))
    with open_ledger(path) as ledger:
        store = RunStore(problem, RunTable(path, "AB"), ledger, lambda: pool, lambda _: None)
        store.changed_model()
        yield store


def outputs(store, points):
    store.order(points)
    store.ledger.save()
    return store.outputs(points)


def logged(calls, then=lambda: None):
    def model(point):
        calls.append(point)
        then()
        return sum(point)

    return model


FORMS = st.fixed_dictionaries(
    {
        "dialect": st.sampled_from([",.", ",,", ";,", ";.", "\t,", "\t.", "|.", " .", "x."]),  # x is a workbook
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "columns": st.permutations(["A", "B", "output", "id"]),
        "digits": st.sampled_from([17, 15, 7]),
        "brackets": st.booleans(),
        "title": st.booleans(),
        "reverse": st.booleans(),
        "stale": st.sampled_from([0, 0, 1, 3]),  # rows that came after the spreadsheet opened the file
        "which": st.integers(0, 3),  # of the table's files
    }
)


class Desk:
    """A user who saves the table's files. It keeps its own account of their rows, and so never uses our reader."""

    def __init__(self, path):
        self.path, self._sheets = path, {}

    def files(self):
        found = [self.path]
        while beside(found[-1]).exists():
            found.append(beside(found[-1]))
        return [file for file in found if file.exists()]

    def rows(self, file):
        """What it last saved there, and the lines that have been added since."""
        saved, rows, columns, delimiter = self._sheets.get(file, (b"A,B,output\n", [], ["A", "B", "output"], ","))
        content = file.read_bytes()
        assert content.startswith(saved.rstrip(b"\r\n")), "The user's own bytes were changed."
        added = csv.reader(content[len(saved) :].decode().splitlines(), delimiter=delimiter)
        named = [dict(zip(columns, line, strict=True)) for line in added if line]
        return rows + [[float(r[k].replace(",", ".")) if r[k] else None for k in ("A", "B", "output")] for r in named]

    def all_rows(self):
        return [row for file in self.files() for row in self.rows(file)]

    def save(self, form):
        if self.files():
            file = self.files()[form["which"] % len(self.files())]
            rows = self.rows(file)
            self._write(file, rows[: max(len(rows) - form["stale"], 1)], form)

    def fill_in(self, file, form, model):
        self._write(file, [[a, b, model((a, b)) if y is None else y] for a, b, y in self.rows(file)], form)

    def _write(self, file, rows, form):
        (delimiter, mark), columns = form["dialect"], form["columns"]
        if delimiter == " ":  # an empty cell can only be at the end
            columns = sorted(columns, key="output".__eq__)
        rows = [[x and float(f"{x:.{form['digits']}g}") for x in row] for row in rows[:: -1 if form["reverse"] else 1]]

        def shown(x):
            if x is None or delimiter == "x":
                return x
            return (f"({-x!r})" if x < 0 and form["brackets"] else repr(x)).replace(".", mark)

        named = [
            dict(zip(("A", "B", "output", "id"), map(shown, [*row, k]), strict=True)) for k, row in enumerate(rows)
        ]
        lines = [["Étude"], []] * form["title"] + [columns] + [[row[key] for key in columns] for row in named]
        if delimiter == "x":
            book = openpyxl.Workbook()
            for line in lines:
                book.active.append(line)
            book.save(file)
        else:
            csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=form["newline"]).writerows(lines)
            file.write_bytes(text.getvalue().encode(form["encoding"]))
        self._sheets[file] = file.read_bytes(), rows, columns, delimiter


def assert_each_point_once(rows, expected=POINTS):
    rows = np.array(sorted(rows), float)
    np.testing.assert_allclose(rows, [[a, b, a + b] for a, b in sorted(expected)], rtol=2e-6, atol=1e-5)


@settings(max_examples=25)
@given(saves=st.dictionaries(st.integers(0, 11), FORMS, max_size=4), between=st.lists(FORMS, min_size=3, max_size=3))
@pytest.mark.slow
def test_no_save_loses_changes_or_repeats_a_run_that_we_make(saves, between):
    desk, calls = Desk(Path(tempfile.mkdtemp(dir="."), "runs.csv")), []
    model = logged(calls, lambda: len(calls) - 1 in saves and desk.save(saves[len(calls) - 1]))
    for end, form in zip((4, 8, 12, 12), [*between, None], strict=True):
        with command(desk.path, model) as store:
            np.testing.assert_allclose(outputs(store, POINTS[:end]), np.sum(POINTS[:end], axis=1), rtol=2e-6)
        assert_each_point_once(desk.all_rows(), POINTS[:end])
        form and desk.save(form)
    assert calls == list(map(tuple, POINTS))


@settings(max_examples=25)
@given(forms=st.lists(st.tuples(FORMS, FORMS), min_size=3, max_size=3))
def test_no_save_loses_changes_or_repeats_a_run_made_elsewhere(forms):
    desk, calls = Desk(Path(tempfile.mkdtemp(dir="."), "runs.csv")), []
    for end, (while_waiting, when_filled) in zip((4, 8, 12), forms, strict=True):
        for form in (while_waiting, None):
            with command(desk.path) as store, pytest.raises(wd.RunsWanted) as wanted:
                outputs(store, POINTS[:end])
            form and desk.save(form | {"stale": 0})
        assert wanted.value.count == 4
        desk.fill_in(wanted.value.path, when_filled, logged(calls))
    with command(desk.path) as store:
        np.testing.assert_allclose(outputs(store, POINTS), np.sum(POINTS, axis=1), atol=1e-5)
    assert_each_point_once(desk.all_rows())
    assert len(calls) == 12


def test_a_whole_study_with_swapped_columns_and_a_save_in_utf_16():
    desk, calls = Desk(TABLE), []
    form = {"dialect": ";,", "encoding": "utf-8", "newline": "\n", "columns": ["B", "output", "A"], "digits": 17}
    form |= dict.fromkeys(("brackets", "title", "reverse", "stale", "which"), 0)
    forms = [form, form | {"encoding": "utf-16"}]
    for rounds in range(6):
        with suppress(wd.RunsWanted):
            result = wd.emulate(normals(model=None), runs=TABLE, budget=40, n=500, workers=1)
            break
        desk.fill_in(desk.files()[-1], forms[min(rounds, 1)], logged(calls))
    assert len(calls) == len(desk.all_rows()) == result.model_calls <= 40
    assert sum(r["values"] for r in result.details["files"] if r["column"] == "output") == len(calls)


def locked(monkeypatch, error):
    """Makes every rename onto the table fail while the list that is returned is not empty."""
    replace, lock = Path.replace, []

    def refuse(self, target):
        if lock and Path(target).name == TABLE.name:
            raise error
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refuse)
    return lock


def test_a_locked_table_loses_no_run_under_way(monkeypatch):
    calls, lock = [], locked(monkeypatch, PermissionError(13, "Access is denied"))
    with command(TABLE, logged(calls, lambda: lock.append(1)), slots=8) as store:
        with pytest.warns(UserWarning, match=r"cannot be written for now \(Access is denied\)"):
            assert outputs(store, POINTS).tolist() == list(map(sum, POINTS))
        assert "repeat the command" in store.closing_words()[1][0]
    lock.clear()
    with command(TABLE, logged(calls)) as store:
        outputs(store, POINTS)
    assert len(calls) == 12
    assert_each_point_once(Desk(TABLE).all_rows())


def test_a_locked_table_that_should_get_wanted_rows(monkeypatch):
    (lock := locked(monkeypatch, PermissionError(13, "Access is denied"))).append(1)
    with command(TABLE) as store, pytest.raises(OSError, match="close it"):
        outputs(store, POINTS)
    lock.clear()
    with command(TABLE) as store, pytest.raises(wd.RunsWanted, match="12 row"):
        outputs(store, POINTS)


def test_a_table_that_cannot_be_read_for_a_while():
    calls = []

    def edit():
        if len(calls) in (3, 6):
            text = TABLE.read_text()
            TABLE.write_text(text + "Total,1,2\n" if len(calls) == 3 else text.replace("Total,1,2\n", ""))

    with command(TABLE, logged(calls, edit)) as store:
        outputs(store, POINTS)
        assert store.closing_words()[1] == []
    assert_each_point_once(Desk(TABLE).all_rows())


def test_runs_that_can_be_written_nowhere_are_shown_and_no_more_are_started(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    calls = []
    model = logged(calls, lambda: monkeypatch.setattr(os, "fsync", full))
    with command(TABLE, model, slots=3) as store, pytest.raises(OSError, match="add these runs") as caught:
        outputs(store, POINTS)
    assert len(calls) == 3 and all(f"{a!r},{b!r},{a + b!r}" in str(caught.value) for a, b in calls)


def test_what_the_user_does_on_purpose_stands():
    calls = []

    def again(edit):
        heading, *lines = TABLE.read_text().splitlines() if TABLE.exists() else ["A,B,output"]
        TABLE.write_text("\n".join([heading, *edit(lines), ""]))
        calls.clear()
        with command(TABLE, logged(calls)) as store:
            return outputs(store, POINTS[:3])[0], store.closing_words()[1]

    again(list)
    assert again(lambda lines: [lines[0].rpartition(",")[0] + ",7.5", *lines[1:]]) == (7.5, []) and not calls
    assert again(lambda lines: [lines[0].rpartition(",")[0] + ",", *lines[1:]])[1] == [] and len(calls) == 1
    assert "1 run(s) that were made were not in runs.csv" in again(lambda lines: lines[:-1])[1][0] and not calls
    assert again(lambda _: ["1,2,3"])[1] == [] and len(calls) == 3
    TABLE.unlink(), calls.clear()
    with command(TABLE, logged(calls)) as store:
        outputs(store, POINTS[:3])
    assert len(calls) == 3


def test_the_row_of_a_failed_run_can_be_removed_to_try_again():
    with command(TABLE, lambda point: np.nan if point[0] < 0 else 1.0) as store:
        failed = np.isnan(outputs(store, POINTS)).sum()
    TABLE.write_text("".join(line for line in TABLE.read_text().splitlines(True) if "failed" not in line))
    with command(TABLE, logged(calls := [])) as store:
        assert not np.isnan(outputs(store, POINTS)).any() and len(calls) == failed > 0


def test_a_ledger_that_is_named_after_the_file_beside_the_table_is_found():
    """As 0.2.0 left it for a workbook."""
    with open_ledger(Path("past.runs.csv")) as ledger:
        ledger.known = POINTS
        ledger.save()
    with open_ledger(Path("past.xlsx")) as ledger:
        assert ledger.known == POINTS


def solver_case(write, script):
    write("solver.py", script)
    normal = "{distribution: normal, mean: 0, sd: 1}"
    model = f"{{command: ['{sys.executable}', -S, solver.py], on_failure: worst}}"
    return wd.load_case(
        write("c.yaml", f"inputs: {{A: {normal}, B: {normal}}}\nmodel: {model}\nrisk: {{alpha: 0.1}}\n")
    )


@pytest.mark.parametrize("file", ["input.csv", "stdout.txt", ".worstdep-room"])
def test_a_full_disk_is_no_outcome_of_the_model(write, monkeypatch, file):
    """The last file stands for a program that ends well, though it could not write all of its output."""
    problem, opened = solver_case(write, "print(1.5)"), Path.open

    def open_unless_full(self, *words, **options):
        if self.name == file:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return opened(self, *words, **options)

    monkeypatch.setattr(Path, "open", open_unless_full)
    with pytest.raises(OSError, match=r"No space left on device.*does not count as a failed run"):
        wd.emulate(problem, runs=TABLE, budget=40, n=500, workers=1)
    assert TABLE.read_text() == "A,B,output\n"


def test_nor_is_it_when_the_model_itself_meets_it(write):
    def model(x):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    solver = solver_case(write, f"raise SystemExit('write error: {os.strerror(errno.ENOSPC)}')")
    for problem in (normals(model=model, on_failure="worst"), solver):
        with pytest.raises(OSError, match="does not count as a failed run"):
            wd.scan(problem, n=100, points=2, workers=1)
