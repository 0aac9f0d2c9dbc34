"""Exports and reports for the screen. A child process makes each, and ends when its client leaves."""

import asyncio
import os
import re
import shutil
import sys
import unicodedata
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from aiohttp import web
from msgspec import UNSET

from edge.box.config import parse
from edge.box.stay.admission import Bedside
from edge.errors import InputError
from edge.report import EXTRAS
from edge.screen.access import RefusedError
from edge.screen.common import SERVICE, check_query, number, read_body, reply
from edge.screen.controls import Body, on_alarm_path
from edge.screen.export_job import KEY_VARIABLE, ROUND_ONLY
from edge.screen.past import StayReview
from edge.site_key import FILE_NAME, SiteKey
from edge.store.chart import chart_of
from edge.store.folder import EXPORT_SCRATCH
from edge.store.stay import Stay

_ENDINGS = {"wfdb": "_wfdb.zip", "edf": "_edf.zip", "tables": "_tables.zip", "html": ".html", "pdf": ".pdf"}
_REPORTS = ("html", "pdf")
_PIECE_BYTES = 1 << 18
_LOOK_EVERY_S = 0.1
_TURN_WAIT_S = 2.0
"""An export that was cancelled a moment ago is still being cleared away."""
_NAME_BYTES = 60

routes = web.RouteTableDef()


class _Wish(Body):
    anonymous: bool = False
    key: str | None = None
    """The site's key, which is used and not kept. Without one, the box's own serves."""
    for_care: bool = False
    """Without it the tables are taken to be for a study, as an earlier release's fetch asks for them."""


class Exports:
    """Lets one export run at a time, and holds its progress."""

    def __init__(self) -> None:
        self.turn = asyncio.Lock()
        self.share = 0.0


EXPORTS = web.AppKey("exports", Exports)


def file_stem(stay: Stay, start_s: float, end_s: float) -> str:
    """Such as Ada-Lovelace_MRN-7_stay12_2026-12-24-2200_to_2026-12-25-0600."""
    who = (re.sub(r"[\W_]+", "-", text).strip("-") for text in (stay.name, stay.patient_id))
    short = [text.encode()[:_NAME_BYTES].decode(errors="ignore") for text in who if text]
    first, last = (f"{stay.clock.moment(time_s):%Y-%m-%d-%H%M}" for time_s in (start_s, end_s))
    kind = "replay" if stay.replay else "stay"
    return "_".join([*(short or ["unnamed"]), f"{kind}{int(stay.id.partition('-')[0])}", first, "to", last])


@routes.get("/api/export")
async def progress(request: web.Request) -> web.Response:
    check_query(request)
    exports = request.app[EXPORTS]
    return reply({"running": exports.turn.locked(), "share": exports.share})


