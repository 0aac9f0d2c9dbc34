"""Makes the detectors' episodes one timeline, in which no two rhythms that exclude each other overlap."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

from edge.events.beats import Episode

_ARRESTS = ("vf", "asystole")
_LETHAL = (*_ARRESTS, "vt")
GIVES_WAY_TO: dict[str, tuple[str, ...]] = {
    "asystole": ("vf",),
    "vt": _ARRESTS,
    "af": _LETHAL,
    "svt": (*_LETHAL, "af"),
    "pause": _ARRESTS,
    "unreadable": (*_LETHAL, "pause"),
    "block": ("vf", "vt", "af"),
    "v_run": ("vf", "vt"),
    "idioventricular": ("vf", "vt"),
    **dict.fromkeys(("bigeminy", "trigeminy", "couplet", "paced"), ("vf",)),
}
_ONE_AT_A_TIME = ((*_LETHAL, "af", "svt"), ("asystole", "pause", "unreadable"))
"""An episode is written when it ends, so it is never dated back into another of its group that was."""
_LEAST_LETHAL_S = {"vf": 1.0, "vt": 1.0, "asystole": 4.0}
_LEAST_LEFT_S = 8.0
"""A shorter remnant beside a graver rhythm was only that one's beginning or end."""
_REMEMBERED = 16


class Timeline:
    def __init__(self) -> None:
        self._ended: deque[Episode] = deque(maxlen=_REMEMBERED)
        """The latest episodes that others give way to, as their detectors saw them."""
        self._written_s: dict[str, float] = {}
        """For each kind, the time up to which its episodes are settled."""

    def end(self, episode: Episode, running: Mapping[str, float]) -> list[Episode]:
        """What can be written now that this one has ended. `running` has the start of each other one."""
        written = []
        if episode.kind in _GRAVER:
            for kind, start_s in running.items():
                if episode.kind in GIVES_WAY_TO.get(kind, ()):
                    written += self._settle(Episode(kind, start_s, episode.start_s), running, whole=False)
            self._ended.append(episode)
        return written + self._settle(episode, running, whole=True)

    def _settle(self, episode: Episode, running: Mapping[str, float], whole: bool) -> list[Episode]:
        kind, graver = episode.kind, GIVES_WAY_TO.get(episode.kind, ())
        rivals = {kind}.union(*(group for group in _ONE_AT_A_TIME if kind in group)).difference(graver)
        start_s = max(episode.start_s, *(self._written_s.get(rival, -math.inf) for rival in rivals))
        spans = [(each.start_s, each.end_s) for each in self._ended if each.kind in graver]
        spans += [(running[other], math.inf) for other in graver if other in running]
        least_s = _LEAST_LETHAL_S.get(kind, _LEAST_LEFT_S)
        pieces = [
            Episode(kind, from_s, to_s)
            for from_s, to_s in _outside(start_s, episode.end_s, spans)
            if to_s - from_s >= least_s or (whole and (from_s, to_s) == (episode.start_s, episode.end_s))
        ]
        if pieces:
            self._written_s[kind] = pieces[-1].end_s
        return pieces


_GRAVER = frozenset(kind for kinds in GIVES_WAY_TO.values() for kind in kinds)


def _outside(start_s: float, end_s: float, spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    pieces = []
    for from_s, to_s in (*sorted(spans), (end_s, end_s)):
        if (until_s := min(from_s, end_s)) > start_s:
            pieces.append((start_s, until_s))
        start_s = max(start_s, to_s)
    return pieces
