"""The stay that a request looks back on. The store is read on a thread apart."""

import asyncio
import math
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from aiohttp import web
from aiohttp.typedefs import Handler

from edge.box.service import Service
from edge.box.snapshot import Snapshot
from edge.samples import Microvolts
from edge.screen.access import RefusedError
from edge.screen.common import SERVICE, check_query, encode
from edge.store import database, waveform
from edge.store.folder import DataFolder
from edge.store.stay import Checkpoint, Stay

MAX_HOURS = 72

_reading = ThreadPoolExecutor(1, "review")


class StayReview:
    """Making one reads the disk, so it happens off the web server's thread."""

    def __init__(self, service: Service, box: Snapshot, stay_id: str | None) -> None:
        """With no `stay_id` it is the current stay, which may have recorded nothing yet."""
        self.is_live = stay_id in (None, box.stay_id)
        self.box = box if self.is_live else None
        if self.is_live:
            self.stay, self.stay_id, self.end_s = box.stay, box.stay_id, box.time_s
        elif stay := service.folder.find(stay_id or ""):
            self.stay, self.stay_id = _with_clock(service.folder, stay), stay.id
            self.end_s = length_s(service.folder, stay)
        else:
            raise RefusedError(404, "the box has no stay with that id; /api/stays lists those that it has")
        self.path, self.info = service.folder.of(self.stay), self.stay.info
        self.folder = service.folder
        self.blind = service.config.advisories.shadow
        self.saved_s = self.end_s
        """How far the tables reach. Beyond it, beats that are not there may only be unsaved."""

    @property
    def present_s(self) -> float:
        """The end of what is saved, or while the front end is silent, now."""
        is_silent = self.box and self.box.silent_s and not self.box.replay_ended
        return self.end_s + self.box.silent_s if self.box and is_silent else self.saved_s

    def about(self) -> dict[str, Any]:
        stay = self.stay
        return {"stay": self.stay_id, "now_s": self.end_s, "replay": stay.replay, "clock": stay.clock.anchors}

    def note_saved(self, reader: database.Reader) -> None:
        if self.is_live and self.info:
            self.saved_s = min(
                (reader.state(Checkpoint) or Checkpoint()).n_samples / self.info.rate_hz, self.end_s
            )

    def signal_uv(self, start_s: float, end_s: float) -> tuple[float, Microvolts]:
        """The samples of a span, with the time of the first."""
        if self.info is None:
            return start_s, np.empty((0, 0), np.float32)
        start = max(math.floor(start_s * self.info.rate_hz), 0)
        stop = max(math.ceil(end_s * self.info.rate_hz), start + 1)
        counts = np.concatenate(list(waveform.read_usable(self.path, self.info, start, stop)))
        return start / self.info.rate_hz, self.info.to_uv(counts)


Look = Callable[[StayReview, database.Reader, web.Request], dict[str, Any]]


def looks_back(look: Look, *parameters: str) -> Handler:
    """A route for the stay of `?stay=`. Each answer names its stay, and has its length and its clock."""

    async def route(request: web.Request) -> web.Response:
        check_query(request, "stay", *parameters)
        service = request.app[SERVICE]
        box = service.snapshot

        def read() -> dict[str, Any]:
            review = StayReview(service, box, request.query.get("stay"))
            with database.reading_so_far(review.path) as reader:
                review.note_saved(reader)
                found = look(review, reader, request)
            return review.about() | found

        return await answer(read)

    return route


async def answer(read: Callable[[], dict[str, Any]]) -> web.Response:
    body = await asyncio.get_running_loop().run_in_executor(_reading, lambda: encode(read()))
    return web.Response(body=body, content_type="application/json")


@lru_cache(maxsize=8)
def _with_clock(folder: DataFolder, stay: Stay) -> Stay:
    return folder.with_clock(stay)


def length_s(folder: DataFolder, stay: Stay) -> float:
    """The stay's length. The tables give it quickly; if they cannot be read, the waveform does."""
    if stay.info is None:
        return 0.0
    with suppress(sqlite3.Error), database.reading(folder.of(stay)) as reader:
        if checkpoint := reader.state(Checkpoint):
            return checkpoint.n_samples / stay.info.rate_hz
    return folder.checkpoint(stay).n_samples / stay.info.rate_hz
