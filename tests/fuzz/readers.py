"""Fuzzes the readers that we wrote. Whatever the bytes, each must give a value or our own error, and soon.

    pip install atheris
    python tests/fuzz/readers.py formula -max_total_time=60

The first word is one of TARGETS, and the rest are libFuzzer's. An input that fails is saved as crash-... or
timeout-... in the working folder. Mend the reader, and add the input to test_readers.py.
"""

import contextlib
import io
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

if __name__ == "__main__":
    import atheris

    # Only our readers are instrumented, so that the libraries below them neither slow nor steer the search.
    instrumented = atheris.instrument_imports(include=["worstdep"], exclude=["worstdep.copulas", "worstdep.margins"])
else:
    instrumented = contextlib.nullcontext()

import numpy as np
import openpyxl

with instrumented:
    from worstdep.errors import InputError, ModelError
    from worstdep.files.data import read_column
    from worstdep.files.options import FileOptions
    from worstdep.models.formula import Formula
    from worstdep.models.outputs import read_outputs
    from worstdep.models.runs import RunTable
    from worstdep.problem.constraints.matrix import read_matrix
    from worstdep.problem.constraints.together import read_together

NAMES = ("A", "B", "C")
_SHEET = "xl/worksheets/sheet1.xml"


def formula(content, folder):
    assert Formula(content.decode(errors="replace"), NAMES)(np.ones((2, 3))).shape == (2,)


def output(content, folder):
    (path := folder / "out.txt").write_bytes(content)
    for n, after in ((1, None), (3, None), (1, "MARGIN"), (1, "y ="), (2, "values:")):
        with contextlib.suppress(ModelError):
            assert read_outputs(path, n, after).shape == (n,)


def data(content, folder):
    """As measurements, as a matrix, and as inputs measured together."""
    (path := folder / "data.csv").write_bytes(content)
    with contextlib.suppress(InputError):
        assert np.isfinite(read_column(path, "A", FileOptions(missing=(99.0, "mm")), "A")[0]).all()
    with contextlib.suppress(InputError):
        assert all(-1 <= tau <= 1 for tau in read_matrix({"measure": "tau", "matrix": path}, NAMES).entries.values())
    for measured in read_together({"data": path}, NAMES, range(3), {})[0].values():
        low, high = measured.interval()
        assert -1 <= low <= high <= 1


def runs(content, folder):
    """A table that can be read must also give back a row that is added, and all that it had."""
    for old in folder.glob("runs.*"):
        old.unlink()
    (path := folder / "runs.csv").write_bytes(content)
    table = RunTable(path, NAMES[:2])
    before = table.read()
    try:
        table.add(np.array([[1.234, -5.0], [7.0, 0.25]]), [2.125, None])
        after = RunTable(path, NAMES[:2]).read()
    except InputError as error:
        raise AssertionError("Our rows spoilt the table.") from error
    np.testing.assert_array_equal(after.x, [*before.x, [1.234, -5]])
    np.testing.assert_array_equal(after.y, [*before.y, 2.125])
    np.testing.assert_array_equal(after.wanted, [*before.wanted, [7, 0.25]])


def workbook(content, folder):
    """The bytes are the rows of a sheet: changes to a whole archive would hardly ever get past its checksums."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in _PARTS.items():
            archive.writestr(name, _SHEET_START + content + b"</sheetData></worksheet>" if name == _SHEET else part)
    data(packed.getvalue(), folder)


def _parts_of_a_workbook():
    openpyxl.Workbook().save(packed := io.BytesIO())
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _sheet_rows(*rows):
    def cell(x):
        return f'<c t="str"><v>{x}</v></c>' if isinstance(x, str) else f"<c><v>{x}</v></c>"

    return "".join(f'<row r="{k}">{"".join(map(cell, row))}</row>' for k, row in enumerate(rows, 1))


_PARTS = _parts_of_a_workbook()
_SHEET_START = _PARTS[_SHEET].partition(b"<sheetData")[0] + b"<sheetData>"
_TABLES = [
    "A,B,output\n1.5,2,3\n(2.5),4%,failed\n-$1.50,1e3,\n",
    'Title\nid;B;A;cost\n-;m;kN;EUR\n1;1,5;"1.234,5";2\n2;NA;99;3\n',
    "#A  B  y\n#m  s  -\n1.5  2  3\n2.5  99.00  4\n",
    '"A" "B"\n"1" 0.5 2\n"2" 1.5 3\n',
    ",A,B,C\nA,1,,\nB,25%,1,\nC,-0.5,0.1,1\n\nname,shock\nA,0.39\n",
    "A\tB\tC\n" + "".join(f"{k % 7}\t{k * k % 11}.5\t{k}\n" for k in range(12)),
]
#: Each reader, with valid inputs to start from.
TARGETS = {
    "formula": (formula, ["A - B^2 / (1 + C)", "where(A < 1e-3, min(A, `B`, 2), -sqrt(C)) * pi", "sum(inputs) ** .5"]),
    "output": (output, ["1.5\n", "y\n1\n2D+03\n0.25-101\n", "MARGIN\n------\n 4.7 MPa\n", "y = -1.5e3\nvalues:\n1\n2"]),
    "data": (data, _TABLES),
    "runs": (runs, _TABLES),
    "workbook": (workbook, [_sheet_rows(["", "A", "B"], ["A", 1, 0.5], ["B", 0.5, 1]), _sheet_rows("A", [1], [2.5])]),
}


def survives(target, content, folder):
    with warnings.catch_warnings(action="ignore", category=UserWarning), contextlib.suppress(InputError):
        warnings.simplefilter("error", RuntimeWarning)
        TARGETS[target][0](content, folder)


if __name__ == "__main__":
    _, target, *flags = sys.argv
    with tempfile.TemporaryDirectory() as scratch:
        (corpus := Path(scratch, "corpus")).mkdir()
        for k, text in enumerate(TARGETS[target][1]):
            (corpus / str(k)).write_text(text, encoding="utf-8")
        atheris.Setup(
            [sys.argv[0], str(corpus), "-timeout=10", "-max_len=600", "-len_control=0", *flags],
            lambda content: survives(target, content, Path(scratch)),
        )
        atheris.Fuzz()
