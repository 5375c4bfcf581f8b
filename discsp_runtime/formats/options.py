"""What a reader is told besides the text."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

from discsp_runtime.errors import InputError

HARD_COST = 10_000
"""The cost that pyDCOP's files give a forbidden tuple."""


@dataclass(frozen=True)
class Options:
    name: str
    """The problem's name, unless the file has its own."""
    agents: int | None = None
    colors: int | None = None
    hard_above: float | None = None
    hard_only: bool = False

    def drop_soft(self, what: str, line: int | None) -> None:
        """Leave out an objective or a soft cost, which needs the user's word."""
        if not self.hard_only:
            advice = "discsp does not optimise; pass --hard-only to solve the hard constraints alone"
            raise InputError(f"{what}, and {advice}", line=line)


def default_name(source: str) -> str:
    """A file's name without its folder and extensions."""
    name = re.sub(r"(\.[A-Za-z]\w*)?(\.(gz|bz2|xz|lzma))?$", "", os.path.basename(source), count=1)
    return "".join(filter(str.isprintable, name))[:200] or "problem"
