"""Python models that know their inputs' names, or that have several outputs."""

import collections
import functools
import math

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import CASE

import worstdep as wd
from worstdep.engine.question import question_of
from worstdep.problem.problem import spec_of

ot = pytest.importorskip("openturns")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = np.random.default_rng(0).normal(size=(12, 3))
Y = X @ [1, 2, -3]
TABLE = pd.DataFrame(X, columns=list("ABC"))[list("CAB")]
Outputs = collections.namedtuple("Outputs", "mass margin")


def problem(model, names="ABC", **options):
    return wd.Problem(model, dict.fromkeys(names, stats.norm()), wd.Quantile(0.1), **options)


def outputs(model, names="ABC", **options):
    """As a worker would get them."""
    called = cloudpickle.loads(cloudpickle.dumps(spec_of(problem(model, names, **options)).model))
    return np.ravel(called(X) if options.get("vectorized", True) else [called(row) for row in X])


def margin(C, A, B):
    return A + 2 * B - 3 * C


def pipeline():
    return make_pipeline(make_column_transformer((StandardScaler(), list("BCA"))), LinearRegression()).fit(TABLE, Y)


@functools.wraps(margin)
def passed_on(*arguments, **keywords):
    return margin(*arguments, **keywords)


@functools.wraps(margin)
def unpacked(x):
    return margin(x.T[2], x.T[0], x.T[1])


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    "model",
    [
        ot.SymbolicFunction(list("CAB"), ["A + 2 * B - 3 * C"]),
        ot.SymbolicFunction(list("cab"), ["a + 2 * b - 3 * c"]),
        ot.SymbolicFunction(["x0", "x1", "x2"], ["x0 + 2 * x1 - 3 * x2"]),
        LinearRegression().fit(TABLE, Y),
        LinearRegression().fit(TABLE, Y).predict,
        pipeline(),
        pipeline().predict,
        functools.partial(pipeline().predict),
        margin,
        passed_on,
        unpacked,
        np.vectorize(margin),
        lambda B, /, C=0, *, A, k=2: A + k * B - 3 * C,
        lambda C=0, B=0, A=0: margin(C, A, B),
        lambda **point: margin(**point),
        lambda x, A=1: x @ [A, 2, -3],
    ],
)
def test_each_input_reaches_its_own_place(model, vectorized):
    assert outputs(model, vectorized=vectorized) == pytest.approx(Y)
    assert problem(model).model is model


def test_the_baseline_of_a_model_in_another_order():
    inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    case = wd.Problem(ot.SymbolicFunction(["S", "R"], ["R - S"]), inputs, wd.Quantile(0.05))
    baseline = wd.scan(case, n=10_000, points=2, workers=1).baseline
    assert baseline.value == pytest.approx(2 + math.sqrt(2) * stats.norm.ppf(0.05), abs=0.12)  # four standard errors


def test_default_names_go_by_position_though_some_are_also_inputs():
    model = ot.SymbolicFunction(["x0", "x1", "x2"], ["x0 + 2 * x1 - 3 * x2"])
    assert outputs(model, ["x1", "x2", "x3"]) == pytest.approx(Y)


def test_unrelated_names_are_refused_unless_they_only_count():
    model = ot.SymbolicFunction(list("pqr"), ["p + 2 * q - 3 * r"])
    with pytest.raises(wd.InputError, match="a function of your own"):
        outputs(model)
    assert outputs(lambda x: model(x)) == pytest.approx(Y)
    assert outputs(ot.SymbolicFunction(["x1", "x2", "x3"], ["x1 + 2 * x2 - 3 * x3"])) == pytest.approx(Y)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (ot.SymbolicFunction(list("BAZ"), ["A"]), "Nothing is given for Z"),
        (LinearRegression().fit(TABLE[["C", "A"]], Y), "Give the same ones"),
        (lambda A, B, c: A, "'c' is no input. Did you mean 'C'"),
        (lambda A, B, c=0: A, "no argument for the input 'C'"),
        (7, "must be a function"),
    ],
)
def test_names_that_match_in_part_are_refused(model, cause):
    with pytest.raises(wd.InputError, match=cause):
        problem(model)


def test_a_function_of_one_array_is_left_alone_and_a_new_model_is_adapted():
    case = problem(np.sum)
    assert spec_of(case).model is np.sum
    case.model = margin
    assert spec_of(case).model(X) == pytest.approx(Y)


@pytest.mark.parametrize(
    ("pack", "choices"),
    [
        (lambda *columns: np.column_stack(columns), [1]),
        (lambda *columns: columns, [1]),
        (lambda *columns: list(zip(*columns, strict=True)), [1]),
        (lambda a, b: {"mass": a, "margin": b}, [1, "margin"]),
        (lambda a, b: [{"margin": value} for value in b], [0, "margin"]),
        (lambda a, b: pd.DataFrame({"mass": a, "margin": b}), [1, "margin"]),
        (lambda a, b: np.rec.fromarrays([a, b], names="mass,margin"), [1, "margin"]),
        (Outputs, [1, "margin"]),
    ],
)
def test_one_of_several_outputs(pack, choices):
    for output in choices:
        assert outputs(lambda A, B, C: pack(A, margin(C, A, B)), output=output) == pytest.approx(Y)


@pytest.mark.parametrize("pack", [list, tuple, np.array, pd.Series, lambda values: dict(enumerate(values))])
def test_one_of_several_outputs_of_a_single_row(pack):
    assert outputs(lambda A, B, C: pack([A, margin(C, A, B)]), output=1, vectorized=False) == pytest.approx(Y)


def test_an_openturns_output_by_name():
    model = ot.SymbolicFunction(list("CAB"), ["A", "A + 2 * B - 3 * C"])
    model.setOutputDescription(["mass", "margin"])
    assert outputs(model, output="margin") == pytest.approx(Y)


@pytest.mark.parametrize(
    ("model", "output", "cause"),
    [
        (lambda x: x, 3, "has 3 output"),
        (lambda x: x, -1, "from 0"),
        (lambda x: x, "margin", "no names"),
        (lambda x: x.T, 0, "column_stack"),
        (lambda x: {"margin": x[:, 0]}, "margn", "Did you mean 'margin'"),
        (lambda x: {1: x[:, 0], 2: x[:, 1]}, 1, "both a name and a column number"),
    ],
)
def test_a_wrong_output_is_never_an_outcome(model, output, cause):
    with pytest.raises(wd.InputError, match=cause):
        wd.scan(problem(model, "AB" if output != 3 else "ABC", output=output, on_failure="worst"), n=200, workers=1)


@pytest.mark.parametrize("model", [lambda x: x, lambda x: {"a": x[:, 0]}, lambda A, B: (A, B)])
def test_several_outputs_ask_for_a_choice(model):
    with pytest.raises(wd.ModelError, match="set output"):
        wd.scan(problem(model, "AB"), n=200, workers=1)


def test_another_output_is_another_question():
    digests = [question_of(spec_of(problem(np.exp, output=output))).digest for output in (0, 0, 1)]
    assert digests[0] == digests[1] != digests[2]


MODELS = """\
import openturns as ot
symbolic = ot.SymbolicFunction(["C", "B", "A"], ["A + B - C"])
def named(C, B, A): return {"mass": A, "margin": A + B - C}
class Fitted:
    feature_names_in_ = ["C", "B", "A"]
    def predict(self, table): return table.iloc[:, 2] + table.iloc[:, 1] - table.iloc[:, 0]
fitted = Fitted()
"""


@pytest.mark.parametrize(
    ("name", "output", "workers"),
    [("symbolic", None, 1), ("fitted", None, 1), ("fitted.predict", None, 1), ("named", "margin", 2)],
)
def test_from_a_case_file(name, output, workers, write):
    write("m.py", MODELS)
    case = wd.load_case(write("c.yaml", CASE), {"model": {"python": f"m.py:{name}", "output": output}})
    result, expected = (wd.scan(p, n=500, points=2, workers=workers) for p in (case, wd.load_case("c.yaml")))
    assert result.value == pytest.approx(expected.value)
