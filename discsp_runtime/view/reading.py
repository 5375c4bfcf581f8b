"""Reading trace files. Whatever a file holds comes out as plain text and numbers, or as an `InputError`."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from discsp_runtime.errors import InputError
from discsp_runtime.hosting.trace import FORMAT
from discsp_runtime.view.labels import Wording, box_text, wording

_NO_TRACE = "this is no trace; `discsp solve FILE --trace TRACE` records one"


class Node(NamedTuple):
    round: int
    slot: int
    number: int


class Letter(NamedTuple):
    """A message as both of its ends record it. Messages carry no serial numbers, so equal letters pair up in turn."""

    sender: int
    receiver: Node
    wording: Wording


@dataclass(slots=True)
class Step:
    """One step of a node, with its view, proposal and order afterwards. Nogoods go by (part, number)."""

    node: Node
    tick: int | None
    received: list[Letter]
    sent: list[Letter]
    view: str
    proposal: str | None
    order: tuple[str, ...]
    stored: list[tuple[tuple[int, int], str]]
    dropped: list[tuple[int, int]]


@dataclass
class Recording:
    """`parts` holds each host's steps in the order in which it took them."""

    problem: str = ""
    agents: list[str] = field(default_factory=list)
    names: dict[Node, str] = field(default_factory=dict)
    parts: list[list[Step]] = field(default_factory=list)
    outcome: dict[str, str] = field(default_factory=dict)


def read(paths: Iterable[str]) -> Recording:
    reader = _Reader()
    for path in paths:
        for line, record in _records(path):
            try:
                reader.take(record)
            except InputError as error:
                raise InputError(error.cause, path, line) from None
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
                raise InputError("the record is damaged: a field is missing or of the wrong type", path, line) from None
    return reader.recording


def _records(path: str) -> Iterator[tuple[int, Any]]:
    started = False
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as lines:
            for number, line in enumerate(lines, 1):
                if line.isspace():
                    continue
                try:
                    record = json.loads(line)
                except (ValueError, RecursionError):
                    if started and not line.endswith("\n"):
                        # The writer was killed in mid-line. What came before is worth seeing.
                        return
                    raise InputError("this line is not JSON" if started else _NO_TRACE, path, number) from None
                if not started and not (isinstance(record, dict) and record.get("record") == "trace"):
                    raise InputError(_NO_TRACE, path, number)
                started = True
                yield number, record
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", path) from None
    if not started:
        raise InputError("the file is empty", path)


class _Reader:
    def __init__(self) -> None:
        self.recording = Recording()
        self._wordings: dict[Wording, Wording] = {}
        self._orders: list[tuple[str, ...]] = []
        self._latest: dict[Node, Step] = {}
        self._nogoods = 0

    def take(self, record: Any) -> None:
        match record["record"]:
            case "trace":
                self._begin(record)
            case "order":
                self._orders.append(tuple(map(str, record["names"])))
            case "step":
                self.recording.parts[-1].append(self._step(record))
            case "result":
                texts = {key: ", ".join(value) if isinstance(value, list) else value for key, value in record.items()}
                self.recording.outcome = {key: str(text) for key, text in texts.items()}

    def _begin(self, header: Any) -> None:
        if header["format"] != FORMAT:
            newer = header["format"] > FORMAT
            advice = "the trace is newer than this discsp, so upgrade it" if newer else "record it again"
            raise InputError(f"trace format {header['format']} is not supported; {advice}")
        recording, problem = self.recording, str(header["problem"])
        if recording.parts and problem != recording.problem:
            raise InputError(f"this is a trace of {problem!r}, but the one before it is of {recording.problem!r}")
        recording.problem, recording.agents = problem, list(map(str, header["agents"]))
        recording.parts.append([])
        self._orders, self._latest, self._nogoods = [], {}, 0

    def _step(self, record: Any) -> Step:
        node = Node(int(record["round"]), int(record["slot"]), int(record["node"]))
        names, part = self.recording.names, len(self.recording.parts)
        names[node] = str(record["name"])
        sent = []
        for item in record["sent"]:
            receiver = Node(node.round, int(item["slot"]), int(item["node"]))
            names[receiver] = str(item["name"])
            sent.append(Letter(node.number, receiver, self._wording(item["message"])))
        received = [Letter(int(item["node"]), node, self._wording(item["message"])) for item in record["received"]]
        before = self._latest.get(node)
        view, proposal, order = (before.view, before.proposal, before.order) if before else ("", None, ())
        if "view" in record:
            view = box_text(record["view"])
        if "proposal" in record:
            proposal = None if record["proposal"] is None else box_text(record["proposal"])
        if "order" in record:
            order = self._orders[record["order"]]
        stored = [((part, at), box_text(box)) for at, box in enumerate(record.get("stored", ()), self._nogoods)]
        self._nogoods += len(stored)
        dropped = [(part, int(number)) for number in record.get("dropped", ())]
        tick = int(record["tick"]) if "tick" in record else None
        step = self._latest[node] = Step(node, tick, received, sent, view, proposal, order, stored, dropped)
        return step

    def _wording(self, message: Any) -> Wording:
        worded = wording(message)
        return self._wordings.setdefault(worded, worded)
