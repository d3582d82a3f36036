"""The loop: run the model, learn a surrogate, search it, and choose the next runs; in the end, those of the check.

Each choice goes into the ledger before its runs start. So a run that is stopped, or that waits for runs made elsewhere,
goes on by running what the ledger asks for and the table lacks.
"""

from dataclasses import replace

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.engine.fingerprint import digest
from worstdep.errors import InputError, ModelError
from worstdep.problem.spec import Spec
from worstdep.results.encoding import plain
from worstdep.results.load import load_result
from worstdep.results.result import Result
from worstdep.surrogate import design, proof
from worstdep.surrogate.gaussian_process import Surrogate, learn
from worstdep.surrogate.ledger import Check, Points, Study
from worstdep.surrogate.proposal import LEAST_CHECK, propose
from worstdep.surrogate.run_store import RunStore
from worstdep.surrogate.searches import Searches
from worstdep.surrogate.validation import validated

_FIRST, _LEARNING = 0.16, 0.62  # shares of the budget: the first design, and all learning
_ROUNDS = 3
_WORKERS = 8  # a batch is a multiple of this, whatever the workers are: they must not change the result
_CONVERGED = 0.002  # the surrogate's error, as a share of the output's spread, at which more runs would change nothing
_ENOUGH_BACK = 0.75  # of a batch to learn from that was run elsewhere


def _fewest_to_learn(problem: Spec) -> int:
    return sum(not marginal.constant for marginal in problem.marginals) + 4


def least_calls(problem: Spec) -> int:
    return 2 * _fewest_to_learn(problem) + LEAST_CHECK


def _whole_batches(count: float) -> int:
    """The count, rounded down to a multiple of _WORKERS unless it is small."""
    return int(count) // _WORKERS * _WORKERS if count >= 2 * _WORKERS else int(count)


