"""The commands of release 0.2.0 (b1153a2) whose folders are kept in project/runs, by the name of the folder."""

VERSION = "0.2.0"
_SMALL = "n=1000 report=false workers=1"
FINISHED = {
    "block": "case=block.yaml method=couple method.budget=60000",
    "pairs": "case=pairs.yaml method=couple method.budget=150000",
    "groups": "case=groups.yaml method=couple method.budget=150000",
    "bounds": "case=bounds.yaml method=couple method.budget=60000",
    "matrix": "case=matrix.yaml method=couple method.budget=60000",
    "together": "case=together.yaml method=couple method.budget=60000",
    "ladder": "case=block.yaml method.budget=80000",
    "rare": "case=rare.yaml method=scan method.points=3",
    "emulate": "case=logged.yaml method=emulate method.budget=40",
}
#: With the number of model calls after which each was killed.
KILLED = {
    "killed-couple": ("case=everything.yaml method=couple method.budget=150000", 60_000),
    "killed-ladder": ("case=logged.yaml method.budget=80000", 40_000),
    "killed-scan": ("case=everything.yaml method=scan method.pair=[A,F] method.points=20", 12_500),
}
#: What that release took everything.yaml to mean, and what must now be said.
COLUMNS = "case.dependence.together.columns={A:A}"
#: Studies whose runs are made elsewhere. Half of the rows of the last batch are back: one to learn from, or the check.
WAITING = {
    "learning": "case=elsewhere.yaml method=emulate method.budget=60 method.runs=learning.csv",
    "checking": "case=elsewhere.yaml method=emulate method.budget=60 method.runs=checking.csv",
}
#: Its last job fails, as that budget is too small.
SWEEP = f"run -m {_SMALL} case=groups.yaml method=scan method.points=3 method.budget=9000,4000,10 out=runs/sweep"
SWEEP += " experiment=budgets hydra.launcher.n_jobs=1"


def words(name):
    command = KILLED[name][0] if name in KILLED else (FINISHED | WAITING)[name]
    return ["run", *_SMALL.split(), *command.split(), f"out=runs/{name}"]
