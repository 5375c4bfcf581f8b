"""Who may come in: tokens and their roles, and the checks that keep other sites' pages out."""

from __future__ import annotations

import hashlib
import hmac
import logging
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler

from discsp_broker.store import Store
from discsp_runtime.errors import InputError
from discsp_runtime.net.addresses import is_loopback, split_address
from discsp_runtime.net.files import new_token

log = logging.getLogger(__name__)

OPERATOR, WORKER, PARTY = "operator", "worker", "party"


@dataclass(frozen=True)
class Principal:
    """Whom a token stands for. A party's name is that of its agent."""

    role: str
    name: str
    digest: str

    @property
    def agent(self) -> str | None:
        """The one agent whose jobs it may see, if it is bound to one."""
        return self.name if self.role == PARTY else None


class Denied(Exception):
    """A request that is refused, with its HTTP status."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def digest_of(token: str) -> str:
    # Issued tokens are 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Access:
    """Without an operator's token the broker is open, which it may be on loopback only.

    `names` are the hosts besides loopback that a request may be addressed to, or None for any.
    """

    def __init__(self, store: Store, token: str | None, names: frozenset[str] | None) -> None:
        self._store = store
        self._root = None if token is None else digest_of(token)
        self._names = names
        self.refused = 0

    @property
    def open(self) -> bool:
        return self._root is None

    def issue(self, name: str, role: str) -> str:
        if self.open:
            raise Denied(409, "this broker lets everyone in; start it with --token or --token-file to use tokens")
        token = new_token()
        self._store.add_token(digest_of(token), name, role)
        log.info("issued a %s's token for %s", role, name)
        return token

    def admit(self, request: web.Request, *roles: str) -> Principal:
        """Who sent the request, if that is an operator or has one of the roles."""
        if self._root is None:
            return Principal(OPERATOR, "anyone", "")
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        digest = digest_of(token.strip())
        if scheme.lower() != "bearer":
            raise Denied(401, "a token is needed, as `Authorization: Bearer TOKEN`")
        if hmac.compare_digest(digest, self._root):
            return Principal(OPERATOR, "operator", digest)
        if (row := self._store.token(digest)) is None:
            raise Denied(401, "the token is unknown or revoked")
        if row["role"] not in (OPERATOR, *roles):
            raise Denied(403, f"a {row['role']}'s token does not allow this; it takes an operator's")
        return Principal(row["role"], row["name"], digest)

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Keep other sites out, and turn each refusal into JSON."""
        try:
            self._check_site(request)
            return await handler(request)
        except InputError as error:
            return web.json_response({"error": str(error)}, status=400)
        except Denied as denied:
            if denied.status in (401, 403):
                self.refused += 1
                # The route and not the path, which is the sender's text and might hold a token.
                route = request.match_info.route.resource
                log.warning("refused %s from %s: %s", route.canonical if route else "a request", request.remote, denied)
            headers = {"WWW-Authenticate": "Bearer"} if denied.status == 401 else {}
            return web.json_response({"error": str(denied)}, status=denied.status, headers=headers)

    def _check_site(self, request: web.Request) -> None:
        host = request.headers.get("Host", "").lower()
        if self._names is not None:
            # A page can point its own name at 127.0.0.1, but it cannot change the name that the browser sends.
            try:
                name = split_address(host, "Host")[0]
            except InputError:
                name = ""
            if not is_loopback(name) and name not in self._names:
                raise Denied(403, "this broker does not go by that host name; see --advertise")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise Denied(403, "pages of other sites may not call this broker")
