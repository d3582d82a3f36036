"""pyproject.toml declares each library that the package imports, and requirements.txt pins each that it declares."""

import ast
import sys
import tomllib
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def names(requirements):
    return {canonicalize_name(Requirement(line).name) for line in requirements}


def declared(*extras):
    return names([*PROJECT["dependencies"], *(line for e in extras for line in PROJECT["optional-dependencies"][e])])


def imported(folder):
    """The top-level modules, also of imports inside functions."""
    nodes = [node for file in folder.rglob("*.py") for node in ast.walk(ast.parse(file.read_bytes()))]
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return {module.partition(".")[0] for module in modules} - {*sys.stdlib_module_names, "worstdep", "experiments"}


def test_every_imported_library_is_declared():
    providers = metadata.packages_distributions()
    for folder, extras in (("src", ("dask", "slurm")), ("experiments", ("dask", "slurm", "bench"))):
        modules, allowed = imported(ROOT / folder), declared(*extras)
        assert "numpy" in modules
        assert {module for module in modules if not names(providers.get(module, [module])) & allowed} == set()


def test_every_declared_library_is_pinned():
    pinned = names((ROOT / "requirements.txt").read_text().splitlines())
    assert declared(*PROJECT["optional-dependencies"]) - pinned <= {"rearrangement-algorithm"}
