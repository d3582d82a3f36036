"""One output, out of the several that a Python model returns."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.errors import InputError


def read_output(output: Any) -> str | int | None:
    if output is None or isinstance(output, str):
        return output
    if isinstance(output, bool) or not isinstance(output, int | np.integer) or output < 0:
        raise InputError(f"model.output must be a name, or a column number from 0, not {validate.show(output)}.")
    return int(output)


def selected(returned: Any, output: str | int, rows: int | None) -> Any:
    """`rows` is None for a model that takes one row. A wrong choice is bad input, so it never counts as an outcome."""
    if named := _named_outputs(returned, rows):
        labels, values = zip(*named, strict=True)
        return values[position(output, labels)]
    if isinstance(output, str):
        raise InputError(
            f"model.output is {validate.show(output)}, but the model's outputs have no names. Give a column number "
            "from 0, or return a dict."
        )
    columns = returned if isinstance(returned, tuple) else _columns(returned, rows)
    return columns[position(output, range(len(columns)))]


def position(output: str | int, labels: Sequence[Any]) -> int:
    names = [str(label) for label in labels]
    if isinstance(output, str):
        if names.count(output) > 1:
            raise InputError(f"model.output: several outputs are named {validate.show(output)}. Give a column number.")
        return names.index(validate.choice(output, "model.output", names))
    if str(output) in names and names.index(str(output)) != output:
        raise InputError(f'model.output: {output} is both a name and a column number. For the name, write "{output}".')
    if output >= len(names):
        raise InputError(f"model.output is {output}, but the model has {len(names)} output(s), numbered from 0.")
    return output


def _named_outputs(returned: Any, rows: int | None) -> list[tuple[Any, Any]]:
    if isinstance(returned, Mapping):
        return list(returned.items())
    if hasattr(returned, "_asdict"):
        return list(returned._asdict().items())
    if dataclasses.is_dataclass(returned):
        return [(field.name, getattr(returned, field.name)) for field in dataclasses.fields(returned)]
    if hasattr(returned, "items") and (hasattr(returned, "columns") or rows is None):  # a DataFrame, or a row of one
        return list(returned.items())
    if isinstance(returned, list) and returned and all(isinstance(row, Mapping) for row in returned):
        return [(name, [row.get(name) for row in returned]) for name in returned[0]]
    names = getattr(returned, "columns", None) or getattr(getattr(returned, "dtype", None), "names", None) or ()
    return [(name, returned[name]) for name in names]


def _columns(returned: Any, rows: int | None) -> Any:
    try:
        table = np.asanyarray(returned)
    except ValueError:
        table = np.empty((0, 0, 0))
    if rows is None and table.size == max(table.shape, default=1):
        return table.reshape(-1)
    if table.ndim in (1, 2) and len(table) == rows:
        return table.reshape(rows, -1).T
    raise InputError(
        f"model.output: the model returned {validate.show(returned)} for {rows or 1:,} row(s). Return a column for "
        "each output, as np.column_stack makes, or a tuple or a dict of outputs."
    )
