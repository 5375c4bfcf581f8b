"""Text for a terminal, in which a name from a file stays text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import click

_WIDEST_COLUMN = 60
_MOST_NAMES = 8


def plain(value: object) -> str:
    """A value as text, with control characters spelt out so that none can steer the terminal."""
    text = str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def width(text: str) -> int:
    """How many cells of a terminal the text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """The lines of aligned columns. No cell is cut or wrapped, so that the lines suit grep and cut."""
    cells = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [min(_WIDEST_COLUMN, max(map(width, column))) for column in zip(*cells, strict=True)]
    for number, row in enumerate(cells):
        line = "  ".join(cell + " " * (room - width(cell)) for cell, room in zip(row, widths, strict=True)).rstrip()
        yield line if number else click.style(line, bold=True)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {rest:,} more" if rest > 0 else "")
