"""The bytecode that a trace may run: operations that cannot tell a symbol or a copy from what it stands for.

Not among them are `try`, `match` on a type or a shape, `is`, sets, imports, and assignments that outlast the call.
"""

import dis
import types
from collections.abc import Iterator

import numpy as np

#: How the operations' names begin, in Python 3.11 to 3.14.
_OPERATIONS = tuple(
    """BEFORE_WITH BINARY_ BUILD_CONST_KEY_MAP BUILD_LIST BUILD_MAP BUILD_SLICE BUILD_STRING BUILD_TUPLE CALL COMPARE_OP
    CONTAINS_OP CONVERT_VALUE COPY DELETE_FAST DICT_ END_FOR EXTENDED_ARG FORMAT_ FOR_ITER GET_ITER
    JUMP KW_NAMES LIST_ LOAD_ASSERTION_ERROR LOAD_CLOSURE LOAD_COMMON_CONSTANT LOAD_CONST LOAD_DEREF
    LOAD_FAST LOAD_GLOBAL LOAD_SMALL_INT LOAD_SPECIAL MAKE_ MAP_ADD NOP NOT_TAKEN POP_ PRECALL PUSH_NULL RAISE_VARARGS
    RERAISE RESUME RETURN_ SET_FUNCTION_ATTRIBUTE STORE_FAST STORE_SLICE STORE_SUBSCR SWAP TO_BOOL UNARY_ UNPACK_
    WITH_EXCEPT_START YIELD_VALUE""".split()
)
_STATEMENTS = {"IMPORT": "an import inside a function", "MATCH": "a match statement"}
SPECIAL_METHODS = {"__new__", "__init__", "__post_init__", "__call__"}
#: The attributes of an array that depend on its values alone, not on its memory, and that write no file.
_OF_VALUES = """T all any argmax argmin astype clip copy cumprod cumsum data diagonal dot dtype fill flatten item max
    mean min ndim prod ravel repeat reshape round shape size sort squeeze std sum tolist transpose var""".split()
_OF_ARRAYS = {*dir(np.ndarray), "at"}  # a ufunc's `at` may write to a read-only array


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Those of the code, and of the functions that it defines."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from instructions(constant)


def refusal(code: types.CodeType, before: dis.Instruction, step: dis.Instruction, after: dis.Instruction) -> str | None:
    """Names the step of the code, unless it is allowed."""
    operation, name = step.opname, step.argval
    if operation in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "STORE_ATTR"):
        if name.startswith("__"):  # a frozen dataclass is filled by object.__setattr__
            allowed = name in SPECIAL_METHODS or name == "__setattr__"
        else:
            reads_values = operation != "STORE_ATTR" and name in _OF_VALUES
            of_self = before.argrepr.rpartition(" ")[2] == "self"  # one step may load two variables
            allowed = name not in _OF_ARRAYS or reads_values or of_self
        return None if allowed else f"the attribute .{name}"
    if operation == "IS_OP":
        singleton = before.opname == "LOAD_CONST" and isinstance(before.argval, bool | None)
        allowed = (singleton or before.opname == "LOAD_COMMON_CONSTANT") and not step.is_jump_target
        return None if allowed else "a comparison by identity"
    if operation == "PUSH_EXC_INFO":  # a branch on whether some row raised, which a symbol never does
        return None if after.opname == "WITH_EXCEPT_START" else "a try statement"
    if operation in ("STORE_DEREF", "STORE_GLOBAL"):
        local = operation == "STORE_DEREF" and name not in code.co_freevars
        return None if local else f"a change of {name}, which outlasts the call"
    statement = _STATEMENTS.get(operation.partition("_")[0], f"Python's operation {operation}")
    return None if operation.startswith(_OPERATIONS) else statement
