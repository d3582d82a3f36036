"""A model written as arithmetic. The text is parsed into a tree of NumPy operations; it is never run as code."""

import functools
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.models.expression import Expression, constant, operation, variable

MAX_LENGTH, MAX_DEPTH = 200_000, 100


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """1 or 0; but NaN stays NaN, so that a comparison cannot hide it."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


_UNARY = "sqrt cbrt exp expm1 log log10 log2 log1p sin cos tan sinh cosh tanh abs sign floor ceil".split()
_INVERSE = "sin cos tan sinh cosh tanh".split()
#: name -> (function, number of arguments); None is two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY},
    **{f"a{name}": (getattr(np, f"arc{name}"), 1) for name in _INVERSE},
    "ln": (np.log, 1),
    "erf": (special.erf, 1),
    "gamma": (special.gamma, 1),
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "pow": (np.power, 2),
    "min": (np.minimum, None),
    "max": (np.maximum, None),
    "where": (_where, 3),
}
#: Functions of spreadsheets that ours of a like name would not stand in for.
_ELSEWHERE = {
    "if": "Write where(condition, yes, no).",
    "and": "Multiply the conditions, as in (a > 0) * (b > 0).",
    "or": "Take the largest of the conditions, as in max(a > 0, b > 0).",
    "power": "Write a^b.",
    "log": "Write log10 for a spreadsheet's LOG, or ln for the natural logarithm.",
    "atan2": "Write atan2(y, x). A spreadsheet's ATAN2 has x first.",
    "pi": "Write pi, without brackets.",
}
_ALIASES = {"ln": "log", "pow": "^"}  # an expression has one name for each operation
_CONSTANTS = {"pi": math.pi, "e": math.e}
#: symbol -> (precedence, function)
_OPERATORS: dict[str, tuple[int, Callable[[Any, Any], Any]]] = {
    "<": (1, _comparison(np.less)),
    "<=": (1, _comparison(np.less_equal)),
    ">": (1, _comparison(np.greater)),
    ">=": (1, _comparison(np.greater_equal)),
    "+": (2, np.add),
    "-": (2, np.subtract),
    "*": (3, np.multiply),
    "/": (3, np.divide),
    "^": (5, lambda a, b: a**b),
}
_SYNONYMS = {"**": "^", "\N{LESS-THAN OR EQUAL TO}": "<=", "\N{GREATER-THAN OR EQUAL TO}": ">="}
_SYNONYMS |= dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")  # the minus sign, hyphens, dashes
_SYNONYMS |= dict.fromkeys("\u00d7\u00b7\u22c5\u2219\u2217\u2022\u2715\u2a2f", "*")  # crosses, dots, the asterisk
_SYNONYMS |= dict.fromkeys("\u00f7\u2215\u2044", "/")  # the division sign and slashes
_APPLY = {name: function for name, (function, _) in FUNCTIONS.items()}
_APPLY |= {symbol: function for symbol, (_, function) in _OPERATORS.items()} | {"negative": np.negative}
_SIGN = 4  # so -x^2 is -(x^2)
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+\u2212\u2013-]?[0-9]+)?|\w+|`[^`]+`|\*\*|[<>]=|\S")


class Formula:
    def __init__(self, text: str, names: Sequence[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"model.formula is longer than {MAX_LENGTH:,} characters. Write it as a python model.")
        self._text, self._names = text, tuple(names)
        parser = _Parser(text, self._names)
        self.expression = parser.expression
        self.unused = parser.unused

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._text, self._names)

    def __call__(self, x: Array) -> Array:
        return np.broadcast_to(evaluate(self.expression, lambda j: x[:, j]), len(x))


@np.errstate(all="ignore")  # the evaluator reports a NaN, with its inputs
def evaluate(expression: Expression, column: Callable[[int], Array]) -> Any:
    """The value in floating point. `column` gives the values of each input."""

    def value(node: Expression, arguments: list[Any]) -> Any:
        if arguments:
            return _APPLY[node.name](*arguments)
        return column(node.value) if node.name == "input" else node.value

    return expression.fold(value)


class _Parser:
    """A parser by precedence climbing."""

    def __init__(self, text: str, names: tuple[str, ...]) -> None:
        self._columns = {unicodedata.normalize("NFC", name): column for column, name in enumerate(names)}
        self._text = unicodedata.normalize("NFC", text)
        self._tokens = [*_tokens(self._text), ("", len(self._text))]
        self._count, self._at = len(names), 0
        self._named: set[str] = set()  # the inputs that the text has by name
        self._terms = 0  # that sum(inputs) has stood for so far
        self.expression = self._expression(0, 0)
        self._expect("")
        unnamed = [name for name in self._columns if name not in self._named]
        self._refuse_misread_names(unnamed)
        self.unused = () if self._terms else tuple(self._columns[name] for name in unnamed)

    @property
    def _next(self) -> str:
        return self._tokens[self._at][0]

    def _error(self, problem: str) -> InputError:
        return InputError(f"model.formula, character {self._tokens[self._at][1] + 1}: {problem}")

    def _refuse_misread_names(self, unnamed: list[str]) -> None:
        """Refuse a text that spells one of these inputs as a number (2022), a constant (e for E) or a term (R-S)."""
        words = [token for token, _ in self._tokens]
        spelt = "\0" + "\0".join(words)
        for name in unnamed:
            own = "\0" + "\0".join(token for token, _ in _tokens(name)) + "\0"
            constant = name.casefold().replace("\N{GREEK SMALL LETTER PI}", "pi")
            if constant in _CONSTANTS and constant not in self._columns and constant in words:
                self._at = words.index(constant)
                other = "exp(1)" if constant == "e" else "acos(-1)"
                raise self._error(
                    f"{constant} is the number {_CONSTANTS[constant]:.4g}, and the input {name} is not named. "
                    f"For the input, write {name}. For the number, write {other}."
                )
            if own in spelt and not name.isidentifier():
                self._at = spelt.count("\0", 0, spelt.index(own))
                raise self._error(
                    f"{name} is read as arithmetic, and not as the input of that name. For the input, write `{name}` "
                    "with the backticks. Otherwise rename the input."
                )

    def _refuse_comma_in_number(self, commas: list[int], fewest: int) -> None:
        """Refuse min(x, 2,500), whose last comma may group thousands or be a decimal mark.

        `commas` has the positions of the tokens between the arguments, and the function takes at least `fewest`."""
        spaced = any(self._text[self._tokens[k][1] + 1].isspace() for k in commas)
        for k in commas:
            (left, start), (right, end) = self._tokens[k - 1], self._tokens[k + 1]
            written = self._text[start : end + len(right)]
            if not re.fullmatch(r"[0-9]+,[0-9][0-9.]*", written):
                continue
            is_padded = re.match("0[0-9]", right) is not None
            is_plain_zero = right == "0" and not spaced  # as in max(a,b-1,0)
            if is_padded or (len(commas) >= fewest and not is_plain_zero):
                self._at = k - 1
                raise self._error(
                    f"{written} may be one number or two. Write one number without a comma, as in 1500 or 1.5. For "
                    f"two, put a space after the comma: {left}, {right}."
                )

    def _expect(self, symbol: str) -> None:
        if self._next != symbol:
            wanted = f"'{symbol}' or an operator" if symbol else "an operator"
            raise self._error(
                f"expected {wanted} (+ - * / ^), but found {validate.show(self._next) if self._next else 'the end'}."
            )
        self._at += 1

    def _expression(self, least: int, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise self._error(f"it is nested more than {MAX_DEPTH} deep. Write it as a python model.")
        left = self._operand(depth)
        compared = False
        while self._next in _OPERATORS and _OPERATORS[self._next][0] >= least:
            symbol, precedence = self._next, _OPERATORS[self._next][0]
            if compared and precedence == 1:
                raise self._error("comparisons do not chain. Write (a < b) * (b < c).")
            compared = precedence == 1
            self._at += 1
            right = self._expression(precedence if precedence > _SIGN else precedence + 1, depth + 1)
            left = operation(symbol, left, right)
        return left

    def _operand(self, depth: int) -> Expression:
        token = self._next
        name = token[1:-1] if len(token) > 2 and token[0] == "`" else token
        if token in ("+", "-"):
            self._at += 1
            signed = self._expression(_SIGN, depth + 1)
            return -signed if token == "-" else signed
        if token == "(":
            self._at += 1
            inside = self._expression(0, depth + 1)
            self._expect(")")
            return inside
        if re.match(r"\.?[0-9]", token):
            self._at += 1
            return constant(float("".join(_SYNONYMS.get(sign, sign) for sign in token)))
        if not (re.match(r"\w", token) or name != token):
            raise self._error(
                f"expected a number, an input or '(', but found {validate.show(token) if token else 'the end'}."
            )
        if self._tokens[self._at + 1][0] == "(" and (token in (*FUNCTIONS, "sum") or name not in self._columns):
            return self._call(token, depth)
        if name in self._columns or token in _CONSTANTS:
            self._named.add(name)
            self._at += 1
            return variable(self._columns[name]) if name in self._columns else constant(_CONSTANTS[token])
        if token == "inputs":
            raise self._error("inputs stands for all of them only in sum(inputs). Elsewhere, name each.")
        raise self._error(f"{validate.show(name)} is no input. {validate.hint(name, self._columns)}")

    def _call(self, name: str, depth: int) -> Expression:
        """Parse a call. A sum is written out as a + b + c, and a min or max of several as nested ones of two."""
        if name not in FUNCTIONS and name != "sum":
            raise self._error(f"{validate.show(name)} is no known function. {_instead_of(name)}")
        self._at += 2
        arguments, commas = [self._argument(name, depth)], []
        while self._next == ",":
            commas.append(self._at)
            self._at += 1
            arguments.append(self._argument(name, depth))
        if name == "sum":
            self._expect(")")
            self._refuse_comma_in_number(commas, 1)
            return functools.reduce(operator.add, arguments)
        arity, count = FUNCTIONS[name][1], len(arguments)
        self._refuse_comma_in_number(commas, arity or 2)
        if self._next == ")" and (count != arity if arity else count < 2):
            raise self._error(f"{name} takes {arity or 'at least 2'} argument(s), not {count}.")
        self._expect(")")
        applied = functools.partial(operation, _ALIASES.get(name, name))
        return applied(*arguments) if arity else functools.reduce(applied, arguments)

    def _argument(self, function: str, depth: int) -> Expression:
        if not (function == "sum" and self._next == "inputs" and self._tokens[self._at + 1][0] in (",", ")")):
            return self._expression(0, depth + 1)
        self._at += 1
        self._terms += self._count
        if 2 * self._terms > MAX_LENGTH:
            raise self._error(f"written out, it has over {MAX_LENGTH:,} terms and signs. Write it as a python model.")
        return functools.reduce(operator.add, map(variable, range(self._count)))


def _tokens(text: str) -> list[tuple[str, int]]:
    """Each token, with typographic signs replaced by plain ones, and its position in the text."""
    return [(_SYNONYMS.get(match.group(), match.group()), match.start()) for match in _TOKEN.finditer(text)]


def _instead_of(function: str) -> str:
    known = sorted([*FUNCTIONS, "sum"])
    hint = validate.hint(function, known)
    return _ELSEWHERE.get(function.lower(), hint if hint.endswith("?") else f"Choose from: {', '.join(known)}.")
