"""A run in MLflow: `run` records one while it computes, and `record` one whose folder was finished elsewhere."""

import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from scipy import special

from worstdep import __version__
from worstdep.app import answers
from worstdep.app import config as configs
from worstdep.app.config import Config
from worstdep.app.folder import CONFIG, REPORT, Folder, print_result, state_of, update_state
from worstdep.app.settings import run_name
from worstdep.app.tracking import OVERRIDES_TAG, Store, StoreError, TrackedRun
from worstdep.errors import InputError
from worstdep.results.details import SIZES, Details, details_of
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.result import FILE, Result, risk_of


class Origin(NamedTuple):
    """How a run was asked for."""

    overrides: Sequence[str] = ()  # its `key=value` words as typed; for a sweep's job, with one value for each key
    sweep: str | None = None  # the id of its sweep's run in MLflow
    swept: Sequence[str] = ()  # the keys that its sweep varies, with which its name begins

    def tags(self, out: Path, case: str, method: str) -> dict[str, str]:
        tags = {
            "worstdep.kind": "run",
            "worstdep.case": case[:500],
            "worstdep.method": method,
            "worstdep.out": str(out.absolute()),
            OVERRIDES_TAG: "\n".join(self.overrides),
        }
        if self.sweep:
            tags["mlflow.parentRunId"] = self.sweep
        return tags


def run_and_print(config: Config, overrides: Sequence[str] = (), notes: Sequence[str] = ()) -> None:
    print_result(*run(config, overrides, progress=True, notes=notes))


def run(
    config: Config,
    overrides: Sequence[str] = (),
    progress: bool = False,
    resumable: bool = True,
    notes: Sequence[str] = (),
) -> tuple[Result, Path]:
    """Computes a run's folder, while MLflow shows the run as running. Returns the result and the folder.

    A store that cannot be used is an error before the search, and only a warning once there is a result.
    """
    folder, origin = Folder(config, notes), Origin(overrides)
    out = folder.path
    if folder.finished:
        with folder.opened():
            result = folder.complete()
            with _failure_as_warning(out):
                record(Store(), out, origin, config["experiment"])
        return result, out
    store, digests = Store(), {"question": folder.question, "key": folder.key}
    with folder.opened():
        with _start(store, out, origin, config, folder.problem.name, digests, __version__) as tracked:
            result = folder.complete(progress, resumable, tracked.id)
            _log_result(tracked, out, result)
        _note_outcome(store, tracked, out)
    return result, out


def record(store: Store, out: Path, origin: Origin, experiment: str) -> None:
    """Enters a finished folder in the store, unless it is there already. The model is neither loaded nor called."""
    state = state_of(out)
    if state.get("logged") == store.digest:
        return
    result, config = load_result(out), read_json((out / CONFIG).read_bytes()) | {"experiment": experiment}
    with _failure_as_warning(out):
        with _start(store, out, origin, config, result.case["name"], state, result.versions["worstdep"]) as tracked:
            _log_result(tracked, out, result)
        _note_outcome(store, tracked, out)


def record_unfinished(
    store: Store, out: Path, origin: Origin, experiment: str, settings: Mapping[str, Any], status: str, cause: str
) -> None:
    """Enters a sweep's job that has no result. `settings` are its values by key, with `case` and `method` as names.

    `status` is MLflow's: "FAILED", "KILLED" or `tracking.WAITING`.
    """
    with _failure_as_warning(out):
        if attempt := state_of(out).get("attempt"):
            config = read_json(attempt["config"].encode()) | {"experiment": experiment}
            tracked = _start(store, out, origin, config, attempt["case"], attempt, __version__)
        else:  # it was refused, or never started
            tags = origin.tags(out, str(settings["case"]), str(settings.get("method", "ladder")))
            tracked = store.start(experiment, f"job {out.name}", {"job": settings}, tags)
        tracked.end(status, cause)


def _start(
    store: Store, out: Path, origin: Origin, config: Config, case: str, digests: Mapping[str, Any], version: str
) -> TrackedRun:
    tags = origin.tags(out, case, config["method"]["name"])
    tags |= {"worstdep.question": digests["question"], "worstdep.key": digests["key"], "worstdep.version": version}
    limit, params = config["case"].get("limit"), config
    if isinstance(limit, Mapping):  # the history reads a probability
        params = config | {"case": {**config["case"], **limit, "limit": float(special.ndtr(-limit["index"]))}}
    tracked = store.start(config["experiment"], run_name(config, case, origin.swept), params, tags)
    tracked.log(files={CONFIG: configs.to_json(config).encode()})
    return tracked


def _log_result(tracked: TrackedRun, out: Path, result: Result) -> None:
    metrics = _metrics(result)
    if seconds := state_of(out).get("seconds"):
        metrics.append(("seconds", seconds, 0))
    tracked.tag(_judgements(result) | answers.tags_of(result))
    tracked.log(metrics, {name: (out / name).read_bytes() for name in (FILE, REPORT) if (out / name).exists()})


def _note_outcome(store: Store, tracked: TrackedRun, out: Path) -> None:
    with _failure_as_warning(out):
        if tracked.failure:
            raise tracked.failure
        update_state(out, logged=store.digest)


@contextmanager
def _failure_as_warning(out: Path) -> Iterator[None]:
    """For MLflow's failures once the run has ended, when all that it made is safe in its folder."""
    try:
        yield
    except (InputError, StoreError) as error:
        advice = f"To record it later, repeat the command with out={shlex.quote(str(out))}."
        warnings.warn(f"MLflow could not record the run, but its folder is whole. {error} {advice}", stacklevel=1)


def _judgements(result: Result) -> dict[str, str]:
    """The tags of the verdict. A run without a limit has none."""
    if result.verdict is None:
        return {}
    return {"worstdep.verdict": result.verdict, "worstdep.proven": str(result.proven).lower()}


def _of_explain(details: Details) -> dict[str, float | None]:
    if "break_even" not in details:
        return {}
    found = details["break_even"]
    return {
        "break_even.share": found["share"],
        "break_even.proven_share": found["proven_share"],
        "break_even.correlation": found["correlation"],
        "break_even.pair_correlation": found["pair_correlation"],
        "best": details["best"],
    }


def _metrics(result: Result) -> list[tuple[str, float, int]]:
    """The final values as (name, value, 0), the trace by model calls, and greedy's iterations."""
    final = {
        "value": result.value,
        "interval_low": result.interval[0],
        "interval_high": result.interval[1],
        "search_value": result.search_value,
        "baseline": result.baseline.value,
        "assumed": None if result.assumed is None else result.assumed.value,
        "model_calls": result.model_calls,
        "failed_calls": result.failed_calls,
        "outer_bound": result.outer_bound,
        "proven": None if result.verdict is None else float(result.proven),
    } | {f"rung.{rung.name}": rung.value for rung in result.rungs}
    final |= {f"size.{key}": result.details["size"][key] for key in SIZES if "size" in result.details}
    final |= _of_explain(details_of(result))
    metrics = [(key, value, 0) for key, value in final.items() if value is not None]
    metrics += [("trace", value, int(calls)) for calls, value in details_of(result).get("trace", [])]
    sign = risk_of(result).sign
    for step, iteration in enumerate(details_of(result, "greedy").get("iterations", []), 1):
        if iteration["candidates"]:
            worst = sign * min(sign * candidate["value"] for candidate in iteration["candidates"])
            metrics.append(("iteration.value", worst, step))
            metrics.append(("iteration.model_calls", iteration["model_calls"], step))
    return metrics
