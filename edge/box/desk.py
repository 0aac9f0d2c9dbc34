"""What a box keeps for a central station: how long its alarms have waited, and whether one is watching."""

from collections.abc import Hashable
from typing import Any

from edge.box.snapshot import Snapshot

STATION_HEADER = "Forebeat-Station"
"""A station sends it when it opens the live feed."""
WATCHING, UNATTENDED = "watching", "unattended"
"""A station's heartbeat: whether its page is open anywhere. Without one it sounds nothing."""
HEARTBEAT_S = 3.0
_STATION_LOST_S = 2.5 * HEARTBEAT_S


class Desk:
    """The alarm loop calls `follow`, and the screen's thread `hear`. Each replaces its record whole."""

    def __init__(self) -> None:
        self._since_s: dict[Hashable, float] = {}
        self._stations: dict[Hashable, tuple[str, float]] | None = None

    def follow(self, box: Snapshot, now_s: float) -> None:
        waiting = [shown.alarm for shown in box.view.alarms if not shown.acknowledged]
        keys = [(box.stay.id, name) for name in (*waiting, box.view.buzzer) if name]
        self._since_s = {key: self._since_s.get(key, now_s) for key in keys}

    def hear(self, station: Hashable, heartbeat: str | None, now_s: float) -> None:
        """None says that this station has left."""
        others = {key: heard for key, heard in (self._stations or {}).items() if key is not station}
        self._stations = others | ({station: (heartbeat, now_s)} if heartbeat else {})

    def add_to(self, status: dict[str, Any], box: Snapshot, now_s: float) -> dict[str, Any]:
        def waited_s(name: str) -> float:
            return round(max(now_s - self._since_s.get((box.stay.id, name), now_s), 0), 1)

        for alarm in status["alarms"]:
            alarm["unanswered_s"] = None if alarm["acknowledged"] else waited_s(alarm["alarm"])
        buzzer_s = box.view.buzzer and waited_s(box.view.buzzer)
        return status | {"buzzer_s": buzzer_s, "station": self._station(now_s)}

    def _station(self, now_s: float) -> str | None:
        if (stations := self._stations) is None:
            return None
        heard = {word for word, at_s in stations.values() if now_s - at_s < _STATION_LOST_S}
        return WATCHING if WATCHING in heard else UNATTENDED if heard else "lost"
