"""What is asked of a job, and the plan that the broker makes of it. All of it is public."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias


@dataclass(frozen=True)
class Options:
    """`settings` are switches as text. `private` asks for the private values of the agents that the file spells out."""

    algorithm: str = "auto"
    settings: dict[str, str] = field(default_factory=dict)
    seed: int = 0
    timeout: float | None = None
    all: bool = False
    explain: bool = False
    slots: int | None = None
    private: bool = False


@dataclass(frozen=True)
class Subscription:
    """All that a remote agent tells the broker: the shared variables of its constraints, and those that it owns."""

    scope: tuple[str, ...]
    owns: tuple[str, ...] = ()


@dataclass(frozen=True)
class Switches:
    """The kernel's switches. The defaults are ABT; `search.presets` says what each may be."""

    proposals: str = "own"
    tags: str = "counters"
    nogoods: str = "valid"
    cache: int = 1000
    explanations: str = "proposals"
    links: str = "all"
    consistency: str = "none"
    levels: int = 1_000_000
    start: str = "file"
    reorder: str = "none"
    restarts: int = 0
    values: str = "first"
    abstraction: str = "none"
    replicas: int = 2
    allocation: str = "none"
    split: str = "prime"


@dataclass(frozen=True)
class Plan:
    """Agents and variables go by their numbers in the problem. `order` is the agents' start order.

    `simplified` says what was done to a public problem first, and `implicated` which agents' constraints that used.
    """

    algorithm: str
    switches: Switches
    seed: int
    slots: int
    all: bool
    explain: bool
    private: bool
    scopes: tuple[tuple[int, ...], ...]
    owns: tuple[tuple[int, ...], ...]
    remote: tuple[int, ...]
    order: tuple[int, ...]
    simplified: str | None = None
    implicated: tuple[int, ...] = ()


Placement: TypeAlias = tuple[tuple[int, ...], ...]
"""By slot and agent, the host that runs it. Hosts are numbered from 0, and each of them runs something."""
