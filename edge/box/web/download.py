"""Exports and reports for the screen. A child process makes them, at low priority."""

import asyncio
import shutil
import sys
from pathlib import Path

from aiohttp import web

from edge.box.web.access import RefusedError
from edge.box.web.common import SERVICE, number
from edge.errors import InputError

_FORMATS = {"wfdb": "zip", "edf": "zip", "html": "html", "pdf": "pdf"}
_PIECE_BYTES = 1 << 18

routes = web.RouteTableDef()
_one_at_a_time = asyncio.Lock()


async def _python(*arguments: object) -> None:
    child = await asyncio.create_subprocess_exec(
        *("nice", sys.executable, "-m", *map(str, arguments)),
        stdout=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
    )
    _, complaint = await child.communicate()
    if child.returncode:
        lines = complaint.decode(errors="replace").splitlines() or [
            "the export was killed; try a shorter span"
        ]
        raise InputError(lines[-1].removeprefix("forebeat: "))


@routes.post("/api/export")
async def export(request: web.Request) -> web.StreamResponse:
    service, kind = request.app[SERVICE], request.query.get("format", "wfdb")
    box = service.snapshot
    if kind not in _FORMATS:
        raise InputError(f"that is no format; choose among {', '.join(_FORMATS)}")
    if not box.recorded:
        raise InputError("the bed is empty; `forebeat export` on the box writes earlier stays")
    options = [
        "--stay",
        box.stay.id,
        "--from",
        number(request, "from", 0),
        "--to",
        number(request, "to", 1e9),
    ]
    options += [
        "--format",
        "edf" if kind == "edf" else "wfdb",
        *["--blind"] * service.config.advisories.shadow,
    ]
    if _one_at_a_time.locked():
        raise RefusedError(429, "an export is being made; wait for it")
    async with _one_at_a_time:
        await asyncio.wrap_future(
            service.post(lambda now_s: service.bedside.watch.log("export", request.remote or "", now_s, kind))
        )
        await asyncio.to_thread(service.recorder.wait, 3.0)
        # Beside the stays: as private as they are, and not in a /tmp that may be made of memory.
        scratch = service.folder.path / "export-scratch"
        await asyncio.to_thread(scratch.mkdir, 0o700, exist_ok=True)
        try:
            tables, result = scratch / box.stay.id, scratch / f"forebeat-{box.stay.id}.{_FORMATS[kind]}"
            await _python("edge", "export", "--data", service.folder.path, "--out", tables, *options)
            if result.suffix == ".zip":
                await _python("zipfile", "-c", result, tables)
            else:
                await _python("edge", "report", tables, "--out", result)
            return await _send(request, result)
        finally:
            await asyncio.to_thread(shutil.rmtree, scratch, ignore_errors=True)


async def _send(request: web.Request, path: Path) -> web.StreamResponse:
    """Leaves the response open. aiohttp ends it after the handler, when the next export may start."""
    response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{path.name}"'})
    with await asyncio.to_thread(path.open, "rb") as file:
        await response.prepare(request)
        while piece := await asyncio.to_thread(file.read, _PIECE_BYTES):
            await asyncio.wait_for(response.write(piece), 30)
    return response
