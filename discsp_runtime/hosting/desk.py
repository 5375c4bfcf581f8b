"""One slot's nodes at one host: their inboxes, whose turn it is, and the counters of the slot's channels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from heapq import heappop, heappush

from discsp_runtime.protocol.messages import Accepted, Message
from discsp_runtime.protocol.notices import SlotCounters
from discsp_runtime.search.acceptance import Acceptance
from discsp_runtime.search.participant import Inbox, Participant

FAIR_TURN = 3


class Desk:
    """A node's place. The node is built at its first turn, so that a large job starts in small steps."""

    __slots__ = ("acceptance", "build", "due", "inbox", "nccc", "node", "number", "position", "queued", "sequential")

    def __init__(self, number: int, position: int, build: Callable[[], Participant], acceptance: Acceptance | None):
        self.number = number
        self.position = position
        self.build = build
        self.acceptance = acceptance
        self.node: Participant | None = None
        self.inbox: Inbox = []
        self.sequential = 0
        self.nccc = 0
        self.queued = False
        self.due = False
        """Its `accepted` message may have changed."""

    def occupant(self) -> Participant:
        if self.node is None:
            self.node = self.build()
        return self.node


class Office:
    """The earliest node with mail runs first: later ones would only work on what it is about to change.

    One turn in `FAIR_TURN` goes to the node that has waited longest, since it may know what ends the others' search.
    """

    def __init__(self, stage: int) -> None:
        self.desks: dict[int, Desk] = {}
        self.ready: dict[int, Desk] = {}
        """The desks with work to do, in the order in which they got it."""
        self._by_position: list[tuple[int, int]] = []
        self._turns = 0
        self.due: list[tuple[int, int]] = []
        self.stage = stage
        self.moves = 0
        self.sent: Counter[int] = Counter()
        self.received: Counter[int] = Counter()

    @property
    def idle(self) -> bool:
        return not (self.ready or self.due)

    def seat(self, desk: Desk) -> None:
        self.desks[desk.number] = desk
        self.wake(desk)

    def wake(self, desk: Desk) -> None:
        self.ready[desk.number] = desk
        if not desk.queued:
            desk.queued = True
            heappush(self._by_position, (desk.position, desk.number))

    def next_ready(self) -> Desk:
        self._turns += 1
        if not self._turns % FAIR_TURN:
            return self.ready.pop(next(iter(self.ready)))
        while True:
            number = heappop(self._by_position)[1]
            self.desks[number].queued = False
            if number in self.ready:
                return self.ready.pop(number)

    def mark_due(self, desk: Desk) -> None:
        if not desk.due and desk.acceptance is not None:
            desk.due = True
            heappush(self.due, (-desk.position, desk.number))

    def next_due(self) -> Desk:
        """Children before their parents, so that each composes once."""
        desk = self.desks[heappop(self.due)[1]]
        desk.due = False
        return desk

    def deliver(self, desk: Desk, sender: int, message: Message, sequential: int, nccc: int) -> None:
        if type(message) is Accepted:
            if desk.acceptance is not None:
                desk.acceptance.hear(sender, message)
                self.mark_due(desk)
            return
        desk.inbox.append((sender, message))
        if sequential > desk.sequential:
            desk.sequential = sequential
        if nccc > desk.nccc:
            desk.nccc = nccc
        if desk.number not in self.ready:
            self.wake(desk)

    def counters(self) -> SlotCounters:
        channels = tuple(
            (peer, self.sent[peer], self.received[peer]) for peer in self.sent.keys() | self.received.keys()
        )
        return SlotCounters(self.idle, self.stage, self.moves, channels)
