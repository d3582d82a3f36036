"""Which column of joint measurements is which input.

The key `columns` decides first, then the column that an input's own marginal takes from the same table. Next comes a
heading that is the input's name, then that of its marginal's column in another table, and last its name in another
case.
"""

import difflib
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files import cells
from worstdep.files.data import read_table
from worstdep.files.options import FileOptions, read_options
from worstdep.files.reading import Reading, code_cautions, is_code
from worstdep.files.table import Table


def joint_columns(
    spec: dict[str, Any], names: Sequence[str], varying: list[str], own: Mapping[str, Reading], where: str
) -> tuple[dict[str, Array], list[Reading]]:
    """The values of those inputs that vary and have a column, with NaN for a gap; and the records of a file."""
    data, source, options = spec["data"], f"{where}: data", read_options(spec, where)
    chosen = validate.mapping(spec.get("columns", {}), f"{where}.columns", optional=names)
    readings: list[Reading] = []
    if isinstance(data, str | os.PathLike):
        table, own_here = _table(Path(data).expanduser(), varying, chosen, own, options)
        places, source = _places(table, varying, chosen, own, own_here, where), str(data)
        found = table.read(list(places.values()), _own_codes(table, places, own))
        columns = {name: column.values for name, column in zip(places, found, strict=True)}
        for (name, place), column in zip(places.items(), found, strict=True):
            sought = None if name in chosen or (name in own and own[name].column == table.title(place)) else name
            _refuse_clock(table, place, column.values, sought, where)
            readings.append(table.reading(place, column, f"{name}, in together", sought))
        spare = [table.title(k) for k, cell in enumerate(table.heading.cells) if cell and k not in places.values()]
    elif isinstance(data, Mapping) or hasattr(data, "columns"):
        headings = list(data if isinstance(data, Mapping) else data.columns)
        if absent := [heading for heading in chosen.values() if heading not in headings]:
            hint = validate.hint(absent[0], map(str, headings))
            raise InputError(f"{source} has no column {validate.show(absent[0])}. {hint}")
        taken = {name: chosen.get(name, name) for name in varying if name in chosen or name not in chosen.values()}
        columns = {name: _column(data[h], name, options, where) for name, h in taken.items() if h in headings}
        spare = [str(heading) for heading in headings if heading not in taken.values()]
    else:
        raise InputError(f"{source} must be a file, a DataFrame or columns by name, not {validate.show(data)}.")
    if len(columns) < 2:
        has = f"only for {next(iter(columns))}" if columns else "for none"
        raise InputError(
            f"{source} needs a column for at least two inputs, named as they are. It has one {has}. For other "
            f"headings, add columns: {{{next(name for name in varying if name not in columns)}: HEADING}}."
        )
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"{source} has columns of different lengths. Put NaN where a measurement is missing.")
    for name in (name for name in varying if name not in columns):
        if close := difflib.get_close_matches(own[name].column if name in own else name, spare, 1):
            warnings.warn(
                f"{source} has no column {name}. If {validate.show(close[0])} is it, add "
                f"columns: {{{name}: {validate.show(close[0])}}}.",
                stacklevel=1,
            )
    return columns, readings


def _table(
    path: Path, names: list[str], chosen: Mapping[str, Any], own: Mapping[str, Reading], options: FileOptions
) -> tuple[Table, dict[str, Reading]]:
    """With the inputs whose marginals come from it. How they read the file holds here too, unless it is said anew."""
    here = {name: own[name] for name in names if name in own and path.is_file() and own[name].path.samefile(path)}
    here = {name: reading for name, reading in here.items() if options.sheet in (None, reading.options.sheet)}
    for key in ("sheet", "decimal", "encoding"):
        said = {getattr(reading.options, key) for reading in here.values()} - {None}
        if getattr(options, key) is None and len(said) == 1:
            options = options._replace(**{key: said.pop()})
    sought = [str(chosen.get(name, name)) for name in names] + [own[name].column for name in names if name in own]
    try:
        table = read_table(path, sought, *options)
    except InputError as error:
        if "has no column" not in str(error) or chosen:
            raise
        raise InputError(f"{error} For other headings, add columns: {{{names[0]}: HEADING}}.") from None
    return table, {name: reading for name, reading in here.items() if reading.options.sheet == table.options.sheet}


def _places(
    table: Table, names: list[str], chosen: Mapping[str, Any],
    own: Mapping[str, Reading], own_here: Mapping[str, Reading], where: str,
) -> dict[str, int]:  # fmt: skip
    places = {name: table.find([str(chosen[name])])[0] for name in names if name in chosen}
    if len({*places.values()}) < len(places):
        raise InputError(f"{where}.columns gives two inputs the same column of {table.path}. Give each its own.")

    def offer(name: str, title: str, exact: bool = False) -> None:
        place = None if name in places else table.place(title)
        if place is not None and place not in places.values() and (not exact or table.title(place) == title):
            places[name] = place

    # A column that gives several inputs their marginal, as one river's floods may for two years, is none of them.
    titles = [own[name].column for name in names if name in own]
    alone = [name for name in names if name in own and titles.count(own[name].column) == 1]
    for name in (name for name in alone if name in own_here):
        title = own[name].column
        if title in names and title not in own and title not in places and name not in places:
            raise InputError(
                f"{where}: the column {title} gives {name} its marginal, but has the name of the input {title}. "
                f"Say which is meant, with columns: {{{name}: {title}}} or columns: {{{title}: {title}}}."
            )
        offer(name, title)
    for name in names:
        offer(name, name, exact=True)
    for name in alone:
        offer(name, own[name].column, exact=True)
    for name in (name for name in names if name not in own_here):
        offer(name, name)
    return {name: places[name] for name in names if name in places}


def _own_codes(table: Table, places: Mapping[str, int], own: Mapping[str, Reading]) -> dict[int, Any]:
    return {
        k: own[name].options.missing for name, k in places.items() if name in own and own[name].column == table.title(k)
    }


def _refuse_clock(table: Table, place: int, values: Array, name: str | None, where: str) -> None:
    """A column t that only rises is the time, and no input T."""
    title, values = table.title(place), values[~np.isnan(values)]
    by_case = name is not None and len(name) == 1 and title != name and cells.key(title) == cells.key(name)
    if by_case and len(values) > 2 and (values[1:] > values[:-1]).all():
        raise InputError(
            f"{table.path}: the column {title} only rises, as a time does, so it may not be the input {name}. Say "
            f"which column that is, with columns: {{{name}: HEADING}} in {where}. Or rename {title}."
        )


def _column(values: Any, name: str, options: FileOptions, where: str) -> Array:
    try:
        if hasattr(values, "isna"):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        column: Array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{where}: the column {name} must hold numbers, and NaN where one is missing.") from None
    if column.ndim != 1:
        raise InputError(f"{where}: {name} must be one column of numbers, not of the shape {column.shape}.")
    column = np.where(is_code(column, options.missing), np.nan, column)
    for caution in code_cautions(column, f"{where}: the column {name}"):
        warnings.warn(caution, stacklevel=1)
    return column
