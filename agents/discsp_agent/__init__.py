"""The agent service: a process that hosts agents, as one party with its own constraints or as a worker."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from discsp_agent.party import join

__all__ = ["join"]

if not TYPE_CHECKING:
    # `discsp --help` imports this package, and must not wait for aiohttp.
    def __getattr__(name):
        if name != "join":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from discsp_agent.party import join

        return join
