"""What an export shows of who the patient was, and when. Whatever may identify passes through a mask."""

from msgspec.structs import replace

from edge.alarms.table import ALARMS
from edge.alarms.wording import title_of
from edge.events.alarms import Action
from edge.events.labels import Label
from edge.events.wall_time import Anchor, WallClock
from edge.results.source import Chart
from edge.site_key import SiteKey
from edge.store.alarm_log import AlarmSpan
from edge.store.stay import Stay

OLDEST_YEARS = 90
"""Ages are capped here, because so few people are older that an age could identify them."""
_PLAIN_DETAILS = (
    "acknowledge",
    "ask_to_confirm",
    *("label", "label_corrected", "label_withdrawn"),
    "limits",
    "model",
    "weights",
)
"""The actions whose details are known to hold no name, id, path or address."""


class Mask:
    """The mask of an ordinary export, which hides nothing."""

    key_id = ""

    def stay(self, stay: Stay) -> Stay:
        return stay

    def chart(self, chart: Chart) -> Chart:
        return chart

    def wall_s(self, wall_s: float, anchor: Anchor) -> float:
        """`anchor` is the stay's true one at that time."""
        return wall_s

    def action(self, action: Action) -> Action:
        return action

    def alarm(self, span: AlarmSpan) -> AlarmSpan:
        return span

    def label(self, label: Label) -> Label:
        return label


class Anonymous(Mask):
    def __init__(self, key: SiteKey, patient: str, clock: WallClock) -> None:
        self._key, self.key_id, self._patient = key, key.id, " ".join(patient.casefold().split())
        # The zone would tell the place, and summer time the season. So times are local, with no zone.
        self._shift_s, self._clock = key.shift_s(self._patient), clock

    def stay(self, stay: Stay) -> Stay:
        return Stay(
            id=self._key.stay_name(stay.id),
            sequence=0,
            opened_wall_s=self.wall_s(stay.opened_wall_s, stay.clock.anchors[0]),
            info=stay.info,
            replay=stay.replay,
            weights=stay.weights,
            anchors=tuple(
                Anchor(a.time_s, self.wall_s(a.wall_s, a), doubtful=a.doubtful) for a in stay.clock.anchors
            ),
        )

    def chart(self, chart: Chart) -> Chart:
        patient = f"patient-{self._key.pseudonym('patient', self._patient)}"
        return replace(chart, patient=patient, age_years=_age(chart.age_years))

    def wall_s(self, wall_s: float, anchor: Anchor) -> float:
        return float(int(wall_s) + self._shift_s + anchor.utc_offset_s)

    def action(self, action: Action) -> Action:
        who = action.who if action.who in ("box", "button") else "screen"
        return replace(action, who=who, detail=action.detail * (action.action in _PLAIN_DETAILS))

    def alarm(self, span: AlarmSpan) -> AlarmSpan:
        """The box's own faults quote ports and paths."""
        alarm = ALARMS.get(span.alarm)
        return span if alarm and not alarm.advice else replace(span, text=title_of(span.alarm))

    def label(self, label: Label) -> Label:
        made_s = self.wall_s(label.wall_s, self._clock.anchor_of(label.wall_s))
        hidden = replace(label, text=None, by=None, who="", wall_s=made_s)
        return replace(hidden, age_years=_age(label.age_years))


def _age(years: float | None) -> float | None:
    return None if years is None else float(min(int(years), OLDEST_YEARS))
