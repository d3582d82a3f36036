"""The history of runs that release 0.3.0 recorded."""

import sqlite3
from contextlib import closing

from worstdep.app.past import past_runs
from worstdep.reporting.statement import statement


def test_a_verdict_comes_from_todays_rules_and_not_from_the_stored_tag():
    with closing(sqlite3.connect("mlflow.db")) as db, db:
        db.execute("UPDATE tags SET value = 'holds' WHERE key = 'worstdep.statement'")
    runs = [run for run in past_runs() if not run.is_sweep and run.status == "finished"]
    assert [run.answer.word for run in runs] == [statement(run.result()).kind for run in runs]
    assert "open" in [run.answer.word for run in runs]


def test_a_job_shows_its_swept_values():
    jobs = [run.overrides for run in past_runs() if run.sweep]
    assert jobs and all(words[0].startswith("limit=") and words[-1].startswith("seed=") for words in jobs)
