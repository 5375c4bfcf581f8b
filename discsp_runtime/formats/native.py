"""The native problem file, to and from plain data. docs/problem-file.md describes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from discsp_runtime.errors import InputError
from discsp_runtime.formats import limits
from discsp_runtime.formats.fields import Place, entries, fields, flag, is_blank, items, name_of
from discsp_runtime.formats.kinds import check_condition
from discsp_runtime.formats.native_domains import domain_document, read_domain, read_value, value_document
from discsp_runtime.formats.options import default_name
from discsp_runtime.formats.partition import deal
from discsp_runtime.formats.syntax import parse, unparse
from discsp_runtime.formats.terms import Row, check_rows, fitted, strangers
from discsp_runtime.formats.tokens import Vocabulary
from discsp_runtime.formats.tree import line_of, number
from discsp_runtime.formats.wording import SPLIT_AT_COMMA, shown, suggestion
from discsp_runtime.problem.domains import Domain, Listed, Reals, Value
from discsp_runtime.problem.model import Agent, Constraint, Predicate, Problem, Requirement, Table

__all__ = ["FORMAT", "domain_document", "domain_from_document", "from_document", "to_document"]

FORMAT = 1

_TOP_KEYS = ("format", "name", "description", "variables", "agents", "constraints", "partitioned", "$schema")
_AGENT_KEYS = ("owns", "variables", "constraints", "remote", "description")
_FORMS = ("require", "allowed", "forbidden", "function")


def from_document(document: object, source: str) -> Problem:
    """The problem that plain data describes. `source` names the data in messages."""
    try:
        return _problem(document, source)
    except InputError as error:
        raise InputError(error.cause, source, error.line) from None


def domain_from_document(data: object, source: str) -> Domain:
    try:
        return read_domain(data)
    except InputError as error:
        raise InputError(error.cause, source, error.line) from None


def _problem(document: object, source: str) -> Problem:
    if not isinstance(document, Mapping):
        raise InputError(f"a problem is a mapping with `variables` and `agents`, not {shown(document)}")
    _check_version(document)
    top = fields(document, _TOP_KEYS, "a problem")
    if "variables" not in top:
        raise InputError("the problem has no `variables`")
    with Place(line_of(top, "name") if "name" in top else None):
        name = default_name(source) if top.get("name") is None else name_of(top["name"])
    variables = _variables(top)
    vocabulary = Vocabulary(variables)
    if is_blank(top.get("agents")) or top["agents"] == {}:
        return deal(name, variables, _constraints(top, vocabulary))
    if "constraints" in top:
        cause = "in a file that names agents, each constraint stands under the agent that holds it"
        raise InputError(cause, line=line_of(top, "constraints"))
    agents = []
    owners: dict[str, str] = {}
    with Place(line_of(top, "agents")):
        for agent, data, line in entries(top["agents"], "`agents`"):
            with Place(line, f"agent {shown(agent)}"):
                agents.append(_agent(agent, data, vocabulary, owners))
    return Problem(name, variables, tuple(agents), flag(top.get("partitioned", False), "`partitioned`"))


def _check_version(document: Mapping[object, object]) -> None:
    """Comes before all else, since a newer file may have keys that are unknown here."""
    given = fields(document, ("format",), "a problem", strict=False)
    version = given.get("format", FORMAT)
    version = number(version) or version if isinstance(version, str) else version
    if version != FORMAT:
        newer = isinstance(version, int | float) and version > FORMAT
        advice = "the file is newer than this discsp, so upgrade it" if newer else "write `format: 1`"
        raise InputError(f"format {shown(version)} is not supported; {advice}", line=line_of(given, "format"))


def _variables(holder: Mapping[str, object], shared: Vocabulary | None = None) -> dict[str, Domain]:
    variables: dict[str, Domain] = {}
    read: dict[object, Domain] = {}
    with Place(line_of(holder, "variables") if "variables" in holder else None):
        for name, data, line in entries(holder.get("variables"), "`variables`"):
            with Place(line, f"variable {shown(name)}"):
                if shared and shared.domain(name):
                    raise InputError("a shared variable has that name already")
                if len(variables) == limits.VARIABLES:
                    raise InputError(f"there are more variables than the limit of {limits.VARIABLES:,}")
                key = data if isinstance(data, str) else id(data)
                variables[name] = read[key] = read.get(key) or read_domain(data)
    return variables


def _agent(name: str, data: object, shared: Vocabulary, owners: dict[str, str]) -> Agent:
    if isinstance(data, str) and not is_blank(data):
        if data.lower() != "remote":
            raise InputError(f"expected `remote`, or a mapping with `constraints`, not {shown(data)}")
        return Agent(name, remote=True)
    given = fields(data, _AGENT_KEYS, "an agent")
    owns = []
    with Place(line_of(given, "owns") if "owns" in given else None):
        for item, line in items(given.get("owns"), "`owns`"):
            variable = name_of(item)
            if not shared.domain(variable):
                hint = suggestion(variable, shared.words())
                raise InputError(f"it owns {shown(variable)}, which is no shared variable{hint}", line=line)
            if variable in owners:
                raise InputError(f"{shown(variable)} is owned by {shown(owners[variable])} already", line=line)
            owners[variable] = name
            owns.append(variable)
    private = _variables(given, shared)
    constraints = _constraints(given, Vocabulary(private, shared) if private else shared)
    remote = flag(given.get("remote", False), "`remote`")
    if remote and (constraints or private):
        raise InputError("a remote agent has its constraints and private variables in its own file")
    return Agent(name, tuple(constraints), tuple(owns), private, remote)


def _constraints(holder: Mapping[str, object], vocabulary: Vocabulary) -> list[Constraint]:
    constraints = []
    start = line_of(holder, "constraints") if "constraints" in holder else None
    with Place(start):
        for rank, (data, line) in enumerate(items(holder.get("constraints"), "`constraints`"), 1):
            with Place(line, "" if start else f"constraint {rank}"):
                constraints.append(_constraint(data, vocabulary, line or start))
    return constraints


def _constraint(data: object, vocabulary: Vocabulary, line: int | None) -> Constraint:
    if isinstance(data, str | bool):
        return _requirement(data, vocabulary, None, line)
    if not isinstance(data, Mapping):
        hint = "; write decimals with a point, not a comma" if isinstance(data, int) else ""
        raise InputError(f"a constraint is an expression or a mapping, not {shown(data)}{hint}")
    given = fields(data, ("name", "scope", *_FORMS), "a constraint")
    forms = [form for form in _FORMS if form in given]
    if len(forms) != 1:
        raise InputError("a constraint needs exactly one of `require`, `allowed` and `forbidden`")
    form, body = forms[0], given[forms[0]]
    name = None if given.get("name") is None else name_of(given["name"])
    if (form == "require") == ("scope" in given):
        raise InputError("`require` takes no `scope`" if form == "require" else f"`{form}` needs a `scope`")
    if form == "require":
        return _requirement(body, vocabulary, name, line)
    scope = [name_of(item) for item, _ in items(given["scope"], "`scope`")]
    domains = [_finite_domain(variable, vocabulary) for variable in scope]
    if form != "function":
        return Table(*fitted(scope, _rows(body, scope, domains), domains), form == "allowed", name=name, line=line)
    if not callable(body):
        raise InputError("`function` takes a Python callable, which no file can hold; use `require`")
    if len(set(scope)) < len(scope):
        raise InputError("a function's scope names a variable twice")
    return Predicate(tuple(scope), body, name=name, line=line)


def _requirement(text: object, vocabulary: Vocabulary, name: str | None, line: int | None) -> Requirement:
    if not isinstance(text, str | int):
        raise InputError(f"`require` takes an expression, not {shown(text)}")
    text = text if isinstance(text, str) else str(read_value(text))
    try:
        expression = parse(text, vocabulary)
        check_condition(expression, vocabulary)
    except InputError as error:
        hint = SPLIT_AT_COMMA if error.cause.startswith("the expression ends where ','") else ""
        raise InputError(f"in {shown(text)}: {error.cause}{hint}") from None
    return Requirement(expression, name=name, line=line)


def _finite_domain(name: str, vocabulary: Vocabulary) -> Domain:
    domain = vocabulary.domain(name)
    if domain is None:
        raise InputError(f"the scope names {shown(name)}, which is no variable{suggestion(name, vocabulary.words())}")
    if isinstance(domain, Reals):
        raise InputError(f"{shown(name)} is a real, so only an expression can constrain it")
    return domain


def _rows(data: object, scope: Sequence[str], domains: Sequence[Domain]) -> list[Row]:
    check_rows(len(data) if isinstance(data, list | tuple) else 0)
    rows: list[Row] = []
    for row, line in items(data, "a table"):
        cells = row if isinstance(row, list | tuple) else (row,)
        if len(cells) != len(scope):
            cause = f"row {len(rows) + 1} has {len(cells)} values, but the scope has {len(scope)} variables"
            raise InputError(cause, line=line)
        rows.append(tuple(cells))
    columns: list[Sequence[Any]] = list(zip(*rows, strict=True))
    for at, (name, domain, column) in enumerate(zip(scope, domains, columns, strict=False)):
        # Most columns hold nothing but values of the domain, and are then checked one distinct value at a time.
        if set(map(type, column)) <= {int, str} and "*" not in column and not strangers(column, domain):
            continue
        values = []
        try:
            for cell in column:
                values.append(_cell(cell, name, domain))
        except InputError as error:
            raise InputError(f"row {len(values) + 1}: {error.cause}", line=line_of(data, len(values))) from None
        columns[at] = values
    return list(zip(*columns, strict=True)) if columns else rows


def _cell(data: object, name: str, domain: Domain) -> Value | None:
    if data == "*" and domain.index("*") is not None:
        raise InputError(f"""'*' is also a value of {shown(name)}; write {{symbol: "*"}}, or {{any: true}} for any""")
    if data is None or data in ("*", {"any": True}, {"any": "true"}):
        return None
    value = read_value(data)
    if (index := domain.index(value)) is not None:
        return domain.value(index)
    known = domain.values if isinstance(domain, Listed) else ()
    if isinstance(value, str) or (known and all(isinstance(other, str) for other in known)):
        raise InputError(f"{shown(value)} is not a value of {shown(name)}{suggestion(str(value), known)}")
    return value


def to_document(problem: Problem) -> dict[str, Any]:
    """A problem as plain data, fit for YAML, JSON and msgpack."""
    shared = Vocabulary(problem.variables)
    return {
        "format": FORMAT,
        "name": problem.name,
        **({"partitioned": True} if problem.partitioned else {}),
        "variables": {name: domain_document(domain) for name, domain in problem.variables.items()},
        "agents": {agent.name: _agent_document(agent, shared) for agent in problem.agents},
    }


def _agent_document(agent: Agent, shared: Vocabulary) -> object:
    if agent.remote and not agent.owns:
        return "remote"
    vocabulary = Vocabulary(agent.variables, shared) if agent.variables else shared
    document = {
        "remote": agent.remote,
        "owns": list(agent.owns),
        "variables": {name: domain_document(domain) for name, domain in agent.variables.items()},
        "constraints": [_constraint_document(constraint, agent, vocabulary) for constraint in agent.constraints],
    }
    return {key: value for key, value in document.items() if value}


def _constraint_document(constraint: Constraint, agent: Agent, vocabulary: Vocabulary) -> object:
    named = {} if constraint.name is None else {"name": constraint.name}
    if isinstance(constraint, Predicate):
        raise InputError(
            f"agent {shown(agent.name)} has a Python function as a constraint, which cannot be written out"
        )
    if isinstance(constraint, Requirement):
        text = unparse(constraint.expression, vocabulary)
        return {**named, "require": text} if named else text
    domains = [vocabulary.domain(name) for name in constraint.scope]
    stars = [{"any": True} if domain and domain.index("*") is not None else "*" for domain in domains]
    plain = not any(isinstance(domain, Listed) for domain in domains)
    rows = [
        list(row)
        if plain and None not in row
        else [star if value is None else value_document(value) for value, star in zip(row, stars, strict=True)]
        for row in constraint.rows
    ]
    return {**named, "scope": list(constraint.scope), "allowed" if constraint.allowed else "forbidden": rows}
