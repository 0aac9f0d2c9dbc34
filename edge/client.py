"""The desk's connection to a running box, for the bench and for a study."""

import json
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import requests

from edge.errors import InputError

TIMEOUT_S = 60
_MAX_ANSWER_BYTES = 8_000_000
_PIECE_BYTES = 1 << 18
_TOO_OLD = "; its forebeat is too old for this, so update it"

Body = bytes | dict[str, Any] | None


class BoxError(Exception):
    """Why a box did not do as it was asked. `status` is its answer's, if it gave one."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def printable(text: object) -> str:
    """A box's words must not drive the terminal."""
    return "".join(filter(str.isprintable, str(text)))[:500]


class Box:
    """No redirect is followed and no proxy used, so the token goes only there."""

    def __init__(self, url: str, ca_file: Path | None = None, token: str | None = None) -> None:
        self.url = url
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            if not parts.hostname or parts.scheme not in ("http", "https") or parts.port == 0:
                raise ValueError(url)
        except ValueError as error:
            raise InputError(f"{url} is not a box's address; write it like https://bed4:8741") from error
        self.root = f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/').removesuffix('/api/model')}"
        self.token = parse_qs(parts.query).get("token", [token])[0]
        """An address may hold its own, as those do that install.sh prints."""
        if ca_file and parts.scheme == "https":
            try:
                ssl.create_default_context(cafile=ca_file)
            except OSError as error:
                raise InputError(f"{ca_file} holds no certificate; check --ca-file") from error
        self._session = requests.Session()
        self._session.trust_env = False
        self._session.verify = str(ca_file or ssl.get_default_verify_paths().cafile or "") or True
        self._session.headers.update({"Authorization": f"Bearer {self.token}"} if self.token else {})

    def ask(self, method: str, route: str, body: Body = None, wait_s: float = TIMEOUT_S) -> dict[str, Any]:
        with self._answer(method, route, body, wait_s) as response:
            return _json_in(response)

    def download(self, route: str, body: Body, path: Path, wait_s: float) -> None:
        with path.open("wb") as file, self._answer("POST", route, body, wait_s) as response:
            file.writelines(response.iter_content(_PIECE_BYTES))

    def close(self) -> None:
        self._session.close()

    @contextmanager
    def _answer(self, method: str, route: str, body: Body, wait_s: float) -> Iterator[requests.Response]:
        content: dict[str, Any] = {"json" if isinstance(body, dict) else "data": body}
        try:
            with self._session.request(
                method,
                self.root + route,
                timeout=(min(wait_s, TIMEOUT_S), wait_s),
                allow_redirects=False,
                stream=True,
                **content,
            ) as response:
                if (status := response.status_code) != 200:
                    reason = printable(_json_in(response).get("error") or response.reason)
                    is_unknown = status in (404, 405) and reason.startswith(str(status))
                    needs_token = "; give its token with --token or FOREBEAT_TOKEN" * (status == 401)
                    raise BoxError(
                        f"refused ({status}): {reason}{_TOO_OLD if is_unknown else needs_token}", status
                    )
                yield response
        except (requests.RequestException, UnicodeError) as error:
            cause: BaseException = error
            while cause.__context__:  # the outer ones only wrap it, in the library's own words
                cause = cause.__context__
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise BoxError(
                    f"its certificate is not trusted ({cause.verify_message}); give --ca-file"
                ) from error
            raise BoxError(
                f"no answer ({printable(cause)}); check the address, and that the box is running"
            ) from error


def _json_in(response: requests.Response) -> dict[str, Any]:
    text = b""
    for piece in response.iter_content(_PIECE_BYTES):
        if len(text := text + piece) > _MAX_ANSWER_BYTES:
            return {}
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        return {}
