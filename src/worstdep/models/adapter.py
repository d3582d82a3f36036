"""Any Python model as the searches call it: columns in the order of `inputs` go in, and one output comes out."""

import functools
import inspect
import itertools
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files import cells
from worstdep.models.python import PythonFile, callable_of

_Parameter = inspect.Parameter
_CATCH_ALLS = (_Parameter.VAR_POSITIONAL, _Parameter.VAR_KEYWORD)


@dataclass(frozen=True)
class _Columns:
    """One array, in the model's own order. With `headings`, a DataFrame."""

    order: tuple[int, ...]
    headings: tuple[str, ...] | None

    def call(self, model: Callable[..., Any], x: Array) -> Any:
        x = x[..., list(self.order)]
        if self.headings is None:
            return model(x)
        import pandas

        return model(pandas.DataFrame(np.atleast_2d(x), columns=list(self.headings)))


@dataclass(frozen=True)
class _Arguments:
    """An argument for each input: its column, or its number if the model takes one row."""

    positional: tuple[int, ...]
    keywords: dict[str, int]

    def call(self, model: Callable[..., Any], x: Array) -> Any:
        values = x.T if x.ndim == 2 else x.tolist()
        return model(*(values[j] for j in self.positional), **{name: values[j] for name, j in self.keywords.items()})


@dataclass(frozen=True, eq=False)
class Adapted:
    model: Callable[..., Any]
    inputs: _Columns | _Arguments | None
    output: str | int | None
    unused: tuple[int, ...] = ()  # the inputs for which the function has no argument

    @property
    def func(self) -> Any:
        """The user's function, under the name that a `functools.partial` has for it."""
        return getattr(self.model, "func", self.model)

    def __call__(self, x: Array) -> Any:
        returned = self.model(x) if self.inputs is None else self.inputs.call(self.model, x)
        if self.output is None:
            return returned
        return selected(returned, self.output, len(x) if x.ndim == 2 else None)

    def identity(self) -> Any:
        in_order = isinstance(self.inputs, _Columns) and list(self.inputs.order) == sorted(self.inputs.order)
        if isinstance(self.model, PythonFile) and in_order and self.output is None:  # headings change no output
            return self.model.identity()
        return self.model, repr(self.inputs), self.output


def adapt(given: Any, names: Sequence[str], output: Any = None) -> Callable[[Array], Any]:
    """The model as a function of one array with one output. If it is that already, it is returned as it is."""
    model, output = callable_of(given), _read_output(output)
    if model is None:
        raise InputError(
            f"model must be a function of an (n, d) array or of the inputs by name, not {validate.show(given)}."
        )
    function = model.function if isinstance(model, PythonFile) else model
    owner = _owner(function)
    inputs: _Columns | _Arguments | None
    if hasattr(owner, "getInputDescription"):  # OpenTURNS
        order = _order(list(owner.getInputDescription()), names)
        inputs = None if order is None or list(order) == sorted(order) else _Columns(order, None)
        if isinstance(output, str):
            output = _position(output, list(owner.getOutputDescription()))
    elif hasattr(owner, "feature_names_in_"):  # scikit-learn, and what follows its conventions
        headings = tuple(map(str, owner.feature_names_in_))
        order = _order(headings, names)
        inputs = None if order is None else _Columns(order, headings)
    else:
        inputs = _arguments(function, names)
    if inputs is None and output is None:
        return model
    passed = {*inputs.positional, *inputs.keywords.values()} if isinstance(inputs, _Arguments) else range(len(names))
    return Adapted(model, inputs, output, tuple(j for j in range(len(names)) if j not in passed))


def _owner(function: Any) -> Any:
    """The object that may know the inputs' names: that of a method such as `predict`, or the function itself."""
    while isinstance(function, functools.partial) and not function.args:
        function = function.func
    return function.__self__ if inspect.ismethod(function) else function


