"""`inputs: items.csv` asks the same question as those inputs spelled out."""

import openpyxl
import pytest

import worstdep as wd
from worstdep.app import config as configs
from worstdep.engine.question import command_digest, question_of
from worstdep.problem.problem import spec_of

REST = "model: {formula: sum(inputs)}\nrisk: {measure: quantile, alpha: 0.9, worst: high}\n"
ITEMS = """\
name,distribution,lower,mode,upper,mean,sd,truncate,values,owner
delay,discrete,,,,,,,"[1, 2.5]",Ana
steel,triangular,1.5,2,4,,,,,Bo
crew,Normal,,,,10,2.5,"[0, null]",,
"""
ENTRIES = {
    "delay": {"distribution": "discrete", "values": [1, 2.5]},
    "steel": {"distribution": "triangular", "lower": 1.5, "mode": 2, "upper": 4},
    "crew": {"distribution": "Normal", "mean": 10, "sd": 2.5, "truncate": [0, None]},
}


@pytest.fixture
def case(tmp_path):
    def write(table=ITEMS, inputs="items.csv"):
        (tmp_path / "items.csv").write_text(table)
        (tmp_path / "case.yaml").write_text(f"inputs: {inputs}\n{REST}")
        return tmp_path / "case.yaml"

    return write


def entries(path, overrides=None):
    return spec_of(wd.load_case(path, overrides)).case["inputs"]


@pytest.mark.parametrize(
    "table",
    [
        ITEMS,
        "Cost items\n\n" + ITEMS.replace("name,distribution", "Name, Distribution "),
        ITEMS.replace("owner\n", "owner\n,,kEUR,kEUR,kEUR,,,,,\n"),
        ITEMS.replace(",", ";").replace(".", ",").replace("2;4;;", "2;4;NA;"),
        "".join(f"{k or ''},{line}\n" for k, line in enumerate(ITEMS.splitlines())),
        ITEMS.replace("owner", "# base").replace("Ana", "12"),
    ],
    ids=["plain", "title", "units", "continental", "numbered", "remarks"],
)
def test_each_row_is_an_input(case, table):
    assert entries(case(table)) == ENTRIES


def test_a_workbook_and_its_sheet(case, tmp_path):
    book = openpyxl.Workbook()
    for page, mean in ((book.active, 1), (book.create_sheet("new"), 2)):
        for row in (["name", "distribution", "mean"], [7, "exponential", mean], ["b", "exponential", 3]):
            page.append(row)
    book.save(tmp_path / "items.xlsx")
    with pytest.raises(wd.InputError, match=r"inputs: \{data: 'items.xlsx', sheet: NAME\}"):
        entries(case(inputs="items.xlsx"))
    assert entries(case(inputs="{data: 'items.xlsx', sheet: new}"))["7"]["mean"] == 2


def test_the_advice_on_a_doubtful_decimal_mark_works(case):
    table = "name;distribution;mean\na;exponential;1,500\nb;exponential;2\n"
    with pytest.raises(wd.InputError, match=r"inputs: \{data: 'items.csv', decimal: "):
        entries(case(table))
    assert entries(case(table, """{data: 'items.csv', decimal: "."}"""))["a"]["mean"] == 1500
    assert entries(case(table), {"inputs.decimal": ","})["a"]["mean"] == 1.5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("upper", "Max", "Did you mean 'upper'"),
        ("truncate", "trunctae", "Did you mean 'truncate'"),
        ("Ana", "30%", "'owner' is no key"),
        ("crew", "steel", "row 4: the name 'steel' is repeated"),
        ("crew", "", "row 4: it has no name"),
        ("triangular", "", "row 3: 'steel' has no distribution"),
        ('"[0, null]"', "#N/A", "row 4: truncate is #N/A"),
        ("[1, 2.5]", "[1,250]", "a space after each comma"),
        ("mode", "Lower", "two columns are named lower"),
        ("name", "item", "no column name"),
    ],
)
def test_what_could_be_misread_is_refused(case, old, new, cause):
    with pytest.raises(wd.InputError, match=cause):
        entries(case(ITEMS.replace(old, new)))


def test_overrides_reach_a_row_and_the_file(case, tmp_path):
    (tmp_path / "other.csv").write_text(ITEMS.replace("10,", "11,"))
    config = configs.resolve([f"case={case()}", "case.inputs=other.csv", "case.inputs.steel.upper=9"])
    assert config["case"]["inputs"]["crew"]["mean"] == 11
    assert configs.problem_of(config).marginals[1].support == (1.5, 9)


def test_its_content_is_part_of_the_question_and_a_stored_config_needs_it_no_more(case, tmp_path):
    def digests(config):
        problem = configs.problem_of(config)
        return {command_digest(config, problem), question_of(problem).digest}

    stored = configs.resolve([f"case={case()}"])
    before = digests(stored)
    assert not before & digests(configs.resolve([f"case={case(ITEMS.replace('10,', '11,'))}"]))
    (tmp_path / "items.csv").unlink()
    assert digests(configs.updated(stored, {})) == before


def test_a_name_is_the_same_however_its_accents_are_stored(case):
    assert "cr\u00e9w" in entries(case(ITEMS.replace("crew", "cre\u0301w")))
