"""The broker as a whole: its store, its lobby and its listener."""

from __future__ import annotations

import asyncio
import logging
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from discsp_broker import dashboard
from discsp_broker.access import Access
from discsp_broker.lobby import Lobby
from discsp_broker.routes import Routes
from discsp_broker.scheduler import Waits
from discsp_broker.store import Store
from discsp_runtime.errors import InputError
from discsp_runtime.net import limits
from discsp_runtime.net.addresses import DEFAULT_PORT, is_loopback, join_address, split_address, why
from discsp_runtime.net.listener import Listener
from discsp_runtime.net.process import until

log = logging.getLogger(__name__)

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "discsp",
}


@dataclass(frozen=True)
class Settings:
    """`token` is the operator's."""

    listen: str
    advertise: str | None
    state: Path | None
    token: str | None
    tls_cert: Path | None
    tls_key: Path | None
    waits: Waits


async def serve(settings: Settings, stop: asyncio.Event, ready: Callable[[str], None]) -> None:
    """Run until `stop` is set. Open jobs stay in the store. `ready` gets the URL."""
    host, port = split_address(settings.listen, "--listen", DEFAULT_PORT)
    if not is_loopback(host) and settings.token is None:
        advice = "give --token-file FILE, which is made if it is missing, or set DISCSP_TOKEN"
        raise InputError(f"listening on {host} opens the broker to the network, which needs a token: {advice}")
    public = split_address(settings.advertise, "--advertise") if settings.advertise else None
    names = frozenset([public[0].lower()] if public else []) if is_loopback(host) else None
    tls = _context(settings.tls_cert, settings.tls_key)
    store = Store(settings.state)
    lobby, access = Lobby(store, settings.waits, tls is not None), Access(store, settings.token, names)
    app = web.Application(middlewares=[access.guard], client_max_size=limits.UPLOAD_BYTES)
    app.on_response_prepare.append(_add_headers)
    app.add_routes(Routes(store, lobby, access).table())
    dashboard.add_routes(app)
    listener = Listener(app, tls)
    try:
        lobby.scheduler.restore()
        port = await listener.listen(host, port)
        place = join_address(public[0], public[1] or port) if public else join_address(host, port)
        url = f"{'https' if tls else 'http'}://{place}"
        log.info("the broker is at %s, %s", url, "open to this machine" if access.open else "for holders of tokens")
        if settings.state is None:
            log.info("without --state, jobs and results end with this process")
        if not is_loopback(host) and tls is None:
            log.warning("without TLS, tokens and proposals cross the network in the clear; see `discsp certs`")
        ready(url)
        await until(stop, lobby.keep())
        log.info("shutting down with %d open jobs", len(lobby.scheduler.jobs))
    finally:
        for session in list(lobby.sessions.values()):
            lobby.drop(session)
        await listener.close()
        store.close()


def _context(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        if key is not None:
            raise InputError("--tls-key needs --tls-cert")
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        cause = f"cannot use it with {key or 'no --tls-key'} as a certificate and its key: {why(error)}"
        raise InputError(cause, str(certificate)) from None
    return context


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Server"] = _HEADERS["Server"]
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
