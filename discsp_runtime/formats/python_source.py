"""pyDCOP's cost functions: an expression, or a body of assignments, `if` and `return`. Parsed, and never run."""

from __future__ import annotations

import ast
import math
import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence

from discsp_runtime.errors import InputError
from discsp_runtime.formats import limits
from discsp_runtime.formats.costs import INFINITE
from discsp_runtime.formats.draft import Draft
from discsp_runtime.formats.fields import name_of
from discsp_runtime.formats.kinds import check_kinds
from discsp_runtime.formats.terms import call, total, truth
from discsp_runtime.formats.wording import shown
from discsp_runtime.problem.expressions import Call, Constant, Expression

_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "div",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}
_INFINITY = re.compile(r"""float\(['"]\+?inf(inity)?['"]\)|((math|np|numpy)\.)?inf(inity)?""", re.I)
_SIMPLE = ("abs", "sqrt", "exp", "log", "sin", "cos", "pow", "round", "int", "bool")
_LISTS = (ast.List, ast.Tuple, ast.Set)
_TOO_DEEP = f"the function is nested deeper than the limit of {limits.NESTING}"

_Locals = Mapping[str, Expression]


def read_function(text: str, draft: Draft, fixed: _Locals) -> Expression:
    """The function's value as one expression. `fixed` names stand for constants."""
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(textwrap.dedent(text).strip()).body
        if len(body) == 1 and isinstance(body[0], ast.Expr):
            body = [ast.Return(body[0].value)]
        cost = _Reader(draft, limits.REPEATED_TERMS + len(text)).returned(body, dict(fixed))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"the function {shown(text)} is not valid Python: {getattr(error, 'msg', error)}") from None
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    check_kinds(cost, draft.vocabulary, len(text), margin=2)
    return cost


def _unsupported(node: ast.AST) -> InputError:
    text = ast.unparse(node).partition("\n")[0]
    if isinstance(node, ast.Import | ast.ImportFrom) or text.startswith("source."):
        return InputError(f"{shown(text)} refers to Python source, which discsp never runs")
    return InputError(f"{shown(text)} is not supported in a function")


