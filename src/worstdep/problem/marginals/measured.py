"""An input that comes from measurements: their empirical distribution or a fit, and the set that they leave open."""

import functools
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files.data import read_column
from worstdep.files.measurements import as_flags, as_floats, is_code, refuse_non_measurements
from worstdep.files.options import ROW_KEYS, read_options
from worstdep.problem import serial
from worstdep.problem.marginals import families, likelihood, parameters
from worstdep.problem.marginals.fitting import Fit, fitted
from worstdep.problem.marginals.marginal import Marginal, measured
from worstdep.problem.marginals.occurrence import occurring
from worstdep.problem.marginals.sets import Envelopes, FromData, band, no_moments

KEYS = (*ROW_KEYS, "fit", "censored", "exact", *parameters.MODIFIERS)  # besides data and column
Flags = NDArray[np.bool_]


def from_data(spec: Mapping[str, Any], chance: float, where: str, folder: Path) -> Marginal:
    """`chance` is that with which it occurs. Unless it is `exact`, it stands for a confidence set."""
    if "distribution" in spec:
        raise InputError(f"{where} has both data and distribution. To fit that to the data, name it with the key fit.")
    if "fit" not in spec and (stray := [key for key in ("shift", "censored") if key in spec]):
        raise InputError(f"{where}: {stray[0]} applies to a fitted distribution. Add fit, or change the data itself.")
    read = _from_a_file if isinstance(spec["data"], str | os.PathLike) else _from_an_array
    marginal, data, censored = read(spec, where, folder)
    limits = validate.span(spec.get("truncate", [None, None]), f"{where}.truncate")
    shift = validate.number(spec.get("shift", 0), f"{where}.shift")
    fits = _fits(spec, data, censored, shift, where)
    if fits:
        marginal = _first_fit(marginal, fits, shift, spec, where)
    elif data.min() < limits[0] or data.max() > limits[1]:
        raise InputError(
            f"{where}: a measurement lies outside truncate, which is what the input cannot pass. Widen it."
        )

    @functools.cache
    def envelopes(confidence: float) -> Envelopes | None:
        inflation = serial.inflation_of_one(data)
        if fits:
            found = likelihood.envelopes([fit.likelihood for fit in fits], inflation, shift, limits, confidence)
        else:
            found = band(np.sort(data), len(data) / inflation, limits, confidence)
        if found is None:
            return None
        lower, upper = (replace(occurring(each, chance, where), moments=no_moments) for each in found[:2])
        return Envelopes(lower, upper, (chance * found.beyond[0], chance * found.beyond[1]))

    whole = occurring(marginal, chance, where)
    if validate.flag(spec.get("exact", False), f"{where}.exact") or chance == 0:
        return whole
    record = {"count": len(data), "lowest": float(data.min()), "highest": float(data.max())}
    return replace(whole, uncertain=FromData(envelopes, record | {"fit": [fit.name for fit in fits]}))


def _from_a_file(spec: Mapping[str, Any], where: str, folder: Path) -> tuple[Marginal, Array, Flags]:
    validate.mapping(spec, where, ("data", "column"), KEYS)
    file, column = validate.text(os.fspath(spec["data"]), f"{where}.data"), str(spec["column"])
    path, flags = folder / Path(file.replace("\\", "/")).expanduser(), spec.get("censored")
    found = read_column(path, column, read_options(spec, where), where.removeprefix("inputs."), flags and str(flags))
    described = f"{column} ({found.unit})" if found.unit else column
    marginal = measured(found.values, where, f" of {described} in {file}")
    return replace(marginal, reading=found.record), found.values, found.flags


def _from_an_array(spec: Mapping[str, Any], where: str, _: Path) -> tuple[Marginal, Array, Flags]:
    validate.mapping(spec, where, ("data",), [key for key in KEYS if key == "missing" or key not in ROW_KEYS])
    data = as_floats(spec["data"], f"{where} (a distribution, a number or measurements)", None)
    data = data[:, 0] if data.shape[1:] == (1,) else data  # a table of one column
    censored = np.zeros(data.shape, bool)
    if "censored" in spec:
        if np.shape(spec["censored"]) != data.shape:
            raise InputError(f"{where}.censored must have a 1 or a 0 for each of the {len(data)} measurements.")
        censored = as_flags(list(spec["censored"]), f"{where}.censored")
    if data.ndim == 1:
        kept = ~is_code(data, missing := read_options(spec, where).missing)
        data, censored = data[kept], censored[kept]
        try:
            refuse_non_measurements(data, where, missing)
        except InputError as error:
            raise InputError(f'{error} From Python, that is {{"data": VALUES, "missing": [...]}}.') from None
    return measured(data, where), data, censored


def _fits(spec: Mapping[str, Any], data: Array, censored: Flags, shift: float, where: str) -> list[Fit]:
    listed = spec.get("fit", [])
    offered, fits = [name for name in families.FAMILIES if name not in parameters.UNFITTED], []
    for written in listed if isinstance(listed, list | tuple) else [listed]:
        name = parameters.family_name(written, f"{where}.fit", offered)
        if isinstance(families.SCIPY.get(name), stats.rv_discrete):
            raise InputError(
                f"{where}.fit: {name} is discrete. Give its parameters, or fit one of {', '.join(offered)}."
            )
        family = families.named(name) or families.from_scipy(families.SCIPY[name])
        fits.append(fitted(family, data, censored, shift, name, where))
    if "fit" in spec and not fits:
        raise InputError(f"{where}.fit is empty. Name a family, or remove the key.")
    return fits


def _first_fit(raw: Marginal, fits: list[Fit], shift: float, spec: Mapping[str, Any], where: str) -> Marginal:
    first, others = fits[0], ", ".join(fit.label for fit in fits[1:])
    label = f"{first.label}{parameters.shift_in_words(shift)} fitted to {raw.label}, {first.quality}"
    label += f"; a proof also covers {others}" if others else ""
    cautions = [caution for fit in fits for caution in fit.cautions]
    return replace(parameters.from_frozen(first.frozen, label, cautions, dict(spec), where), reading=raw.reading)
