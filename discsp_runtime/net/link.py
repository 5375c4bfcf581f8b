"""A reliable link: items arrive once and in order, over as many websockets as it takes.

Each side numbers its items and keeps them until the other acknowledges them. A new socket starts with all that is
still kept, and the reader drops what it has seen.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable
from typing import TypeAlias

from aiohttp import ClientError, ClientWebSocketResponse, WebSocketError, WSCloseCode, WSMsgType, web
from pydantic import TypeAdapter, ValidationError

from discsp_runtime.errors import ProtocolError
from discsp_runtime.net import limits
from discsp_runtime.net.validation import STRICT, Count, complaint, pack, unpack

Socket: TypeAlias = web.WebSocketResponse | ClientWebSocketResponse

CUT = (ClientError, OSError, TimeoutError)
"""What a network may raise when nobody is at fault."""

_Batch = tuple[Count, Count, tuple[bytes, ...]]
_BATCH: TypeAdapter[_Batch] = TypeAdapter(_Batch, config=STRICT)
_ACK_SECONDS = 0.05
_CLOSE_SECONDS = 0.5


class Link:
    """`deliver` gets each item, and may raise ProtocolError. `relieved` is called when a full link has room again."""

    def __init__(self, deliver: Callable[[bytes], None], relieved: Callable[[], None] = lambda: None) -> None:
        self._deliver = deliver
        self._relieved = relieved
        self._kept: list[bytes] = []
        self._acknowledged = 0
        self._written = 0
        self._received = 0
        self._owed_bytes = 0
        self._ack_timer: asyncio.TimerHandle | None = None
        self._wake = asyncio.Event()
        self._pumps: list[asyncio.Task[None]] = []
        self.backlog = 0
        """The bytes sent and not yet acknowledged."""

    @property
    def connected(self) -> bool:
        return bool(self._pumps)

    @property
    def full(self) -> bool:
        """Whether the sender should wait before it makes more."""
        return self.backlog > (limits.WINDOW_BYTES if self._pumps else limits.OFFLINE_BYTES)

    def send(self, item: bytes) -> None:
        self._kept.append(item)
        self.backlog += len(item)
        self._wake.set()

    async def run(self, socket: Socket) -> None:
        """Carry items until the socket ends or another takes its place. ProtocolError if the far end is at fault."""
        self.cut()
        self._written = self._acknowledged
        if self._kept or self._received:
            self._wake.set()
        pumps = self._pumps = [asyncio.create_task(self._read(socket)), asyncio.create_task(self._write(socket))]
        try:
            await asyncio.wait(pumps, return_when=asyncio.FIRST_COMPLETED)
        finally:
            if self._pumps is pumps:
                self.cut()
            outcomes = await asyncio.gather(*pumps, return_exceptions=True)
        for outcome in outcomes:
            if isinstance(outcome, Exception) and not isinstance(outcome, CUT):
                raise outcome

    def cut(self) -> None:
        """Let go of the socket. Nothing is lost."""
        pumps, self._pumps = self._pumps, []
        for pump in pumps:
            pump.cancel()
        if pumps:
            self._relieved()

    async def _write(self, socket: Socket) -> None:
        while True:
            await self._wake.wait()
            start = stop = self._written - self._acknowledged
            size = 0
            while stop < len(self._kept) and (stop == start or size + len(self._kept[stop]) <= limits.BATCH_BYTES):
                size += len(self._kept[stop])
                stop += 1
            if stop == len(self._kept):
                self._wake.clear()
            batch = pack((self._written, self._received, self._kept[start:stop]))
            self._written += stop - start
            self._owed_bytes = 0
            await socket.send_bytes(batch)

    async def _read(self, socket: Socket) -> None:
        pumps = self._pumps
        while self._pumps is pumps and (data := await receive(socket)) is not None:
            try:
                first, acknowledged, items = _BATCH.validate_python(unpack(data))
            except ValidationError as error:
                raise ProtocolError(f"a batch is malformed {complaint(error)}") from None
            if first > self._received:
                raise ProtocolError(f"item {first} came when item {self._received} was due")
            self._forget(acknowledged)
            if items:
                self._owe(len(data))
            for item in items[self._received - first :]:
                self._received += 1
                self._deliver(item)

    def _forget(self, acknowledged: int) -> None:
        count = acknowledged - self._acknowledged
        if count > len(self._kept):
            raise ProtocolError(f"{acknowledged} items are acknowledged, more than were sent")
        if count > 0:
            was_full = self.full
            self.backlog -= sum(map(len, self._kept[:count]))
            del self._kept[:count]
            self._acknowledged = acknowledged
            self._written = max(self._written, acknowledged)
            if was_full:
                self._relieved()

    def _owe(self, size: int) -> None:
        """An acknowledgement rides on the next batch, unless much has come or none leaves soon."""
        self._owed_bytes += size
        if self._owed_bytes > limits.WINDOW_BYTES // 8:
            self._wake.set()
        elif self._ack_timer is None:
            self._ack_timer = asyncio.get_running_loop().call_later(_ACK_SECONDS, self._acknowledge)

    def _acknowledge(self) -> None:
        self._ack_timer = None
        if self._owed_bytes:
            self._wake.set()


async def receive(socket: Socket) -> bytes | None:
    """The next message, or None once the socket has ended."""
    message = await socket.receive()
    if message.type is WSMsgType.BINARY:
        data: bytes = message.data
        return data
    if message.type is WSMsgType.TEXT:
        raise ProtocolError("a message is text, not binary")
    if isinstance(message.data, WebSocketError):
        raise ProtocolError(f"the websocket is misused: {message.data}")
    return None


async def hang_up(socket: Socket, fault: Exception | None = None) -> None:
    """Close a socket without waiting long for a far end that may be gone."""
    code = WSCloseCode.PROTOCOL_ERROR if fault else WSCloseCode.OK
    with contextlib.suppress(*CUT):
        async with asyncio.timeout(_CLOSE_SECONDS):
            await socket.close(code=code, message=str(fault or "").encode("ascii", "replace")[:120])


async def accept(request: web.Request, message_bytes: int) -> web.WebSocketResponse:
    # Compression slows small frames, and lets a few bytes stand for very many.
    socket = web.WebSocketResponse(heartbeat=limits.HEARTBEAT_SECONDS, max_msg_size=message_bytes, compress=False)
    try:
        await socket.prepare(request)
    except CUT:
        raise web.HTTPRequestTimeout from None
    return socket
