"""The researcher's signing key, and pushing a bundle to running boxes."""

import http.client
import json
import os
import ssl
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge.errors import InputError
from edge.risk.model import digest_of

ROUTE = "/api/model"
TIMEOUT_S = 60
_MAX_ANSWER_BYTES = 4096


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


class Box:
    """Where a bundle is pushed. No redirect is followed and no proxy used, so the token goes only there."""

    def __init__(self, url: str, ca_file: Path | None = None) -> None:
        self.url = url
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            self._host, self._port = parts.hostname or "", parts.port
        except ValueError:
            self._host = ""
        if not self._host or parts.scheme not in ("http", "https"):
            raise InputError(f"--push {url} is not a box's address; write it like https://bed4:8080")
        self._path = parts.path.rstrip("/").removesuffix(ROUTE) + ROUTE
        try:
            self._tls = ssl.create_default_context(cafile=ca_file) if parts.scheme == "https" else None
        except OSError as error:
            raise InputError(f"{ca_file} holds no certificate; check --ca-file") from error

    def push(self, bundle: bytes, token: str | None) -> str | None:
        """None if the box now runs this bundle; otherwise why not."""
        headers = {"Content-Type": "application/octet-stream"} | (
            {"Authorization": f"Bearer {token}"} if token else {}
        )
        try:
            connection = (
                http.client.HTTPSConnection(self._host, self._port, timeout=TIMEOUT_S, context=self._tls)
                if self._tls
                else http.client.HTTPConnection(self._host, self._port, timeout=TIMEOUT_S)
            )
            with closing(connection):
                connection.request("POST", self._path, bundle, headers)
                response = connection.getresponse()
                text = response.read(_MAX_ANSWER_BYTES).decode(errors="replace")
        except ssl.SSLCertVerificationError as error:
            return f"its certificate is not trusted ({error.verify_message}); give --ca-file"
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            return f"no answer ({error}); check the address, and that the box is running"
        try:
            answer = dict(json.loads(text))
        except (ValueError, TypeError):
            answer = {}
        if response.status == 200:
            return (
                None
                if answer.get("digest") == digest_of(bundle)
                else "the answer is not a box's; check the address"
            )
        reason = "".join(filter(str.isprintable, str(answer.get("error") or response.reason)))
        cure = "; give its control token with --token or FOREBEAT_TOKEN" if response.status == 401 else ""
        return f"refused ({response.status}): {reason}{cure}"
