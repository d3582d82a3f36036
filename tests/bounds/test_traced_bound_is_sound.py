"""Random NumPy programs get a right bound or none. The truth comes from the program's own outputs on all atoms."""

import dataclasses

import numpy as np
import pytest
from bounds.test_bound_is_sound import Atoms, each_floor

import worstdep as wd
from worstdep.structure.tracing import symbols
from worstdep.structure.tracing.trace import formula_of

pytestmark = pytest.mark.slow  # every mechanism of the bound runs in full, on deeply nested formulas

VALUES = [
    "x[:, 0]",
    "x[:, 1]",
    "x.T[-1]",
    "y",
    "y",
    "x.sum(axis=1)",
    "x.max(1)",
    "x[:, :2] @ [1, -0.5]",
    "(x > 0).sum(1)",
]
SHAPES = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "np.minimum({}, {})", "np.clip({}, -1, 2)", "abs({}) ** 1.5"]
SHAPES += ["np.where({} < {}, {}, 1)", "np.where(np.sqrt({}) > 1, 2, {})", "2.0 - (({} > 0) + ({} <= 1))"] * 2
FOLLOWED = ["y = {}", "y += {}", "x[:, 0] = {}", "x[:, :2] *= -1", "z = x[:, 1]; z -= {}; y = y + x[:, 1]"]
NOT_FOLLOWED = ["y[{} > 0] = -9", "y = y - 9 * (len(x) > 1)", "y = y - {}.mean()", "y = y - state.pop()"]
NOT_FOLLOWED += ["y = y - 9 if ({} > 0).any() else y", "y = y.astype(np.float32)", "y = y + {}[::-1]"]


def random_function(rng):
    def filled(shape, part):
        return shape.format(*(f"({part()})" for _ in range(shape.count("{}"))))

    def expression():
        return filled(str(rng.choice(SHAPES)), lambda: rng.choice(VALUES))

    lines = [str(rng.choice(FOLLOWED if rng.random() < 0.9 else NOT_FOLLOWED)) for _ in range(2)]
    lines = ["y = x[:, 0] - x[:, 1]", *(filled(line, expression) for line in lines), f"return y + {expression()}"]
    namespace = {"np": np, "state": [9.0, 0.0] * 2}
    exec("def f(x):\n    " + "\n    ".join(lines), namespace)
    return namespace["f"]


@np.errstate(all="ignore")
def outcome(seed):
    atoms = Atoms(seed)
    function, risk = random_function(atoms.rng), atoms.problem.risk
    y = function(np.array([v[k] for v, k in zip(atoms.values, atoms.cells, strict=True)]).T).astype(float)
    atoms.y = np.where(np.isfinite(y), risk.side * y, -np.inf)
    if isinstance(risk, wd.Probability):  # on an atom, so that ties count
        risk = dataclasses.replace(risk, threshold=float(atoms.rng.choice(np.r_[y[np.isfinite(y)], 0])))
    atoms.problem = dataclasses.replace(atoms.problem, model=function, risk=risk)
    if (formula := formula_of(atoms.problem).formula) is None:
        return "none"
    worst = atoms.worst()
    milder = worst / 2 if isinstance(risk, wd.Probability) else max(worst, -1e9) + 1
    proof, corners = each_floor(dataclasses.replace(atoms.problem, model=formula), float(milder), 1.0)
    if max(proof.lower, corners) > worst + 1e-9 * (1 + min(abs(worst), 1e9)):
        return "wrong"
    return "sharp" if proof.lower >= worst - 0.01 else "loose"


def test_the_true_worst_case_never_passes_the_bound_of_a_trace():
    outcomes = [outcome(seed) for seed in range(48)]
    assert "wrong" not in outcomes
    assert outcomes.count("sharp") > 20
    assert outcomes.count("none") > 3


@pytest.mark.parametrize("weakened", ["flags add up", "a view is a copy"])
def test_it_passes_that_of_a_weakened_trace(weakened, monkeypatch):
    if weakened == "flags add up":
        monkeypatch.delitem(symbols._OF_FLAGS_ALONE, np.add)
    else:
        view = symbols.Symbol.__getitem__
        monkeypatch.setattr(symbols.Symbol, "__getitem__", lambda self, key: view(self, key).copy())
    assert any(outcome(seed) == "wrong" for seed in range(48))
