"""NumPy's functions, and the methods of its arrays, for symbols. All are built from the operations of symbols.py."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from worstdep.structure.tracing.symbols import (
    HANDLERS,
    ROWS,
    Symbol,
    apply,
    by_ufunc,
    cells_of,
    elementwise,
    handled,
    has_symbols,
    rearranged,
    sample_of,
    stop,
    truth,
)


def for_symbols(function: Callable[..., Any]) -> Callable[..., Any]:
    """One of NumPy's functions, taught symbols even if it does not ask its arguments, as np.asarray does not."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        if has_symbols([arguments, *keywords.values()]):
            return handled(function, arguments, keywords)
        return function(*arguments, **keywords)

    return call


# Making and converting arrays


def _as_array(a: Any, dtype: Any = None) -> Symbol:
    if not isinstance(a, Symbol):
        a = np.stack([_as_array(part) for part in a]) if has_symbols(a) else stop("a list of inputs and constants")
    return a if dtype is None or np.dtype(dtype) == a.dtype else _as_type(a, dtype)


def _operand(value: Any) -> Any:
    """A symbol, or an array of constants."""
    return _as_array(value) if has_symbols(value) else np.asarray(value)


def _as_type(a: Symbol, dtype: Any) -> Symbol:
    if np.dtype(dtype) == np.bool_ and a.dtype != np.bool_:
        return elementwise(truth, a, dtype=bool)
    if not np.can_cast(a.dtype, dtype):
        stop(f"a conversion to {np.dtype(dtype)}")
    return Symbol(a.cells.copy(), a.row_axis, dtype)


def _copy(a: Any, dtype: Any = None) -> Symbol:
    a = _as_array(a)
    return _as_type(a, a.dtype if dtype is None else dtype)


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if not has_symbols(shape):
        return np.full(shape, fill_value, dtype)
    lengths = shape if isinstance(shape, tuple | list) else [shape]
    (row_axis,) = (axis for axis, length in enumerate(lengths) if length is ROWS)
    value = np.full((), fill_value, dtype)
    cells = np.full([1 if length is ROWS else length for length in lengths], cells_of(value))
    return Symbol(cells, row_axis, value.dtype)


# Moving cells


def _moving(function: Any) -> Callable[..., Symbol]:
    return lambda a, *options, **named: rearranged(lambda array: function(array, *options, **named), _as_array(a))


def _joining(function: Any) -> Callable[..., Symbol]:
    def join(parts: Any, *axis: int, **named: int) -> Symbol:
        symbols = [_as_array(part) for part in parts]
        if len(axis) > 1 or set(named) - {"axis"}:
            stop(f"this use of {function.__name__}")
        return rearranged(lambda *arrays: function(arrays, *axis, **named), *symbols)

    return join


# Cell by cell


def _where(condition: Any, yes: Any, no: Any) -> Symbol:
    dtype = np.result_type(sample_of(yes), sample_of(no))
    return elementwise(functools.partial(apply, "where"), condition, yes, no, dtype=dtype)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for ufunc, end in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        a = a if end is None else ufunc(a, end)
    return _copy(a)


def _polyval(p: Any, x: Any) -> Any:
    return functools.reduce(lambda total, coefficient: total * x + coefficient, _operand(p), np.zeros_like(x))


# Along an axis other than the rows'


def _slices(a: Any, axis: int | None) -> list[Symbol]:
    a = _as_array(a)
    if axis is None or normalize_axis_index(axis, a.ndim) == a.row_axis:
        stop("an operation that mixes rows")
    return list(np.moveaxis(a, axis, 0))


def _counted(a: Any) -> Symbol:
    """The array with flags as integers, as NumPy adds them up."""
    a = _as_array(a)
    return _as_type(a, int) if a.dtype == np.bool_ else a


