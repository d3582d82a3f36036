"""Running a sweep's jobs with one of Hydra's launchers, so that none of them outlives the sweep."""

import functools
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from worstdep.app import job_server
from worstdep.app.search_path import SearchPath
from worstdep.app.slurm import Slurm
from worstdep.app.sweep_job import GO_ON, Ending, Task
from worstdep.app.sweep_progress import progress
from worstdep.app.words import escaped, written
from worstdep.errors import InputError
from worstdep.models.watchdog import watched

_QUIET = ("hydra/hydra_logging=disabled", "hydra/job_logging=disabled", "hydra.output_subdir=null")


def hydra_config(path: SearchPath, words: Sequence[str], out: Path | None = None) -> DictConfig:
    """Hydra's own part of a sweep's config."""
    named = [word for word in words if word.startswith("hydra/launcher=")]
    overrides = [named[-1] if named else "hydra/launcher=joblib", *_QUIET]
    overrides += [] if out is None else [f"hydra.sweep.dir={written(escaped(str(out)))}"]
    overrides += [word for word in words if word not in named]
    try:
        with path.hydra() as hydra:
            config = hydra.compose_config(None, overrides, RunMode.MULTIRUN)
            if out and "submitit_folder" in config.hydra.launcher and "submitit_folder=" not in " ".join(words):
                overrides.append(f"hydra.launcher.submitit_folder={written(escaped(str(_submitit_folder(out))))}")
                config = hydra.compose_config(None, overrides, RunMode.MULTIRUN)
            return config
    except InputError as error:
        if "submitit" in str(error) and not find_spec("submitit"):
            error.add_note("The Slurm launchers need: pip install 'hydra-submitit-launcher<1.3'")
        raise


def _submitit_folder(out: Path) -> Path:
    """Submitit and Slurm fill in %j and the like anywhere in this path, so it lies above any name with a %."""
    return next(folder for folder in (out, *out.parents) if "%" not in str(folder)) / ".submitit" / "%j"


def launcher(path: SearchPath, words: Sequence[str], out: Path) -> Callable[[Sequence[Task]], list[Ending]]:
    """A function that runs jobs to their end. Settings that are wrong are refused before that."""
    config = hydra_config(path, words, out)
    run: Callable[[Sequence[Task]], list[Ending]] = functools.partial(_run_with_hydra, path, config)
    slurm = None
    if str(config.hydra.launcher["_target_"]).endswith(".SlurmLauncher"):
        with path.hydra():
            settings: Any = OmegaConf.to_container(config.hydra.launcher, resolve=True)
        slurm = Slurm(settings, out)
        run = slurm.run

    def launch(tasks: Sequence[Task]) -> list[Ending]:
        if slurm is not None:
            slurm.wait_for_earlier_sweep()
        for task in tasks:
            task.forget_ending()
        with progress(len(tasks), lambda k: tasks[k].has_failed()):
            return run(tasks)

    return launch


def _run_with_hydra(path: SearchPath, config: DictConfig, tasks: Sequence[Task]) -> list[Ending]:
    trouble = "it did not say why"
    with path.hydra() as hydra:
        try:
            HydraConfig.instance().set_config(config)
            plugin = Plugins.instance().instantiate_launcher(
                hydra_context=HydraContext(hydra.config_loader, Callbacks(config)),
                task_function=functools.partial(_run_task, tasks),
                config=config,
            )
        except HydraException as error:
            raise InputError(f"The launcher's settings are wrong: {str(error).splitlines()[0]}") from error
        try:
            with _processes_watched():
                plugin.launch([[f"+job={k}"] for k in range(len(tasks))], initial_job_idx=0)
        except Exception as error:  # the jobs that have ended keep their results all the same
            trouble = (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
    lost = Ending("failed", f"The launcher stopped before this job had ended: {trouble}. {GO_ON}")
    return [task.ending() or lost for task in tasks]


def _run_task(tasks: Sequence[Task], config: DictConfig) -> int:
    return tasks[config.job]()


@contextmanager
def _processes_watched() -> Iterator[None]:
    """The processes that the block starts are killed if it raises, or if this process dies, even by SIGKILL."""
    _start_resource_trackers()
    with watched(f"sweep-{uuid.uuid4().hex}") as environment:
        before = dict(os.environ)
        os.environ.update(environment)
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)
            job_server.stop_server()


def _start_resource_trackers() -> None:
    """These tidy up after joblib's workers and then end by themselves, so they must not be killed with them."""
    if os.name == "posix":
        from multiprocessing import resource_tracker

        from joblib.externals.loky.backend import resource_tracker as joblibs_tracker

        resource_tracker.ensure_running()
        joblibs_tracker.ensure_running()
