"""Hides who is in a bed, before it leaves the station for a screen that visitors see."""

from typing import Any

from aiohttp import web

ALWAYS_HIDDEN = web.AppKey("names_always_hidden", bool)
COOKIE = "forebeat_hide_names"
"""The page's own key sets it, for that browser."""
HIDDEN = "Name hidden"
_TYPED_FACTS = ("Patient", "Marked", "Corrected")
"""The lines of the round's page that hold what someone typed."""


def are_hidden(request: web.Request) -> bool:
    return request.app[ALWAYS_HIDDEN] or request.cookies.get(COOKIE) == "1"


def hide(route: str, answer: dict[str, Any]) -> dict[str, Any]:
    """A box's answer without names and record numbers, and without the notes and logs that may hold them."""
    if route == "live":
        _hide_stay(answer["status"]["stay"])
    elif route == "stays":
        return {"stays": [_hide_stay(stay) for stay in answer["stays"]], "erased": []}
    elif route == "alarms":
        answer["actions"] = []
    elif route == "labels":
        return {key: _without_labels(value) if key != "clock" else value for key, value in answer.items()}
    elif route == "round":
        answer["facts"] = [fact for fact in answer["facts"] if fact[0] not in _TYPED_FACTS]
        answer["signed"] = answer["signed"] and "Yes"
    return answer


def _hide_stay(stay: dict[str, Any]) -> dict[str, Any]:
    stay.update(name=HIDDEN if stay["id"] else "", patient_id="")
    return stay


def _without_labels(value: Any) -> Any:
    return type(value)() if isinstance(value, (list, dict)) else value