def _reduction(ufunc: np.ufunc, prepare: Callable[[Any], Symbol]) -> Callable[..., Symbol]:
    def reduce(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Symbol:
        result = _copy(functools.reduce(functools.partial(by_ufunc, ufunc), _slices(prepare(a), axis)))
        return HANDLERS[np.expand_dims](result, axis) if keepdims else result

    return reduce


def _cumsum(a: Any, axis: Any = None) -> Any:
    return np.stack(list(itertools.accumulate(_slices(_counted(a), axis))), axis)


_sum = _reduction(np.add, _counted)


def _mean(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    return _sum(a, axis, keepdims=keepdims) / len(_slices(a, axis))


def _average(a: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    weights = np.asarray(weights, dtype=float)
    return sum(part * weight for part, weight in zip(_slices(a, axis), weights, strict=True)) / weights.sum()


def _norm(x: Any, *, axis: int | None = None) -> Any:
    return np.sqrt(_sum(np.square(_as_array(x, float)), axis))


def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    """Lays all operands along the same axes, multiplies them, and adds along the axes that the result has not."""
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    terms = given.split(",")
    if not arrow or not all(term.isalpha() and len(set(term)) == len(term) for term in terms):
        stop(f"einsum with {subscripts}")
    axes = list(dict.fromkeys(kept + "".join(terms)))
    factors, dtype = [], np.result_type(*(_operand(operand).dtype for operand in operands))
    for term, operand in zip(terms, operands, strict=True):
        ordered = np.transpose(operand, [term.index(letter) for letter in axes if letter in term]).astype(dtype)
        factors.append(ordered[tuple(slice(None) if letter in term else None for letter in axes)])
    total: Any = functools.reduce(np.multiply, factors)
    if len(factors) == 1 or total.dtype == np.bool_:
        stop("einsum of flags, or of one array")
    for _ in axes[len(kept) :]:
        total = _sum(total, -1)
    return total


def _product(a: Any, b: Any) -> Any:
    forms = {(2, 1): "ij,j->i", (1, 2): "j,jk->k", (2, 2): "ij,jk->ik", (1, 1): "j,j->"}
    a, b = _operand(a), _operand(b)
    return _einsum(forms.get((np.ndim(a), np.ndim(b))) or stop("a product of arrays that are no matrices"), a, b)


#: A name is that of an array's method.
_BY_FUNCTIONS_AND_METHODS: dict[tuple[Any, ...], Callable[..., Any]] = {
    (np.asarray, np.asanyarray): _as_array,
    (np.array, np.copy, "copy"): _copy,
    (np.clip, "clip"): _clip,
    (np.sum, "sum"): _sum,
    (np.mean, "mean"): _mean,
    (np.prod, "prod"): _reduction(np.multiply, _counted),
    (np.max, np.amax, "max"): _reduction(np.maximum, _as_array),
    (np.min, np.amin, "min"): _reduction(np.minimum, _as_array),
    (np.any, "any"): _reduction(np.logical_or, lambda a: _as_array(a, bool)),
    (np.all, "all"): _reduction(np.logical_and, lambda a: _as_array(a, bool)),
    (np.cumsum, "cumsum"): _cumsum,
    (np.matmul, np.dot, "dot"): _product,
}
HANDLERS |= {key: handler for keys, handler in _BY_FUNCTIONS_AND_METHODS.items() for key in keys}
HANDLERS |= {"astype": _as_type, np.shape: lambda a: a.shape, np.ndim: lambda a: a.ndim, np.full: _full}
HANDLERS[np.empty] = lambda shape: _full(shape, math.nan)  # a cell that is never assigned is undefined
HANDLERS[np.zeros] = lambda shape, dtype=None: _full(shape, 0.0, dtype)
HANDLERS[np.ones] = lambda shape, dtype=None: _full(shape, 1.0, dtype)
HANDLERS[np.zeros_like] = lambda a: _full(a.shape, 0, a.dtype)
HANDLERS[np.ones_like] = lambda a: _full(a.shape, 1, a.dtype)
HANDLERS |= {f: _moving(f) for f in (np.transpose, np.moveaxis, np.expand_dims, np.atleast_1d, np.atleast_2d)}
HANDLERS |= {f: _joining(f) for f in (np.stack, np.column_stack, np.vstack, np.hstack, np.concatenate)}
HANDLERS |= {np.where: _where, np.select: _select, np.polyval: _polyval}
HANDLERS |= {np.average: _average, np.linalg.norm: _norm, np.einsum: _einsum}
