"""The list of the box's stays, and the route that erases one."""

import asyncio
from typing import Any

from aiohttp import web

from edge.box.config import parse
from edge.box.stay.active import NotNowError
from edge.errors import InputError
from edge.screen.common import SERVICE, check_query, read_body, reply
from edge.screen.controls import Body, on_alarm_path
from edge.screen.past import StayReview, answer, length_s
from edge.store.consent import consent_in, why_withheld
from edge.store.erasure import ON_REQUEST, NotEndedError, erasable_parts, erase
from edge.store.labels import in_parts, read_labels
from edge.store.stay import Stay

routes = web.RouteTableDef()


def _listed(stay: Stay, lasted_s: float, is_live: bool) -> dict[str, Any]:
    info = stay.info
    return {
        **{name: getattr(stay, name) for name in ("id", "name", "patient_id", "replay", "discharged")},
        "live": is_live,
        "length_s": lasted_s,
        "stream": info and {"leads": info.leads, "calibrated": info.calibrated, "roles": info.role_names()},
        "clock": [stay.clock.anchors[0], *stay.clock.anchors[1:][-1:]],
    }


@routes.get("/api/stays")
async def stays(request: web.Request) -> web.Response:
    check_query(request)
    service = request.app[SERVICE]
    box, folder = service.snapshot, service.folder

    def read() -> dict[str, Any]:
        listed = []
        for parts in in_parts([*folder.stays(), *[box.stay] * box.recorded]):
            labels = [read_labels(folder, part) for part in parts]
            consent = consent_in(labels)
            said = {
                "outcome": next((own.outcome for own in reversed(labels) if own.outcome), None),
                "consent": consent,
                "withheld": why_withheld(folder, consent),
            }
            for part in parts:
                is_live = part.id == box.stay_id
                listed.append(
                    _listed(part, box.time_s if is_live else length_s(folder, part), is_live) | said
                )
        return {
            "stays": sorted(listed, key=lambda stay: stay["id"], reverse=True),
            "erased": [{"id": line.stay, "refused": line.refused} for line in folder.erased()],
        }

    return await answer(read)


@routes.post("/api/erase")
async def erase_stay(request: web.Request) -> web.Response:
    check_query(request, "stay")
    service, body = request.app[SERVICE], parse(await read_body(request), Body)
    if not (wanted := request.query.get("stay")):
        raise InputError("no stay is named; give ?stay=ID")
    await on_alarm_path(request, body, lambda *_: None)  # a press that came too late is void

    def remove() -> list[str]:
        service.recorder.settle()  # the discharge may be on its way to the disk
        review = StayReview(service, service.snapshot, wanted)
        try:
            parts = erasable_parts(service.folder, review.stay)
        except NotEndedError as error:
            raise NotNowError("that stay has not ended; discharge the patient first") from error
        erase(service.folder, parts, ON_REQUEST)
        return [part.id for part in parts]

    return reply({"erased": await asyncio.to_thread(remove)})
