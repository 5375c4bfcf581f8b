"""One round of search at one host: it runs the nodes, carries their mail, and counts what that costs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

from discsp_runtime.errors import ProtocolError
from discsp_runtime.hosting.desk import Desk, Office
from discsp_runtime.hosting.observing import NodeState, Observer, Step
from discsp_runtime.problem.values import Box
from discsp_runtime.protocol.frames import Envelope, Frame
from discsp_runtime.protocol.messages import (
    COUNTED,
    INCARNATION_SHIFT,
    SEARCH_KINDS,
    Accepted,
    Message,
    Replicate,
    Satisfied,
)
from discsp_runtime.protocol.notices import Begin, Command, Counted, Spawn, SpawnQuery
from discsp_runtime.protocol.order import BROKER, Order
from discsp_runtime.protocol.plan import Placement
from discsp_runtime.search.acceptance import Acceptance
from discsp_runtime.search.node import Node
from discsp_runtime.search.participant import Inbox, Participant, Seat
from discsp_runtime.search.presets import find_algorithm
from discsp_runtime.search.replicas import ArtificialReplica, CheckingReplica
from discsp_runtime.search.roster import Kind, Roster
from discsp_runtime.search.slots.dealer import Dealer
from discsp_runtime.search.slots.layout import Layout

Backup = list[tuple[int, int, Box, int]]

STEP_COST = 10
"""What a step weighs beside its checks, in a budget of checks."""


@dataclass
class Site:
    """What stays the same at a host from round to round."""

    number: int
    incarnation: int
    roster: Roster
    layout: Layout
    placement: Placement
    observers: Sequence[Observer]
    by_type: Counter[str] = field(default_factory=Counter)
    sequential: int = 0
    checks: int = 0
    nccc: int = 0


class Search:
    def __init__(self, site: Site, number: int, begin: Begin, backup: Backup) -> None:
        self._site = site
        self.number = number
        self._muted = frozenset(begin.muted)
        self._strict = begin.strict
        self._crashes = begin.incarnations
        self._backup: dict[tuple[int, int], list[tuple[Box, int]]] = {}
        for slot, node, box, blame in backup:
            self._backup.setdefault((slot, node), []).append((box, blame))
        self._rosters: list[Roster] = []
        self._names = lru_cache(64)(lambda roster, nodes: tuple(map(roster.name, nodes)))
        self._senders: dict[tuple[int, int], list[str]] = {}
        self.offices = [Office(state.stage) for state in begin.slots]
        self.mail: dict[tuple[int, int], list[Envelope]] = {}
        """By host and slot, what waits to be sent."""
        for slot, state in enumerate(begin.slots):
            roster = site.roster
            for agent in state.spawned:
                roster = roster.spawn(agent)
            self._rosters.append(roster)
            for node in range(len(roster.roles)):
                self._seat(slot, node, state.order)
        if site.layout.deals:
            self.offices.append(Office(0))
            for depth in range(len(site.layout.deals)):
                self._seat(len(begin.slots), depth, begin.slots[0].order)

    # Who sits where

    def _is_dealers(self, slot: int) -> bool:
        return slot == len(self._rosters)

    def _agent_of(self, slot: int, node: int) -> int:
        if node == BROKER:
            return BROKER
        return self._site.layout.deals[node].agent if self._is_dealers(slot) else self._rosters[slot].roles[node].agent

    def _host_of(self, slot: int, node: int) -> int:
        return BROKER if node == BROKER else self._site.placement[slot % len(self._rosters)][self._agent_of(slot, node)]

    def _nodes_at(self, slot: int, host: int) -> list[int]:
        return [node for node in range(len(self._rosters[slot].roles)) if self._host_of(slot, node) == host]

    def _seat(self, slot: int, node: int, order: Order) -> None:
        site = self._site
        if self._host_of(slot, node) != site.number:
            return
        roster = site.roster if self._is_dealers(slot) else self._rosters[slot]
        seat = Seat(node, slot, roster, site.layout, order, site.incarnation, self._muted, self._strict)
        if self._is_dealers(slot):
            desk = Desk(node, node, partial(Dealer, seat, partial(self._sibling, self._agent_of(slot, node))), None)
        else:
            acceptance = Acceptance(roster.children[node], seat.first_counter) if node in roster.parent else None
            desk = Desk(node, order.positions[node], partial(self._build, seat), acceptance)
        desk.sequential, desk.nccc = site.sequential, site.nccc
        self.offices[slot].seat(desk)

    def _build(self, seat: Seat) -> Participant:
        kernel = {Kind.ARTIFICIAL: ArtificialReplica, Kind.CHECKING: CheckingReplica}.get(seat.role.kind, Node)
        node = (find_algorithm(seat.roster.plan.algorithm).node or kernel)(seat)
        for host, incarnation in self._crashes:
            node.recover(self._nodes_at(seat.slot, host), incarnation << INCARNATION_SHIFT)
        for box, blame in self._backup.pop((seat.slot, seat.number), ()):
            node.restore(box, blame)
        return node

    def _sibling(self, agent: int, slot: int) -> Participant | None:
        desks = self.offices[slot].desks.values()
        return next((desk.node for desk in desks if self._agent_of(slot, desk.number) == agent), None)

    # Running

    def run(self, budget: int) -> bool:
        """Give the slots turns in a ring, dealers first. True if work is left."""
        while budget > 0:
            busy = [slot for slot in reversed(range(len(self.offices))) if not self.offices[slot].idle]
            if not busy:
                return False
            for slot in busy:
                budget -= self._work(slot, budget if len(self.offices) == 1 else 1)
        return not all(office.idle for office in self.offices)

    def _work(self, slot: int, budget: int) -> int:
        office, site, spent = self.offices[slot], self._site, 0
        while spent < budget and office.ready:
            desk = office.next_ready()
            node = desk.node or desk.occupant()
            inbox, desk.inbox = desk.inbox, []
            before = node.checks
            if node.step(inbox):
                office.wake(desk)
            checks = node.checks - before
            spent += checks + STEP_COST
            site.checks += checks
            desk.nccc += checks
            desk.position = node.position
            if desk.nccc > site.nccc:
                site.nccc = desk.nccc
            if site.observers:
                self._show(slot, node, inbox, [(slot, *item) for item in node.outbox] + node.abroad)
            if node.outbox:
                office.moves += len(node.outbox)
                self._send(slot, desk, slot, node.outbox)
                node.outbox.clear()
            while node.abroad:
                target_slot, receiver, message = node.abroad.pop()
                self.offices[target_slot].moves += 1
                self._send(slot, desk, target_slot, [(receiver, message)])
            if not desk.due:
                office.mark_due(desk)
        # Acceptance waits for the slot to settle here, since until then it would be out of date at once.
        while spent < budget and office.due and not office.ready:
            spent += STEP_COST
            self._accept(slot, office.next_due())
        return spent

    def _accept(self, slot: int, desk: Desk) -> None:
        if desk.acceptance is not None and (accepted := desk.acceptance.compose(desk.occupant().offer())):
            self.offices[slot].moves += 1
            self._say(slot, desk, self._rosters[slot].parent[desk.number], accepted)

    def _say(self, slot: int, desk: Desk, receiver: int, message: Message) -> None:
        if self._site.observers:
            self._show(slot, desk.occupant(), [], [(slot, receiver, message)])
        self._send(slot, desk, slot, [(receiver, message)])

    def _send(self, slot: int, desk: Desk, target_slot: int, outbox: Inbox) -> None:
        site, office = self._site, self.offices[target_slot]
        by_type, desks, sender, nccc, chain = site.by_type, office.desks, desk.number, desk.nccc, desk.sequential + 1
        if target_slot != slot and not self._is_dealers(slot) and sender >= len(site.roster.roles):
            # Outside its slot a spawned replica may not be known yet, so its checking replica speaks for it.
            sender = self._agent_of(slot, sender)
        for receiver, message in outbox:
            kind = message.kind
            by_type[kind] += 1
            sequential = chain if kind in SEARCH_KINDS else 0
            if sequential > site.sequential:
                site.sequential = sequential
            if receiver in desks:
                office.deliver(desks[receiver], sender, message, sequential, nccc)
                if site.observers:
                    self._note_sender(slot, sender, target_slot, receiver, message)
            else:
                host = self._host_of(target_slot, receiver)
                office.sent[host] += 1
                envelope = Envelope(slot, sender, receiver, sequential, nccc, message)
                self.mail.setdefault((host, target_slot), []).append(envelope)

    def _name(self, slot: int, node: int) -> str:
        if node == BROKER:
            return "broker"
        if self._is_dealers(slot):
            return f"{self._site.roster.problem.agents[self._agent_of(slot, node)].name}/dealer {node + 1}"
        return self._rosters[slot].name(node)

    def _note_sender(self, sender_slot: int, sender: int, slot: int, receiver: int, message: Message) -> None:
        if not isinstance(message, Accepted):
            self._senders.setdefault((slot, receiver), []).append(self._name(sender_slot, sender))

    def _show(self, slot: int, node: Participant, inbox: Inbox, sent: list[tuple[int, int, Message]]) -> None:
        def state() -> NodeState:
            offer, roster = node.offer(), self._rosters[slot % len(self._rosters)]
            nogoods = [box for box, _ in node.facts()]
            return NodeState(node.known(), offer and offer.box, nogoods, self._names(roster, node.order.nodes))

        number = node.seat.number
        named = [(s, receiver, self._agent_of(s, receiver), self._name(s, receiver), m) for s, receiver, m in sent]
        senders = tuple(self._senders.pop((slot, number), ())) if inbox else ()
        name, agent = self._name(slot, number), self._agent_of(slot, number)
        for observer in self._site.observers:
            observer.stepped(Step(self.number, slot, number, name, agent, inbox, named, state, senders))

    # What arrives

    def deliver(self, frame: Frame) -> None:
        office = self.offices[frame.slot]
        for sender_slot, sender, receiver, sequential, nccc, message in frame.envelopes:
            try:
                genuine = sender >= BROKER and sender_slot >= 0 and self._host_of(sender_slot, sender) == frame.source
            except IndexError:
                genuine = False
            if not genuine or receiver not in office.desks:
                raise ProtocolError(f"host {frame.source} sent {message.kind} from or to a node that is elsewhere")
            office.deliver(office.desks[receiver], sender, message, sequential, nccc)
            if self._site.observers:
                self._note_sender(sender_slot, sender, frame.slot, receiver, message)
        office.received[frame.source] += len(frame.envelopes)

    def obey(self, slot: int, command: Command) -> None:
        """Open a slot's next stage."""
        office = self.offices[slot]
        office.stage += 1
        if isinstance(command, Spawn):
            self._rosters[slot] = self._rosters[slot].spawn(command.agent)
        for desk in office.desks.values():
            node = desk.occupant()
            if isinstance(command, SpawnQuery):
                if isinstance(node, CheckingReplica):
                    self._say(slot, desk, BROKER, Satisfied() if node.is_satisfied() else Replicate())
                continue
            assert isinstance(node, Node), "only the kernel's nodes pass through stages"
            if isinstance(command, Counted):
                node.count(command.box)
            elif isinstance(command, Spawn):
                node.regroup(self._rosters[slot], command.order)
            elif (
                isinstance(node, ArtificialReplica) and desk.number == self._rosters[slot].artificial(command.agent)[-1]
            ):
                node.time_out()
            office.wake(desk)
        if isinstance(command, Spawn):
            self._seat(slot, len(self._rosters[slot].roles) - 1, command.order)

    def recover(self, host: int, incarnation: int) -> None:
        """Another host has lost its state: drop what was meant for it, and tell it anew what it needs."""
        self.mail = {key: envelopes for key, envelopes in self.mail.items() if key[0] != host}
        for slot, office in enumerate(self.offices):
            del office.sent[host], office.received[host]
            roster = self._rosters[slot % len(self._rosters)]
            lost = [] if self._is_dealers(slot) else self._nodes_at(slot, host)
            for desk in office.desks.values():
                desk.occupant().recover(lost, incarnation << INCARNATION_SHIFT)
                if desk.acceptance is not None and roster.parent[desk.number] in lost:
                    desk.acceptance.repeat()
                office.wake(desk)

    # What the host keeps

    def _nodes(self) -> list[tuple[int, Participant]]:
        seated = ((slot, desk.node) for slot, office in enumerate(self.offices) for desk in office.desks.values())
        return [(slot, node) for slot, node in seated if node is not None]

    def strongest_order(self) -> Order | None:
        if not self._site.roster.reorders:
            return None
        orders = (desk.node.order for desk in self.offices[0].desks.values() if desk.node is not None)
        return max(orders, key=lambda order: order.signature, default=None)

    def backup(self) -> Backup:
        facts = [(slot, node.seat.number, *fact) for slot, node in self._nodes() for fact in node.facts()]
        facts += [(*key, *fact) for key, waiting in self._backup.items() for fact in waiting]
        return [fact for fact in facts if not fact[3] & COUNTED]

    def took_part(self) -> set[tuple[int, int]]:
        return {pair for _, node in self._nodes() for pair in node.took_part()}
