"""Solution detection: offers are intersected up a fixed tree, whose root reports to the broker.

An `accepted` box stays true whatever happens afterwards, so the broker can announce a solution before quiescence.
"""

from __future__ import annotations

from discsp_runtime.protocol.messages import Accepted
from discsp_runtime.search.participant import Offer


class Acceptance:
    def __init__(self, children: list[int], first_counter: int) -> None:
        self._children = children
        self._counter = first_counter
        self._heard: dict[int, Accepted] = {}
        self._sent: Offer | None = None

    def hear(self, child: int, message: Accepted) -> None:
        if child in self._children and (child not in self._heard or message.counter > self._heard[child].counter):
            self._heard[child] = message

    def repeat(self) -> None:
        """The parent has lost what it was sent."""
        self._sent = None

    def compose(self, offer: Offer | None) -> Accepted | None:
        """The message for the parent, if the whole subtree agrees on something new."""
        if offer is None or len(self._heard) < len(self._children):
            return None
        box, satisfied, proved = offer.box.copy(), offer.satisfied, offer.proved
        for message in self._heard.values():
            common = {variable: box[variable] & message.box[variable] for variable in box.keys() & message.box.keys()}
            if not all(common.values()):
                return None
            box |= message.box
            box |= common
            satisfied |= message.satisfied
            proved &= message.proved
        if self._sent == (box, satisfied, proved):
            return None
        self._sent = Offer(box, satisfied, proved)
        self._counter += 1
        return Accepted(box, satisfied, proved, self._counter)
