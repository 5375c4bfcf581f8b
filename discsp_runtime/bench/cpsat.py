"""OR-Tools CP-SAT as a yardstick. It is a central solver, and sees every agent's constraints."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from ortools.sat.python import cp_model

from discsp_runtime.problem.checker import holds
from discsp_runtime.problem.domains import Domain, Integers, Listed, Reals, Value
from discsp_runtime.problem.expressions import Call, Constant, Expression, Variable
from discsp_runtime.problem.model import Agent, Constraint, Problem, Requirement, Table
from discsp_runtime.protocol.plan import Options
from discsp_runtime.protocol.result import Metrics, Result

_MOST_TUPLES = 1_000_000
_LARGEST = 2**40
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")
}
_OPPOSITES = {"eq": "ne", "ne": "eq", "lt": "ge", "ge": "lt", "gt": "le", "le": "gt"}


class _NoTranslation(Exception):
    pass


def decide(problem: Problem, options: Options) -> Result:
    """One thread, as our own runs have. `seconds` leaves out the building of the model."""
    model = cp_model.CpModel()
    try:
        shared = _declare(model, problem.variables)
        for agent in problem.agents:
            _Translator(model, problem, agent, shared).post_all()
    except _NoTranslation as error:
        return Result("unknown", options.algorithm, reason=f"no CP-SAT model: {error}")
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.random_seed = options.seed % 2**31
    solver.parameters.catch_sigint_signal = False
    solver.parameters.max_time_in_seconds = options.timeout or math.inf
    status = solver.solve(model)
    metrics = Metrics(seconds=solver.wall_time)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        values = {name: _value(domain, solver.value(shared[name])) for name, domain in problem.variables.items()}
        return Result("sat", options.algorithm, assignment=values, metrics=metrics)
    if status == cp_model.INFEASIBLE:
        return Result("unsat", options.algorithm, metrics=metrics)
    reason = "timeout" if status == cp_model.UNKNOWN else "no CP-SAT model: its integers would overflow"
    return Result("unknown", options.algorithm, reason=reason, metrics=metrics)


def _declare(model: cp_model.CpModel, domains: dict[str, Domain]) -> dict[str, cp_model.IntVar]:
    """An integer stands for itself, and a listed value for its index."""
    variables = {}
    for name, domain in domains.items():
        if isinstance(domain, Reals):
            raise _NoTranslation(f"{name} is a real")
        spans = domain.spans if isinstance(domain, Integers) else ((0, domain.size - 1),)
        variables[name] = model.new_int_var_from_domain(cp_model.Domain.from_intervals(list(map(list, spans))), name)
    return variables


def _value(domain: Domain, code: int) -> Value:
    return domain.value(code) if isinstance(domain, Listed) else code


def _code(domain: Domain, index: int) -> int:
    return domain.value(index) if isinstance(domain, Integers) else index


class _Translator:
    """Linear arithmetic, logic and the common globals go over as they are. Anything else is tabulated."""

    def __init__(
        self, model: cp_model.CpModel, problem: Problem, agent: Agent, shared: dict[str, cp_model.IntVar]
    ) -> None:
        if agent.remote:
            raise _NoTranslation(f"{agent.name} is remote")
        self.model, self.agent = model, agent
        self.domains = {name: problem.variables[name] for name in agent.scope} | agent.variables
        self.variables = {name: shared[name] for name in agent.scope} | _declare(model, agent.variables)

    def post_all(self) -> None:
        for constraint in self.agent.constraints:
            if isinstance(constraint, Table) and constraint.scope:
                self._table(constraint)
            elif isinstance(constraint, Requirement):
                self._require(constraint.expression)
            else:
                self._tabulate(constraint)

    def _table(self, table: Table) -> None:
        rows: list[tuple[int, ...]] = []
        for row in table.rows:
            cells = [self._indices(name, cell) for name, cell in zip(table.scope, row, strict=True)]
            if len(rows) + math.prod(map(len, cells)) > _MOST_TUPLES:
                raise _NoTranslation(f"a table of {self.agent.name} is too large without its stars")
            rows += itertools.product(*cells)
        self._post_rows(table.scope, rows, table.allowed)

    def _indices(self, name: str, cell: Value | None) -> Sequence[int]:
        if cell is None:
            return range(self.domains[name].size)
        index = self.domains[name].index(cell)
        return () if index is None else (index,)

    def _tabulate(self, constraint: Constraint) -> None:
        scope, domains = constraint.scope, [self.domains[name] for name in constraint.scope]
        if math.prod(domain.size for domain in domains) > _MOST_TUPLES:
            raise _NoTranslation(f"a constraint of {self.agent.name} is neither linear nor small")
        rows = [
            row
            for row in itertools.product(*(range(domain.size) for domain in domains))
            if holds(constraint, {name: domain.value(at) for name, domain, at in zip(scope, domains, row, strict=True)})
        ]
        if scope:
            self._post_rows(scope, rows, True)
        else:
            self.model.add(bool(rows))

    def _post_rows(self, scope: Sequence[str], rows: list[tuple[int, ...]], allowed: bool) -> None:
        codes = [[_code(self.domains[name], index) for name, index in zip(scope, row, strict=True)] for row in rows]
        post = self.model.add_allowed_assignments if allowed else self.model.add_forbidden_assignments
        post([self.variables[name] for name in scope], codes)

    def _require(self, expression: Expression) -> None:
        name, arguments = (expression.operator, expression.arguments) if isinstance(expression, Call) else ("", ())
        try:
            if name == "and":
                for argument in arguments:
                    self._require(argument)
            elif name == "or":
                self.model.add_bool_or([self._literal(argument) for argument in arguments])
            elif name == "all_different":
                self.model.add_all_different(list(map(self._affine, arguments)))
            elif name in _COMPARISONS:
                self.model.add(_COMPARISONS[name](*map(self._term, arguments)))
            else:
                self.model.add_bool_or([self._literal(expression)])
        except _NoTranslation:
            # What was posted so far only defines new variables, and so rules nothing out.
            self._tabulate(Requirement(expression))

    def _literal(self, expression: Expression) -> Any:
        name, arguments = (expression.operator, expression.arguments) if isinstance(expression, Call) else ("", ())
        if name == "not":
            return ~self._literal(arguments[0])
        truth = self.model.new_bool_var("")
        if name in ("and", "or", "in"):
            if name == "in":
                arguments = tuple(Call("eq", (arguments[0], item)) for item in arguments[1:])
            # By De Morgan, a conjunction is the negated disjunction of the negations.
            literals = [~self._literal(one) if name == "and" else self._literal(one) for one in arguments]
            some = ~truth if name == "and" else truth
            self.model.add_bool_or(literals).only_enforce_if(some)
            self.model.add_bool_and([~literal for literal in literals]).only_enforce_if(~some)
            return truth
        if name not in _COMPARISONS:
            name, arguments = "ne", (expression, Constant(0))
        terms = list(map(self._term, arguments))
        self.model.add(_COMPARISONS[name](*terms)).only_enforce_if(truth)
        self.model.add(_COMPARISONS[_OPPOSITES[name]](*terms)).only_enforce_if(~truth)
        return truth

    def _term(self, expression: Expression) -> Any:
        if isinstance(expression, Constant):
            if isinstance(expression.value, int) and abs(expression.value) < _LARGEST:
                return expression.value
            raise _NoTranslation
        if isinstance(expression, Variable):
            if isinstance(self.domains[expression.name], Integers):
                return self.variables[expression.name]
            raise _NoTranslation
        name = expression.operator
        if name in _COMPARISONS or name in ("and", "or", "not", "in"):
            return self._literal(expression)
        if name not in ("add", "sub", "neg", "mul", "abs", "min", "max"):
            raise _NoTranslation
        terms = list(map(self._term, expression.arguments))
        if name == "add":
            return sum(terms)
        if name in ("sub", "neg"):
            return (terms[0] if name == "sub" else 0) - terms[-1]
        if name == "mul":
            if sum(not isinstance(term, int) for term in terms) > 1:
                raise _NoTranslation
            return math.prod(terms)
        terms = [terms[0], -terms[0]] if name == "abs" else terms
        extreme = self._fresh(expression)
        (self.model.add_min_equality if name == "min" else self.model.add_max_equality)(extreme, terms)
        return extreme

    def _affine(self, expression: Expression) -> Any:
        """CP-SAT's `all_different` takes no sums of several variables."""
        if not isinstance(expression, Call):
            return self._term(expression)
        term, named = self._term(expression), self._fresh(expression)
        self.model.add(named == term)
        return named

    def _fresh(self, expression: Expression) -> cp_model.IntVar:
        if (reach := self._reach(expression)) > _LARGEST:
            raise _NoTranslation
        return self.model.new_int_var(-reach, reach, "")

    def _reach(self, expression: Expression) -> int:
        """A bound on the absolute value of a term that has a translation."""
        if isinstance(expression, Constant):
            return abs(int(expression.value))
        if isinstance(expression, Variable):
            domain = self.domains[expression.name]
            return max(abs(int(domain.value(index))) for index in (0, domain.size - 1))
        reaches = list(map(self._reach, expression.arguments))
        return max(1, math.prod(reaches) if expression.operator == "mul" else sum(reaches))
