"""The JSON Schema of the native file, for editors. configs/problem.schema.json is a copy, from `discsp schema`."""

from __future__ import annotations

from typing import Any

from discsp_runtime.formats.native import FORMAT

_Schema = dict[str, Any]


def _defined(name: str) -> _Schema:
    return {"$ref": f"#/definitions/{name}"}


def _record(properties: _Schema, *required: str) -> _Schema:
    needed = {"required": list(required)} if required else {}
    return {"type": "object", "properties": properties, **needed, "additionalProperties": False}


def _list(item: _Schema) -> _Schema:
    return {"type": "array", "items": item}


def _about(description: str, schema: _Schema) -> _Schema:
    return {"description": description, **({"allOf": [schema]} if "$ref" in schema else schema)}


def json_schema() -> _Schema:
    name, number, blank = {"type": ["string", "number"]}, {"type": "number"}, {"type": "null"}
    names = {"anyOf": [name, _list(name)]}
    expression = _about(
        "A condition in a subset of Python, such as `day != wed and start >= 11`.", {"type": ["string", "boolean"]}
    )
    cell = {"anyOf": [_defined("value"), blank, _record({"any": {"const": True}}, "any")]}
    rows = _about(
        'Rows of values in the order of `scope`. "*" matches any value.', _list({"anyOf": [_list(cell), cell]})
    )
    tables = [_record({"name": name, "scope": names, kind: rows}, "scope", kind) for kind in ("allowed", "forbidden")]
    precision = _about("Makes the variable a real, known to within this.", number | {"exclusiveMinimum": 0})
    agent = {
        "description": {"type": "string"},
        "owns": _about("The shared variables that only this agent proposes, in the ABT family.", names),
        "variables": _about("Private variables. No result shows one that starts with `_`.", _defined("variables")),
        "constraints": _defined("constraints"),
        "remote": {"type": "boolean"},
    }
    remote = _about("Joins from its own machine, with its own file.", {"const": "remote"})
    top = {
        "$schema": {"type": "string"},
        "format": {"const": FORMAT},
        "name": _about("Agents with their own files find the problem by this name.", name),
        "description": {"type": "string"},
        "variables": _about("Shared variables: everyone may know their names and domains.", _defined("variables")),
        "agents": {"type": ["object", "null"], "additionalProperties": {"anyOf": [remote, _record(agent), blank]}},
        "constraints": _about("Only in a file that names no agents.", _defined("constraints")),
        "partitioned": _about("The agents were made by a reader, so --agents may cut them anew.", {"type": "boolean"}),
    }
    domains = [
        _about("A range of integers, such as 9..17.", {"type": "string", "pattern": r"^[-+0-9_ ]+\.\.[-+0-9_ ]+$"}),
        _about("Numbers, ranges and symbols.", _list(_defined("value")) | {"minItems": 1, "uniqueItems": True}),
        _record({"min": number, "max": number, "precision": precision}, "min", "max"),
    ]
    constraints = [expression, _record({"name": name, "require": expression}, "require"), *tables]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "discsp problem",
        **_record(top, "variables"),
        "definitions": {
            "value": {"anyOf": [{"type": ["string", "number", "boolean"]}, _record({"symbol": name}, "symbol")]},
            "variables": {"type": ["object", "null"], "additionalProperties": {"anyOf": domains}},
            "constraints": {"anyOf": [_list({"anyOf": constraints}), expression, blank]},
        },
    }
