"""Who may look and who may control."""

import hmac
import ipaddress
import socket
from typing import Literal
from urllib.parse import urlsplit

from aiohttp import web

from edge.box.config import Http

Role = Literal["view", "control"]
COOKIE = "forebeat_token"
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Real-IP")


class RefusedError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def _address(host: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host or "")
    except ValueError:
        return None


class Access:
    def __init__(self, http: Http, device: str = "box") -> None:
        self.device = device
        """What a refusal calls this server."""
        own = socket.gethostname().lower()
        self._names = {"localhost", own, f"{own}.local", *(name.lower() for name in http.hosts)}
        self._http = http

    def role_of(self, request: web.Request) -> Role:
        """Raises RefusedError for a request that may do nothing."""
        self._check_site(request)
        http, local = self._http, is_local(request)
        if _bears(request, http.control_token) or (local and _bears(request, http.kiosk_token)):
            return "control"
        if any(_bears(request, token) for token in http.named_control_tokens.values()):
            return "control"
        if any(_bears(request, token) for token in (http.view_token, *http.named_view_tokens.values())):
            return "view"
        if token_of(request) and (http.control_token or http.view_token):
            raise RefusedError(401, f"that token is not this {self.device}'s; use the one in its config")
        if not local or (http.control_token and http.view_token):
            raise RefusedError(
                401, "a token is needed; add ?token=... to the address, or send it as a Bearer token"
            )
        return "control"

    def name_of(self, request: web.Request) -> str | None:
        """The person whose token this is, if it carries a name."""
        named = (*self._http.named_control_tokens.items(), *self._http.named_view_tokens.items())
        return next((name for name, token in named if _bears(request, token)), None)

    def who(self, request: web.Request) -> str:
        """The sender as the log gives it."""
        name, address = self.name_of(request), request.remote or ""
        return f"screen of {name} at {address}" if name else address

    def may_change_models(self, request: web.Request) -> bool:
        return not self._http.control_token or _bears(request, self._http.control_token)

    def _check_site(self, request: web.Request) -> None:
        """Another site's page must not reach the box, directly or under a name that it points here."""
        host = _host(request)
        if host not in self._names and not _address(host):
            raise RefusedError(
                403, f"the {self.device} does not go by that name; add it to `hosts` under [http]"
            )
        origin = request.headers.get("Origin")
        foreign = origin is not None and origin.lower().partition("://")[2] != request.host.lower()
        embedded = (
            request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
            and request.path != "/"
        )
        if foreign or embedded:
            raise RefusedError(
                403, f"requests from other sites are refused; open the {self.device}'s own screen"
            )


ACCESS = web.AppKey("access", Access)


def _bears(request: web.Request, token: str) -> bool:
    return bool(token) and hmac.compare_digest(token_of(request).encode(errors="replace"), token.encode())


def _host(request: web.Request) -> str:
    try:
        return urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        return ""


def is_local(request: web.Request) -> bool:
    """Whether the request comes from the box's own computer, and not through a proxy there."""
    host = _host(request)
    peer, named = _address(request.remote), _address(host)
    loopback = peer and peer.is_loopback and (host == "localhost" or (named and named.is_loopback))
    return bool(loopback) and not any(header in request.headers for header in _PROXY_HEADERS)


def token_of(request: web.Request) -> str:
    scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return bearer.strip()
    return (request.path == "/" and request.query.get("token")) or request.cookies.get(COOKIE, "")