class _Reader:
    def __init__(self, draft: Draft, budget: int) -> None:
        self.draft, self.budget = draft, budget

    def _spend(self, amount: int) -> None:
        self.budget -= amount
        if self.budget < 0:
            raise InputError("the function has too many paths through its `if` statements")

    def returned(self, body: Sequence[ast.stmt], names: dict[str, Expression]) -> Expression:
        for at, statement in enumerate(body):
            self._spend(1)
            match statement:
                case ast.Return(value=ast.expr() as value):
                    return self.value(value, names)
                case ast.If(test, then, otherwise):
                    self._spend(len(body) + len(names))
                    branches = (self.returned([*one, *body[at + 1 :]], dict(names)) for one in (then, otherwise))
                    return call("if", self.condition(test, names), *branches)
                case ast.Assign([ast.Name(name)], value):
                    names[name] = self.value(value, names)
                case ast.AugAssign(ast.Name(name) as target, operator, value):
                    names[name] = self.value(ast.BinOp(target, operator, value), names)
                case ast.Pass() | ast.Expr(ast.Constant()):
                    continue
                case _:
                    raise _unsupported(statement)
        raise InputError("the function can end without `return`")

    def condition(self, node: ast.expr, names: _Locals) -> Expression:
        if isinstance(node, ast.BoolOp):
            operator = "and" if isinstance(node.op, ast.And) else "or"
            return call(operator, *(self.condition(part, names) for part in node.values))
        return self.value(node, names)

    def value(self, node: ast.expr, names: _Locals) -> Expression:
        self._spend(1)
        match node:
            case ast.Constant(int() | float() as number):
                if isinstance(number, float) and math.isinf(number):
                    return INFINITE
                if abs(number) >= 10**limits.DIGITS:
                    raise InputError(f"a number is longer than the limit of {limits.DIGITS} digits")
                return Constant(number + 0)
            case ast.Constant(str() as symbol):
                return Constant(name_of(symbol, "a symbol"))
            case ast.Name(name) if name in names:
                return names[name]
            case ast.Name(name) if name in self.draft.domains or not _INFINITY.fullmatch(name):
                return self.draft.variable(name)
            case ast.UnaryOp(ast.Not(), operand):
                return call("not", self.condition(operand, names))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.value(operand, names)
            case ast.UnaryOp(ast.USub(), operand):
                inner = self.value(operand, names)
                if isinstance(inner, Constant) and not isinstance(inner.value, str):
                    return Constant(-inner.value)
                return call("neg", inner)
            case ast.BinOp(op=ast.Add()):
                return self._sum(node, names)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return call(_OPERATORS[type(operator)], self.value(left, names), self.value(right, names))
            case ast.BoolOp():
                return self._operand_chosen(node, names)
            case ast.Compare():
                return self._comparison(node, names)
            case ast.IfExp(test, then, otherwise):
                return call("if", self.condition(test, names), self.value(then, names), self.value(otherwise, names))
            case ast.Subscript(ast.List(options) | ast.Tuple(options), index):
                return call("element", *(self.value(part, names) for part in (index, *options)))
            case ast.Call(function, arguments, []) if found := self._call(ast.unparse(function), arguments, names):
                return found
        if _INFINITY.fullmatch(text := ast.unparse(node)):
            return INFINITE
        if _INFINITY.fullmatch(text.replace("'-", "'")):
            return Constant(-int(INFINITE.value))
        raise _unsupported(node)

    def _sum(self, node: ast.expr, names: _Locals) -> Expression:
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            terms.append(self.value(node.right, names))
            node = node.left
        return call("add", self.value(node, names), *reversed(terms))

    def _operand_chosen(self, node: ast.BoolOp, names: _Locals) -> Expression:
        """Python's `and` and `or` give one of their operands, as in `clash and 10000 or 0`."""
        *earlier, chosen = (self.value(part, names) for part in node.values)
        conjunction = isinstance(node.op, ast.And)
        if all(truth(part) is part for part in (*earlier, chosen)):
            return call("and" if conjunction else "or", *earlier, chosen)
        for part in reversed(earlier):
            chosen = call("if", part, chosen, 0) if conjunction else call("if", part, part, chosen)
        return chosen

    def _comparison(self, node: ast.Compare, names: _Locals) -> Expression:
        links = []
        for left, operator, right in zip((node.left, *node.comparators), node.ops, node.comparators, strict=False):
            if type(operator) in _OPERATORS:
                links.append(call(_OPERATORS[type(operator)], self.value(left, names), self.value(right, names)))
            elif isinstance(operator, ast.In | ast.NotIn) and isinstance(right, _LISTS):
                member = call("in", *(self.value(part, names) for part in (left, *right.elts)))
                links.append(member if isinstance(operator, ast.In) else call("not", member))
            else:
                raise _unsupported(node)
        return links[0] if len(links) == 1 else call("and", *links)

    def _call(self, name: str, arguments: list[ast.expr], names: _Locals) -> Expression | None:
        name = name.removeprefix("math.")
        if name in ("min", "max", "sum", "all", "any"):
            if len(arguments) == 1 and isinstance(arguments[0], ast.List | ast.Tuple) and arguments[0].elts:
                arguments = arguments[0].elts
            elif len(arguments) < 2 or name not in ("min", "max"):
                return None
        elif len(arguments) != (2 if name == "pow" else 1) or name not in _SIMPLE:
            return None
        operands = [self.value(argument, names) for argument in arguments]
        if name == "sum":
            return total(operands)
        if name == "round":
            return _rounded(operands[0])
        if name == "int":
            size = call("floordiv", call("abs", operands[0]), 1)
            return call("if", call("lt", operands[0], 0), call("neg", size), size)
        if name == "bool":
            return truth(operands[0])
        return call({"all": "and", "any": "or"}.get(name, name), *operands)


def _rounded(number: Expression) -> Call:
    """Python rounds a half to the even side."""
    rounded_up = call("floordiv", call("add", number, Constant(0.5)), 1)
    return call("sub", rounded_up, call("eq", call("mod", number, 2), Constant(0.5)))
