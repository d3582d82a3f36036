"""Whose checkpoint it is, and how much of it a run may use.

A checkpoint of another question is refused, and left as it is. One from other code is taken over: its lasting answers
stay and its search state goes, so the result is that of today's search alone.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import SAMPLERS, Sample
from worstdep.copulas.kernels import LOW
from worstdep.engine import fingerprint
from worstdep.engine.evaluator import Evaluator, source_key
from worstdep.engine.journal import FILE, OWNER, PROBE, STEP, Journal
from worstdep.engine.probe import same_outputs
from worstdep.engine.question import Settings, question_of, same_numbers, same_quantiles, same_settings, spelled_out
from worstdep.engine.sources import SHARED, Source
from worstdep.errors import InputError
from worstdep.problem.spec import Spec

_FORMAT = 2
FORMAT_KEY = "checkpoint format"
_PROBLEM, _SETTINGS = "case or model", "method, setting, n or seed"
_SAME_CODE_TOLERANCE, _OTHER_CODE_TOLERANCE = 1e-9, 1e-7
_TAKEN_OVER = (
    "This run went on from the checkpoint of another version of worstdep or its libraries. It kept the stored answers "
    "that still hold, dropped that version's search state, and searched again."
)
_STARTED_OVER = (
    "This run started over and dropped its checkpoint: the version of worstdep or its libraries that wrote it drew "
    "other points from the same seed."
)


class Stored(NamedTuple):
    """A checkpoint's record of its run, and the tests of what another version of the code may use of it."""

    record: dict[str, Any]
    answer_lasts: Callable[[str, Any], bool] = lambda key, value: not key.startswith(STEP)
    outputs_last: Callable[[Array], bool] = lambda y: True


#: Reads a checkpoint of any format, given the record of the run that opens it. See results/migrations.py.
Upgrade = Callable[[Journal, Spec, Settings, dict[str, Any]], Stored]


class Owner:
    """Making one refuses a checkpoint of another problem or other settings, before any worker is started."""

    def __init__(
        self, journal: Journal, folder: Path, problem: Spec, settings: Settings, first: Source, upgrade: Upgrade
    ) -> None:
        self._journal, self._folder, self._problem, self._first = journal, folder, problem, first
        now = {
            FORMAT_KEY: _FORMAT,
            **question_of(problem)._asdict(),
            "settings": settings,
            "code": fingerprint.code_digest(),
            "draws": _draws(),
            "first": source_key(first),
            "notes": [],
        }
        self._now: dict[str, Any] = json.loads(json.dumps(now))
        has_work = len(journal.keys()) > 1  # else it is nobody's
        self._checkpoint = upgrade(journal, problem, settings, self._now) if has_work else Stored(self._now)
        self._stored = self._checkpoint.record
        self._refuse_another_question()

    def take_over(self, evaluator: Evaluator) -> list[str]:
        """Drops what this run cannot use, and returns the notes for its result."""
        notes = self._stored["notes"]
        if not (self._same_points() and self._same_outputs(evaluator)):
            self._journal.keep_only(lambda key, value: False, lambda y: False)
            notes = [_STARTED_OVER]
        elif self._stored["code"] != self._now["code"]:
            self._keep_lasting()
            notes = [_TAKEN_OVER]
        self._journal.put_answer(OWNER, self._now | {"notes": notes})
        self._journal.save()
        if self._journal.answer(PROBE) is None:
            evaluator.record_probe(self._first)
        return list(notes)

    def _refusal(self, what: str) -> InputError:
        text = (
            f"The checkpoint in {self._folder} is from a run with another {what}. Undo that change to go on, "
            f"choose another folder, or delete {FILE} there to start over."
        )
        if what == _PROBLEM and self._stored["code"] != self._now["code"] and self._problem.constraints.anything:
            text += " If you have only upgraded worstdep, see CHANGELOG.md: a matrix may need family: gaussian."
        return InputError(text)

    def _refuse_another_question(self) -> None:
        stored, now = self._stored, self._now
        if stored[FORMAT_KEY] != _FORMAT:
            raise InputError(f"The checkpoint in {self._folder} is from a later worstdep. Upgrade to go on with it.")
        if stored["digest"] != now["digest"] or not same_numbers(stored["knowledge"], now["knowledge"]):
            raise self._refusal(_PROBLEM)
        if not all(spelled_out(self._problem, name) for name in self._changed_marginals()):
            raise self._refusal(_PROBLEM)
        if not same_settings(stored["settings"], now["settings"]):
            raise self._refusal(_SETTINGS)

    def _changed_marginals(self) -> list[str]:
        marginals = zip(self._problem.names, self._stored["margins"], self._now["margins"], strict=True)
        return [name for name, old, new in marginals if not same_quantiles(old, new)]

    def _same_points(self) -> bool:
        """A marginal that has changed though its words have not was changed by us, or by a library."""
        return same_numbers(self._stored["draws"], self._now["draws"]) and not self._changed_marginals()

    def _same_outputs(self, evaluator: Evaluator) -> bool:
        """Whether the run's first rows still give the stored outputs. None are stored for a very slow model."""
        stored = np.array(self._journal.answer(PROBE) or [])
        same_code = self._stored["code"] == self._now["code"]
        compared = np.isfinite(stored) | same_code  # another version may count other rows as failed
        if not compared.any():
            return True
        outputs = evaluator.probe(self._first, len(stored))[compared]
        tolerance = _SAME_CODE_TOLERANCE if same_code else _OTHER_CODE_TOLERANCE
        if same_outputs(outputs, stored[compared], tolerance):
            return True
        if self._stored["first"] == self._now["first"]:
            raise self._refusal("model, which gave other outputs for the same inputs")
        return False

    def _keep_lasting(self) -> None:
        def lasts(key: str, value: Any) -> bool:
            if key == PROBE:
                return bool(np.isfinite(value).all())
            return self._checkpoint.answer_lasts(key, value)

        self._journal.keep_only(lasts, self._checkpoint.outputs_last)


def _draws() -> list[float]:
    """A few points of each sampler, which change if the random streams do."""
    chunks = [Sample(sampler, 0, SHARED, 1).chunk(2, 0) for sampler in SAMPLERS]
    return [float(x) for chunk in chunks for x in chunk.with_forms([])[LOW, :, :4].flat]
