"""Running a sweep's jobs with one of Hydra's launchers, so that none of them outlives the sweep."""

import functools
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.plugins import Plugins
from hydra.core.utils import env_override
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from hydra.types import HydraContext
from omegaconf import DictConfig

from worstdep.app.jobs import Plan
from worstdep.app.search_path import SearchPath, escaped
from worstdep.app.slurm import Slurm
from worstdep.app.sweep_job import GO_ON, Ending, Task
from worstdep.app.words import written
from worstdep.errors import InputError
from worstdep.models.watchdog import watched

_QUIET = ("hydra/hydra_logging=disabled", "hydra/job_logging=disabled", "hydra.output_subdir=null")
_MARK = f"sweep-{uuid.uuid4().hex}"  # one for this process, since its workers may serve several sweeps


def launcher(plan: Plan, out: Path) -> "Slurm | HydraLauncher":
    """The launcher that the plan chooses, for a sweep into `out`."""
    # Submitit's folder lies in this one. It fills in %j and the like anywhere in the path, so no name may have a %.
    plan.hydra.sweep.dir = escaped(str(next(folder for folder in (out, *out.parents) if "%" not in str(folder))))
    settings = plan.hydra_value("launcher")
    if settings["_target_"].endswith(".SlurmLauncher"):
        return Slurm(settings, out)
    return HydraLauncher(settings, out)


class HydraLauncher:
    def __init__(self, settings: dict[str, Any], out: Path) -> None:
        self._settings, self._out = settings, out

    def wait_for_earlier_sweep(self) -> None:
        """There is none to wait for: its jobs ended with it."""

    def run(self, tasks: Sequence[Task]) -> list[Ending]:
        """Runs the jobs to their end."""
        trouble = "it did not say why"
        with SearchPath().hydra([]) as hydra:
            overrides = [*_QUIET, f"hydra.sweep.dir={written(escaped(str(self._out)))}"]
            config = compose(None, overrides, return_hydra_config=True)
            config.hydra.launcher = escaped(self._settings)
            context = HydraContext(hydra.config_loader, Callback())  # type: ignore[arg-type]
            try:
                plugin = Plugins.instance().instantiate_launcher(
                    hydra_context=context, task_function=functools.partial(_run_task, tasks), config=config
                )
            except HydraException as error:
                raise InputError(f"The launcher's settings are wrong: {str(error).splitlines()[0]}") from error
            try:
                with _processes_watched():
                    for job in plugin.launch([[f"+job={k}"] for k in range(len(tasks))], initial_job_idx=0):
                        job.return_value  # noqa: B018  (it raises what the job's worker raised)
            except Exception as error:  # the jobs that have ended keep their results all the same
                trouble = (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
        lost = Ending("failed", f"The launcher stopped before this job had ended: {trouble}. {GO_ON}")
        return [task.ending() or lost for task in tasks]


def _run_task(tasks: Sequence[Task], config: DictConfig) -> None:
    tasks[config.job]()


@contextmanager
def _processes_watched() -> Iterator[None]:
    """The processes that the block starts are killed if it raises, or if this process dies, even by SIGKILL."""
    _start_resource_trackers()
    with watched(_MARK) as environment, env_override(environment):
        yield


def _start_resource_trackers() -> None:
    """These tidy up after joblib's workers and then end by themselves, so they must not be killed with them."""
    if os.name == "posix":
        from multiprocessing import resource_tracker

        from joblib.externals.loky.backend import resource_tracker as joblibs_tracker

        resource_tracker.ensure_running()
        joblibs_tracker.ensure_running()
