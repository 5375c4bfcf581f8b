"""From the hosts' steps to one timeline, as the compact data that the page reads."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Hashable, Iterator
from typing import Any, Generic, TypeVar

from discsp_runtime.protocol.order import BROKER
from discsp_runtime.view.reading import Letter, Node, Recording, Step

_Item = TypeVar("_Item", bound=Hashable)
_NONE = -1


class _Numbering(dict[_Item, int], Generic[_Item]):
    """Gives each distinct item the next number, so that the page holds it once."""

    def __missing__(self, item: _Item) -> int:
        self[item] = len(self)
        return self[item]


def causal_order(parts: list[list[Step]]) -> Iterator[Step]:
    """The hosts' steps in turn, each after the steps that sent what it read. No clock is needed for that."""
    unsent = Counter(letter for part in parts for step in part for letter in step.sent)
    travelling: Counter[Letter] = Counter()

    def ready(step: Step) -> bool:
        return all(
            travelling[letter] >= count or not unsent[letter] for letter, count in Counter(step.received).items()
        )

    queues = [deque(part) for part in parts if part]
    while len(queues) > 1:
        # Where a crash lost the end of a trace, every host may seem to wait. One of them then goes first.
        for queue in [queue for queue in queues if ready(queue[0])] or queues[:1]:
            step = queue.popleft()
            for letter in step.received:
                travelling[letter] = max(0, travelling[letter] - 1)
            travelling.update(step.sent)
            unsent.subtract(step.sent)
            yield step
        queues = [queue for queue in queues if queue]
    for queue in queues:
        yield from queue


def timeline(recording: Recording) -> dict[str, Any]:
    """Texts, lanes, orders and steps go by number, and -1 stands for none.

    A step is [lane, round, tick, view, proposal, order], a message [from lane, to lane, sending step, reading step,
    kind, label, detail], and a nogood [lane, text, step that stored it, step that dropped it].
    """
    texts: _Numbering[str] = _Numbering()
    orders: _Numbering[tuple[str, ...]] = _Numbering()
    lanes, lane_of = _lanes(recording)
    steps: list[list[int]] = []
    messages: list[list[int]] = []
    nogoods: list[list[int]] = []
    travelling: dict[Letter, deque[list[int]]] = {}
    held: dict[int, dict[tuple[int, int], list[int]]] = {}
    rounds: dict[int, int] = {}

    def post(letter: Letter, sender: Node, sent: int) -> list[int]:
        messages.append([lane_of[sender], lane_of[letter.receiver], sent, _NONE, *(texts[t] for t in letter.wording)])
        return messages[-1]

    for number, step in enumerate(causal_order(recording.parts)):
        lane = lane_of[step.node]
        for letter in step.received:
            waiting = travelling.get(letter)
            message = waiting.popleft() if waiting else post(letter, step.node._replace(number=letter.sender), _NONE)
            message[3] = number
            if not waiting:
                travelling.pop(letter, None)
        for letter in step.sent:
            travelling.setdefault(letter, deque()).append(post(letter, step.node, number))
        store = held.setdefault(lane, {})
        afresh = rounds.get(lane) != step.node.round
        rounds[lane] = step.node.round
        for key in list(store) if afresh else step.dropped:
            if nogood := store.pop(key, None):
                nogood[3] = number
        for key, text in step.stored:
            store[key] = [lane, texts[text], number, _NONE]
            nogoods.append(store[key])
        tick = _NONE if step.tick is None else step.tick
        proposal = _NONE if step.proposal is None else texts[step.proposal]
        steps.append([lane, step.node.round, tick, texts[step.view], proposal, orders[step.order]])
    named_orders = [[texts[name] for name in order] for order in orders]
    data = {"lanes": lanes, "steps": steps, "messages": messages, "nogoods": nogoods, "orders": named_orders}
    return {"problem": recording.problem, "outcome": recording.outcome, "texts": list(texts)} | data


def _lanes(recording: Recording) -> tuple[list[dict[str, Any]], dict[Node, int]]:
    """One lane for each node of each slot, in the first order recorded, after one for the broker."""
    steps = [step for part in recording.parts for step in part]
    names = dict(recording.names)
    for step in steps:
        for letter in step.received:
            # An agent's own trace names only the nodes that it writes to. An agent's first node has its number.
            known = 0 <= letter.sender < len(recording.agents)
            name = recording.agents[letter.sender] if known else f"node {letter.sender}"
            names.setdefault(step.node._replace(number=letter.sender), name)
    positions = {name: at for at, name in enumerate(steps[0].order if steps else ())}
    keys = {node: (_NONE, "broker") if node.number == BROKER else (node.slot, name) for node, name in names.items()}
    ranked = sorted(set(keys.values()), key=lambda key: (key[0], positions.get(key[1], len(positions)), key[1]))
    numbers = {key: number for number, key in enumerate(ranked)}
    return [{"slot": slot, "name": name} for slot, name in ranked], {node: numbers[key] for node, key in keys.items()}
