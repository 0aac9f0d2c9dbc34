"""Messages as HL7 v2.6, laid out as IHE PCD does: PCD-01 for a minute, PCD-04 for an alarm."""

import math
import re
import time
from collections.abc import Iterator

from edge.alarms.table import ALARMS
from edge.box.ward import codes
from edge.box.ward.messages import AlarmMessage, Message, MinuteMessage, public_id
from edge.box.ward.settings import Ward
from edge.store.stay import Stay
from edge.trends.series import trusted

_ESCAPES = {"|": "\\F\\", "^": "\\S\\", "&": "\\T\\", "~": "\\R\\", "\\": "\\E\\"}
_SPECIAL = re.compile(r"[|^&~\\\x00-\x1f\x7f]")
REPLAY_NOTE = "REPLAY: a recording or a simulation, not a patient"

Fields = dict[int, str]


def escape(text: str) -> str:
    """Escapes text so that it cannot end a field, segment or frame, nor be `""`, which deletes a value."""
    escaped = _SPECIAL.sub(lambda found: _ESCAPES.get(found[0]) or f"\\X{ord(found[0]):02X}\\", text)
    return "\\X22\\\\X22\\" if escaped == '""' else escaped


def _segment(name: str, fields: Fields) -> str:
    first = 2 if name == "MSH" else 1  # the first bar is MSH-1
    return "|".join([name, *(fields.get(number, "") for number in range(first, max(fields) + 1))])


def _time(wall_s: float) -> str:
    return time.strftime("%Y%m%d%H%M%S+0000", time.gmtime(wall_s))


def _number(value: float) -> str:
    return f"{round(value, 3) + 0.0:.3f}".rstrip("0").rstrip(".")


class PcdEncoder:
    def __init__(self, ward: Ward, bed: str, eui64: str) -> None:
        self._ward, self._bed = ward, bed
        self._sender = f"forebeat^{eui64}^EUI-64"
        # An entity identifier: receivers tell devices apart by its first part.
        self._equipment = f"{eui64}^^{eui64}^EUI-64"

    def encode(self, message: Message) -> str:
        ward, stay = self._ward, message.stay
        own_id, at = public_id(stay, message.entry_id), _time(message.wall_s)
        order = {1: "1", 3: f"{own_id}^{self._sender}", 7: at}
        if isinstance(message, MinuteMessage):
            kind, profile = "ORU^R01^ORU_R01", f"IHE_PCD_001^IHE PCD^{ward.hl7_pcd01_oid}^ISO"
            order[4], rows = codes.MINUTES, _minute_rows(message)
        else:
            kind, profile = "ORU^R40^ORU_R40", f"IHE_PCD_ACM_001^IHE PCD^{ward.hl7_pcd04_oid}^ISO"
            order[4], rows = codes.ALARM, _alarm_rows(message)
            if message.start_id != message.entry_id:
                order[29] = f"^{public_id(stay, message.start_id)}&{self._sender.replace('^', '&')}"
        names = map(escape, (ward.hl7_facility, ward.hl7_receiving_application, ward.hl7_receiving_facility))
        header = {2: "^~\\&", 3: self._sender, **dict(enumerate(names, 4)), 7: at, 9: kind, 10: own_id}
        header |= {11: "P", 12: "2.6", 15: "AL", 16: "NE", 18: "UNICODE UTF-8", 21: profile}
        place = "^".join(map(escape, (ward.hl7_unit, ward.hl7_room, self._bed))).rstrip("^")
        segments = [
            _segment("MSH", header),
            _segment("PID", {1: "1", 3: self._patient_id(stay), 5: _name(stay)}),
            _segment("PV1", {1: "1", 2: "I", 3: place}),
            _segment("OBR", order),
            *([_segment("NTE", {1: "1", 3: REPLAY_NOTE})] if stay.replay else []),
            *(
                _segment("OBX", {1: str(n), 11: "R", 18: self._equipment, **row})
                for n, row in enumerate(rows, 1)
            ),
        ]
        return "\r".join(segments) + "\r"

    def _patient_id(self, stay: Stay) -> str:
        """Without a record number, and for any replay, the box's own id: that can reach no one's chart."""
        if stay.patient_id and not stay.replay:
            return f"{escape(stay.patient_id)}^^^{escape(self._ward.hl7_id_authority)}^MR"
        return f"{'REPLAY-' * stay.replay}{stay.id}^^^forebeat^PI"


def _name(stay: Stay) -> str:
    """`Family, Given` is split. Any other name stays whole, since no rule finds the family name in it."""
    family, _, given = (part.strip() for part in stay.name.partition(","))
    return f"{escape(family)}^{escape(given)}".rstrip("^") or ("REPLAY" if stay.replay else "Unknown")


def _minute_rows(message: MinuteMessage) -> Iterator[Fields]:
    minute, risk, info = message.minute, message.risk, message.stay.info
    chest = info.roles().get("V") if info else None
    chest_st = codes.CHEST_ST.get(info.leads[chest].upper()) if info and chest is not None else None
    yield {3: codes.MONITOR, 4: "1.0.0.0", 11: "X"}
    yield {3: codes.ECG_MODULE, 4: "1.1.0.0", 11: "X"}
    for number, (column, (code, unit, scale)) in enumerate(codes.METRICS.items(), 1):
        if (value := trusted(minute, column)) is not None and math.isfinite(value):
            code = chest_st if chest_st and column == "st_v_uv" else code
            yield {2: "NM", 3: code, 4: f"1.1.1.{number}", 5: _number(value * scale), 6: unit}
    if risk:
        yield {2: "ST", 3: codes.RISK_STATE, 4: "1.1.2.1", 5: escape(risk.state)}
    if risk and risk.model and risk.score is not None:
        model = f"{risk.model.name} {risk.model.digest}: {risk.model.caveat}"
        yield {2: "NM", 3: codes.RISK_SCORE, 4: "1.1.2.2", 5: _number(risk.score), 6: codes.NO_UNIT}
        yield {2: "ST", 3: codes.RISK_MODEL, 4: "1.1.2.3", 5: escape(model)}
        if risk.reasons:
            yield {2: "TX", 3: codes.RISK_REASONS, 4: "1.1.2.4", 5: escape("; ".join(risk.reasons))}


def _alarm_rows(message: AlarmMessage) -> Iterator[Fields]:
    change, at = message.change, _time(message.wall_s)
    kind, (event, about) = ALARMS[change.alarm].kind, codes.EVENTS[change.alarm]
    text = change.text or ALARMS[change.alarm].text
    if kind == "technical":
        first: Fields = {2: "CWE", 3: codes.ALARM, 5: f"{event}^^^^^^{escape(text[:199])}"}
        second: Fields = {2: "CWE", 3: codes.ALERT_SOURCE, 5: about}
    else:
        # The value that set the alarm off is in its text; an older one would mislead.
        first, second = {2: "ST" if len(text) < 200 else "TX", 3: event, 5: escape(text)}, {3: about, 11: "X"}
    facets = (
        *(message.phase, message.state, "~".join(message.inactivation)),
        *(codes.PRIORITIES[change.priority], codes.ALERT_TYPES[kind]),
    )
    rest = [{2: "ST", 3: code, 5: value} for code, value in zip(codes.ALERT_FACETS, facets, strict=True)]
    path = f"1.1.3.{list(codes.EVENTS).index(change.alarm) + 1}"
    for number, row in enumerate([first | {14: at}, second, *rest], 1):
        yield row | {4: f"{path}.{number}"}
