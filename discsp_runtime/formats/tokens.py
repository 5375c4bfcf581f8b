"""The words of an expression, and what its names stand for."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from discsp_runtime.errors import InputError
from discsp_runtime.formats import limits
from discsp_runtime.formats.wording import shown
from discsp_runtime.problem.domains import Domain, Listed

KEYWORDS = frozenset({"and", "or", "not", "in", "if", "else"})

_TYPOGRAPHIC = {"≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "–": "-", "×": "*", "<>": "!="}
# Any character beyond ASCII may stand in a name: `\w` would leave out the vowel signs of many scripts.
_LETTER = r"[^\x00-\x2f:-@\[-^`{-\x7f\s≤≥≠−–×“”‘’]"
_NAME = rf"(?![0-9]){_LETTER}+(?:\.{_LETTER}+)*"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<keyword>(?i:{"|".join(sorted(KEYWORDS))})(?!{_LETTER}))
    |(?P<name>{_NAME}(?:\[[0-9]+\])*)
    |(?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<operator>\*\*|//|[<>=!]=|<>|\.\.|[-+*/%<>()\[\]{{}},≤≥≠−–×])
    |(?P<symbol>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|“[^”]*”|‘[^’]*’)
    |(?P<variable>`(?:[^`\\]|\\.)*`)
    |(?P<end>\Z)|(?P<other>.))""",
    re.X | re.S,
)
_CONTINUES = re.compile(_LETTER)
_PADDED = re.compile("0[0-9]")
_HINTS = {"=": "write == to compare", "&": "write and", "|": "write or", "!": "write not", "^": "write ** for a power"}

Token = tuple[str, str, int]
"""A kind, the text and where it starts. An operator or a keyword is its own kind."""


def is_bare(name: str) -> bool:
    """Whether a name is one token without backticks."""
    match = _TOKEN.match(name)
    return match is not None and match["name"] == name


class Vocabulary:
    """The variables that an expression may name and the symbols of their domains, over those of an `outer` one."""

    def __init__(self, domains: Mapping[str, Domain], outer: Vocabulary | None = None) -> None:
        self._domains = domains
        self._outer = outer
        listed = {id(domain): domain for domain in domains.values() if isinstance(domain, Listed)}
        by_domain = {key: frozenset(v for v in domain.values if isinstance(v, str)) for key, domain in listed.items()}
        self._symbols_of = {name: by_domain[id(domain)] for name, domain in domains.items() if id(domain) in listed}
        self._symbols = frozenset[str]().union(*by_domain.values())
        lengths: dict[str, set[int]] = {}
        for word in (*domains, *self._symbols):
            first = _TOKEN.match(word)
            if first and first.lastgroup in ("name", "number") and (first.end() < len(word) or _PADDED.match(word)):
                lengths.setdefault(first[0], set()).add(len(word))
        self._lengths = {first: sorted(found, reverse=True) for first, found in lengths.items()}

    def domain(self, name: str) -> Domain | None:
        return self._domains.get(name) or (self._outer.domain(name) if self._outer else None)

    def symbols_of(self, name: str) -> frozenset[str]:
        return self._symbols_of.get(name) or (self._outer.symbols_of(name) if self._outer else frozenset())

    def is_symbol(self, word: str) -> bool:
        return word in self._symbols or (self._outer is not None and self._outer.is_symbol(word))

    def words(self) -> Iterable[str]:
        yield from self._domains
        yield from sorted(self._symbols)
        if self._outer:
            yield from self._outer.words()

    def phrase(self, first: str, text: str, start: int) -> str:
        """The longest known name of several tokens (`start-time`, `09:30`) at a place in the text, or nothing."""
        outer = self._outer.phrase(first, text, start) if self._outer else ""
        for length in self._lengths.get(first, ()):
            word = text[start : start + length]
            known = word in self._domains or word in self._symbols
            if known and length > len(outer) and not _CONTINUES.match(text, start + length):
                return word
        return outer


def tokenize(text: str, vocabulary: Vocabulary) -> list[Token]:
    tokens: list[Token] = []
    at = 0
    while match := _TOKEN.match(text, at):
        kind = match.lastgroup or "end"
        word, start, at = match[kind], match.start(kind), match.end()
        if kind in ("name", "number"):
            if phrase := vocabulary.phrase(word, text, start):
                _refuse_ambiguous(phrase, vocabulary)
                kind, word, at = "name", phrase, start + len(phrase)
            elif kind == "number" and len(word) > limits.DIGITS:
                raise InputError(f"a number is longer than the limit of {limits.DIGITS} digits")
        elif kind == "operator":
            kind = _TYPOGRAPHIC.get(word, word)
        elif kind == "keyword":
            kind = word.lower()
        elif kind in ("symbol", "variable"):
            word = re.sub(r"\\(.)", r"\1", word[1:-1])
        elif kind == "other":
            hint = "the quote is never closed" if word in "\"'`“‘" else _HINTS.get(word)
            raise InputError(f"unexpected {shown(word)} at column {start + 1}" + (f"; {hint}" if hint else ""))
        tokens.append((kind, word, start))
        if kind == "end":
            break
    return tokens


def _refuse_ambiguous(phrase: str, vocabulary: Vocabulary) -> None:
    parts = [part.strip() for part in re.split(r"[-+*/%]", phrase)]
    if len(parts) > 1 and all(part.isdigit() or vocabulary.domain(part) for part in parts):
        quoted = f"`{phrase}`" if vocabulary.domain(phrase) else f'"{phrase}"'
        raise InputError(f"{shown(phrase)} is both a name and arithmetic; write {quoted}, or change the spacing")
