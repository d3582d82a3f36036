"""The runs behind the figures and the claims, each as the words of a `worstdep run` command."""

from typing import NamedTuple

from worstdep.cases.load import built_in


class Scale(NamedTuple):
    name: str
    shrink: int  # divides sample sizes and budgets
    seeds: int

    def n(self, full: int) -> int:
        return max(full // self.shrink, 2000)


SCALES = {"full": Scale("full", 1, 4), "quick": Scale("quick", 64, 2)}
#: Seed 0 of a comparison has the paper's n. For the dearer ones, further seeds have this.
SMALLER_N = 32_768
#: The paper's Clayton family has one rotation for each sign of tau.
FAMILY_SETS = {
    "both": "[gaussian,{family:clayton,rotation:[0,90]}]",
    "gaussian": "[gaussian]",
    "clayton": "[{family:clayton,rotation:[0,90]}]",
}
_BUDGETS = {
    "grid": (1e6, 1e7, 5e7),
    "greedy": (1.3e7, 6e7, 1.6e8),
    "refine": (2e5, 1e6, 1e7),
    "rearrange": (8e4, 2e5, 1e6, 1e7),
}
_REAL_CALLS = (60, 150, 300)  # the budgets of `emulate`
#: The cases whose model is a Python function, written out. Only a formula gets an outer bound with nothing declared.
FORMULAS = {
    **{f"portfolio_d{d}": "".join(f"-{10 ** (j / d)!r}*X{j}" for j in range(1, d + 1)) for d in (3, 6, 10)},
    "industrial": "(30+70*exp(0.019*(temperature-T0-shift)))"
    "/(1.12*stress*sqrt(pi*depth/(1+1.464*(depth/half_length)^1.65)))",
}


def _scan(case: str, pair: str, span: str, clayton: str, upper_tailed: str, n: int, points: int) -> str:
    families = ",".join(
        f"{{family:{name},rotation:{rotation}}}"
        for name, rotation in (("clayton", clayton), ("gumbel", upper_tailed), ("joe", upper_tailed))
    )
    return (
        f"case={case} method=scan n={n} method.points={points} case.dependence.families=[gaussian,{families}] "
        f"case.dependence.bounds=[{{pair:[{pair}],tau:[{span}]}}]"
    )


def runs(scale: Scale) -> dict[str, str]:
    """By name; the part before the first slash is the group that a figure asks for. The longest come first."""
    n, million, quick = scale.n(300_000), scale.n(1_000_000), scale.shrink > 1
    found = {}
    for seed in range(scale.seeds):
        dear = f"seed={seed} n={n if seed == 0 else scale.n(SMALLER_N)}" + " method.points=4" * quick
        found[f"d10/greedy/{seed}"] = f"case=portfolio_d10 method=greedy {dear}"
        found[f"d10/grid/{seed}"] = f"case=portfolio_d10 method=grid {dear} method.points={300 if quick else 6000}"
        for name, families in FAMILY_SETS.items():
            found[f"d6/{name}/{seed}"] = f"case=portfolio_d6 method=greedy {dear} case.dependence.families={families}"
    for case in built_in():
        found[f"ladder/{case}"] = f"case={case} method=ladder n={scale.n(100_000)}" + " method.budget=1e6" * quick
        if case in FORMULAS:
            found[f"ladder/{case}"] += f" case.model={{}} case.model.formula={FORMULAS[case]}"
    # The rotations put the tail where the paper's authors had it.
    found["flood"] = _scan("flood", "Q,Ks", "-1,0", "90", "270", million, 21)
    found["counterexample"] = _scan("counterexample", "X1,X2", "0,1", "0", "180", million, 21)
    found["printed"] = _scan("counterexample_as_printed", "X1,X2", "0,1", "0", "180", million, 21)
    found["d2"] = _scan("portfolio_d2", "X1,X2", "-1,1", "[0,90]", "[0,270]", million, 41)
    found["additive"] = f"case=additive method=greedy method.design=corners method.iterations=3 n={n}"
    for seed in range(scale.seeds):
        d3, industrial = f"case=portfolio_d3 seed={seed} n={n}", f"case=industrial seed={seed} n={scale.n(20_000)}"
        found[f"d3/grid/{seed}"] = f"{d3} method=grid method.points=400"
        found[f"d3/corners/{seed}"] = f"{d3} method=grid method.design=corners"
        found[f"d3/greedy/{seed}"] = f"{d3} method=greedy"
        found[f"industrial/grid/{seed}"] = f"{industrial} method=grid method.points=1000 method.structure=dvine"
        # The paper gives no N_k here. These let four iterations fit into the grid's budget.
        found[f"industrial/greedy/{seed}"] = (
            f"{industrial} method=greedy method.points=[10,20,25,30] method.budget={1002 * scale.n(20_000)}"
        )
        for method, budgets in _BUDGETS.items():
            size = scale.n(SMALLER_N)
            for budget in budgets[: 2 if quick else None]:
                words = f"method={method} method.budget={int(budget / 8 + 30_000 if quick else budget)}"
                found[f"effort/{method}/{budget:g}/{seed}"] = (
                    f"case=portfolio_d6 seed={seed} n={size} {words}" + " method.points=2000" * (method == "grid")
                )
        for calls in _REAL_CALLS[: 2 if quick else None]:
            found[f"effort/emulate/{calls}/{seed}"] = (
                f"case=portfolio_d6 seed={seed} n={scale.n(SMALLER_N)} method=emulate method.budget={calls}"
            )
    return {name: f"{words} method.estimator=plain" for name, words in found.items()}
