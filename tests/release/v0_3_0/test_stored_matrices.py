"""Release 0.3.0 took a matrix with no family for a Gaussian copula, and known pairs for a joint distribution. What it
stored keeps that meaning, and never answers the same text today."""

import json
from pathlib import Path

import pytest
from release.v0_3_0.commands import GAUSSIAN, words
from support import normals

import worstdep as wd
from worstdep.app.past import past_runs
from worstdep.problem.problem import spec_of
from worstdep.results.migrations import with_joint_copulas


def matrix_of(folder):
    return wd.load_result(folder).case["dependence"]["correlation"]


def stored_run():
    return next(run for run in past_runs() if run.case == "matrix" and run.version is None)


def test_a_stored_result_names_its_gaussian_copula(cli):
    assert matrix_of("runs/matrix")["family"] == "gaussian"
    assert "leave one copula" in " ".join(cli("show", stored_run().id)[1].split())


def test_rerun_keeps_the_meaning_of_each_version(cli):
    assert cli("rerun", stored_run().id, "out=old")[0] == 0
    assert wd.load_result("old").details["one_copula"]
    assert cli("rerun", stored_run().id, "out=wider", "case.dependence.correlation.within=0.1", "method=scan")[0] == 0
    assert "family" not in matrix_of("wider")

    assert cli(*words("matrix"), "method=scan", "method.points=2", "out=new")[0] == 0
    assert cli("rerun", past_runs()[0].id, "out=again")[0] == 0
    assert "family" not in matrix_of("again")
    assert "family" in cli("compare", "runs/matrix", "new")[1]
    assert "family" in cli("compare", stored_run().id, "new")[1]
    assert "family" not in cli("compare", "runs/matrix", "old")[1]


def test_a_finished_folder_answers_only_the_gaussian_copula(cli):
    code, _, err = cli(*words("matrix"))
    assert code == 2
    assert "family: gaussian" in err
    code, _, err = cli(*words("matrix"), GAUSSIAN)
    assert code == 0
    assert "holds this run's result already" in err
    assert cli(*words("matrix"))[0] == 2


def test_a_checkpoint_goes_on_only_under_the_gaussian_copula(cli):
    checkpoint = Path("runs/killed-matrix/checkpoint.sqlite")
    before = checkpoint.read_bytes()
    code, _, err = cli(*words("killed-matrix"))
    assert (code, checkpoint.read_bytes()) == (2, before)
    assert "CHANGELOG" in err
    assert cli(*words("killed-matrix"), GAUSSIAN)[0] == 0
    assert any("went on from the checkpoint" in note for note in wd.load_result("runs/killed-matrix").notes)


def pairs(names, **keys):
    return [{"pair": list(pair)} | keys for pair in names.split()]


@pytest.mark.parametrize(
    "dependence",
    [
        {"known": pairs("AB AC BC", family="independent")},
        {"known": pairs("AB", pearson=0.3) + pairs("AC BC", spearman=-0.2)},
        {"known": pairs("AB AC BC", family="student", df=4, tau=0.2)},
        {"known": pairs("AC BC", tau=0.2), "independent": ["A", "B"]},
        {"known": pairs("AB", family="gumbel", tau=0.4) + pairs("AC BC", family="independent")},
        {
            "known": pairs("BC", tau=0.1),
            "correlation": {"measure": "pearson", "matrix": [[1], [0.3, 1], [0.2, None, 1]], "family": "gaussian"},
        },
    ],
)
def test_known_pairs_can_be_given_the_one_copula_that_they_stood_for(dependence):
    pairwise = spec_of(normals(3, dependence=dependence))
    stated = json.loads(json.dumps(with_joint_copulas({"dependence": dependence}, pairwise.constraints)))
    joint = spec_of(normals(3, **stated))
    assert joint.space.is_one_copula and not pairwise.space.is_one_copula
    assert joint.space.baseline.tau_matrix() == pytest.approx(pairwise.space.baseline.tau_matrix(), abs=1e-6)
