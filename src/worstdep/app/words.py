"""`key=value` words, in Hydra's grammar. Where text is meant, it is kept as typed."""

import functools
import itertools
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Quote, QuotedString
from hydra.errors import HydraException

from worstdep import validate
from worstdep.cases.yaml_file import doubt_about_commas, holds_text
from worstdep.errors import InputError

MAX_JOBS = 10_000
#: Taken whole: Hydra's grammar has no room for the accents and brackets of paths and formulas.
_WHOLE_KEYS = (
    "case",
    "out",
    "scheduler",
    "experiment",
    "case.name",
    "case.description",
    "case.model.formula",
    "case.model.python",
)
#: Settings of methods that hold only names of inputs, or a path.
_NAMING = re.compile(r"method\.(pair|pairs|structure|runs)(\..*)?")
_DOTTED_INPUT = re.compile(r"^inputs\..+\.(?=(data|column|sheet|encoding)$)")  # an input's name may hold dots
#: The start of each value that Hydra could take for a number, a boolean or null.
_LITERAL = re.compile(r"(^|[\[(,:])(\s*)(?=[-+.0-9]|true|false|null|inf|nan)", re.IGNORECASE)
_MARK = "_"
#: Quoted text, or else the two backslashes that open a Windows network path, which Hydra would read as one.
_NETWORK_PATH = re.compile(r"""(['"])(?:\\.|(?!\1).)*\1|((?:^|[\[(,]|\w\w:)\s*)\\\\(?=[^\\])""")


def read_words(words: Sequence[str]) -> dict[str, Any]:
    values = {}
    for key, options in map(choices, words):
        if len(options) != 1:
            raise InputError(f"{key} has several values. Add -m to sweep over them, or put a list in [brackets].")
        values[key] = options[0]
    return values


def bare(key: str) -> str:
    """A key without Hydra's + or ~."""
    return key.lstrip("+~")


def normalised(key: str) -> str:
    """A key with Hydra's + only where that means something: before an input, which it lets an override add."""
    return "+" + bare(key) if key.lstrip("+").startswith("case.inputs.") and key[0] == "+" else key.lstrip("+")


def choices(word: str) -> tuple[str, list[Any]]:
    """A word's key and its values, of which there are several in a sweep."""
    key, equals, text = word.partition("=")
    if not bare(key) or key.startswith("~") == bool(equals):
        raise InputError(
            f"{validate.show(word)} is no setting. Write key=value, as in case=flood, or ~key to remove one."
        )
    return normalised(key), _values(word, bare(key), text) if equals else [None]


def _values(word: str, key: str, text: str) -> list[Any]:
    plain = text[:1] not in "'\"" and text != "null" and not text.startswith("choice(")
    if key in _WHOLE_KEYS and plain:
        whole = key != "case" or Path(text).is_file()
        return [text] if whole else [part.strip() for part in text.split(",")]
    for items in re.findall(r"\[([^][]*)\]", text) if plain else []:
        if message := doubt_about_commas(items):
            raise InputError(f"{key}: {message}")
    try:
        values = _parsed(text)
    except HydraException as error:
        if plain and means_text(key) and text[0] not in "[{":  # a path or a heading, with accents or brackets
            return [text]
        raise InputError(
            f"Cannot read {validate.show(word)}. Put text in quotes that reach the program: {key}=\"'text'\"."
        ) from error
    if values is None:
        raise InputError(f"Cannot sweep {validate.show(word)}. List the values as a,b,c or range(0,5).")
    return [_with_text(key, *both) for both in zip(values, _as_typed(text, values), strict=True)]


def _parsed(text: str) -> list[Any] | None:
    """None for a sweep that has no list of values."""
    text = _NETWORK_PATH.sub(lambda found: found[0] if found[1] else found[2] + 4 * "\\", text)
    override = _parser().parse_override(f"key={text}")
    if not override.is_sweep_override():
        return [override.value()]
    try:
        return [_unquoted(value) for value in override.sweep_iterator()]
    except (HydraException, AssertionError):
        return None


@functools.cache
def _parser() -> OverridesParser:
    """Hydra's parser, with a range as the list of its values. Its `sort` gives a range itself other values."""
    parser = OverridesParser.create()
    hydras_range = parser.functions.functions["range"]

    def listed_range(*args: Any, **kwargs: Any) -> ChoiceSweep:
        return ChoiceSweep(list=list(itertools.islice(hydras_range(*args, **kwargs).range(), MAX_JOBS + 1)))

    parser.functions.functions["range"] = listed_range
    return parser


def _unquoted(value: Any) -> Any:
    if isinstance(value, dict):
        return {_unquoted(key): _unquoted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    return value.text if isinstance(value, QuotedString) else value


def _as_typed(text: str, values: list[Any]) -> list[Any]:
    """The same values, parsed again with a mark before each literal, which makes it text. What a function such as
    `range` gives was never typed."""
    unquoted = re.sub(r"""(['"])(\\.|(?!\1).)*\1""", "", text)
    if "(" in unquoted.removeprefix("choice("):
        return values
    try:
        return _parsed(_LITERAL.sub(rf"\1\2{_MARK}", text)) or values
    except HydraException:
        return values


def means_text(key: str) -> bool:
    """Whether a setting holds text, however much that may look like a number."""
    if key.startswith("case."):
        return holds_text(_DOTTED_INPUT.sub(r"inputs.*.", key.removeprefix("case.")))
    return key in _WHOLE_KEYS or key in ("variant", "requirement", "method.constant") or bool(_NAMING.fullmatch(key))


def _with_text(key: str, value: Any, typed: Any) -> Any:
    """`value`, with each part that means text taken from `typed`."""
    if isinstance(value, dict):
        pairs = zip(value.items(), typed.values(), strict=True)
        return {name: _with_text(f"{key}.{name}", item, other) for (name, item), other in pairs}
    if isinstance(value, list):
        return [_with_text(f"{key}.{k}", *both) for k, both in enumerate(zip(value, typed, strict=True))]
    unsets = value is None and not key.rpartition(".")[2].isdecimal()  # in a list, null is a word like any other
    if isinstance(value, str) or unsets or not means_text(key):
        return value
    return str(typed).removeprefix(_MARK)


def written(value: Any) -> str:
    """A value in Hydra's grammar."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(written, value))}]"
    if isinstance(value, str):
        is_word = re.fullmatch(r"[A-Za-z_][\w.-]*", value, re.ASCII) and _parsed(value) == [value]
        return value if is_word else QuotedString(value, Quote.single).with_quotes()
    return repr(value) if isinstance(value, float) else json.dumps(value)


def label(key: str, value: Any) -> str:
    """A value as a sweep's table shows it."""
    return value if isinstance(value, str) and means_text(key) else written(value)
