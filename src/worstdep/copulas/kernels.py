"""All compiled code. It is one file because Numba renews its cache only when a function's own file changes.

A uniform u is held in one of three forms, each of which keeps full precision in both tails:
SCORE = ndtri(u), LOW = -log(u) and HIGH = -log(1 - u).

A pair kernel maps two independent uniforms (v, w) to x = hinv(w | v) and r = h(v | x). It gets r from (v, w) and
not from x, so nothing cancels as tau nears 1. `run` applies a list of such steps to blocks that fit the L1 cache.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, njit, types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from worstdep.arrays import Array
from worstdep.copulas.compiling import Kernel

Steps = NDArray[np.int64]

SCORE, LOW, HIGH = range(3)
CONVERT, FLIP, GAUSSIAN, STUDENT, CLAYTON, GUMBEL, JOE, FRANK, LINEAR, MARGINAL, COPY = range(11)
#: The steps of `run` name row k of one of its arrays as that array's number plus k.
ROWS = 2**24
BASE, OTHERS, KEPT, OUT, SCRATCH = range(0, 5 * ROWS, ROWS)

# A table has the four coefficients of a cubic for each cell.
# Scores have 128 cells per unit; LOW and HIGH have 128 per power of two.
CELLS_PER_UNIT = 128
SCORE_END = 8.5
LOG_START, LOG_END = 2.0**-57, 64.0

_BLOCK, _LANES = 512, 8
_PAGE = 4096  # bytes
_WIDE = 64  # lanes: eight vectors of sums, which keep the multipliers busy
_CAP = 300.0  # exp(_CAP) dwarfs every other term and is still far from overflow
_NEWTON_STEPS = 100
_SETTLED = 1e-8  # Newton's error is the square of its last step


# Python cannot call these, which saves much of the time to compile them.
_INNER: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_inlined: Any = njit(forceinline=True, **_INNER)
# Inner loops borrow their arrays. Counting references on every slice would cost more than a Gaussian step does.
_loop: Any = njit(**_INNER | {"_nrt": False})
_intrinsic: Any = intrinsic


# Elementary functions. Calls to libm keep LLVM from using SIMD; these have no branch and are good to a few ulp.


@_intrinsic
def _bits(_: Any, x: Any) -> Any:
    return types.int64(types.float64), lambda c, b, s, args: b.bitcast(args[0], c.get_value_type(types.int64))


@_intrinsic
def _from_bits(_: Any, x: Any) -> Any:
    return types.float64(types.int64), lambda c, b, s, args: b.bitcast(args[0], c.get_value_type(types.float64))


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


@_intrinsic
def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the processor can."""
    return types.float64(types.float64, types.float64, types.float64), lambda c, b, s, args: _fused(b, *args)


_ONE = int(np.float64(1).view(np.int64))
_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))
_LOG_START_BITS = int(np.float64(LOG_START).view(np.int64))
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LN2 = math.log(2)
_LN2_REST = 2.3190468138462996e-17  # log(2) - _LN2
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, 1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(21, 1, -2))


@_inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule on the odd and the even terms side by side, which halves the chain of dependent steps."""
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for k in range(2, len(coefficients), 2):
        odd = _fma(odd, square, coefficients[k])
        even = _fma(even, square, coefficients[k + 1])
    return _fma(odd, x, even)


@_inlined
def _exp_parts(x: float) -> tuple[float, float]:
    """(s, p) with exp(x) = s (1 + p), for |x| < 700."""
    shifted = _fma(x, 1 / _LN2, _ROUNDER)
    k = shifted - _ROUNDER
    r = _fma(-k, _LN2_REST, _fma(-k, _LN2, x))
    return _from_bits((_bits(shifted) << 52) + _ONE), _fma(r * r, _polynomial(_EXP_SERIES, r), r)


@_inlined
def _exp(x: float) -> float:
    s, p = _exp_parts(x)
    return _fma(s, p, s)


@_inlined
def _expm1(x: float) -> float:
    s, p = _exp_parts(x)
    return _fma(s, p, s - 1.0)


@_inlined
def _log1p(x: float) -> float:
    """For x >= 0. With 1 + x = 2^k (1 + f), this is k log 2 + 2 atanh(f / (2 + f))."""
    exponent = ((_bits(1.0 + x) + _ONE - _ROOT_HALF) >> 52) & 2047
    k = _from_bits(_bits(_ROUNDER) + exponent) - (_ROUNDER + 1023.0)
    scale = _from_bits((2046 - exponent) << 52)
    f = _fma(x, scale, scale - 1.0)
    s = f / (2.0 + f)
    return _fma(k, _LN2, s * _fma(s * s, _polynomial(_ATANH_SERIES, s * s), 2.0))


@_inlined
def _flip(a: float) -> float:
    """LOW to HIGH and back: -log(1 - exp(-a))."""
    return _log1p(1.0 / _expm1(min(max(a, 1e-200), _CAP)))


def _vector_at(builder: Any, array: Any, index: Any, count: int) -> Any:
    return builder.bitcast(builder.gep(array, [index]), ir.VectorType(ir.DoubleType(), count).as_pointer())


def _picked(builder: Any, a: Any, b: Any, places: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(places))(list(places)))


# Tables

# Places in two vectors of eight, each of which a processor picks in one instruction.
_FIRSTS, _SECONDS = (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15)
_FIRST_TWOS, _SECOND_TWOS = (0, 1, 4, 5, 8, 9, 12, 13), (2, 3, 6, 7, 10, 11, 14, 15)


@_intrinsic
def _evaluate_cubics(_: Any, table: Any, cells: Any, out: Any, first: Any) -> Any:
    """For _LANES values of i from `first` on, replaces out[i] by the value there of the cubic that starts at
    table[cells[i]]. It loads whole cubics and transposes them in registers, which LLVM does not think of, and which
    halves the time of a look-up."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table, cells, out = (context.make_array(signature.args[k])(context, builder, args[k]).data for k in range(3))

        own = [builder.load(builder.gep(cells, [builder.add(args[3], args[3].type(k))])) for k in range(_LANES)]
        cubics = [builder.load(_vector_at(builder, table, cell, 4), align=8) for cell in own]
        a, b, c, d = (_picked(builder, cubics[k], cubics[k + 2], range(8)) for k in (0, 1, 4, 5))
        # Four cubics at a time are parted into their even and odd powers, and those into single powers.
        even = [_picked(builder, a, b, _FIRSTS), _picked(builder, c, d, _FIRSTS)]
        odd = [_picked(builder, a, b, _SECONDS), _picked(builder, c, d, _SECONDS)]
        value, *lower = (
            _picked(builder, one, other, places) for places in (_SECOND_TWOS, _FIRST_TWOS) for one, other in (odd, even)
        )
        t = builder.load(_vector_at(builder, out, args[3], _LANES), align=8)
        for coefficient in lower:
            value = _fused(builder, value, t, coefficient)
        builder.store(value, _vector_at(builder, out, args[3], _LANES), align=8)
        return context.get_dummy_value()

    contiguous = table.layout == cells.layout == out.layout == "C"
    return (types.void(table, cells, out, first), generate) if contiguous else None


