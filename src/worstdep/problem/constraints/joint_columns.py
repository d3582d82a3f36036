"""Which column of joint measurements is which input.

The key `columns` decides first, then the column that an input's own marginal takes from the same table. Next comes a
heading that is the input's name, then that of its marginal's column in another table, and last its name in another
case.
"""

import difflib
import os
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files.data import read_table
from worstdep.files.measurements import as_floats, refuse_non_measurements
from worstdep.files.options import Codes, FileOptions, read_options
from worstdep.files.record import ColumnRecord
from worstdep.files.table import Table


def joint_columns(
    spec: dict[str, Any], names: Sequence[str], varying: list[str], own: Mapping[str, ColumnRecord], where: str
) -> tuple[dict[str, Array], list[ColumnRecord]]:
    """The values of those inputs that vary and have a column, with NaN for a gap; and the records of a file."""
    data, source, options = spec["data"], f"{where}: data", read_options(spec, where)
    chosen = validate.mapping(spec.get("columns", {}), f"{where}.columns", optional=names)
    varying = [name for name in varying if spec.get("columns", {}).get(name, name) is not None]
    readings: list[ColumnRecord] = []
    if isinstance(data, str | os.PathLike):
        table, own_here = _table(Path(data).expanduser(), varying, chosen, own, options, where)
        places, source = _places(table, varying, chosen, own, own_here, where), str(data)
        codes = {place: _codes(table, place, own.get(name)) for name, place in places.items()}
        columns = {}
        for (name, place), column in zip(places.items(), table.read(list(codes), codes), strict=True):
            refuse_non_measurements(column.values, f"{where}: {table.describe(place)}", codes[place])
            columns[name] = column.values
            readings.append(table.record(place, column, f"{name}, in together"))
        spare = [table.title(k) for k, cell in enumerate(table.heading.cells) if cell and k not in places.values()]
    elif isinstance(data, Mapping) or hasattr(data, "columns"):
        headings = list(data if isinstance(data, Mapping) else data.columns)
        if absent := [heading for heading in [*chosen.values(), *(options.where or ())] if heading not in headings]:
            hint = validate.hint(absent[0], map(str, headings))
            raise InputError(f"{source} has no column {validate.show(absent[0])}. {hint}")
        taken = {name: chosen.get(name, name) for name in varying if name in chosen or name not in chosen.values()}
        columns = _in_memory(data, {name: h for name, h in taken.items() if h in headings}, options, where)
        spare = [str(heading) for heading in headings if heading not in taken.values()]
    else:
        raise InputError(f"{source} must be a file, a DataFrame or columns by name, not {validate.show(data)}.")
    if len(columns) < 2:
        has = f"only for {next(iter(columns))}" if columns else "for none"
        raise InputError(
            f"{source} needs a column for at least two inputs, named as they are. It has one {has}. For other "
            f"headings, add columns: {{{next(name for name in varying if name not in columns)}: HEADING}}."
        )
    for name in (name for name in varying if name not in columns):
        if close := difflib.get_close_matches(own[name].column if name in own else name, spare, 1):
            raise InputError(
                f"{source} has no column {name}. If {validate.show(close[0])} is it, add columns: {{{name}: "
                f"{validate.show(close[0])}}} in {where}. If it was not measured, add columns: {{{name}: null}}."
            )
    return columns, readings


def _table(
    path: Path,
    names: list[str],
    chosen: Mapping[str, Any],
    own: Mapping[str, ColumnRecord],
    options: FileOptions,
    where: str,
) -> tuple[Table, dict[str, ColumnRecord]]:
    """The table, and the inputs whose marginals come from it. Their keys hold here too, unless they are given anew."""
    here = {name: own[name] for name in names if name in own and path.is_file() and own[name].path.samefile(path)}
    here = {name: reading for name, reading in here.items() if options.sheet in (None, reading.options.sheet)}
    for key in ("sheet", "decimal", "encoding"):
        said = {getattr(reading.options, key) for reading in here.values()} - {None}
        if getattr(options, key) is None and len(said) == 1:
            options = options._replace(**{key: said.pop()})
    if options.where is None and here:
        first, *others = (record.options.where or {} for record in here.values())
        if any(other != first for other in others):
            raise InputError(
                f"{where}: the inputs take different rows of {path}. Say here which rows count, with "
                "where: {HEADING: VALUE}, or where: {} for all."
            )
        options = options._replace(where=first)
    sought = [str(chosen.get(name, name)) for name in names] + [own[name].column for name in names if name in own]
    table = read_table(path, sought, options)
    return table, {name: reading for name, reading in here.items() if reading.options.sheet == table.options.sheet}


def _places(
    table: Table, names: list[str], chosen: Mapping[str, Any],
    own: Mapping[str, ColumnRecord], own_here: Mapping[str, ColumnRecord], where: str,
) -> dict[str, int]:  # fmt: skip
    """The position of each input's column, by the rules in this module's docstring."""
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
        is_named = name in chosen or (name in places and name in own and own[name].column == table.title(places[name]))
        if name in places and not is_named and table.differs_in_case(places[name], name):
            raise InputError(
                f"{table.path} has no column {name}, but one headed {table.title(places[name])}. Say which it is, "
                f"with columns: {{{name}: HEADING}} in {where}, or columns: {{{name}: null}} for none."
            )
    return {name: places[name] for name in names if name in places}


def _codes(table: Table, place: int, own: ColumnRecord | None) -> Codes | None:
    """The gap codes of a column: those of `together`, and those of the input's marginal if it has the same heading."""
    if own is None or own.column != table.title(place) or own.options.missing is None:
        return table.options.missing
    return own.options.missing + (table.options.missing or ())


def _in_memory(data: Any, headings: Mapping[str, Any], options: FileOptions, where: str) -> dict[str, Array]:
    """The columns of a DataFrame or a mapping, by input, with the rows that `where` keeps."""
    selection = options.where or {}
    given = _aligned({heading: data[heading] for heading in [*headings.values(), *selection]}, where)
    columns = {
        name: as_floats(given[h], f"{where}: the column {name}", options.missing) for name, h in headings.items()
    }
    if any(np.ndim(column) != 1 for column in given.values()) or len(set(map(len, given.values()))) > 1:
        raise InputError(f"{where}: each input needs one column, and all the same length. Put NaN for a gap.")
    kept = np.all([[cell in wanted for cell in given[heading]] for heading, wanted in selection.items()], axis=0)
    for name in columns:
        columns[name] = columns[name][kept] if selection else columns[name]
        refuse_non_measurements(columns[name], f"{where}: the column {name}", options.missing)
    return columns


def _aligned(columns: dict[Any, Any], where: str) -> dict[Any, Any]:
    """The columns with pandas Series paired by their index, as pandas itself pairs them."""
    import pandas

    indexes = [column.index for column in columns.values() if isinstance(column, pandas.Series)]
    if all(index.equals(indexes[0]) for index in indexes):
        return columns
    shared = any(len(a.intersection(b)) for a, b in combinations(indexes, 2))
    if len(indexes) < len(columns) or not shared or not all(index.is_unique for index in indexes):
        raise InputError(
            f"{where}: the Series have different indexes, and cannot be paired by them. Give all columns an index "
            "with shared labels, each once. Or pass each as column.to_numpy(), to pair them by position."
        )
    return dict(pandas.concat(columns, axis=1, sort=False).items())
