"""Pieces of error messages. What a file holds is quoted, so it cannot drive a terminal."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

SPLIT_AT_COMMA = "; inside [...] or {...} a comma ends the expression, so put it in quotes"


def shown(value: object) -> str:
    """A short description of something found in a file."""
    if value is None:
        return "nothing"
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    return repr(value[:57] + "..." if isinstance(value, str) and len(value) > 60 else value)


def suggestion(word: str, known: Iterable[object]) -> str:
    """The end of a message about a misspelt word: the nearest known one, or nothing."""
    from difflib import get_close_matches

    folded = {str(name).casefold(): name for name in islice(known, 20_000)}
    nearest = get_close_matches(word.casefold()[:100], folded, n=1)
    return f"; did you mean {shown(folded[nearest[0]])}?" if nearest else ""
