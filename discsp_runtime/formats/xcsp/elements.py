"""XML as a small tree with lines. Tags and attributes' names are in lower case, and entities are refused."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from xml.parsers import expat

from discsp_runtime.errors import InputError
from discsp_runtime.formats import limits
from discsp_runtime.formats.fields import flag
from discsp_runtime.formats.native_domains import Span, read_span, read_value
from discsp_runtime.formats.wording import shown

INTEGER = re.compile(r"[-+]?[0-9]+")

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>", re.I)
_ATOMS = frozenset({"eq", "ne", "ge", "gt", "le", "lt", "nil", "true", "false", "infinity"})


@dataclass(slots=True)
class Element:
    tag: str
    written: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    """With single spaces for all white space."""
    children: list[Element] = field(default_factory=list)

    def all(self, tag: str) -> list[Element]:
        return [child for child in self.children if child.tag == tag]

    def find(self, tag: str) -> Element | None:
        found = self.all(tag)
        if len(found) > 1:
            raise InputError(f"<{self.written}> has <{found[1].written}> twice", line=found[1].line)
        return found[0] if found else None

    def need(self, tag: str) -> Element:
        if (child := self.find(tag)) is None:
            raise InputError(f"<{self.written}> needs a <{tag}>", line=self.line)
        return child

    def attribute(self, name: str) -> str:
        if not (value := self.attributes.get(name)):
            raise InputError(f"<{self.written}> needs the attribute `{name}`", line=self.line)
        return value

    def keyword(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default).lower()

    def flag(self, name: str, default: bool) -> bool:
        return flag(self.attributes.get(name, default), f"the attribute `{name}`")

    def only(self, tags: Collection[str]) -> None:
        """Refuse other children, since leaving one out would change the problem."""
        for child in self.children:
            if child.tag not in tags:
                raise InputError(f"<{child.written}> is not supported in <{self.written}>", line=child.line)


def parse_xml(text: str) -> Element:
    # The text is decoded already, so the declaration's encoding no longer holds.
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    parser = expat.ParserCreate()
    parser.buffer_text = True
    document = Element("", "", {}, 1)
    stack: list[tuple[Element, list[str]]] = [(document, [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber
        if len(stack) > limits.NESTING:
            raise InputError(f"elements are nested deeper than the limit of {limits.NESTING}", line=line)
        folded = {name.lower(): value.strip() for name, value in attributes.items()}
        if len(folded) < len(attributes):
            raise InputError(f"<{tag}> has an attribute twice", line=line)
        stack.append((Element(tag.lower(), tag, folded, line), []))

    def end(_: str) -> None:
        element, pieces = stack.pop()
        element.text = " ".join("".join(pieces).split())
        parent, around = stack[-1]
        if element.tag in _ATOMS and parent.tag in ("parameters", "relation"):
            around.append(f" {element.tag} ")
        else:
            parent.children.append(element)
            around.append(" ")

    def doctype(name: str, system: str | None, public: str | None, internal: bool) -> None:
        if internal:
            raise InputError("XML entities and other declarations are not supported", line=parser.CurrentLineNumber)

    def skipped(name: str, _: bool) -> None:
        raise InputError(f"the XML entity {shown(name)} is not supported", line=parser.CurrentLineNumber)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: stack[-1][1].append(piece)
    parser.StartDoctypeDeclHandler, parser.SkippedEntityHandler = doctype, skipped
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"this is not valid XML: {expat.ErrorString(error.code)} at column {error.offset + 1}"
        raise InputError(cause, line=error.lineno) from None
    return document.children[0]


def integer(word: str) -> int:
    if not INTEGER.fullmatch(word):
        raise InputError(f"expected an integer, not {shown(word)}")
    if len(word) > limits.DIGITS:
        raise InputError(f"a number is longer than the limit of {limits.DIGITS} digits")
    return int(word)


def spans(text: str) -> list[Span]:
    """The ranges of `1 3 5..9`."""
    found = []
    for word in re.sub(r" ?\.\. ?", "..", text).split():
        if "infinity" in word.lower():
            raise InputError("an infinite domain is not supported; give it bounds")
        if (span := read_span(word)) is None:
            span = (integer(word),) * 2
            read_value(span[0])
        found.append(span)
    return found