@_loop
def _look_up(table: Array, form: int, values: Array, out: Array, cells: NDArray[np.uint32]) -> None:
    """`values` and `out` may be the same array."""
    if form == SCORE:
        for i in range(len(out)):
            place = _fma(min(max(values[i], -SCORE_END), SCORE_END - 1e-9), CELLS_PER_UNIT, SCORE_END * CELLS_PER_UNIT)
            cells[i], out[i] = 4 * np.int32(place), place - np.floor(place)
    else:  # the exponent and the next seven bits are the cell; the other 45 are the place in it
        for i in range(len(out)):
            bits = _bits(min(max(values[i], LOG_START), LOG_END - 1e-9)) - _LOG_START_BITS
            cells[i], out[i] = 4 * (bits >> 45), _from_bits(((bits & (2**45 - 1)) << 7) | _ONE) - 1.0
    for group in range(len(out) // _LANES):
        _evaluate_cubics(table, cells, out, group * _LANES)
    for i in range(len(out) // _LANES * _LANES, len(out)):
        at, t = cells[i], out[i]
        out[i] = _fma(_fma(_fma(table[at + 3], t, table[at + 2]), t, table[at + 1]), t, table[at])


@_intrinsic
def _copy(_: Any, source: Any, target: Any) -> Any:
    """Fills `target` by the C library's memcpy, which is faster than a loop on rows that do not fit the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target = (context.make_array(signature.args[k])(context, builder, args[k]) for k in range(2))
        cgutils.raw_memcpy(builder, target.data, source.data, target.nitems, 8)
        return context.get_dummy_value()

    return (types.void(source, target), generate) if source.layout == target.layout == "C" else None


@_loop
def _count_nan(values: Array) -> int:
    count = 0
    for i in range(len(values)):
        count += values[i] != values[i]
    return count


@Kernel
def look_up(curves: Array, curve_of: Steps, columns: Steps, values: Array, out: Array) -> Array:
    """For the k-th (form, column) of `columns`, maps values[k] through curves[form, curve_of[column]] to out[column].
    Returns how many values of each k fell into a gap, as NaN.

    It is one call for all columns so that threads seldom queue for the interpreter."""
    cells, gaps = np.empty(_BLOCK, np.uint32), np.zeros(len(columns))
    for k in range(len(columns)):
        form, column = columns[k, 0], columns[k, 1]
        for at in range(0, out.shape[1], _BLOCK):
            block = out[column, at : at + _BLOCK]
            _look_up(curves[form, curve_of[column]], form, values[k, at : at + _BLOCK], block, cells)
            gaps[k] += _count_nan(block)
    return gaps


@functools.partial(Kernel, nogil=False)  # it takes less time than handing the interpreter over and back would
def copy_finite(source: Array, target: Array) -> bool:
    """Copies, and tells whether all values are finite."""
    others = 0
    for i in range(len(target)):
        target[i] = value = source[i]
        others += not abs(value) < math.inf
    return others == 0


# Pair kernels. Unless one says otherwise, v, w, x and r are in LOW form. r is filled only if `both` is set.


@_inlined
def _gaussian(rho: float, v: Array, w: Array, x: Array, r: Array, both: bool) -> None:
    """All in SCORE form: a reflection of the plane. Rho = +-1 gives the Frechet-Hoeffding bounds, with r = -+w."""
    rest = math.sqrt((1.0 - rho) * (1.0 + rho))
    if both:
        for i in range(len(x)):
            x[i], r[i] = _fma(rho, v[i], rest * w[i]), _fma(rest, v[i], -rho * w[i])
    else:
        for i in range(len(x)):
            x[i] = _fma(rho, v[i], rest * w[i])


@_intrinsic
def _weighted_sums(_: Any, weights: Any, base: Any, first: Any, out: Any, at: Any) -> Any:
    """Sets _WIDE values of `out` from `at` on to weights @ base, on its points from `first` on. The sums stay in
    registers, and a row whose weight is 0 is not read."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        weights, base, out = (context.make_array(signature.args[k])(context, builder, args[k]) for k in (0, 1, 3))
        wide = ir.VectorType(ir.DoubleType(), _WIDE)
        total = cgutils.alloca_once_value(builder, wide(None))
        with cgutils.for_range(builder, builder.extract_value(weights.shape, 0)) as row:
            weight = builder.load(builder.gep(weights.data, [row.index]))
            with builder.if_then(builder.fcmp_unordered("!=", weight, weight.type(0))):
                place = builder.add(builder.mul(row.index, builder.extract_value(base.shape, 1)), args[2])
                points = builder.load(_vector_at(builder, base.data, place, _WIDE), align=8)
                alone = builder.insert_element(wide(None), weight, ir.IntType(32)(0))
                spread = _picked(builder, alone, alone, [0] * _WIDE)
                builder.store(_fused(builder, spread, points, builder.load(total)), total)
        builder.store(builder.load(total), _vector_at(builder, out.data, args[4], _WIDE), align=8)
        return context.get_dummy_value()

    contiguous = weights.layout == base.layout == out.layout == "C"
    return (types.void(weights, base, first, out, at), generate) if contiguous else None


@_loop
def _linear(weights: Array, base: Array, first: int, x: Array) -> None:
    """Many Gaussian steps as one: x is a weighted sum of the base scores."""
    for group in range(len(x) // _WIDE):
        _weighted_sums(weights, base, first + group * _WIDE, x, group * _WIDE)
    for i in range(len(x) // _WIDE * _WIDE, len(x)):
        x[i] = 0.0
        for row in range(len(weights)):
            if weights[row] != 0:
                x[i] = _fma(weights[row], base[row, first + i], x[i])


@_loop
def _student(
    rho: float, df: float, tables: Array, v: Array, w: Array, x: Array, r: Array, spare: Array, cells: Any
) -> None:
    """All in SCORE form. The tables map a score to t, and log1p|t| to a score, for df and for df + 1."""
    rest = math.sqrt((1.0 - rho) * (1.0 + rho))
    score, low = np.int64(SCORE), np.int64(LOW)  # Numba would compile `_look_up` anew for each constant
    _look_up(tables[0], score, v, x, cells)
    _look_up(tables[1], score, w, r, cells)
    for i in range(len(x)):
        given, noise = x[i], r[i] * math.sqrt((df + x[i] * x[i]) / (df + 1.0))
        x[i] = rho * given + rest * noise
        r[i] = (rest * given - rho * noise) / math.sqrt((df + x[i] * x[i]) / (df + 1.0))
    for table, t in ((tables[2], x), (tables[3], r)):
        for i in range(len(t)):
            spare[i] = _log1p(abs(t[i]))
        _look_up(table, low, spare, spare, cells)
        for i in range(len(t)):
            t[i] = math.copysign(spare[i], t[i])


@_loop
def _clayton(theta: float, v: Array, w: Array, x: Array, r: Array, both: bool) -> None:
    """x^-theta = 1 + v^-theta (w^(-theta / (1 + theta)) - 1)."""
    power, inverse = theta / (1.0 + theta), 1.0 / theta
    for i in range(len(x)):
        r[i] = _expm1(min(theta * v[i], _CAP))
    for i in range(len(x)):
        x[i] = _expm1(power * w[i]) * (1.0 + r[i])
    if both:
        for i in range(len(x)):
            r[i] = _log1p(r[i] / (1.0 + x[i])) / power
    for i in range(len(x)):
        x[i] = (_log1p(x[i]) + max(theta * v[i] - _CAP, 0.0)) * inverse


@_inlined
def _newton(t: float, step: float) -> float:
    """One step from above towards the root of a convex function. A settled root is stored as -t and left alone."""
    moved = t - step if abs(step) > _SETTLED * t else step - t
    return moved if t > 0 else t


@_loop
def _gumbel(theta: float, v: Array, w: Array, x: Array, r: Array, both: bool) -> None:
    """With e^t = (1 + (x / v)^theta)^(1 / theta) in LOW form, solves v (e^t - 1) + (theta - 1) t = w."""
    excess = theta - 1.0
    for i in range(len(x)):
        x[i] = min(w[i] / (v[i] + excess), _log1p(w[i] / v[i]))
    for _ in range(_NEWTON_STEPS):
        moving = 0
        for i in range(len(x)):
            grown = v[i] * _expm1(abs(x[i]))
            x[i] = _newton(x[i], (grown + excess * x[i] - w[i]) / (grown + v[i] + excess))
            moving += x[i] > 0
        if moving == 0:
            break
    for i in range(len(x)):
        r[i] = _flip(theta * abs(x[i])) / theta  # t with the roles of v and x exchanged
    for i in range(len(x)):
        x[i] = v[i] * _exp(abs(x[i]) - r[i])
    if both:
        for i in range(len(x)):
            r[i] = x[i] * _expm1(r[i]) + excess * r[i]


@_loop
def _joe(theta: float, v: Array, w: Array, x: Array, r: Array, both: bool) -> None:
    """v and x are in HIGH form. With p = exp(-theta v), q = exp(-theta x) and e^t - 1 = q / (p (1 - q)),
    solves (1 - 1 / theta) t + log1p(p (e^t - 1)) / theta = w."""
    inverse, kappa = 1.0 / theta, (theta - 1.0) / theta
    for i in range(len(x)):
        r[i] = _exp(-min(theta * v[i], _CAP))
        x[i] = min(w[i] / (kappa + inverse * r[i]), w[i] + v[i])
    for _ in range(_NEWTON_STEPS):
        moving = 0
        for i in range(len(x)):
            odds = r[i] * _expm1(abs(x[i]))
            miss = kappa * x[i] + inverse * _log1p(odds) - w[i]
            x[i] = _newton(x[i], miss * (1.0 + odds) / (kappa * (1.0 + odds) + inverse * (odds + r[i])))
            moving += x[i] > 0
        if moving == 0:
            break
    for i in range(len(x)):
        grown = _expm1(abs(x[i]))
        x[i] = (_log1p(1.0 / (r[i] * grown)) + max(theta * v[i] - _CAP, 0.0)) * inverse
        r[i] = grown
    if both:
        for i in range(len(x)):
            r[i] = kappa * _log1p(1.0 / r[i]) + _flip(theta * v[i])


@_inlined
def _frank_side(near: float, far: float, odds: float, whole: float) -> float:
    """theta x, from theta v, theta (1 - v) and (1 - w) / w. By symmetry, the mirrored arguments give theta (1 - x)."""
    return _log1p(whole * _exp(min(near, _CAP)) / (_exp(-min(far, _CAP)) + odds)) + max(near - _CAP, 0.0)


@_inlined
def _rise(a: float) -> float:
    return -_expm1(-min(a, _CAP))


@_loop
def _frank(theta: float, v: Array, w: Array, x: Array, r: Array, both: bool) -> None:
    """For theta > 0."""
    whole = _rise(theta)
    for i in range(len(x)):
        x[i] = _frank_side(theta * _exp(-v[i]), theta * _rise(v[i]), _expm1(w[i]), whole)
    for i in range(len(x)):
        r[i] = _frank_side(theta * _rise(v[i]), theta * _exp(-v[i]), 1.0 / _expm1(w[i]), whole)
    if both:
        for i in range(len(x)):
            below, above = x[i], r[i]
            odds = _rise(theta * _rise(v[i])) * _rise(above) / (_rise(theta * _exp(-v[i])) * _rise(below))
            x[i], r[i] = _log1p(above / below), _log1p(odds / _expm1(w[i]))
    else:
        for i in range(len(x)):
            x[i] = _log1p(r[i] / x[i])


# Running a list of steps


@register_jitable
def aligned(size: int, place: int = 0) -> Array:
    """An empty array that starts `place` bytes into a page of memory, on a cache line. A vector that straddles two
    lines costs double. And a processor tells a load from earlier stores by its place in a page, so a loop can run at
    half speed if it writes to places just past those that it reads ("4K aliasing")."""
    memory = np.empty(size + _PAGE // 8)
    first = (place - np.int64(memory.ctypes.data)) % _PAGE // 8
    return memory[first : first + size]


@_intrinsic
def _pointer(_: Any, address: Any) -> Any:
    kind = types.CPointer(types.float64)
    return kind(types.int64), lambda c, b, s, args: b.inttoptr(args[0], c.get_value_type(kind))


@njit(inline="always")
def _row(steps: Steps, addresses: Steps, k: int, i: int, at: int, size: int) -> Array:
    """The block of step k's v, w, x or r. Scratch rows hold one block alone."""
    return carray(_pointer(addresses[k, i] + (8 * at if steps[k, 1 + i] < SCRATCH else 0)), size)


@njit(inline="always")
def _run_block(
    steps: Steps, values: Array, tables: Array, curves: Array, curve_of: Steps,
    base: Array, first: int, addresses: Steps, at: int, size: int, spare: Array, cells: Any, gaps: Array,
) -> None:  # fmt: skip
    for k in range(len(steps)):
        op, form, both, table, parameter = steps[k, 0], steps[k, 5], steps[k, 5] > 0, steps[k, 6], steps[k, 7]
        v, w = _row(steps, addresses, k, 0, at, size), _row(steps, addresses, k, 1, at, size)
        x, r = _row(steps, addresses, k, 2, at, size), _row(steps, addresses, k, 3, at, size)
        if op == GAUSSIAN:
            _gaussian(values[parameter, 0], v, w, x, r, both)
        elif op == MARGINAL:
            _look_up(curves[form, curve_of[table]], form, v, x, cells)
            if _count_nan(x):
                _copy(v, r)
                gaps[table] = 1
        elif op == LINEAR:
            _linear(values[parameter], base, first + at, x)
        elif op == CONVERT:
            _look_up(tables[table], form, v, x, cells)
        elif op == FLIP:
            for i in range(size):
                x[i] = _flip(v[i])
        elif op == STUDENT:
            _student(values[parameter, 0], values[parameter, 1], tables[table : table + 4], v, w, x, r, spare, cells)
        elif op == CLAYTON:
            _clayton(values[parameter, 0], v, w, x, r, both)
        elif op == GUMBEL:
            _gumbel(values[parameter, 0], v, w, x, r, both)
        elif op == JOE:
            _joe(values[parameter, 0], v, w, x, r, both)
        elif op == FRANK:
            _frank(values[parameter, 0], v, w, x, r, both)


@Kernel
def run(
    steps: Steps, values: Array, tables: Array, curves: Array, curve_of: Steps,
    base: Array, others: Array, kept: Array, first: int, last: int, rows: int,
) -> tuple[Array, Array]:  # fmt: skip
    """Runs the steps on the points of `base` and `others` from `first` to `last`, for which `kept` has a column each.
    Returns a new array of so many `rows`, and a flag for each row that has NaN from a gap of its curve. Where MARGINAL
    gives such an x, it leaves its v in r.

    A step is (operation, v, w, x, r, option, table, its row of `values`). The four in the middle are rows of BASE to
    SCRATCH. The option is the form of v for CONVERT and MARGINAL, and whether r is needed for a pair. For MARGINAL, the
    table is an input's column, whose curve is curves[form, curve_of[column]].
    """
    scratch = 0
    for k in range(len(steps)):
        scratch = max(scratch, steps[k, 3] - SCRATCH + 1, steps[k, 4] - SCRATCH + 1)
    # The rows are padded, or they would all compete for the same sets of the cache. The last is to spare.
    work = aligned((scratch + 1) * (_BLOCK + _LANES), _PAGE // 4).reshape(scratch + 1, _BLOCK + _LANES)
    out = aligned(rows * (last - first), _PAGE // 2).reshape(rows, last - first)
    # The address of each row is found once. To pick its array for each block would double a Gaussian step's time.
    arrays, addresses = (base, others, kept, out, work), np.empty((len(steps), 4), np.int64)
    for k in range(len(steps)):
        for i in range(4):
            array, row = arrays[steps[k, 1 + i] // ROWS], steps[k, 1 + i] % ROWS
            start = first if steps[k, 1 + i] < KEPT else 0
            addresses[k, i] = np.int64(array.ctypes.data) + 8 * (row * array.shape[1] + start)
    cells, gaps = np.empty(_BLOCK, np.uint32), np.zeros(rows)
    for at in range(0, last - first, _BLOCK):
        size = min(_BLOCK, last - first - at)
        _run_block(
            steps, values, tables, curves, curve_of, base, first, addresses, at, size, work[-1, :size], cells, gaps
        )
    for k in range(len(steps)):  # whole rows are copied faster than blocks
        if steps[k, 0] == COPY:
            x, size = _row(steps, addresses, k, 2, 0, last - first), last - first
            _copy(_row(steps, addresses, k, 0, 0, size), x)
            if steps[k, 1] >= KEPT and _count_nan(x):  # as MARGINAL would have done
                _copy(_row(steps, addresses, k, 1, 0, size), _row(steps, addresses, k, 3, 0, size))
                gaps[steps[k, 6]] = 1
    return out, gaps
