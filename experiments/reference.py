"""`make reference`: writes docs/reference.md from the docstrings of the public names."""

import inspect
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import worstdep as wd
from worstdep.methods.docstrings import SHARED_SETTINGS

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
GROUPS = {
    "Problems": "Problem Quantile TailMean Probability load_case".split(),
    "Methods": "ladder couple explain size rearrange emulate refine greedy grid scan bound".split(),
    "Your own copula or method": "evaluate run Search".split(),
    "Results": "Result load_result summary plot report history".split(),
    "Errors": "InputError ModelError RunsWanted".split(),
}
_OPENING = """\
# Reference

<!-- Written from the docstrings by `make reference`. Edit those, and not this page. -->

These names, and `worstdep.__version__`, are the whole Python interface. `help(wd.NAME)` shows the same text."""


def documented(name: str) -> Iterator[tuple[str, Any]]:
    """A public name with its object, and then the public methods that it defines."""
    obj = getattr(wd, name)
    yield name, obj
    if name in ("Problem", "Result", "Search"):  # the methods of a risk are for the searches
        methods = {key: f for key, f in vars(obj).items() if inspect.isfunction(f) and key[0] != "_"}
        yield from ((f"{name}.{key}", f) for key, f in methods.items() if "Parameters" in str(f.__doc__))


def sections(obj: Any) -> dict[str, str]:
    """A docstring's text under each heading. The opening has the heading ""."""
    parts = ["", *re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(obj.__doc__), flags=re.MULTILINE)]
    return {heading: text.strip() for heading, text in zip(parts[::2], parts[1::2], strict=True)}


def entries(section: str) -> list[tuple[str, str, str]]:
    """The name, type and description of each item in a section such as Parameters."""
    found = []
    for item in filter(None, re.split(r"\n(?=\S)", section)):
        head, _, text = item.partition("\n")
        name, _, kind = head.partition(" : ")
        found.append((name, kind, " ".join(text.split())))
    return found


_SHARED = entries("\n".join(SHARED_SETTINGS.values()))


def _prose(text: str) -> str:
    return re.sub(r"(\[\d+\])_", r"\1", text).replace("``", "`")


def _table(heading: str, items: list[tuple[str, str, str]]) -> str:
    rows = [f"| `{name}` | {kind} | {_prose(text)} |" for name, kind, text in items]
    return "\n".join([f"| {heading} | Type | Meaning |", "|---|---|---|", *rows])


def _signature(name: str, obj: Any) -> str:
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(obj).parameters.values() if p.name != "self"]
    return f"`{name}{inspect.Signature(parameters)}`"


def _paragraphs(name: str, obj: Any) -> Iterator[str]:
    parts = sections(obj)
    yield f"### {name}"
    if "Parameters" in parts:
        yield _signature(name, obj)
    for heading, text in parts.items():
        if heading in ("Parameters", "Attributes"):
            yield _table(heading[:-1], [item for item in entries(text) if item not in _SHARED])
            if any(item in _SHARED for item in entries(text)):
                yield "The other parameters are the [shared settings](#shared-settings)."
        elif heading in ("Returns", "Raises"):
            yield from (f"**{heading}** `{kind}`. {_prose(meaning)}" for kind, _, meaning in entries(text))
        elif heading == "References":
            yield from (" ".join(item.split()) for item in text.split(".. ")[1:])
        elif heading == "Examples":
            yield from (f"```pycon\n{part}\n```" if part.startswith(">>>") else part for part in text.split("\n\n"))
        else:
            yield _prose(text)


def page() -> str:
    contents = [
        f"- {group}: " + ", ".join(f"[`{name}`](#{name.lower()})" for name in names) for group, names in GROUPS.items()
    ]
    paragraphs = [_OPENING, "\n".join(contents)]
    for group, names in GROUPS.items():
        paragraphs.append(f"## {group}")
        if group == "Methods":
            paragraphs += ["### Shared settings", _table("Parameter", _SHARED)]
        for name, obj in itertools.chain(*map(documented, names)):
            paragraphs += _paragraphs(name, obj)
    return "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    print(PAGE)
