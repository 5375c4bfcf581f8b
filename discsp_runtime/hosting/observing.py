"""What a host shows to those who watch its nodes: shared variables only."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from discsp_runtime.problem.values import Box
from discsp_runtime.protocol.messages import Message


class NodeState(NamedTuple):
    """`proposal` is None unless the node stands by one. Where it names no variable, any value suits the node."""

    view: Box
    proposal: Box | None
    nogoods: list[Box]
    order: tuple[str, ...]


class Step(NamedTuple):
    """One turn of a node. `senders` names the sender of each message in `received`, and `sent` gives the slot,
    receiver, receiver's agent (or -1) and receiver's name of each message. `state` holds only during the call."""

    round: int
    slot: int
    node: int
    name: str
    agent: int
    received: list[tuple[int, Message]]
    sent: list[tuple[int, int, int, str, Message]]
    state: Callable[[], NodeState]
    senders: tuple[str, ...] = ()


class Observer(Protocol):
    def stepped(self, step: Step) -> None: ...
