"""The value of an expression, straight from the definition. Only the checker and the readers use it."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

from discsp_runtime.problem.domains import Value
from discsp_runtime.problem.expressions import POWER_BITS, Constant, Expression, Variable


class Undefined(Exception):
    """An evaluated operation has no value."""


class TooLarge(Undefined):
    """An integer power has more than `POWER_BITS` bits."""


def _power(base: Any, exponent: Any) -> Any:
    whole = isinstance(base, int) and isinstance(exponent, int)
    if whole and (abs(base).bit_length() - 1) * exponent > POWER_BITS and base and exponent > 0:
        raise TooLarge
    result = base**exponent
    if isinstance(result, int) and result.bit_length() > POWER_BITS:
        raise TooLarge
    return result


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: reduce(operator.add, terms),
    "mul": lambda *factors: reduce(operator.mul, factors),
    "min": lambda *items: min(items),
    "max": lambda *items: max(items),
    "sub": operator.sub,
    "div": operator.truediv,
    "floordiv": operator.floordiv,
    "mod": operator.mod,
    "pow": _power,
    "neg": operator.neg,
    "abs": abs,
    "not": lambda value: int(not value),
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos")},
}
_RELATIONS: dict[str, Callable[..., bool]] = {
    **{name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
    "in": lambda value, *items: value in items,
    "all_different": lambda *items: len(set(items)) == len(items),
}


def evaluate(expression: Expression, values: Mapping[str, Value]) -> Value:
    if isinstance(expression, Variable):
        return values[expression.name]
    if isinstance(expression, Constant):
        return expression.value
    name, arguments = expression.operator, expression.arguments
    if name == "and":
        return int(all(is_true(evaluate(argument, values)) for argument in arguments))
    if name == "or":
        return int(any(is_true(evaluate(argument, values)) for argument in arguments))
    if name == "if":
        return evaluate(arguments[1 if is_true(evaluate(arguments[0], values)) else 2], values)
    return apply(name, [evaluate(argument, values) for argument in arguments])


def is_true(value: Value) -> bool:
    if isinstance(value, str):
        raise Undefined
    return value != 0


def apply(name: str, operands: Sequence[Value]) -> Value:
    """An operator that evaluates all its arguments, on their values."""
    try:
        if name in _RELATIONS:
            return int(_RELATIONS[name](*operands))
        if name == "element":
            return operands[1:][operator.index(operands[0])]  # type: ignore[arg-type]
        if str in map(type, operands):
            raise Undefined
        result: int | float | complex = _ARITHMETIC[name](*operands)
    except (ArithmeticError, ValueError, TypeError, IndexError):
        raise Undefined from None
    if isinstance(result, int) or (isinstance(result, float) and math.isfinite(result)):
        return result
    raise Undefined
