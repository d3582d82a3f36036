"""The parameters of SciPy's distributions, by name."""

from typing import Any


def shapes_of(dist: Any) -> list[str]:
    """The names of a distribution's shape parameters."""
    return str(dist.shapes or "").replace(",", " ").split()


def parameters(source: Any) -> dict[str, Any]:
    """Those of a frozen distribution, however they were passed."""
    names = [*shapes_of(getattr(source, "dist", source)), "loc", "scale"]
    return {"loc": 0} | dict(zip(names, getattr(source, "args", ()), strict=False)) | getattr(source, "kwds", {})
