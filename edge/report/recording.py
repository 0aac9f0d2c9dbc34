"""A span of a stay or a record, as corrected. The screen and reports count everything from one of these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from edge.events.labels import Label
from edge.events.minutes import Minute
from edge.metrics import METRICS, with_lead_names
from edge.report.times import Times
from edge.results.corrections import Beats, Corrected, Span
from edge.results.reading import ScoreRow


@dataclass(kw_only=True)
class Recording:
    start_s: float
    end_s: float
    corrected: Corrected
    times: Times
    minutes: Sequence[Minute] = ()
    scores: Sequence[ScoreRow] = ()
    labels: Sequence[Label] = ()
    """Those that stand."""
    last_change_id: int = 0
    patient: Mapping[str, object] = field(default_factory=dict)
    """Age, sex and DNR order."""
    baseline: Minute | None = None
    leads: Mapping[str, str] = field(default_factory=dict)
    """The name of the lead in each role."""
    rhythm: str = ""
    """What the box called the rhythm at the end, where that is known."""

    def __post_init__(self) -> None:
        self.beats: Beats = self.corrected.beats
        episodes = [self._clipped(episode) for episode in self.corrected.episodes]
        self.episodes = [episode for episode in episodes if not episode.dismissed]
        self.rejected = [episode for episode in episodes if episode.dismissed]
        self.announced = [a._replace(text=with_lead_names(a.text, self.leads)) for a in self.corrected.alarms]
        """Every alarm, false ones too."""
        self.alarms = [self._clipped(alarm) for alarm in self.announced if not alarm.dismissed]

    def _clipped(self, span: Span) -> Span:
        since_s = span.start_s if span.start_s < self.start_s else span.running_since_s
        return span._replace(
            start_s=max(span.start_s, self.start_s),
            end_s=min(span.end_s, self.end_s),
            running_since_s=since_s,
        )

    def title_of(self, metric: str) -> str:
        return with_lead_names(METRICS[metric].title, self.leads)

    def lasted_s(self, span: Span) -> float:
        """A pause is announced only near its end, so its alarm counts for the pause's own length."""
        if span.name == "pause" and span.running_since_s is None:
            for episode in self.episodes:
                if (
                    episode.name in ("pause", "asystole")
                    and episode.start_s < span.start_s <= episode.end_s + 1
                ):
                    return episode.length_s
        return span.length_s
