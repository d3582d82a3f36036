"""The commands of release 0.3.0 whose folders are kept in project/runs, by the name of the folder."""

VERSION = "0.3.0"
_SMALL = "n=1000 report=false workers=1"
FINISHED = {
    "explain": "case=assumed.yaml method=explain",
    "sum": "case=sum.yaml method=rearrange",
    "matrix": "case=matrix.yaml",  # that release took a full matrix for a Gaussian copula
    "estimated": "case=logged.yaml method=couple method.budget=600000",  # `within`, by an estimated bound
    "vine": "case=logged.yaml method=scan method.pair=[B,C] method.points=3",  # `within`, with no proof
    "emulate": "case=logged.yaml method=emulate method.budget=40 method.runs=table.csv",
}
#: What that release took a plain matrix to mean, and what must now be said.
GAUSSIAN = "case.dependence.correlation.family=gaussian"
#: With the number of model calls after which each was killed.
KILLED = {
    "killed-scan": ("case=logged.yaml method=scan method.pair=[B,C] method.points=20", 12_500),
    "killed-matrix": ("case=logged_matrix.yaml n=8000", 6_000),
}
SWEEP = (
    f"run -m {_SMALL} case=matrix.yaml case.limit=-2.7,-1.5 out=runs/sweep experiment=limits hydra.launcher.n_jobs=1"
)


def words(name):
    command = FINISHED[name] if name in FINISHED else KILLED[name][0]
    return ["run", *_SMALL.split(), *command.split(), f"out=runs/{name}"]
