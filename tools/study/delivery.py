"""The researcher's signing key, and the connection to a running box."""

import http.client
import json
import os
import shutil
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge.errors import InputError
from edge.risk.model import digest_of

ROUTE = "/api/model"
TIMEOUT_S = 60
_MAX_ANSWER_BYTES = 8_000_000
_NEEDS_TOKEN = "; give its control token with --token or FOREBEAT_TOKEN"
_TOO_OLD = "; its forebeat is too old for this, so update it"

Body = bytes | dict[str, Any] | None


def default_key_path() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "forebeat" / "signing.key"


def signing_key(path: Path) -> tuple[Ed25519PrivateKey, bool]:
    """The key in this file, and whether it had to be made."""
    if made := not path.exists():
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        pem = Ed25519PrivateKey.generate().private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(pem)
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(f"{path} is not an unencrypted Ed25519 private key; name another file with --key")
    return key, made


class BoxError(Exception):
    """Why a box did not do as it was asked."""


def printable(text: object) -> str:
    """A box's words must not drive the terminal."""
    return "".join(filter(str.isprintable, str(text)))[:500]


def _json_in(response: http.client.HTTPResponse) -> dict[str, Any]:
    try:
        return dict(json.loads(response.read(_MAX_ANSWER_BYTES)))
    except (ValueError, TypeError):
        return {}


class Box:
    """A running box. No redirect is followed and no proxy used, so the token goes only there."""

    def __init__(self, url: str, ca_file: Path | None = None, token: str | None = None) -> None:
        self.url, self._token = url, token
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            self._host, self._port = parts.hostname or "", parts.port
        except ValueError:
            self._host = ""
        if not self._host or parts.scheme not in ("http", "https"):
            raise InputError(f"{url} is not a box's address; write it like https://bed4:8741")
        self._root = parts.path.rstrip("/").removesuffix(ROUTE)
        try:
            self._tls = ssl.create_default_context(cafile=ca_file) if parts.scheme == "https" else None
        except OSError as error:
            raise InputError(f"{ca_file} holds no certificate; check --ca-file") from error

    @contextmanager
    def _answer(
        self, method: str, route: str, body: Body, wait_s: float
    ) -> Iterator[http.client.HTTPResponse]:
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        headers["Content-Type"] = (
            "application/octet-stream" if isinstance(body, bytes) else "application/json"
        )
        try:
            connection = (
                http.client.HTTPSConnection(self._host, self._port, timeout=TIMEOUT_S, context=self._tls)
                if self._tls
                else http.client.HTTPConnection(self._host, self._port, timeout=TIMEOUT_S)
            )
            with closing(connection):
                content = json.dumps(body).encode() if isinstance(body, dict) else body
                connection.request(method, self._root + route, content, headers)
                connection.sock.settimeout(wait_s)
                if (response := connection.getresponse()).status != 200:
                    answer, status = _json_in(response), response.status
                    reason = printable(answer.get("error") or response.reason)
                    is_unknown = status in (404, 405) and reason.startswith(str(status))
                    cure = _TOO_OLD if is_unknown else _NEEDS_TOKEN * (status == 401)
                    raise BoxError(f"refused ({status}): {reason}{cure}")
                yield response
        except ssl.SSLCertVerificationError as error:
            raise BoxError(
                f"its certificate is not trusted ({error.verify_message}); give --ca-file"
            ) from error
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            raise BoxError(f"no answer ({error}); check the address, and that the box is running") from error

    def ask(self, method: str, route: str, body: Body = None) -> dict[str, Any]:
        with self._answer(method, route, body, TIMEOUT_S) as response:
            return _json_in(response)

    def download(self, route: str, body: Body, path: Path, wait_s: float) -> None:
        with path.open("wb") as file, self._answer("POST", route, body, wait_s) as response:
            shutil.copyfileobj(response, file)

    def install(self, bundle: bytes, as_candidate: bool = False) -> str:
        if as_candidate:
            self.ask("GET", ROUTE)  # an older box would complain of the size, and not of its age
        if self.ask("POST", ROUTE + "/candidate" * as_candidate, bundle).get("digest") != digest_of(bundle):
            raise BoxError("the answer is not a box's; check the address")
        return "installed" + " as a silent candidate" * as_candidate

    def push(self, bundle: bytes, token: str | None) -> str | None:
        """None if the box now runs this bundle; otherwise why not."""
        self._token = token
        try:
            self.install(bundle)
        except BoxError as error:
            return str(error)
        return None
