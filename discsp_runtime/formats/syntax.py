"""Expressions as text: a subset of Python's, with backticks around any name that needs them.

Python's own parser is not used: it nests a long sum too deeply, and knows neither such names nor `AND`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from discsp_runtime.errors import InputError
from discsp_runtime.formats import limits
from discsp_runtime.formats.kinds import check_kinds
from discsp_runtime.formats.terms import call, truth
from discsp_runtime.formats.tokens import Vocabulary, is_bare, tokenize
from discsp_runtime.formats.wording import shown, suggestion
from discsp_runtime.problem.domains import Domain
from discsp_runtime.problem.expressions import Call, Constant, Expression, Variable, variables_of

_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(10)
_COMPARISONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_PRODUCTS = {"*": "mul", "/": "div", "//": "floordiv", "%": "mod"}
_LEVELS = {
    "if": _IF,
    "or": _OR,
    "and": _AND,
    "+": _SUM,
    "-": _SUM,
    "**": _POWER,
    **dict.fromkeys((*_COMPARISONS, "in", "not"), _COMPARISON),
    **dict.fromkeys(_PRODUCTS, _PRODUCT),
}
_SIGNS = {name: sign for sign, name in (_COMPARISONS | _PRODUCTS).items()} | {"sub": "-", "or": "or", "and": "and"}
_UNARY = ("abs", "sqrt", "exp", "log", "sin", "cos")
_FOLDS = {"sum": "add", "prod": "mul", "all": "and", "any": "or", "min": "min", "max": "max"}
_FOLD_NAMES = {operator: name for name, operator in _FOLDS.items()}
_EMPTY_FOLDS = {"sum": 0, "count": 0, "prod": 1, "all": 1, "any": 0}
_FUNCTIONS = (*_UNARY, *_FOLDS, "count", "all_different")
_CLOSERS = {"[": "]", "(": ")", "{": "}"}

_Items = list[Expression]


def parse(text: str, names: Vocabulary | Mapping[str, Domain]) -> Expression:
    """Read an expression over some variables. An error carries no place."""
    vocabulary = names if isinstance(names, Vocabulary) else Vocabulary(names)
    expression = _Parser(text, vocabulary).whole()
    check_kinds(expression, vocabulary, len(text))
    return expression


class _Parser:
    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self.text, self.vocabulary = text, vocabulary
        self.tokens = tokenize(text, vocabulary)
        self.at = self.depth = 0
        self.chain: Expression | None = None
        self.doubtful: list[str] = []

    def whole(self) -> Expression:
        expression = self._scalar(_IF)
        self._expect("end")
        for word in self.doubtful:
            for kind, name, _ in self.tokens:
                domain = self.vocabulary.domain(name) if kind in ("name", "variable") else None
                if domain and domain.index(word) is not None:
                    raise InputError(
                        f"{shown(word)} is both a variable and a value of {shown(name)}; "
                        f'write "{word}" for the value or `{word}` for the variable'
                    )
        return expression

    def _peek(self) -> str:
        return self.tokens[self.at][0]

    def _take(self, kind: str) -> bool:
        found = self.tokens[self.at][0] == kind
        self.at += found
        return found

    def _expect(self, kind: str) -> None:
        if not self._take(kind):
            raise self._unexpected("an operator" if kind == "end" else repr(kind))

    def _unexpected(self, wanted: str) -> InputError:
        kind, word, start = self.tokens[self.at]
        if kind == "end":
            return InputError(f"the expression ends where {wanted} should follow")
        comma = start and re.match("[0-9],[0-9]", self.text[start - 1 : start + 2])
        hint = "; write decimals with a point, not a comma" if comma else ""
        return InputError(f"expected {wanted} at column {start + 1}, not {shown(word)}{hint}")

    def _scalar(self, level: int) -> Expression:
        return _single(self._expression(level))

    def _expression(self, level: int) -> Expression | _Items:
        """Everything up to the next operator that binds less tightly than `level`."""
        self.depth += 1
        if self.depth > 2 * limits.NESTING:
            raise InputError(f"the expression is nested deeper than the limit of {limits.NESTING}")
        left = self._operand(level)
        while (found := _LEVELS.get(self._peek(), -1)) >= level:
            first = _single(left)
            if found == _COMPARISON:
                left = self._comparisons(first)
            elif found == _SUM:
                left = self._sum(first)
            elif found == _PRODUCT:
                left = self._product(first)
            elif found in (_AND, _OR):
                left = self._junction(first, self._peek(), found)
            elif self._take("**"):
                left = call("pow", first, self._scalar(_SIGN))
            else:
                self._expect("if")
                condition = self._scalar(_OR)
                self._expect("else")
                left = call("if", condition, first, self._scalar(_IF))
        self.depth -= 1
        return left

    def _junction(self, operand: Expression, operator: str, level: int) -> Expression:
        operands: _Items = []
        while True:
            spliced = operator == "and" and operand is self.chain and isinstance(operand, Call)
            operands += operand.arguments if spliced and isinstance(operand, Call) else (operand,)
            if not self._take(operator):
                return call(operator, *operands)
            operand = self._scalar(level + 1)

    def _comparisons(self, left: Expression) -> Expression:
        links: _Items = []
        while (sign := self._peek()) in _COMPARISONS:
            self.at += 1
            right = self._scalar(_SUM)
            links.append(call(_COMPARISONS[sign], left, right))
            left = right
        if self._peek() in ("in", "not"):
            negated = self._take("not")
            self._expect("in")
            member = self._membership(left)
            links.append(call("not", member) if negated else member)
            if _LEVELS.get(self._peek()) == _COMPARISON:
                raise InputError("put `x in [...]` in parentheses to compare it")
        if len(links) == 1:
            return links[0]
        self.chain = call("and", *links)
        return self.chain

    def _membership(self, value: Expression) -> Expression:
        """What follows `in`: a list, or a range such as 9..12."""
        opener = self._peek()
        bracketed = opener in _CLOSERS
        self.at += bracketed
        items, ranges = [], []
        while not (bracketed and self._take(_CLOSERS[opener])):
            item = self._scalar(_IF if bracketed else _SUM)
            if self._take(".."):
                ranges.append(call("and", call("le", item, value), call("le", value, self._scalar(_SUM))))
            elif bracketed:
                items.append(item)
            else:
                raise InputError("`in` needs a list in brackets, or a range such as 9..12")
            if not bracketed:
                break
            if self._peek() != _CLOSERS[opener]:
                self._expect(",")
        options = [call("in", value, *items), *ranges] if items or not ranges else ranges
        return options[0] if len(options) == 1 else call("or", *options)

    def _sum(self, first: Expression) -> Expression:
        terms = []
        while (sign := self._peek()) in ("+", "-"):
            self.at += 1
            terms.append((sign, self._scalar(_PRODUCT)))
        if len(terms) == 1 and terms[0][0] == "-":
            return call("sub", first, terms[0][1])
        return call("add", first, *(term if sign == "+" else call("neg", term) for sign, term in terms))

    def _product(self, first: Expression) -> Expression:
        if (sign := self._peek()) != "*":
            self.at += 1
            return call(_PRODUCTS[sign], first, self._scalar(_SIGN))
        factors = [first]
        while self._take("*"):
            factors.append(self._scalar(_SIGN))
        return call("mul", *factors)

    def _operand(self, level: int) -> Expression | _Items:
        kind, word, _ = self.tokens[self.at]
        self.at += 1
        if kind == "name":
            return self._function(word) if self._take("(") else self._named(word)
        if kind == "number":
            return _number(word)
        if kind == "symbol":
            return Constant(word)
        if kind == "variable":
            if not self.vocabulary.domain(word):
                raise InputError(f"there is no variable {shown(word)}{suggestion(word, self.vocabulary.words())}")
            return Variable(word)
        if kind == "(":
            inner = self._scalar(_IF)
            self._expect(")")
            self.chain = None
            return inner
        if kind == "[":
            items = [_single(item) for item in self._listed("]")]
            if not self._take("["):
                return items
            index = self._scalar(_IF)
            self._expect("]")
            return call("element", index, *items)
        if kind == "-" and self._peek() == "number" and self.tokens[self.at + 1][0] != "**":
            self.at += 1
            return _number("-" + self.tokens[self.at - 1][1])
        if kind in ("-", "+"):
            return call("neg", self._scalar(_SIGN)) if kind == "-" else self._scalar(_SIGN)
        if kind == "not" and level <= _NOT:
            return call("not", self._scalar(_NOT))
        self.at -= 1
        raise self._unexpected("a value")

    def _listed(self, closer: str) -> list[Expression | _Items]:
        items = []
        while not self._take(closer):
            items.append(self._expression(_IF))
            if self._peek() != closer and not self._take(","):
                raise self._unexpected(f"',' or {closer!r}")
        return items

    def _named(self, word: str) -> Expression:
        if self.vocabulary.domain(word):
            if self.vocabulary.is_symbol(word) and word not in self.doubtful:
                self.doubtful.append(word)
            return Variable(word)
        if self.vocabulary.is_symbol(word):
            return Constant(word)
        if word.lower() in ("true", "false"):
            return Constant(word.lower() if self.vocabulary.is_symbol(word.lower()) else int(word.lower() == "true"))
        raise InputError(f"{shown(word)} is neither a variable nor a value{suggestion(word, self.vocabulary.words())}")

    def _function(self, word: str) -> Expression:
        name = word.lower().removeprefix("math.")
        name = "all_different" if name == "alldifferent" else name
        if name not in _FUNCTIONS:
            raise InputError(f"there is no function {shown(word)}{suggestion(name, _FUNCTIONS)}")
        arguments = self._listed(")")
        if name in _UNARY:
            if len(arguments) != 1:
                raise InputError(f"{name} takes one argument, not {len(arguments)}")
            return call(name, _single(arguments[0]))
        if name == "count" and len(arguments) == 2 and isinstance(arguments[0], list):
            items: _Items = [call("eq", item, _single(arguments[1])) for item in arguments[0]]
        elif len(arguments) == 1 and isinstance(arguments[0], list):
            items = arguments[0]
        else:
            items = [_single(argument) for argument in arguments]
        if name == "all_different":
            return call(name, *items)
        if not items:
            if name not in _EMPTY_FOLDS:
                raise InputError(f"{name} needs at least one value")
            return Constant(_EMPTY_FOLDS[name])
        return call("add", *map(truth, items)) if name == "count" else call(_FOLDS[name], *items)


def _single(parsed: Expression | _Items) -> Expression:
    if isinstance(parsed, list):
        raise InputError("a list may stand only after `in`, before an index, or as a function's argument")
    return parsed


def _number(word: str) -> Constant:
    if not any(mark in word for mark in ".eE"):
        return Constant(int(word))
    if math.isinf(value := float(word)):
        raise InputError(f"the number {word} is too large")
    return Constant(value)


def unparse(expression: Expression, names: Vocabulary | None = None) -> str:
    """Text that `parse` reads back as the same expression. With `names`, variables that are also symbols are marked."""
    marked = {name for name in variables_of(expression) if not is_bare(name) or (names and names.is_symbol(name))}

    def written(node: Expression, level: int) -> str:
        text, own = spelt(node)
        return text if own >= level else f"({text})"

    def joined(nodes: tuple[Expression, ...], sign: str = ", ", level: int = _IF) -> str:
        return sign.join([written(node, level) for node in nodes])

    def spelt(node: Expression) -> tuple[str, int]:
        if isinstance(node, Variable):
            return _quoted(node.name, "`") if node.name in marked else node.name, _ATOM
        if isinstance(node, Constant):
            if isinstance(node.value, str):
                return _quoted(node.value, '"'), _ATOM
            return repr(node.value), _SIGN if repr(node.value).startswith("-") else _ATOM
        operator, arguments = node.operator, node.arguments
        if operator in _SIGNS and len(arguments) > 1:
            level = _LEVELS[_SIGNS[operator]]
            return joined(arguments, f" {_SIGNS[operator]} ", level + 1), level
        match operator, arguments:
            case "add", (first, _, *_):
                return written(first, _PRODUCT) + "".join([term(one, len(arguments)) for one in arguments[1:]]), _SUM
            case "pow", (base, exponent):
                return f"{written(base, _ATOM)} ** {written(exponent, _SIGN)}", _POWER
            case "neg", (inner,):
                return f"-({written(inner, _IF)})" if isinstance(
                    inner, Constant
                ) else f"-{written(inner, _SIGN)}", _SIGN
            case "not", (Call("in", (value, *items)),):
                return f"{written(value, _SUM)} not in [{joined(tuple(items))}]", _COMPARISON
            case "not", (inner,):
                return f"not {written(inner, _NOT)}", _NOT
            case "if", (condition, then, otherwise):
                return f"{written(then, _OR)} if {written(condition, _OR)} else {written(otherwise, _IF)}", _IF
            case "in", _:
                return f"{written(arguments[0], _SUM)} in [{joined(arguments[1:])}]", _COMPARISON
            case "element", _:
                return f"[{joined(arguments[1:])}][{written(arguments[0], _IF)}]", _ATOM
        return f"{_FOLD_NAMES.get(operator, operator)}({joined(arguments)})", _ATOM

    def term(node: Expression, terms: int) -> str:
        if terms > 2 and isinstance(node, Call) and node.operator == "neg":
            return f" - {written(node.arguments[0], _PRODUCT)}"
        return f" + {written(node, _PRODUCT)}"

    return written(expression, _IF)


def _quoted(text: str, quote: str) -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote
