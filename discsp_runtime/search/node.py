"""The node: one logical agent of the papers. The switches choose its parts; these rules hold for all of them.

1. A nogood is a fact about the problem. Counters and histories only say which proposals are current.
2. Proposals of earlier nodes are the solver's first levels. A conflict is resolved back to them, and the nogood goes
   to the latest node that it needs.
3. A node that has sent a nogood waits until a proposal under it changes, or the receiver answers. The receiver owes
   that answer as soon as it has a proposal, unless it knows of such a change. So there is no deadlock and no timer,
   and messages may overtake each other.
4. A node reads its whole inbox before it decides, and says only what changed.
5. Under reordering, messages carry the order, and the strongest signature prevails.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from discsp_runtime.problem.values import Box, Values
from discsp_runtime.protocol.messages import (
    AddLink,
    Aggregate,
    Heuristic,
    Message,
    Nogood,
    Ok,
    Propagate,
    RecoveryData,
    Reorder,
    Slots,
)
from discsp_runtime.protocol.order import BROKER, Order
from discsp_runtime.search.consistency import Consistency
from discsp_runtime.search.links import Incoming, Outgoing
from discsp_runtime.search.local import local_problem
from discsp_runtime.search.participant import Inbox, Offer, Participant, Seat
from discsp_runtime.search.reasoner import Reasoner
from discsp_runtime.search.reordering import Reordering
from discsp_runtime.search.roster import Roster
from discsp_runtime.search.slots.share import Share
from discsp_runtime.search.view import View


class Waiting(NamedTuple):
    box: Box
    basis: tuple[Aggregate, ...]
    receiver: int


class Node(Participant):
    publishes = True

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        roster, switches = seat.roster, seat.roster.plan.switches
        self.local = local = local_problem(seat)
        self.view = view = View(roster.full, self.order.positions, self.position, switches.tags == "histories")
        self.incoming = Incoming(seat, view)
        self.outgoing = Outgoing(seat, view, [local.shared[x] for x in range(local.proposed) if self.publishes])
        self.consistency = Consistency(seat, view) if switches.consistency != "none" else None
        self.reordering = Reordering(seat, self.outbox) if roster.reorders else None
        self.share = Share(seat, view) if switches.allocation != "none" else None
        self.reasoner = Reasoner(seat, local, view, self.consistency, self.reordering)
        view.watched = self.reasoner.reported
        self.proposal: list[Values] | None = None
        self._waiting: Waiting | None = None
        self._owed: dict[tuple[int, tuple[Aggregate, ...]], None] = {}
        """Unanswered nogoods, as sender and basis. Of two from one sender, the last to arrive may be the older."""
        self._counted: Box | None = None
        self._unsettled = True
        self._searching = False

    def step(self, inbox: Inbox) -> bool:
        nogoods = []
        for sender, message in inbox:
            if type(message) is Ok:
                if message.order is not None:
                    self._get_order(message.order)
                self.view.hear(message.aggregates)
                if message.answers and self._waiting is not None and self._waiting.receiver == sender:
                    self._stop_waiting()
                if message.last:
                    self.incoming.close(message.last)
            elif type(message) is Nogood:
                nogoods.append((sender, message))
            else:
                self._read(sender, message)
        for sender, nogood in nogoods:
            self._read_nogood(sender, nogood)
        self._refresh()
        if self.reordering is not None:
            self._consider_reordering(self.reordering, nogoods)
        if self._unsettled:
            self._check_view()
        if self._searching:
            self._search()
        self._flush()
        self.checks = self.reasoner.solver.checks
        return self._searching or self._unsettled

    # Reading

    def _read(self, sender: int, message: Message) -> None:
        match message:
            case AddLink():
                for variable, known in message.variables:
                    self.outgoing.add_link(sender, variable, known)
            case Propagate():
                self._get_order(message.order)
                self._read_labels(sender, message)
            case Reorder():
                self._get_order(message.order)
            case Heuristic() if self.reordering is not None:
                self.reordering.hear_size(sender, message.value)
            case Slots() if self.share is not None and self.share.reallocate(message):
                if self.share.forgets:
                    self.reasoner.store.clear()
                self._stop_waiting()
            case RecoveryData():
                self._get_order(message.order)
                self.view.hear(message.aggregates)
                self._read_labels(sender, Propagate(message.labels))
                for variable in message.links:
                    self.outgoing.add_link(sender, variable, 0)

    def _read_nogood(self, sender: int, nogood: Nogood) -> None:
        self._get_order(nogood.order)
        self.reasoner.learn(nogood.box, nogood.blame)
        self._unsettled = True
        if nogood.basis and not self._is_obsolete(nogood.basis):
            self.incoming.adopt(nogood.basis)
            self._owed[sender, nogood.basis] = None
            if self.share is not None:
                self.abroad += self.share.pass_on(nogood)

    def _read_labels(self, sender: int, message: Propagate) -> None:
        if self.consistency is not None:
            self.incoming.adopt(message.basis)
            for label in message.labels:
                self.consistency.hear(sender, label)
                if not message.basis:
                    self.incoming.follow(label.premises)
            self._unsettled = self.view.disturbed = True

    def _is_obsolete(self, basis: tuple[Aggregate, ...]) -> bool:
        number, mine, heard = self.seat.number, self.outgoing.is_obsolete, self.view.is_obsolete
        return any(mine(aggregate) if aggregate[0] == number else heard(aggregate) for aggregate in basis)

    def _refresh(self) -> None:
        if self.view.stale and (changed := self.view.refresh()):
            self.reasoner.store.notice(changed)
            self._unsettled = True
            if self._waiting is not None and self.view.basis(self._waiting.box) != self._waiting.basis:
                self._waiting = None

    def _stop_waiting(self) -> None:
        self._waiting = None
        self._unsettled = True

    # Deciding

    def _check_view(self) -> None:
        """Keep the proposal, or backtrack, or start the search for a new one."""
        reasoner = self.reasoner
        self._unsettled = self._searching = False
        if self._counted is not None and reasoner.is_valid(self._counted):
            reasoner.learn(self._counted, None)
            self._counted = None
        reasoner.update()
        thorough, self.view.disturbed = self.view.disturbed, False
        if not thorough and (self._waiting is not None or self._keeps(reasoner.seen)):
            return
        consistent = reasoner.descend(self.order)
        if self._waiting is not None:
            return
        if not consistent:
            self.proposal = None
            if not reasoner.left_to_another():
                self._backtrack()
        elif not (thorough and self._keeps(reasoner.solver.labels)):
            self.proposal = None
            self._searching = True

    def _keeps(self, labels: Sequence[Values]) -> bool:
        """Whether the proposal still stands, with nothing new to say."""
        proposal = self.proposal
        return (
            proposal is not None and self.reasoner.allows(proposal, labels) and not self.outgoing.differences(proposal)
        )

    def _search(self) -> None:
        found = self.reasoner.search()
        self._searching = found is None
        if found:
            self._propose(self._aggregate())
        elif found is not None:
            self._backtrack()

    def _aggregate(self) -> list[Values]:
        return self.reasoner.aggregate(self.reasoner.limits)

    def _propose(self, proposal: list[Values]) -> None:
        self.proposal = self.reasoner.solver.hint = proposal
        if changes := self.outgoing.differences(proposal):
            self.outgoing.publish(changes)
            if self.reordering is not None:
                self._get_order(self.reordering.proposed(self.order))

    def _backtrack(self) -> None:
        box, blame = self.reasoner.nogood()
        basis = self.view.basis(box)
        assert basis is not None, "a nogood holds the view that it refutes"
        positions = self.order.positions
        receiver = max([aggregate[0] for aggregate in basis], key=positions.__getitem__, default=BROKER)
        self._waiting = Waiting(box, basis, receiver)
        if receiver != BROKER:
            if self.share is not None:
                basis = tuple(aggregate for aggregate in basis if aggregate[0] != BROKER)
            self.outbox.append((receiver, Nogood(box, blame, basis, self._signed())))
        elif box and self.share is not None:
            self.abroad.append((*self.share.source_for(box), Nogood(box, blame)))
        else:
            self.outbox.append((BROKER, Nogood(box, blame)))
        if self.reordering is not None:
            self.reordering.backtracked(self.order)

    def _flush(self) -> None:
        if self._owed:
            self._owed = {owed: None for owed in self._owed if not self._is_obsolete(owed[1])}
            if self.proposal is not None:
                for sender, _ in self._owed:
                    self.outgoing.letter(sender).answers = True
                self._owed.clear()
        if self.incoming.requests:
            self.incoming.flush(self.outbox)
        if self.outgoing.mail:
            self.outgoing.flush(self.outbox, self._signed())
        if self.consistency is not None and self.consistency.mail:
            self.consistency.flush(self.outbox, self._signed())
        if self.reordering is not None:
            self.reordering.flush(self.order)

    # Reordering

    def _signed(self) -> Order | None:
        return None if self.reordering is None else self.order

    def _consider_reordering(self, reordering: Reordering, nogoods: list[tuple[int, Nogood]]) -> None:
        for sender, nogood in nogoods:
            if self._refuses_proposal(nogood):
                self._get_order(reordering.refused(self.order, sender))
                break
        self._get_order(reordering.measured(self.order))
        self._refresh()

    def _refuses_proposal(self, nogood: Nogood) -> bool:
        """Whether it is valid, news, and sent under an order that agrees with this one up to here."""
        return (
            self.proposal is not None
            and nogood.order is not None
            and nogood.order.reorder_position(self.order) > self.position
            and not self._is_obsolete(nogood.basis)
            and self.reasoner.is_valid(nogood.box)
        )

    def _get_order(self, order: Order | None) -> None:
        if order is None or not order.stronger(self.order):
            return
        if self.reordering is not None and order.counter(0) != self.order.counter(0):
            self.reordering.restarted()
            if self.seat.roster.plan.switches.restarts:
                self.proposal = self.reasoner.solver.hint = None
                self.reasoner.solver.random = self.reordering.random
        self.regroup(self.incoming.roster, order)

    def regroup(self, roster: Roster, order: Order) -> None:
        """Take a new order, perhaps of more nodes. Proposals and nogoods are kept."""
        if order.reorder_position(self.order) <= self.position:
            self.position = order.positions[self.seat.number]
            self.view.reorder(order.positions, self.position)
            self.outgoing.regroup(roster, order)
            self._stop_waiting()
        self.order = order
        self.incoming.regroup(roster, order)
        if self.consistency is not None:
            self.consistency.regroup(roster, order)
            self.view.disturbed = True

    # What the host asks

    def offer(self) -> Offer | None:
        return None if self.proposal is None else self.reasoner.offer(self.proposal)

    def count(self, box: Box) -> None:
        """The search is quiescent on this box of solutions, and must go on to others.

        The last node takes it as a nogood from beyond the end, once it hears of all its variables.
        """
        if self.position == len(self.order.nodes) - 1:
            self._counted = box
            self.incoming.follow(box)
            self._unsettled = True

    def recover(self, nodes: list[int], first_counter: int) -> None:
        self.view.forget(nodes, first_counter)
        if self.consistency is not None:
            self.consistency.forget(nodes, first_counter)
            self.view.disturbed = True
        for node in nodes:
            labels = [] if self.consistency is None else self.consistency.told(node)
            data = RecoveryData(self.outgoing.told(node), labels, self.incoming.to(node), self._signed())
            if data.aggregates or data.labels or data.links or self.order.signature[1:]:
                self.outbox.append((node, data))
        self._stop_waiting()

    def known(self) -> Box:
        return {variable: values for variable, values in self.view.values.items() if self.view.steps[variable]}

    def facts(self) -> list[tuple[Box, int]]:
        return self.reasoner.facts()

    def restore(self, box: Box, blame: int) -> None:
        self.reasoner.learn(box, blame)

    def took_part(self) -> list[tuple[int, int]]:
        return self.reasoner.took_part()
