import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import worstdep as wd
from worstdep.files import data
from worstdep.files.options import FileOptions


def read_column(path, column, sheet=None, **options):
    return data.read_column(path, column, FileOptions(sheet, **options), column)[0]


def read_table(path, names, **options):
    return data.read_table(path, names, FileOptions(**options))


def read(content, column="K", **options):
    Path("data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_column(Path("data.csv"), column, **options).tolist()


@given(
    values=st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=12),
    dialect=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Essais, série 2", ""], ["sep=;"]]),
    heading=st.sampled_from(["Ténacité", "TÉNACITÉ", " ténacité ", '"Ténacité"']),
)
def test_data_as_people_save_it(values, dialect, encoding, newline, title, heading):
    (delimiter, mark), values = dialect, [0.5, *values]
    rows = [f"id{delimiter}{heading}{delimiter}other"] + [
        f"{k}{delimiter}{v!r}".replace(".", mark) for k, v in enumerate(values)
    ]
    rows += ["", f"99{delimiter}{delimiter}7", delimiter * 2]
    assert read(newline.join(title + rows).encode(encoding), "Ténacité", missing=()) == values


@given(st.binary(max_size=60) | st.text('K\n\t,;."0123e- ', max_size=60).map(lambda text: f"K\n{text}".encode()))
def test_any_bytes_give_numbers_or_a_message(content):
    try:
        assert len(read(content)) >= 2
    except wd.InputError as error:
        assert "data.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("K\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("K\n1.234\n2.345\n", {}, [1.234, 2.345]),
        ("a;K\n1;1.234,5\n2;2 000\n", {}, [1234.5, 2000]),
        ('a,K\n1,"1,234.5"\n2,\u22123\n', {}, [1234.5, -3]),
        ("a;K\n1;1,234\n2;2,345\n", {"decimal": ","}, [1.234, 2.345]),
        ("a;K\n1;1.234\n2;2.345\n", {"decimal": ","}, [1234, 2345]),
        ("K\n\nid,K\n7,1\n8,2\n", {}, [1, 2]),
        ("K\nNA\n1\nn/a\nNaN\n#N/A\n2\n", {}, [1, 2]),
        ("id;K\n-;N/mm2\n1;1,5\n2;2\n", {}, [1.5, 2]),
        ("K\n1/s\n1\n2\n", {}, [1, 2]),
        ("k,K\n1,3\n2,4\n", {}, [3, 4]),
    ],
)
def test_readings(text, options, expected):
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;K\n1;1,234\n2;2,345\n", "row 2: the mark in '1,234'"),
        ("a;K\n1;1.234\n2;2.345\n", "row 2: the mark in '1.234'"),
        ("a,K\n1,2,5\n2,3,5\n", "row 2: it has more cells"),
        ("a;K\n1;1.5\n2;2,5\n3;3.5\n", "row 3: '2,5'"),
        ("K\n1\n-\n2\n", "row 3: '-'"),
        ("K\n1\nMPa\n2\n", "row 3: 'MPa'"),
        ("K\n<0.5\n1\n2\n", "row 2: '<0.5'"),
        ("K\n12 MPa\n1\n2\n", "row 2: '12 MPa'"),
        ("K\ninf\n1\n2\n", "row 2: 'inf'"),
        ("id,K\n1,broke\n2,1\n3,2\n", "row 2: 'broke'"),
        ("id,K\na,1\nb,2\nTotal,3\n", "row 4: 'Total' marks a summary"),
        ("K,K\n1,2\n3,4\n", "2 columns"),
        ('K,note\n1,a\n2,"b\n3,c\n4,d\n', "quote"),
        ("a,Kay\n1,2\n", "no column 'K'"),
        ("K\n1\n", "at least 2"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, cause):
    with pytest.raises(wd.InputError, match=f"data.csv.*{cause}"):
        read(text)


def test_another_code_page_can_be_named():
    content = "Wytrzymałość\n1\n2\n".encode("cp1250")
    with pytest.raises(wd.InputError, match="encoding"):
        read(content, "Wytrzymałość")
    assert read(content, "Wytrzymałość", encoding="cp1250") == [1, 2]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save("data.xlsx")
    return Path("data.xlsx")


def test_workbooks():
    rows = [["Tests"], [], ["id", "K"], [1, 1.5], [2, None], [3, "2,5"]]
    assert read_column(workbook(one=rows), "K").tolist() == [1.5, 2.5]
    with pytest.raises(wd.InputError, match="Name one with sheet"):
        read_column(workbook(one=rows, two=rows), "K")
    assert read_column(workbook(one=rows, two=[["K"], [7], [8]]), "K", "two").tolist() == [7, 8]
    with pytest.raises(wd.InputError, match="row 4: a formula has no stored number"):
        read_column(workbook(one=[["K"], [1], [2], ["=A2+A3"]]), "K")


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_UNZIPPED_BYTES", "MAX_ROWS"])
def test_limits(limit, monkeypatch):
    monkeypatch.setattr(data, limit, 2)
    with pytest.raises(wd.InputError, match="limit"):
        read_column(workbook(one=[["K"], [1], [2], [3]]), "K")


def test_columns_stay_aligned_by_row(write):
    table = read_table(
        Path(write("data.csv", "Claims\n\nid;b;A\n;kN;m\n1;1,5;\n\n2;NA;1,234\n3;7;8\n")), ["A", "B", "C"]
    )
    np.testing.assert_array_equal(table.numbers(table.find(["A", "B"])), [[np.nan, 1.5], [1.234, np.nan], [8, 7]])
    assert ([row.line for row in table.rows], table.place("C")) == ([5, 7, 8], None)
    with pytest.raises(wd.InputError, match="no column 'C'"):
        table.numbers(table.find(["A", "C"]))


def test_a_matrix_keeps_the_names_of_its_rows():
    table = read_table(workbook(one=[[None, "A", "B"], ["A", 1], ["B", 0.5, 1]]), ["A", "B"])
    assert [row.cell(0) for row in table.rows] == ["A", "B"]
    np.testing.assert_array_equal(table.numbers(table.find(["A", "B"])), [[1, np.nan], [0.5, 1]])


def with_results(results, computed):
    """A workbook of 5, 6 and two formulas, with results stored as a spreadsheet or XlsxWriter stores them."""
    with zipfile.ZipFile(workbook(one=[["K"], [5], [6], ["=A2-5"], ["=A3-5"]])) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    with zipfile.ZipFile("stored.xlsx", "w") as target:
        for name, text in parts.items():
            for result in results:
                text = re.sub(r"<v ?/>|<v></v>", f"<v>{result}</v>", text, count=1)
            target.writestr(name, text.replace('fullCalcOnLoad="1"', "") if computed else text)
    return Path("stored.xlsx")


def test_formulas_that_were_never_computed_are_not_zeros():
    with pytest.raises(wd.InputError, match=r"row 4: a formula gives 0, and may never have been computed.*recalculate"):
        read_column(with_results([0, 0], computed=False), "K")
    assert read_column(with_results([0, 1], computed=True), "K").tolist() == [5, 6, 0, 1]
    for results, computed in (([0, 1], False), ([0, 0], True)):
        with pytest.raises(wd.InputError, match="may never have been computed"):
            read_column(with_results(results, computed), "K")
