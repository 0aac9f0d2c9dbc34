"""The episodes that are under way. The pipeline reports one only as it ends, but a summary needs it now."""

from edge.events.beats import Episode, Vitals

_UNREADABLE = "unreadable"
_ORDINARY = ("sinus", "")
_UNDERLYING = ("af", "block", "paced")
"""These go on while the rhythm line names a passing run."""


class RunningEpisodes:
    """Each counts from the second in which it was first named. Once it ends, the detector dates it."""

    def __init__(self, time_s: float, rhythm: str) -> None:
        self.rhythm = rhythm
        self._begun_s, self._since_s = time_s, dict[str, float]()

    def note(self, vitals: Vitals) -> None:
        self.rhythm = name = vitals.rhythm or _UNREADABLE * (not any(vitals.readable))
        if name in _ORDINARY:
            self._since_s.clear()
        elif name not in self._since_s or len(self._since_s) > 1:
            kept = (name,) if name in _UNDERLYING else (name, *_UNDERLYING)
            self._since_s = {kind: since_s for kind, since_s in self._since_s.items() if kind in kept}
            self._since_s.setdefault(name, max(vitals.time_s - 1, self._begun_s))

    def end(self, episode: Episode) -> None:
        self._since_s.pop(episode.kind, None)

    def end_all(self) -> None:
        self._since_s.clear()

    def episodes(self, time_s: float) -> tuple[Episode, ...]:
        return tuple(
            Episode(kind, since_s, time_s) for kind, since_s in self._since_s.items() if since_s < time_s
        )
