"""Binds the screen's address at once, and loads the web server when the first visitor comes."""

import errno
import ipaddress
import os
import select
import socket
import threading
from typing import TYPE_CHECKING

from edge.box.config import Http
from edge.box.service import Service
from edge.errors import InputError

if TYPE_CHECKING:
    import ssl

DEFAULT_ADDRESS = "127.0.0.1:8741"
_SETTLE_WAIT_S = 10.0


class Listener:
    def __init__(self, http: Http, default_address: str = DEFAULT_ADDRESS) -> None:
        self._settled = threading.Event()
        self._settled.set()
        self._closed = False
        try:
            self.socket = _bind(http.address or default_address)
        except OSError as error:
            if http.address or error.errno != errno.EADDRINUSE:
                cause = (
                    error.strerror if isinstance(error, socket.gaierror) else os.strerror(error.errno or 0)
                )
                raise InputError(
                    f"cannot listen on {http.address}: {cause}; give --http another address, or off"
                ) from error
            self.socket = _bind("127.0.0.1:0")  # several boxes on one bench
        host, port = self.socket.getsockname()[:2]
        self._exposed = not ipaddress.ip_address(host).is_loopback
        try:
            if self._exposed and not (http.view_token and http.control_token):
                raise InputError(
                    f"{http.address} lies beyond loopback; "
                    "set view_token and control_token under [http] in the config"
                )
            self.tls = _tls_context(http) if http.tls_certificate else None
        except InputError:
            self.close()
            raise
        self.socket.listen()
        name = (
            socket.gethostname()
            if ipaddress.ip_address(host).is_unspecified
            else f"[{host}]"
            if ":" in host
            else host
        )
        self.url = f"{'https' if self.tls else 'http'}://{name}:{port}/"

    def serve(self, service: Service, at_once: bool = False) -> None:
        """The server takes much memory, so it waits for a visitor unless it is wanted `at_once`."""
        listening = self.socket.dup()

        def work() -> None:
            if not at_once:
                visitors = select.poll()
                visitors.register(listening, select.POLLIN)
                visitors.poll()
                self._settled.clear()
            try:
                if at_once or not self._closed:
                    from edge.screen.server import serve

                    serve(service, listening, self.tls, self._settled.set)
            finally:
                self._settled.set()

        if at_once:
            self._settled.clear()
        threading.Thread(target=work, name="screen", daemon=True).start()

    def close(self) -> None:
        """A thread that is still importing as the process exits would end in a traceback."""
        self._closed = True
        self._settled.wait(_SETTLE_WAIT_S)
        self.socket.close()


def _bind(address: str) -> socket.socket:
    host, _, port = address.removeprefix("http://").rstrip("/").rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"{address} is no address; give --http HOST:PORT, such as {DEFAULT_ADDRESS}, or off")
    host = "127.0.0.1" if host in ("", "localhost") else host.strip("[]")
    server = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    try:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind((host, int(port)))
    except OSError:
        server.close()
        raise
    return server


def _tls_context(http: Http) -> "ssl.SSLContext":
    import ssl

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(http.tls_certificate, http.tls_key, password="")
    except OSError as error:
        raise InputError(
            f"cannot load {http.tls_certificate} with {http.tls_key}; "
            "give a PEM certificate and its unencrypted key"
        ) from error
    return context
