"""The shape of the source: imports point down and never in a circle, and what is private stays so."""

import ast
import graphlib
import tomllib

import pytest
from support import ROOT

#: From the bottom up. A module may import from its own layer and from those before it.
LAYERS = """arrays errors text validate diagnostics files copulas models problem engine structure results reporting
estimate search vines bounds transport surrogate methods cases app __main__""".split()
SOURCE = ROOT / "src"
TREES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for path in sorted((SOURCE / "worstdep").rglob("*.py"))
    if path.parent.name != "conf"
}
del TREES["worstdep"]  # it only lists the public names
NAMED_TUPLE = {"_replace", "_asdict", "_fields", "_make"}


def imported(tree):
    """Our modules that a module imports, at its top or inside a function."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            found |= {full if (full := f"{node.module}.{a.name}") in TREES else node.module for a in node.names}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & set(TREES)


def foreign_private_names(tree):
    """Underscore names that a module imports, or reads as attributes without ever defining them."""
    nodes = list(ast.walk(tree))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    read = set()
    for node in attributes:
        (own if getattr(node.value, "id", None) == "self" else read).add(node.attr)
    names = (read - own) | {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
    return {name for name in names - NAMED_TUPLE - {"_exit"} if name.startswith("_") and not name.endswith("__")}


def test_imports_point_down():
    def layer(module):
        return LAYERS.index(module.split(".")[1])

    upward = [(name, other) for name, tree in TREES.items() for other in imported(tree) if layer(other) > layer(name)]
    assert upward == [("worstdep.results.result", "worstdep.reporting.page")]  # a notebook asks a result to show itself


def test_no_import_runs_in_a_circle():
    graph = {name: imported(tree) for name, tree in TREES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(TREES)
    graph["worstdep.errors"] = {"worstdep.validate"}
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_no_module_reads_anothers_private_names():
    assert foreign_private_names(ast.parse("from a import _b\nproblem._space, self._own")) == {"_b", "_space"}
    trees = TREES | {str(path): ast.parse(path.read_bytes()) for path in (ROOT / "experiments").rglob("*.py")}
    assert not {name: found for name, tree in trees.items() if (found := foreign_private_names(tree))}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(SOURCE).parts) for path in SOURCE.rglob("__init__.py")}
    assert set(listed) == found | {"worstdep.conf"}
