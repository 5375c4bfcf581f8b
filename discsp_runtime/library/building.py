"""Problems built in code."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from discsp_runtime.errors import InputError
from discsp_runtime.formats.native import from_document
from discsp_runtime.problem.model import Problem

Rule: TypeAlias = str | Callable[..., object] | Mapping[str, Any]


def build(
    name: str, variables: Mapping[str, object], agents: Mapping[str, str | Sequence[Rule] | Mapping[str, Any]]
) -> Problem:
    """A problem from the data that a problem file holds, checked in the same way. Wrong data raises `InputError`.

    A domain may also be a `range`, and an agent may be just the list of its constraints. A constraint may also be a
    function whose parameters are named after variables, or `{"scope": [...], "function": f}`. A function must depend
    on its arguments alone, and never leaves this process.
    """
    if not isinstance(agents, Mapping):
        raise InputError("`agents` must be a mapping from each agent's name to its constraints", name)
    spelt_out = {agent: _agent(data) for agent, data in agents.items()}
    return from_document({"name": name, "variables": variables, "agents": spelt_out}, str(name))


def _agent(data: object) -> object:
    if isinstance(data, list | tuple):
        data = {"constraints": data}
    if isinstance(data, Mapping) and isinstance(data.get("constraints"), list | tuple):
        return {**data, "constraints": [_constraint(rule) for rule in data["constraints"]]}
    return data


def _constraint(rule: object) -> object:
    if callable(rule):
        name = getattr(rule, "__name__", "<lambda>")
        rule = {"function": rule} | ({} if name == "<lambda>" else {"name": name})
    if isinstance(rule, Mapping) and callable(rule.get("function")) and "scope" not in rule:
        return {**rule, "scope": _scope(rule["function"])}
    return rule


def _scope(function: Callable[..., object]) -> list[str]:
    """The parameters without a default, so that `lambda x, limit=limit: ...` works in a loop."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        parameters = {}.values()
    required = [parameter for parameter in parameters if parameter.default is parameter.empty]
    if not required or any(parameter.kind > parameter.POSITIONAL_OR_KEYWORD for parameter in required):
        raise InputError(f'the parameters of {function!r} name no variables; write {{"scope": [...], "function": f}}')
    return [parameter.name for parameter in required]