class ActiveLearner:
    """Takes one question's study as far as a budget allows."""

    def __init__(self, store: RunStore, searches: Searches, key: str, budget: int) -> None:
        self._store, self._searches, self._key, self._budget = store, searches, key, budget
        self._problem, self._ledger = store.problem, store.ledger
        self._surrogate: Surrogate | None = None  # that of the check, if this process made it
        probes = store.changed_model()
        so_far = self._ledger.studies.get(key)
        needed = least_calls(self._problem) if so_far is None else so_far.calls + LEAST_CHECK * (so_far.check is None)
        self._for_a_proof = max(min(proof.runs_for_a_proof(self._problem, budget), budget - needed), 0)
        self._budget -= self._for_a_proof
        self._study = self._ledger.studies.setdefault(key, Study(self._budget, self._budget))
        if probes:
            self._study.calls += probes
            self._study.notes.append(
                f"The model's code or files have changed since the table was written. {probes} of its rows were run "
                "again and gave the same outputs, so all are learned from, and none counts as a check."
            )
        self._ledger.save()

    def result(self) -> tuple[Result, list[str]]:
        """Makes the runs that are missing. Returns the result, and those of its notes that deserve a warning."""
        study, store = self._study, self._store
        while True:
            if study.check is None:
                if self._budget < study.calls + LEAST_CHECK:
                    raise self._overrun()
                # The budget may change for as long as the check is not chosen.
                study.budget, study.allowance = self._budget, study.allowance + self._budget - study.budget
                if study.batches:
                    store.outputs(study.batches[-1], _ENOUGH_BACK)
                self._choose()
            else:
                points = study.check.points[: study.check.count]
                if self._budget < study.calls and store.order(points):
                    raise self._overrun()
                corners = self._corners(study.check) if self._budget <= study.budget else [[], []]
                store.outputs([*points, *corners[0], *corners[1]])
                if self._budget <= study.budget:
                    break
                self._extend(study.check)
            self._ledger.save()
        draft, check = load_result(self._ledger.folder / self._key), study.check
        result, cautions = validated(store, self._searches, draft, check, self._surrogate_of(check))
        calls = study.calls + len({*map(tuple, corners[0] + corners[1])})
        if self._problem.directions is not None:
            result, contradicted = proof.with_proof(result, store, corners[1])
            cautions += contradicted
        notes = [*study.notes, *result.notes]
        if self._budget < study.calls:
            notes.append(f"This is the result of an earlier budget of {study.budget:,}. No new run was made.")
        failed = int(np.isnan(store.rows(set(map(tuple, study.asked()))).y).sum())
        rungs = [*result.rungs[:-1], replace(result.rungs[-1], model_calls=calls)]
        result = replace(result, model_calls=calls, failed_calls=failed, notes=notes, rungs=rungs)
        return result, study.notes + cautions

    def _surrogate_of(self, check: Check) -> Surrogate:
        self._surrogate = self._surrogate or learn(np.array(check.seen), np.array(check.outputs), check.with_failures)
        return self._surrogate

    def _corners(self, check: Check) -> list[Points]:
        """The runs of the proof, which are chosen once for each surrogate and declaration."""
        problem, corners = self._problem, self._study.corners
        if not self._for_a_proof:
            return [[], []]
        labels = [marginal.label for marginal in problem.marginals if marginal.uncertain]
        key = digest(plain(problem.directions), labels, problem.confidence, len(check.seen))[:16]
        if key not in corners:
            surrogate_calls = self._searches.calls
            corners[key] = proof.choose_corners(self._searches, self._surrogate_of(check), self._for_a_proof)
            self._searches.calls = surrogate_calls  # a resumed run would not count them again
            self._store.order(corners[key][0] + corners[key][1])
            self._ledger.save()
        return corners[key]

    def _overrun(self) -> InputError:
        return InputError(
            f"{self._study.calls:,} runs have been asked for this question already, under a budget of "
            f"{self._study.budget:,}. Use that budget to go on, or another seed to start anew from the table."
        )

    def _extend(self, check: Check) -> None:
        """A little more budget makes the check larger. More than that pays for a new surrogate, which learns from the
        old check too, and so needs a new one."""
        study, more = self._study, self._budget - self._study.budget
        study.budget = self._budget
        if more < check.count and check.count + more <= len(check.points):
            study.calls += self._store.order(check.points[check.count : check.count + more])
            check.count += more
        elif self._budget - study.calls >= least_calls(self._problem):
            study.batches.append(check.points[: check.count])
            self._surrogate = None
            study.check, study.rounds, study.earlier_calls = None, 0, study.calls
            study.allowance = self._budget - study.calls

    def _choose(self) -> None:
        """Chooses the next batch to learn from, or else the check."""
        study, problem = self._study, self._problem
        _, x, y = self._store.all_rows(point for batch in reversed(study.batches) for point in batch)
        rng = generator(self._searches.seed, "emulate", len(y))
        spent = study.calls - study.earlier_calls  # of the present surrogate's allowance
        room = min(int(_LEARNING * study.allowance), study.allowance - LEAST_CHECK) - spent
        count, good = self._first_design(x[~np.isnan(y)]), np.count_nonzero(~np.isnan(y))
        if count and room > 0 and (good or not study.batches):
            return self._learn_from(design.wide(problem, min(count, room), rng).tolist())
        if good < 2:
            raise ModelError(
                f"{len(y) - good} of the {len(y)} runs in {self._store.table.path} failed, so there is nothing to "
                f"learn from. Fix the model, and remove their rows.\n{self._store.cause}".strip()
            )
        surrogate = learn(x, y, with_failures=problem.on_failure == "worst")
        uncertainty = design.locate_uncertainty(self._searches, surrogate, rng)
        converged = uncertainty.error < _CONVERGED and surrogate.failures is None
        if not converged and study.rounds < _ROUNDS and room > 0:
            count = max(_whole_batches(room / (_ROUNDS - study.rounds)), 1)
            study.rounds += 1
            tried = np.concatenate([self._store.waiting(), x[np.isnan(y) & (surrogate.failures is None)]])
            return self._learn_from(design.by_variance_reduction(surrogate, uncertainty, count, tried).tolist())
        draft, study.check = propose(self._searches, surrogate, uncertainty, study.budget, study.allowance - spent, rng)
        self._surrogate = surrogate
        reason = "more runs would not have improved the surrogate" if converged else None
        replace(draft, stop_reason=reason).save(self._ledger.folder / self._key, overwrite=True)
        study.calls += self._store.order(study.check.points[: study.check.count])

    def _first_design(self, x: Array) -> int:
        """How many widely spread runs to add to those at x before a surrogate is worth fitting."""
        study, fewest = self._study, _fewest_to_learn(self._problem)
        size = max(_whole_batches(_FIRST * study.budget), fewest)
        if study.batches:
            return size if len(x) < fewest - 2 and len(study.batches) < _ROUNDS else 0
        constant = np.array([marginal.constant for marginal in self._problem.marginals])
        medians = self._problem.to_inputs(np.full((1, len(constant)), 0.5))
        x = x[np.isclose(x, medians, rtol=1e-6, atol=0)[:, constant].all(axis=1)]  # others are of other constants
        return max(size - len(x), 0) if len(x) and np.ptp(x[:, ~constant], axis=0).all() else size

    def _learn_from(self, points: Points) -> None:
        self._study.calls += self._store.order(points)
        self._study.batches.append(points)
