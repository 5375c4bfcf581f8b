"""The broker's side of one job, free of I/O: frames in, frames out, and at last a result.

Most jobs are one round of search. `--explain` adds a round for each agent that it tries to leave out, and an answer
that holds only within the precision adds a strict round that looks for an exact one.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from discsp_runtime.coordination.findings import Findings, add_up
from discsp_runtime.coordination.round import Round
from discsp_runtime.coordination.solutions import choose
from discsp_runtime.coordination.termination import is_newer
from discsp_runtime.coordination.verification import Verification
from discsp_runtime.errors import DiscspError, ProtocolError
from discsp_runtime.problem.model import Problem
from discsp_runtime.problem.values import indices
from discsp_runtime.protocol.frames import Frame
from discsp_runtime.protocol.messages import COUNTED, Accepted
from discsp_runtime.protocol.notices import Begin, Counters, Farewell, Notice, Stop, Tally, Verdict, Verify
from discsp_runtime.protocol.order import BROKER
from discsp_runtime.protocol.plan import Placement, Plan
from discsp_runtime.protocol.result import Metrics, Result
from discsp_runtime.search.roster import Roster
from discsp_runtime.search.slots.layout import Layout

MOST_LISTED_VALUES = 10_000_000
STRICT_CHECKS = 20_000
"""A strict round may take this many checks, and four times those of the round before it."""


@dataclass(frozen=True)
class Progress:
    messages: int
    sequential_messages: int
    by_type: dict[str, int]
    solutions: int
    order: list[str]
    traffic: list[tuple[int, int, int]]
    round: int


class Coordinator:
    def __init__(self, problem: Problem, plan: Plan, placement: Placement) -> None:
        self._problem = problem
        self._plan = plan
        self._placement = placement
        self._hosts = range(1 + max(max(hosts) for hosts in placement))
        self.roster = Roster(problem, plan)
        self._layout = Layout(self.roster)
        self._verification = Verification(self.roster.domains, len(self._hosts))
        self._findings = Findings()
        self._incarnations: dict[int, int] = {}
        self._reports: dict[int, Counters] = {}
        self._tallies: dict[tuple[int, int], Tally] = {}
        self._sent: Counter[str] = Counter()
        self._frames: list[Frame] = []
        self._gone: set[int] = set()
        self._needed: set[int] = set()
        """The agents that `--explain` has shown cannot be left out."""
        self._candidate: Accepted | None = None
        self._strict_limit: int | None = None
        self._number = -1
        self.answered = False
        self._begin(())

    @property
    def finished(self) -> bool:
        return self.answered and len(self._gone) == len(self._hosts)

    def drain(self) -> list[Frame]:
        frames, self._frames = self._frames, []
        return frames

    def receive(self, frame: Frame) -> None:
        if frame.source not in self._hosts or frame.round > self._number:
            raise ProtocolError(f"a frame from host {frame.source} in round {frame.round} is out of turn")
        if frame.source_incarnation != self._incarnations.get(frame.source, 0):
            return
        current = frame.round == self._number and not self.answered
        if current and frame.envelopes:
            self._read_envelopes(frame)
        for notice in frame.notices:
            if isinstance(notice, Counters):
                self._read_counters(notice, current)
            elif isinstance(notice, Verdict):
                if not self.answered and (verified := self._verification.hear(frame.source, notice)):
                    self._on_verified(verified)
            elif isinstance(notice, Farewell) and self.answered:
                self._read_farewell(frame, notice)
            else:
                raise ProtocolError(f"host {frame.source} sent {notice.kind} out of turn")
        if not self.answered:
            self._decide()

    def rejoin(self, host: int) -> int:
        """A host has lost its state. Its successor is to be built with the incarnation returned."""
        incarnation = self._incarnations[host] = self._incarnations.get(host, 0) + 1
        if not self.answered:
            self._round.crashed(host)
            self._tell(host, self._opening())
            self._forward()
        for request in (self._findings.answer, self._verification.request):
            if request is not None:
                self._tell(host, request)
        if self.answered:
            self._tell(host, self._closing())
        return incarnation

    def stop(self, reason: str | None = None) -> None:
        if not self.answered:
            self.answered = True
            self._findings.reason = reason
            self._tell_all(self._closing())

    def result(self, seconds: float) -> Result:
        return self._findings.result(self._problem, self._plan, self._verification.verified, self._metrics(seconds))

    def progress(self) -> Progress:
        metrics, order = self._metrics(), self._round.order().nodes
        agents = dict.fromkeys(self._problem.agents[self._round.agent_of(0, node)].name for node in order)
        traffic: Counter[tuple[int, int]] = sum((slot.sent for slot in self._round.terminations), Counter())
        return Progress(
            metrics.messages,
            metrics.sequential_messages,
            metrics.by_type,
            len(self._verification.verified),
            list(agents),
            [(host, peer, count) for (host, peer), count in traffic.items() if BROKER not in (host, peer)],
            self._number,
        )

    def _metrics(self, seconds: float = 0.0) -> Metrics:
        return add_up([*self._tallies.values(), Tally(self._sent, 0, 0, 0)], seconds)

    # Reading

    def _read_envelopes(self, frame: Frame) -> None:
        for envelope in frame.envelopes:
            if envelope.sender_slot != frame.slot or self._host_of(frame.slot, envelope.sender) != frame.source:
                raise ProtocolError(f"host {frame.source} speaks for a node that it does not run")
            self._round.receive(frame.slot, envelope)
        self._round.terminations[frame.slot].broker_received(frame.source, len(frame.envelopes))

    def _host_of(self, slot: int, node: int) -> int | None:
        try:
            return self._placement[slot % self._layout.slots][self._round.agent_of(slot, node)] if node >= 0 else None
        except IndexError:
            return None

    def _read_counters(self, report: Counters, current: bool) -> None:
        if report.host in self._gone or not is_newer(report, self._reports.get(report.host)):
            return
        self._reports[report.host] = report
        self._tallies[report.host, report.incarnation] = report.tally
        if current and report.order is not None:
            self._round.hear_order(report.order)
        if current and dict(report.incarnations) == self._incarnations:
            for termination, counters in zip(self._round.terminations, report.slots, strict=False):
                termination.report(report.host, counters)

    def _read_farewell(self, frame: Frame, farewell: Farewell) -> None:
        self._gone.add(frame.source)
        self._tallies[frame.source, frame.source_incarnation] = farewell.tally
        self._findings.private |= farewell.private
        self._findings.took_part.update(farewell.took_part)

    # Deciding

    def _decide(self) -> None:
        search, verification, findings = self._round, self._verification, self._findings
        self._forward()  # A slot is not quiescent while the broker holds a message for it.
        moving = search.blame is None and search.settle()
        found, search.solutions = search.solutions, []
        if findings.conflict is not None:
            if found or search.blame is not None:
                self._explain(search.blame)
                return
        elif self._plan.all:
            for accepted in found:
                verification.add_box(accepted.box)
            if (batch := verification.next_batch()) is not None:
                self._tell_all(batch)
        elif found and not verification.busy:
            self._candidate = found[0]
            self._tell_all(verification.ask((choose(self.roster.domains, found[0].box),)))
        self._forward()
        if verification.busy:
            return
        if self._strict_limit is not None and (search.blame is not None or self._metrics().checks > self._strict_limit):
            self.stop()
        elif search.blame is not None:
            self._on_exhausted(search.blame)
        elif not moving:
            raise DiscspError("the search fell silent without an answer; no answer is given")

    def _on_verified(self, request: Verify) -> None:
        findings, exact = self._findings, self._verification.exact
        if self._plan.all:
            findings.answer = findings.answer or request
            if len(self._verification.verified) * len(self.roster.domains) > MOST_LISTED_VALUES:
                self.stop(f"the solutions listed so far hold more than {MOST_LISTED_VALUES:,} values")
            return
        if findings.answer is None or exact:
            findings.answer, findings.accepted, findings.exact = request, self._candidate, exact
        if exact or self._strict_limit is not None:
            self.stop()
        else:
            self._strict_limit = STRICT_CHECKS + 5 * self._metrics().checks
            self._begin(())

    def _on_exhausted(self, blame: int) -> None:
        if self._findings.answer is not None or blame & COUNTED:
            self._findings.complete = True
            self.stop()
        else:
            self._explain(blame)

    def _explain(self, blame: int | None) -> None:
        """Note a refutation, or that the agent left out was needed. With `--explain`, leave out the next."""
        findings = self._findings
        if blame is None:
            self._needed.update(set(findings.conflict or ()).intersection(self._muted))
        else:
            findings.conflict = sorted({*indices(blame >> 1), *self._plan.implicated}.difference(self._muted))
            findings.proof = self._number
        conflict = findings.conflict or []
        untried = [agent for agent in conflict if agent not in self._needed and len(conflict) > 1]
        if self._plan.explain and untried:
            kept = set(conflict) - {untried[-1]}
            self._begin(tuple(agent for agent in range(len(self._problem.agents)) if agent not in kept))
        else:
            findings.complete = True
            self.stop()

    # Telling

    def _begin(self, muted: tuple[int, ...]) -> None:
        self._number += 1
        self._muted = muted
        self._round = Round(self.roster, self._layout, len(self._hosts), self._plan.all and not muted)
        self._tell_all(self._opening())

    def _opening(self) -> Begin:
        strict = self._strict_limit is not None
        return Begin(self._round.states(), self._muted, strict, tuple(self._incarnations.items()))

    def _closing(self) -> Stop:
        findings = self._findings
        serial = -1 if findings.answer is None else findings.answer.serial
        return Stop(serial, findings.proof, tuple(findings.conflict or ()))

    def _forward(self) -> None:
        search = self._round
        for slot, command in search.commands:
            for host in self._hosts:
                self._tell(host, command, slot)
        for slot, envelope in search.envelopes:
            host = self._placement[slot][search.agent_of(slot, envelope.receiver)]
            self._frame(host, slot).envelopes.append(envelope)
            search.terminations[slot].broker_sent(host, 1)
            self._sent[envelope.message.kind] += 1
        search.commands.clear()
        search.envelopes.clear()

    def _tell_all(self, notice: Notice) -> None:
        for host in self._hosts:
            self._tell(host, notice)

    def _tell(self, host: int, notice: Notice, slot: int = 0) -> None:
        self._frame(host, slot).notices.append(notice)
        if not isinstance(notice, Begin | Stop):
            self._sent[notice.kind] += 1

    def _frame(self, host: int, slot: int) -> Frame:
        stage = self._round.terminations[slot].stage
        self._frames.append(Frame(BROKER, host, self._number, 0, self._incarnations.get(host, 0), slot, stage))
        return self._frames[-1]
