"""The commands of release 0.1.0 (7b6e5a1) whose folders are kept in project/runs, by the name of the folder."""

VERSION = "0.1.0"
_SMALL = "n=1000 report=false workers=1"
FINISHED = {
    "scan": "case=beam.yaml method=scan method.points=3",
    "grid": "case=beam.yaml method=grid method.points=4",
    "greedy": "case=beam.yaml method=greedy method.points=2 method.iterations=2",
    "refine": "case=beam.yaml method=refine method.budget=30000",
    "rearrange": "case=beam.yaml method=rearrange method.budget=5000",
    "ladder": "case=beam.yaml method.budget=44552",
    "known": "case=known.yaml method.budget=62984",
    "solver": "case=solver.yaml method=scan method.points=2",
    "python": "case=slow.yaml method=grid method.points=2",
}
#: With the number of model calls after which each was killed.
KILLED = {
    "killed-scan": ("case=slow.yaml method=scan method.points=20", 15_600),
    "killed-greedy": ("case=slow.yaml method=greedy method.points=3 method.iterations=2", 25_600),
    "killed-rearrange": ("case=slow.yaml method=rearrange method.budget=20000", 4_000),
    "killed-baseline": ("case=slow.yaml method=grid method.points=2 n=4000", 2_900),
}


def words(name):
    command = FINISHED[name] if name in FINISHED else KILLED[name][0]
    return ["run", *_SMALL.split(), *command.split(), f"out=runs/{name}"]
