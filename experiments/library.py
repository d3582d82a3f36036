"""The runs and studies in MLflow: makes those that it lacks, and reads them back."""

import json
import math
import multiprocessing
import os
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import loky
from threadpoolctl import threadpool_limits

from experiments import studies
from experiments.runs import Scale, runs
from worstdep.app import config as configs
from worstdep.app.identity import reuse_key
from worstdep.app.past import stored_result
from worstdep.app.run import run
from worstdep.app.sweep_job import inherit, process_context
from worstdep.app.tracking import Store
from worstdep.app.words import read_words
from worstdep.cases.load import read_case
from worstdep.engine import fingerprint
from worstdep.engine.pools import follow
from worstdep.errors import InputError
from worstdep.results.result import Result

_MOST_PROCESSES = 2  # each takes up to 0.7 GB; further cores go to their threads


class Library:
    def __init__(self, scale: Scale, needed: Collection[str], changes: Sequence[str] = ()) -> None:
        """`needed` names experiments of conf/experiment/, and studies. `changes` are key=value words for every run."""
        self.scale, self._store, self._experiment = scale, Store(), f"figures-{scale.name}"
        self._configs = {
            name: configs.updated(config, read_words(changes))
            for experiment in sorted(set(needed) - set(studies.STUDIES))
            for name, config in runs(experiment, scale).items()
        }
        source = Path(studies.__file__).read_text(encoding="utf-8"), read_case("counterexample")[0]
        self._keys = {name: reuse_key(config, configs.problem_of(config)) for name, config in self._configs.items()}
        self._keys |= {
            s: fingerprint.digest(s, scale, source, fingerprint.code_digest()) for s in studies.STUDIES if s in needed
        }
        self._ids = self._finished()
        self._results: dict[str, Result] = {}

    def _finished(self) -> dict[str, str]:
        finished = [r for r in self._store.runs(self._experiment) if r.info.status == "FINISHED"]
        by_key = {r.data.tags.get("worstdep.key"): r.info.run_id for r in reversed(finished)}
        return {name: by_key[key] for name, key in self._keys.items() if key in by_key}

    def complete(self) -> Iterator[str]:
        """Makes what is missing. Yields each experiment or study as soon as all its runs are there."""
        missing = [name for name in self._keys if name not in self._ids]
        print(f"MLflow has {len(self._ids)} of the {len(self._keys)} runs needed.", file=sys.stderr)
        waiting = Counter(map(_experiment_of, missing))
        yield from sorted({*map(_experiment_of, self._keys)} - waiting.keys())
        if not missing:
            return
        self._store.experiment(self._experiment)
        count = min(_MOST_PROCESSES, len(missing), loky.cpu_count())
        settings = {"experiment": self._experiment, "report": False, "workers": loky.cpu_count() // count}
        missing.sort(key=self._model_calls, reverse=True)
        with _processes(count) as pool:
            futures = {
                pool.submit(_study, name, self.scale, self._experiment, self._keys[name])
                if name in studies.STUDIES
                else pool.submit(_search, self._configs[name] | settings): name
                for name in missing
            }
            for done, future in enumerate(as_completed(futures), 1):
                print(f"[{done}/{len(missing)}] {futures[future]}: {future.result():.1f} s", file=sys.stderr)
                waiting[experiment := _experiment_of(futures[future])] -= 1
                if not waiting[experiment]:
                    self._read_back(experiment)
                    yield experiment

    def _read_back(self, experiment: str) -> None:
        """Reads the results now, while other runs go on."""
        self._ids = self._finished()
        if any(name not in self._ids for name in self._keys if _experiment_of(name) == experiment):
            raise InputError("MLflow did not record all runs. Check the store, then repeat the command.")
        self.under(experiment)

    def _model_calls(self, name: str) -> float:
        """At most. The longest runs start first, so that the processes end together."""
        return math.inf if name in studies.STUDIES else configs.task_of(self._configs[name]).calls

    def __getitem__(self, name: str) -> Result:
        if name not in self._results:
            self._results[name] = stored_result(self._store, self._ids[name])
        return self._results[name]

    def under(self, prefix: str) -> dict[str, Result]:
        return {name.removeprefix(f"{prefix}/"): self[name] for name in self._ids if name.startswith(f"{prefix}/")}

    def seeds(self, prefix: str) -> list[Result]:
        return list(self.under(prefix).values())

    def study(self, name: str) -> Any:
        return json.loads(self._store.artifact(self._ids[name], "data.json"))


def _experiment_of(name: str) -> str:
    return name.partition("/")[0]


@contextmanager
def _processes(count: int) -> Iterator[ProcessPoolExecutor]:
    """The processes that make the runs. An error ends those at once."""
    with ProcessPoolExecutor(count, process_context(), _begin, (os.getpid(), dict(os.environ))) as pool:
        try:
            yield pool
        except BaseException:
            for process in multiprocessing.active_children():
                process.terminate()
            raise


def _begin(parent: int, environment: dict[str, str]) -> None:
    inherit(environment)
    threadpool_limits(1, "blas")
    follow(parent)


def _search(config: configs.Config) -> float:
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        run(config | {"out": folder}, resumable=False)
    return time.perf_counter() - began


def _study(name: str, scale: Scale, experiment: str, key: str) -> float:
    began, tags = time.perf_counter(), {"worstdep.kind": "study", "worstdep.key": key}
    with Store().start(experiment, name, {"scale": scale.name}, tags) as tracked, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Too few points|The dependence found")  # small n and N are the subject
        tracked.log(files={"data.json": json.dumps(studies.STUDIES[name](scale)).encode()})
    return time.perf_counter() - began
