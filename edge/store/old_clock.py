"""The times of day of a stay that was stored without anchors."""

from edge.events.alarms import Action
from edge.events.minutes import Minute
from edge.events.wall_time import Anchor
from edge.store.database import Reader, time_of
from edge.store.stay import Checkpoint, Stay

_JUMP_S = 30.0
"""A minute is stored within seconds of its end. A later one follows time that was not counted."""


def recover_anchors(stay: Stay, reader: Reader) -> tuple[Anchor, ...]:
    """Works out anchors from the wall time at which each minute was stored. Nothing is written."""
    checkpoint = reader.state(Checkpoint)
    doubtful = not (checkpoint and checkpoint.heard and checkpoint.heard.wall_s is not None)
    anchors = [Anchor.local(0.0, stay.opened_wall_s, doubtful)]
    before_s, after_id = 0.0, 0
    while not stay.replay and (entries := reader.entries([Minute, Action], after_id)):
        after_id = entries[-1].id
        for entry in entries:
            time_s, last = time_of(entry.event), anchors[-1]
            if isinstance(entry.event, Minute):
                from_s = max(before_s, last.time_s) + 1e-3
                now = Anchor.local(from_s, entry.wall_s - time_s + from_s, doubtful)
                late_s = now.wall_s - now.time_s - (last.wall_s - last.time_s)
                if (
                    late_s > _JUMP_S
                    or (late_s < -_JUMP_S and len(anchors) > 1)
                    or now.utc_offset_s != last.utc_offset_s
                ):
                    anchors.append(now)
                before_s = time_s
            elif isinstance(entry.event, Action) and entry.event.action == "continue":
                before_s = time_s
    return tuple(anchors)
