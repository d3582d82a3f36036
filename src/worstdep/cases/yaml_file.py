"""YAML without its traps: `on` and `N` are text, `1e-3` is a number, `010` is ten, and no key may repeat.
The place of a value says whether it is text: there `1.10` stays as typed, and elsewhere `"1.10"` is a number."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from worstdep import validate
from worstdep.errors import InputError
from worstdep.files.cells import is_number
from worstdep.files.text import decode, read_bytes

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 2_000_000, 20, 300_000
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3})*")
_FLOAT = re.compile(r"[-+]?([0-9]+(_[0-9]{3})*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
#: Lists with no space at all that still show thousands: 1,000 by its zeros, and 1,500,2,500 by its pattern.
_GROUPED = re.compile(r"[-+0-9.,]*[0-9],0[0-9]+([.,][-+0-9.,]*)?|-?[0-9]{1,2}(,[0-9]{3})+(,-?[0-9]{1,2}(,[0-9]{3})+)+")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {f"{sign}{word}": float(f"{sign}inf") for sign in ("", "+", "-") for word in (".inf", "inf")}
#: The places in a case that hold text, with * for any key or position.
_TEXT = (
    "name",
    "description",
    "inputs",
    *(f"inputs.*.{key}" for key in ("data", "column", "censored", "sheet", "encoding")),
    "inputs.columns_of",
    "requirement",
    *(f"model.{key}" for key in ("formula", "python", "template", "runs", "column", "sheet", "encoding")),
    *(f"model.output.{key}" for key in ("file", "after")),
    *(f"dependence.{item}.{key}" for item in ("*", "*.*") for key in ("matrix", "data", "sheet", "encoding")),
    "dependence.together",
    "dependence.together.columns.*",
)
#: Lists of words or names. In them even null is text.
_NAMES = (
    "inputs.except.*",
    "model.command.*",
    "model.template.*",
    "dependence.*.*.pair.*",
    "dependence.independent.*",
    "dependence.independent.*.*",
)
_NAME_OR_NUMBER = ("model.output",)
_Place = tuple[str, ...]


def holds_text(dotted: str) -> bool:
    """Whether a case has text under a key such as inputs.K.column, however much that may look like a number."""
    return _is_among(tuple(dotted.split(".")), _TEXT + _NAMES)


def doubt_about_commas(items: str) -> str | None:
    """The message for a list such as 1,000, 2,500 or 0,5, 1,5, whose commas would all be taken to end an item."""
    runs = re.split(r",\s+", items.strip())
    for run in runs:
        is_among_spaced = len(runs) > 1 and is_number(run)
        if "," in run and (is_among_spaced or _GROUPED.fullmatch(run)):
            return (
                f"the commas in {validate.show(run)} may lie within a number or between two. Write numbers without "
                "commas, as in [1500, 2.5], and put a space after each comma between them."
            )
    return None


def _is_among(place: _Place, patterns: tuple[str, ...]) -> bool:
    place = place[2:] if place[:1] == ("requirements",) else place  # whose keys are read as the case's own
    return any(
        len(parts) == len(place) and all(part in ("*", key) for part, key in zip(parts, place, strict=True))
        for parts in (pattern.split(".") for pattern in patterns if pattern.startswith(place[:1]))
    )


def read_yaml(path: Path, place_in_case: Callable[[_Place], _Place] = tuple) -> Any:
    """A file that is no case says by `place_in_case` like which place of a case each of its values is read."""
    text = decode(read_bytes(path, MAX_BYTES), path).replace("\xa0", " ")
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise InputError(f"{path} is nested more than {MAX_DEPTH} deep. A case needs at most 6 levels.")
        root = yaml.compose(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        place = f", line {mark.line + 1}" if mark else ""
        advice = "Indent with spaces, and quote text with : # , or {."
        if "escape" in problem or "hex" in problem:
            advice = "Put text with a backslash, such as a Windows path, in 'single quotes'."
        if re.search("^```", text, re.MULTILINE):
            advice = "Remove the lines that start with ```, which mark a block of code in a page or a chat."
        raise InputError(f"{path}{place} is not valid YAML: {problem}. {advice}") from None
    return None if root is None else _Builder(path, place_in_case).value(root, (), 0)


_Loader: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class _Builder:
    def __init__(self, path: Path, place_in_case: Callable[[_Place], _Place]) -> None:
        self._path, self._place_in_case, self._count = path, place_in_case, 0

    def _error(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self._path}, line {node.start_mark.line + 1}: {problem}")

    def value(self, node: yaml.Node, place: _Place, depth: int) -> Any:
        self._count += 1
        if depth > MAX_DEPTH or self._count > MAX_VALUES:
            raise self._error(node, f"its aliases make over {MAX_VALUES:,} values or {MAX_DEPTH} levels. Use fewer.")
        if not node.tag.endswith((":str", ":seq", ":map")):
            raise self._error(node, f"the tag {validate.show(node.tag)} is not supported. Remove it.")
        if isinstance(node, yaml.SequenceNode):
            self._refuse_comma_in_number(node)
            return [self.value(item, (*place, str(k)), depth + 1) for k, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place, depth)
        return _scalar(node.value, self._place_in_case(place), quoted=bool(getattr(node, "style", None)))

    def _refuse_comma_in_number(self, node: yaml.SequenceNode) -> None:
        written, end = "", None  # the list, with a space after each comma that has one
        for item in node.value:
            is_plain = isinstance(item, yaml.ScalarNode) and not item.style
            written += ("," if item.start_mark.index - 1 == end else ", ") + (item.value if is_plain else "?")
            end = item.end_mark.index
        if message := doubt_about_commas(written.removeprefix(", ")):
            raise self._error(node, message)

    def _mapping(self, node: yaml.MappingNode, place: _Place, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be a name. Put text with braces, such as {input}, in quotes.")
            if key.value in own:
                raise self._error(key, f"the key {validate.show(key.value)} is repeated. Keep one.")
            has_no_value = item.value == "" and not item.style
            if node.flow_style and has_no_value and key.value[:1].isdigit():
                raise self._error(key, f"a number has a comma before {key.value}. Write it like 1.5 or 1500.")
            if key.value == "<<":
                merged |= self._merged(item, place, depth)
            else:
                own[key.value] = self.value(item, (*place, key.value), depth + 1)
        return merged | own

    def _merged(self, node: yaml.Node, place: _Place, depth: int) -> dict[str, Any]:
        """What follows <<: a mapping, or a list of them in which the earlier ones win."""
        merged: dict[str, Any] = {}
        for part in node.value if isinstance(node, yaml.SequenceNode) else [node]:
            if not isinstance(part, yaml.MappingNode):
                raise self._error(node, "<< merges mappings, as in <<: *a or <<: [*a, *b].")
            for key, value in self.value(part, place, depth + 1).items():
                merged.setdefault(key, value)
        return merged


def _scalar(text: str, place: _Place, quoted: bool) -> Any:
    if _is_among(place, _NAMES):
        return text
    value: Any = _number(text.strip().replace("\u2212", "-"))
    if value is None:
        value = text if quoted else _WORDS.get(text.lower(), text)
    if value is not None and _is_among(place, _TEXT):
        return text
    if value is not None and _is_among(place, _NAME_OR_NUMBER):
        return value if not quoted and isinstance(value, int) and str(value) == text.lower() else text
    return value


def _number(text: str) -> float | None:
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else None
