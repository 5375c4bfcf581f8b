"""What other installed packages add through entry points."""

from __future__ import annotations

from functools import cache

from discsp_runtime.errors import DiscspError


@cache
def installed(group: str) -> dict[str, object]:
    from importlib.metadata import entry_points

    found = {}
    for entry in entry_points(group=group):
        try:
            found[entry.name] = entry.load()
        except Exception as error:
            raise DiscspError(f"the plug-in {entry.name} ({entry.value}) does not load: {error}") from error
    return found
