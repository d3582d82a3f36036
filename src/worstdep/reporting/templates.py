"""Fills in HTML templates. A page may be mailed, so no absolute path and no password is printed into it."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import jinja2

from worstdep.text import without_passwords

_HOMES = ("/home", "/Users")  # for a result from another kind of machine
_NAME = r"""[^\s\\/"'<>,;()\[\]{}]+"""


def mailable(settings: Any) -> Callable[[str], str]:
    """A function that hides the passwords in a text, and cuts each absolute path to its last name: "…/loads.csv".

    `settings` is plain data with the user's own paths. They show where a path with spaces ends.
    """
    path = _path_pattern(settings)

    def cut(found: re.Match[str]) -> str:
        return "…/" + re.split(r"[\\/]", found[0])[-1]

    return lambda text: path.sub(cut, without_passwords(text))


def fill(package: str, name: str, settings: Any, /, **values: Any) -> str:
    """A template of a package, in which each printed text has been made `mailable`."""
    cleaned = mailable(settings)

    def finalize(value: Any) -> Any:
        is_markup = hasattr(value, "__html__")  # a macro's output, which has been through here already
        return cleaned(str(value)) if isinstance(value, str | os.PathLike) and not is_markup else value

    loader = jinja2.PackageLoader(package, ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, finalize=finalize
    )
    return environment.get_template(name).render(**values)


def _path_pattern(settings: Any) -> re.Pattern[str]:
    """Matches a path that starts with a drive, a network host or a known folder. A division such as F /A/b does not."""
    inside = [str(folder / "file") for folder in (Path.cwd(), Path.home())]
    folders = {*_HOMES, *map(str, Path("/").glob("*")), *_folders_in([settings, *inside])}
    longest_first = sorted(folders - {"/"}, key=len, reverse=True)
    known = [r"[\\/]+".join(map(re.escape, re.split(r"[\\/]+", folder))) for folder in longest_first]
    start = "|".join([*known, r"[A-Za-z]:(?=[\\/])", r"\\\\+\w[\w.-]*"])
    more = rf"[\\/]+{_NAME}"
    return re.compile(rf"(?<![\w.)\]/\\+~…-])(?:file://)?(?:{start})(?:{more})+")


def _folders_in(value: Any) -> Iterator[str]:
    """The folders above each text that is an absolute path."""
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _folders_in(item)
    elif isinstance(value, str):
        first = re.split(r"\s[-/{<>|]", value)[0]  # a command goes on after its program
        for path in (PurePosixPath(first), PureWindowsPath(first)):
            if path.is_absolute():
                yield from map(str, path.parents[:-1])
