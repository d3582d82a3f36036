"""Seeded random formulas, and their values in 60 digits."""

import operator

import mpmath

from worstdep.models.formula import FUNCTIONS

UNARY = [name for name, (_, arity) in FUNCTIONS.items() if arity == 1]
_CONSTANTS = ["0", "0.1", "0.3", "0.5", "1", "2", "3", "7.25"]
_SHAPES = ["{} + {}", "{} - {}", "{} * {}"] * 4 + [
    "{} / {}",
    "min({}, {})",
    "max({}, {})",
    "{}^2",
    "-{}",
    "abs({})",
] * 2
_SHAPES += ["{}^3", "{}^-1", "{}^0.6", "pow({}, {})", "hypot({}, {})", "atan2({}, {})", "where({} < {}, {}, {})"]
_SHAPES += ["{} < {}", "{} <= {}", "{} > {}", "{} >= {}", "where({}, {}, {})"]


def random_formula(rng, names, depth=3):
    if depth == 0 or rng.random() < 0.1:
        return str(rng.choice(list(names) if rng.random() < 0.8 else _CONSTANTS))
    shape = f"{rng.choice(UNARY)}({{}})" if rng.random() < 0.25 else str(rng.choice(_SHAPES))
    return "(" + shape.format(*(random_formula(rng, names, depth - 1) for _ in range(shape.count("{}")))) + ")"


def random_chain(rng, names):
    """A transform of a sum or of a product, with a term for each input and now and then one of several."""
    terms = [random_formula(rng, [name], rng.integers(2)) for name in names]
    terms += [random_formula(rng, names, 1)] if rng.random() < 0.4 else []
    signs = rng.choice(list("+-" if rng.random() < 0.6 else "**/"), len(terms))
    chain = "(2 " + " ".join(f"{sign} {term}" for sign, term in zip(signs, terms, strict=True)) + ")"
    return random_formula(rng, [chain], 1) if rng.random() < 0.5 else chain


_OWN = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "^": mpmath.power,
    "pow": mpmath.power,
    "negative": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "log2": lambda a: mpmath.log(a, 2),
    "cbrt": lambda a: mpmath.sign(a) * mpmath.cbrt(abs(a)),
}


def _applied(name, given):
    if name == "where":
        return None if given[0] is None else given[1] if given[0] else given[2]
    if None in given:
        return None
    try:
        value = mpmath.mpmathify(_OWN[name](*given) if name in _OWN else getattr(mpmath, name)(*given))
    except (ZeroDivisionError, ValueError):
        return None
    if isinstance(value, mpmath.mpc) or not mpmath.isfinite(value):
        return None
    if value and abs(mpmath.mag(value)) > 1500:
        raise OverflowError
    return value


@mpmath.workdps(60)
def exact_value(expression, x):
    """None where it is undefined. Raises OverflowError far beyond the range of a float."""

    def value(node, arguments):
        if arguments:
            return _applied(node.name, arguments)
        return mpmath.mpf(x[node.value] if node.name == "input" else float(node.value))

    return expression.fold(value)
