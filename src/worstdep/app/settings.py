"""A run's settings one by one, under the dotted keys of the command line, and what a reader calls each."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from worstdep.app.words import label

Settings = Mapping[str, Any]
_ENTRY = re.compile(r"(?P<entry>case\.dependence\.\w+\.\d+)\.(?P<what>\w+)(\.(?P<end>[01]))?")
_OF_INPUT = re.compile(r"case\.inputs\.(?P<input>[^.]+)\.(?P<what>.+)")
_PREFIX = re.compile(r"^(case\.(risk|model|dependence|inputs)\.|case\.|method\.)")
_TITLES = {"alpha": "risk level alpha", "n": "sample size n", "budget": "budget of model calls"}


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Each single value with its dotted key, as in ("case.dependence.bounds.0.tau.1", 0.5).

    A list of names stays whole, as a tuple.
    """
    if isinstance(value, Mapping):
        parts: Iterable[tuple[Any, Any]] = value.items()
    elif not isinstance(value, list | tuple):
        yield key, value
        return
    elif all(isinstance(item, str) for item in value):
        yield key, tuple(value)
        return
    else:
        parts = enumerate(value)
    for part, item in parts:
        yield from leaves(f"{key}.{part}", item)


def settings_in(config: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of a config that decide its result."""
    return dict(leaf for key in ("case", "method", "n", "seed") if key in config for leaf in leaves(key, config[key]))


def differing(runs: Sequence[Settings]) -> list[str]:
    """The keys on which these runs do not all agree. To lack a key is to have it unset."""
    keys = dict.fromkeys(key for run in runs for key in run)
    return [key for key in keys if any(run.get(key) != runs[0].get(key) for run in runs)]


def name(key: str, settings: Settings) -> str:
    """A key's short name, for a table: "alpha", "R.mean", or "min tau(Q,Ks)" for the lower end of a bound."""
    if (match := _ENTRY.fullmatch(key)) and match["what"] != "pair":
        pair = settings.get(f"{match['entry']}.pair")
        if isinstance(pair, tuple):
            end = {None: "", "0": "min ", "1": "max "}[match["end"]]
            return f"{end}{match['what']}({','.join(pair)})"
    if key.startswith("case.inputs."):
        short = key.removeprefix("case.inputs.").removesuffix(".value")
        return f"input {short}" if short in ("n", "seed", "case", "method", "alpha", "limit") else short
    return {"case.name": "case name", "method.name": "method"}.get(key, _PREFIX.sub("", key))


def title(key: str, settings: Settings) -> str:
    """A key in words, for an axis."""
    short = name(key, settings)
    if (match := _OF_INPUT.fullmatch(key)) and match["what"] != "value":
        return f"{match['what']} of {match['input']}"
    if key.startswith("case.inputs."):
        return short
    if _ENTRY.fullmatch(key):
        return re.sub("^max ", "upper bound on ", re.sub("^min ", "lower bound on ", short)).replace(",", ", ")
    return _TITLES.get(short, short)


def shown(key: str, value: Any) -> str:
    """A value as text, with twelve digits at most, since a range of decimals has rounding errors in its last."""
    if isinstance(value, float):
        return f"{value:.12g}".replace("e-0", "e-")
    return value if isinstance(value, str) else label(key, list(value) if isinstance(value, tuple) else value)


def described(keys: Iterable[str], values: Settings, settings: Settings) -> list[str]:
    """As in "alpha=0.1". `settings` supplies the names of pairs."""
    return [f"{name(key, settings)}={shown(key, values.get(key))}" for key in keys]


def run_name(config: Mapping[str, Any], case_name: str, swept: Sequence[str]) -> str:
    """A run's name in MLflow. Its lists cut a long one, so a job of a sweep leads with what sets it apart."""
    values = {
        key: _at(config, key) for key in swept if key not in ("case", "case.name", "method", "requirement", "seed")
    }
    apart = ", ".join(described(values, values, settings_in(config)))
    return f"{apart}{': ' if apart else ''}{case_name} {config['method']['name']} seed {config['seed']}"


def _at(node: Any, key: str) -> Any:
    """The value under a dotted key, or None."""
    for part in key.split("."):
        if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            node = node[int(part)]
        else:
            node = node.get(part) if isinstance(node, Mapping) else None
    return node