@routes.post("/api/export")
async def export(request: web.Request) -> web.StreamResponse:
    check_query(request, "stay", "format", "from", "to", "with")
    service, exports, kind = request.app[SERVICE], request.app[EXPORTS], request.query.get("format", "wfdb")
    body, box = parse(await read_body(request), _Wish), service.snapshot
    if kind not in _ENDINGS:
        raise InputError(f"that is no format; choose among {', '.join(_ENDINGS)}")
    parts = set(filter(None, request.query.get("with", "").split(",")))
    if not (parts <= set(EXTRAS) or parts == {ROUND_ONLY}) or (parts and kind not in _REPORTS):
        raise InputError(f"`with` is for a report; give {ROUND_ONLY}, or any of {', '.join(EXTRAS)}")
    if body.stay not in (UNSET, box.stay_id):
        raise RefusedError(409, "that stay is not the current one; name an earlier stay with ?stay=")
    review = await asyncio.to_thread(StayReview, service, box, request.query.get("stay"))
    if review.stay_id is None:
        raise InputError("the bed is empty; name an earlier stay with ?stay=")
    for_study = body.anonymous or not (body.for_care or kind in _REPORTS)
    if for_study and (withheld := (await asyncio.to_thread(chart_of, service.folder, review.stay)).withheld):
        raise InputError(f"that stay may go to no study: {withheld}; for the patient's care, set for_care")
    start_s, end_s = number(request, "from", 0), number(request, "to", 1e9)
    stem = file_stem(review.stay, min(start_s // 60 * 60, review.end_s), min(end_s, review.end_s))
    key = await asyncio.to_thread(_site_key, body, service.folder.path)
    stem = key.stay_name(review.stay.id) if key else stem
    try:
        await asyncio.wait_for(exports.turn.acquire(), _TURN_WAIT_S)
    except TimeoutError:
        raise RefusedError(429, "an export is being made; wait for it") from None
    # Beside the stays: as private as they are, and not in a /tmp that may be made of memory.
    scratch = service.folder.path / EXPORT_SCRATCH
    try:
        exports.share = 0.0
        await _log(request, body, kind, review.stay.id)
        await asyncio.to_thread(service.recorder.wait, 3.0)
        await asyncio.to_thread(shutil.rmtree, scratch, ignore_errors=True)
        await asyncio.to_thread(scratch.mkdir, 0o700)
        result = scratch / "result"
        arguments = (
            service.folder.path,
            review.stay.id,
            start_s,
            end_s,
            kind,
            int(review.blind),
            result,
            stem,
            ",".join(parts),
        )
        missing_s = await _make(request, exports, arguments, key)
        return await _send(request, result, stem + _ENDINGS[kind], missing_s)
    finally:
        await asyncio.to_thread(shutil.rmtree, scratch, ignore_errors=True)
        exports.turn.release()


def _site_key(wish: _Wish, data: Path) -> SiteKey | None:
    if wish.key is not None and not wish.anonymous:
        raise InputError("a key goes with anonymous; set that to true")
    if wish.key is not None:
        return SiteKey(wish.key)
    return SiteKey.from_file(data / FILE_NAME)[0] if wish.anonymous else None


async def _log(request: web.Request, body: Body, kind: str, stay_id: str) -> None:
    def log(bedside: Bedside, body: Body, who: str, now_s: float) -> None:
        active = bedside.active
        active.log("export", who, now_s, kind + f" of {stay_id}" * (stay_id != active.stay.id))

    await on_alarm_path(request, body, log)


async def _make(
    request: web.Request, exports: Exports, arguments: tuple[object, ...], key: SiteKey | None
) -> int:
    """Returns the seconds of waveform that are missing."""
    child = await asyncio.create_subprocess_exec(
        *("nice", sys.executable, "-m", "edge.screen.export_job", *map(str, arguments)),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        env=os.environ | {KEY_VARIABLE: key.text if key else ""},
    )
    complaint, missing_s = "the export was killed; try a shorter span", 0
    try:
        while child.stdout and not child.stdout.at_eof():
            if request.transport is None or request.transport.is_closing():
                raise RefusedError(400, "the export was cancelled")
            with suppress(TimeoutError):
                line = await asyncio.wait_for(child.stdout.readline(), _LOOK_EVERY_S)
                word, _, rest = line.decode(errors="replace").strip().partition(" ")
                if word == "share":
                    exports.share = float(rest)
                elif word == "missing":
                    missing_s = int(rest)
                elif word == "error":
                    complaint = rest
        if await child.wait():
            raise InputError(complaint)
        return missing_s
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()


async def _send(request: web.Request, path: Path, name: str, missing_s: int) -> web.StreamResponse:
    """Leaves the response open. aiohttp ends it after the handler, when the next export may start."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    response = web.StreamResponse(
        headers={"Content-Disposition": disposition, "X-Missing-Seconds": str(missing_s)}
    )
    with await asyncio.to_thread(path.open, "rb") as file:
        response.headers["X-File-Bytes"] = str(path.stat().st_size)
        await response.prepare(request)
        while piece := await asyncio.to_thread(file.read, _PIECE_BYTES):
            await asyncio.wait_for(response.write(piece), 30)
    return response
