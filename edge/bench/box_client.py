"""What the bench asks of a running box. Whatever goes wrong becomes one line with its cure."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

from edge.client import Box, BoxError, printable
from edge.errors import InputError

Status = dict[str, Any]
_LOOK_EVERY_S = 0.05


class BoxClient(Box):
    def __init__(self, url: str, token: str | None = None, ca_file: Path | None = None) -> None:
        """The address may hold the token, as the installer prints it. `url` is kept without it."""
        url, _, query = url.partition("?")
        super().__init__(url, ca_file, parse_qs(query).get("token", [token])[0])

    @classmethod
    def installed(cls, url: str, ca_file: Path | None) -> "BoxClient":
        return cls(url, os.environ.get("FOREBEAT_TOKEN"), ca_file)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except BoxError as error:
            why = str(error).partition(";")[0]
            if error.status in (401, 403):
                message = f"the box at {self.url} wants a token, or another: {why}; set FOREBEAT_TOKEN"
            elif error.status:
                message = f"the box at {self.url} {error}"
            elif "certificate" in why:
                message = (
                    f"the box at {self.url} answers, but {why}; give --ca-file a copy of its "
                    "/etc/forebeat/screen.crt, and use the name that the installer printed"
                )
            else:
                message = f"no box answers at {self.url}: {why}; start `forebeat run` there first"
            raise InputError(message) from error

    def status(self) -> Status:
        with self.explaining():
            if not {"time_s", "alarms", "hr_bpm"} <= set(status := self.ask("GET", "/api/status", wait_s=10)):
                raise BoxError("its answer is no status")
        return status

    def wait_until(self, holds: Callable[[Status], object], patience_s: float) -> Status | None:
        give_up_s = time.monotonic() + patience_s
        while not holds(status := self.status()):
            if time.monotonic() > give_up_s:
                return None
            time.sleep(_LOOK_EVERY_S)
        return status

    def limits(self) -> dict[str, Any]:
        with self.explaining():
            return self.ask("GET", "/api/limits")["limits"]

    def set_limits(self, stay_id: str, limits: Mapping[str, float]) -> None:
        with self.explaining():
            self.ask("POST", "/api/limits", {"stay": stay_id, **limits})

    def identity(self) -> dict[str, str]:
        """The program that it runs, and the digests of what that has learned."""
        with self.explaining():
            about = self.ask("GET", "/api/model")
        found = {"forebeat on the box": about["forebeat"]}
        found |= {f"{name} weights": digest for name, digest in about.get("weights", {}).items()}
        for kind, model in about["models"].items():
            found[f"{kind} model"] = model.get("error") or f"{model['name']} {model['digest']}"
        return {printable(key): printable(text) for key, text in found.items()}
