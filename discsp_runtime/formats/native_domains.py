"""Domains and values as the native file spells them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

from discsp_runtime.errors import InputError
from discsp_runtime.formats import limits
from discsp_runtime.formats.fields import Place, fields, is_blank, name_of
from discsp_runtime.formats.tree import line_of, number
from discsp_runtime.formats.wording import shown
from discsp_runtime.problem.domains import Domain, Integers, Listed, Reals, Value

_RANGE = re.compile(r"\s*([-+]?[0-9][0-9_]*)\s*(?:\.\.\.?|…)\s*([-+]?[0-9][0-9_]*)\s*")
_REAL_RANGE = re.compile(r"\s*[-+]?[0-9]+([.,][0-9]+)?\s*\.\.\s*[-+]?[0-9]+([.,][0-9]+)?\s*")
_REAL_FORM = "{min: 0.0, max: 1.0, precision: 0.01}"

Span = tuple[int, int]


def read_value(data: object) -> Value:
    """A number or a symbol. `{symbol: TEXT}` is a symbol that would otherwise be read as a range or a star."""
    if isinstance(data, int | float):
        if isinstance(data, float) and not math.isfinite(data):
            raise InputError(f"{data} is not a finite number")
        if abs(data) > limits.INTEGER:
            raise InputError(f"{shown(data)} is beyond the limit of ±10^18")
        return int(data) if isinstance(data, int) else data
    if isinstance(data, Mapping) and list(data) == ["symbol"]:
        data = data["symbol"]
    return name_of(data, "a number or a symbol")


def value_document(value: Value) -> object:
    return {"symbol": value} if isinstance(value, str) and (value == "*" or ".." in value or "…" in value) else value


def read_span(text: str) -> Span | None:
    """The ends of a range such as `9..17`, if the text is one."""
    if match := _RANGE.fullmatch(text):
        if len(text) > limits.DIGITS:
            raise InputError(f"the range {shown(text)} is beyond the limit of ±10^18")
        return _span(int(match[1].replace("_", "")), int(match[2].replace("_", "")))
    if _REAL_RANGE.fullmatch(text):
        raise InputError(f"the range {shown(text)} is not one of integers; write reals as {_REAL_FORM}")
    return None


def _span(first: int, last: int) -> Span:
    read_value(max(abs(first), abs(last)))
    if first > last:
        raise InputError(f"the range {first}..{last} is empty")
    return first, last


def read_domain(data: object) -> Domain:
    if isinstance(data, Mapping):
        return _bounded(data)
    if isinstance(data, range) and data.step == 1 and data:
        return Integers((_span(data[0], data[-1]),))
    if isinstance(data, str) and (span := read_span(data)):
        return Integers((span,))
    if not (isinstance(data, list | tuple | range) or is_blank(data)):
        raise InputError(f"a domain is a list such as [a, b], a range such as 1..9, or {_REAL_FORM}; not {shown(data)}")
    if not data or not isinstance(data, list | tuple | range):
        raise InputError("the domain is empty")
    parts: dict[Value | Span, None] = {}
    for at, item in enumerate(data):
        with Place(line_of(data, at)):
            part = (read_span(item) if isinstance(item, str) else None) or read_value(item)
            if part in parts:
                hint = "; write decimals with a point, not a comma" if isinstance(part, int) else ""
                raise InputError(f"{shown(item)} is listed twice{hint}")
            parts[part] = None
    return domain_of(list(parts))


def domain_of(parts: Sequence[Value | Span]) -> Domain:
    """The domain that holds some values and ranges."""
    spans = [(part, part) if isinstance(part, int) else part for part in parts if isinstance(part, int | tuple)]
    if len(spans) == len(parts):
        return Integers.of(spans)
    if len(parts) - len(spans) + sum(last - first + 1 for first, last in spans) > limits.LISTED_VALUES:
        raise InputError(f"a domain with symbols or decimals is limited to {limits.LISTED_VALUES:,} values")
    runs = (range(part[0], part[1] + 1) if isinstance(part, tuple) else (part,) for part in parts)
    return Listed(tuple(dict.fromkeys(value for run in runs for value in run)))


def _bounded(data: object) -> Domain:
    given = fields(data, ("min", "max", "precision"), "a domain")
    numbers: dict[str, float] = {}
    for key, written in given.items():
        value = number(written) if isinstance(written, str) else written
        if not isinstance(value, int | float) or isinstance(value, bool):
            hint = "; write decimals with a point" if isinstance(written, str) and "," in written else ""
            raise InputError(f"`{key}` must be a number, not {shown(written)}{hint}", line=line_of(given, key))
        read_value(value)
        numbers[key] = value
    if "min" not in numbers or "max" not in numbers:
        raise InputError(f"a range needs both `min` and `max`, as in {_REAL_FORM}")
    low, high, precision = numbers["min"], numbers["max"], numbers.get("precision")
    if low > high:
        raise InputError(f"the domain is empty: min {low} is above max {high}")
    if precision is None:
        if isinstance(low, int) and isinstance(high, int):
            return Integers(((low, high),))
        raise InputError(f"a real needs a `precision`, as in {_REAL_FORM}")
    if precision <= 0:
        raise InputError(f"the precision must be above 0, not {precision}")
    if max(abs(low), abs(high)) > precision * limits.REAL_CELLS:
        raise InputError(f"the precision {precision} is past the limit of 15 digits for numbers of this size")
    return Reals(float(low), float(high), float(precision))


def domain_document(domain: Domain) -> object:
    """A domain as plain data."""
    if isinstance(domain, Reals):
        return {"min": domain.low, "max": domain.high, "precision": domain.precision}
    if isinstance(domain, Listed):
        return [value_document(value) for value in domain.values]
    parts = [first if first == last else f"{first}..{last}" for first, last in domain.spans]
    return parts[0] if len(parts) == 1 and isinstance(parts[0], str) else parts
