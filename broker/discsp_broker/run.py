"""One attempt at a job: a coordinator, and a seat for each of its hosts."""

from __future__ import annotations

import hashlib
import hmac
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from discsp_broker.session import Session
from discsp_runtime.coordination.coordinator import Coordinator
from discsp_runtime.coordination.planning import make_plan, place
from discsp_runtime.net import control, limits
from discsp_runtime.net.codec import Decoder, encode
from discsp_runtime.net.documents import dump, write_plan, write_problem
from discsp_runtime.problem.model import Agent, Problem
from discsp_runtime.protocol.notices import Farewell
from discsp_runtime.protocol.order import BROKER
from discsp_runtime.protocol.plan import Options, Subscription


class Prepared:
    """The slow part of starting a run, which touches nothing that the event loop owns."""

    def __init__(
        self, problem: Problem, packed: bytes, options: Options, parties: Mapping[str, control.Party], workers: int
    ) -> None:
        joined = {name: Subscription(party.scope, party.owns) for name, party in parties.items()}
        self.problem, self.plan = make_plan(problem, options, joined)
        self.placement = place(self.problem, self.plan, workers)
        self.coordinator = Coordinator(self.problem, self.plan, self.placement)
        self.editions = {name: party.edition for name, party in parties.items()}
        self.for_workers = packed if self.problem is problem else write_problem(self.problem)
        # A party learns no constraint of the agents that the submitted file spells out.
        stubs = tuple(Agent(agent.name, owns=agent.owns, remote=agent.remote) for agent in self.problem.agents)
        self.for_parties = write_problem(replace(self.problem, agents=stubs)) if parties else b""
        self.packed_plan = write_plan(self.plan)


@dataclass(eq=False)
class Seat:
    run: Run
    host: int
    session: Session
    number: int = -1
    incarnation: int = 0
    said_farewell: bool = False
    trace: bytearray = field(default_factory=bytearray)
    troubles: dict[int, tuple[str, float]] = field(default_factory=dict)
    """By peer, why this host cannot reach it and since when."""


class Run:
    def __init__(
        self, job: str, prepared: Prepared, workers: Sequence[Session], parties: Sequence[Session], trace: bool
    ) -> None:
        """`parties` come in the file's order."""
        self.job = job
        self.prepared = prepared
        self.coordinator = prepared.coordinator
        self.began = time.monotonic()
        self.answered_at: float | None = None
        self._key = secrets.token_hex(8)
        self._secret = secrets.token_bytes(32)
        self._trace = trace
        self._decoder = Decoder(prepared.problem, prepared.plan.slots, BROKER)
        grounds = dump((job, prepared.editions, prepared.placement)) + prepared.packed_plan + prepared.for_workers
        self._lineage = hashlib.sha256(grounds).hexdigest()
        hosts = 1 + max((host for row in prepared.placement for host in row), default=-1)
        self.workers = hosts - len(parties)
        self.seats = [Seat(self, host, session) for host, session in enumerate([*workers[: self.workers], *parties])]

    def begin(self) -> None:
        for seat in self.seats:
            self._assign(seat)
        self._flush()

    def receive(self, seat: Seat, data: bytes) -> None:
        frame = self._decoder.decode(data, seat.host, seat.incarnation)
        self.coordinator.receive(frame)
        seat.said_farewell |= any(isinstance(notice, Farewell) for notice in frame.notices)
        self._flush()

    def add_trace(self, seat: Seat, data: bytes) -> None:
        if self._trace and sum(len(other.trace) for other in self.seats) + len(data) <= limits.TRACE_BYTES:
            seat.trace += data

    def stop(self, reason: str) -> None:
        self.coordinator.stop(reason)
        self._flush()

    def reseat(self, seat: Seat, session: Session) -> None:
        """Give a seat to a process that starts from nothing, or from its backup."""
        self._release(seat)
        seat.session, seat.incarnation, seat.troubles = session, self.coordinator.rejoin(seat.host), {}
        self._assign(seat)
        self.announce(seat)
        self._flush()

    def announce(self, seat: Seat) -> None:
        """Tell the others where a host is now."""
        for other in self.seats:
            if other is not seat:
                other.troubles.pop(seat.host, None)
                other.session.send(control.Moved(seat=other.number, peer=self._peer(other, seat)))

    def abandon(self) -> None:
        for seat in self.seats:
            self._release(seat)

    def vacate(self) -> set[Session]:
        """Take every seat from its session without a word, and give the sessions."""
        for seat in self.seats:
            seat.session.seats.pop(seat.number, None)
        return {seat.session for seat in self.seats}

    def troubles(self) -> list[tuple[str, float]]:
        """The pairs that cannot reach each other though the broker reaches both, each with how long it has been so."""
        now = time.monotonic()
        return [
            (f"{seat.session.name} cannot reach {self.seats[peer].session.name} {trouble}", now - since)
            for seat in self.seats
            for peer, (trouble, since) in seat.troubles.items()
            if seat.session.connected and self.seats[peer].session.connected
        ]

    def hosts(self) -> list[dict[str, Any]]:
        agents: list[dict[str, None]] = [{} for _ in self.seats]
        for row in self.prepared.placement:
            for agent, host in zip(self.prepared.problem.agents, row, strict=True):
                agents[host][agent.name] = None
        return [
            {
                "host": seat.host,
                "name": seat.session.name,
                "kind": "party" if seat.session.party else "worker",
                "connected": seat.session.connected,
                "incarnation": seat.incarnation,
                "agents": list(agents[seat.host]),
            }
            for seat in self.seats
        ]

    def _assign(self, seat: Seat) -> None:
        session, prepared = seat.session, self.prepared
        seat.number = next(session.numbers)
        session.seats[seat.number] = seat
        assign = control.Assign(
            seat=seat.number,
            job=self.job,
            run=self._key,
            lineage=self._lineage,
            host=seat.host,
            incarnation=seat.incarnation,
            problem=prepared.for_parties if session.party else prepared.for_workers,
            plan=prepared.packed_plan,
            placement=prepared.placement,
            peers=tuple(self._peer(seat, other) for other in self.seats if other is not seat),
            trace=self._trace and not session.party,
        )
        session.send(assign)

    def _release(self, seat: Seat) -> None:
        seat.session.seats.pop(seat.number, None)
        seat.session.send(control.Release(seat=seat.number))

    def _peer(self, seat: Seat, other: Seat) -> control.Peer:
        """Another host as `seat` is to know it. Their ticket lapses when either loses its seat."""
        ends = sorted([(seat.host, seat.incarnation), (other.host, other.incarnation)])
        ticket = hmac.digest(self._secret, dump(ends), "sha256")
        session = other.session
        return control.Peer(
            host=other.host, incarnation=other.incarnation, name=session.name, address=session.address, ticket=ticket
        )

    def _flush(self) -> None:
        for frame in self.coordinator.drain():
            seat = self.seats[frame.target]
            seat.session.send(control.Carry(seat=seat.number, frame=encode(frame)))
        if self.answered_at is None and self.coordinator.answered:
            self.answered_at = time.monotonic()
