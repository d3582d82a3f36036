"""The runs behind the figures and the claims: the jobs of `worstdep run -m +experiment=NAME`."""

from typing import NamedTuple

from worstdep.app import config as configs
from worstdep.app.jobs import plan
from worstdep.app.search_path import SearchPath
from worstdep.app.words import label


class Scale(NamedTuple):
    """An experiment has a file for each scale. A study takes its sizes from here."""

    name: str
    shrink: int  # divides sample sizes
    seeds: int

    def n(self, full: int) -> int:
        return max(full // self.shrink, 2000)


SCALES = {"full": Scale("full", 1, 4), "quick": Scale("quick", 64, 2)}


def runs(experiment: str, scale: Scale) -> dict[str, configs.Config]:
    """Each is named by the experiment and its swept values, as in fig08/greedy/0. Without a file of its own for the
    scale, such as quick/fig08.yaml, an experiment is run in full."""
    path, scaled = SearchPath(), f"{scale.name}/{experiment}"
    sweep = plan([f"+experiment={scaled if path.find(f'experiment/{scaled}') else experiment}"], path, multirun=True)
    names = ("/".join([experiment, *(label(key, job.settings[key]) for key in sweep.swept)]) for job in sweep.jobs)
    return {name: configs.from_values(job.values) for name, job in zip(names, sweep.jobs, strict=True)}