def _order(own: Sequence[str], names: Sequence[str]) -> tuple[int, ...] | None:
    """For each of the model's inputs, the column that has its name. None if the columns go by position."""
    for spelling in (str, cells.key):
        theirs, ours = list(map(spelling, own)), list(map(spelling, names))
        if sorted(theirs) == sorted(set(ours)) == sorted(ours):
            return tuple(map(ours.index, theirs))
    listed = f"The model's inputs are {validate.show(list(own))}, but `inputs` has {validate.show(list(names))}."
    if len(own) != len(names):
        raise InputError(f"{listed} Give the same ones; a number will do for an input that is fixed.")
    for first in (0,) if set(theirs) & set(ours) else (0, 1):  # names that only count, as a library's defaults do
        if all(re.fullmatch(rf"(x|f|v|column_)?{j}|", name) for j, name in enumerate(theirs, first)):
            return None
    unmatched = ", ".join(name for name in own if cells.key(name) not in ours) or "a repeated name"
    raise InputError(
        f"{listed} Nothing is given for {unmatched}. Use the same names in `inputs`. Or, to pair them in this order, "
        "call the model from a function of your own that takes one array."
    )


def _signature(function: Any) -> inspect.Signature | None:
    """A function's signature, or that of its decorator unless that only passes its arguments on."""
    if isinstance(function, np.vectorize):
        return _signature(function.pyfunc)
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        signature = None
    passes_on = signature is None or all(p.kind in _CATCH_ALLS for p in signature.parameters.values())
    return _signature(function.__wrapped__) if passes_on and hasattr(function, "__wrapped__") else signature


def _takes_one_array(signature: inspect.Signature) -> bool:
    try:
        signature.bind(None)
    except TypeError:
        return False
    return True


def _arguments(function: Any, names: Sequence[str]) -> _Arguments | None:
    """Which input goes to which argument, or None for a function of one array."""
    signature = _signature(function)
    if signature is None:
        return None
    columns = {unicodedata.normalize("NFKC", name): j for j, name in enumerate(names)}  # as Python spells names
    parameters = {name: p for name, p in signature.parameters.items() if p.kind not in _CATCH_ALLS}
    unused = [name for name in columns if name not in parameters]
    unfilled = [name for name in parameters if name not in columns]
    if _takes_one_array(signature) and (unused or next(iter(parameters)) in unfilled):
        return None
    for name in unfilled:
        if parameters[name].default is _Parameter.empty:
            raise InputError(
                f"The model's argument {validate.show(name)} is no input. {validate.hint(name, names)} "
                "A model takes one (n, d) array, or arguments that are named as the inputs."
            )
    takes_any = any(p.kind is _Parameter.VAR_KEYWORD for p in signature.parameters.values())
    if unused and not takes_any and (unfilled or not parameters):
        raise InputError(
            f"The model has no argument for the input {validate.show(unused[0])}. Name one so, or add **others if "
            "it is meant to be ignored."
        )
    leading = itertools.takewhile(columns.__contains__, parameters)  # some decorators pass on no keywords
    positional = [name for name in leading if parameters[name].kind is not _Parameter.KEYWORD_ONLY]
    keywords = {name: j for name, j in columns.items() if name not in positional and (takes_any or name in parameters)}
    return _Arguments(tuple(columns[name] for name in positional), keywords)


def _read_output(output: Any) -> str | int | None:
    if output is None or isinstance(output, str):
        return output
    if isinstance(output, bool) or not isinstance(output, int | np.integer) or output < 0:
        raise InputError(f"model.output must be a name, or a column number from 0, not {validate.show(output)}.")
    return int(output)


def selected(returned: Any, output: str | int, rows: int | None) -> Any:
    """One output of the several that a model returned. `rows` is None for a model that takes one row."""
    if named := _named_outputs(returned, rows):
        labels, values = zip(*named, strict=True)
        return values[_position(output, labels)]
    if isinstance(output, str):
        raise InputError(
            f"model.output is {validate.show(output)}, but the model's outputs have no names. Give a column number "
            "from 0, or return a dict."
        )
    columns = returned if isinstance(returned, tuple) else _output_columns(returned, rows)
    return columns[_position(output, range(len(columns)))]


def _position(output: str | int, labels: Sequence[Any]) -> int:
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
    if is_dataclass(returned):
        return [(field.name, getattr(returned, field.name)) for field in fields(returned)]
    if hasattr(returned, "items") and (hasattr(returned, "columns") or rows is None):  # a DataFrame, or a row of one
        return list(returned.items())
    if isinstance(returned, list) and returned and all(isinstance(row, Mapping) for row in returned):
        return [(name, [row.get(name) for row in returned]) for name in returned[0]]
    names = getattr(returned, "columns", None) or getattr(getattr(returned, "dtype", None), "names", None) or ()
    return [(name, returned[name]) for name in names]


def _output_columns(returned: Any, rows: int | None) -> Any:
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
