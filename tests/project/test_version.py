"""The version has one source, and stored work does not depend on it."""

import pytest
from setuptools.config.pyprojecttoml import read_configuration
from support import ROOT, normals

import worstdep as wd
from worstdep.app.cli import main
from worstdep.engine import fingerprint
from worstdep.problem.problem import spec_of
from worstdep.results import migrations


def test_the_package_the_command_and_results_name_one_version(capsys):
    assert read_configuration(ROOT / "pyproject.toml")["project"]["version"] == wd.__version__
    assert fingerprint.versions()["worstdep"] == wd.__version__
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.strip() == wd.__version__


def test_a_model_that_names_worstdep_keeps_the_digests_of_releases_that_had_no_version(monkeypatch):
    def model(x):
        if not len(x):
            raise wd.ModelError("no points")
        return x.sum(axis=1)

    def digests():
        return fingerprint.model_digest(model), list(migrations.format_1_digests(spec_of(normals(model=model))))

    today = digests()
    monkeypatch.delattr(wd, "__version__")
    assert digests() == today and all(today[1])
