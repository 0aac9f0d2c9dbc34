"""What the labels say of a stay's patient, as a study needs it."""

from typing import Any

from edge.events.labels import Labels
from edge.results.source import Chart
from edge.store.folder import DataFolder
from edge.store.labels import patient_of, read_labels
from edge.store.stay import Stay


def _parts(folder: DataFolder, stay: Stay) -> list[Stay]:
    """This patient's stays that follow one another only because the leads changed, oldest first."""
    stays = {other.id: other for other in folder.stays()} | {stay.id: stay}
    first: dict[str, str] = {}
    for name in sorted(stays):
        first[name] = first.get(stays[name].follows, name)
    return [stays[name] for name in sorted(stays) if first[name] == first[stay.id]]


def _dnr_before(parts: list[Labels], wall_s: float) -> bool | None:
    """An order that follows a resuscitation must not rule that arrest out."""
    said = [label for labels in parts for label in labels.of_kind("patient") if label.wall_s <= wall_s]
    return next((label.dnr for label in reversed(said) if label.dnr is not None), None)


def chart_of(folder: DataFolder, stay: Stay) -> Chart:
    parts = _parts(folder, stay)
    labels = [read_labels(folder, part) for part in parts]
    facts: dict[str, Any] = patient_of(folder, parts[-1])
    ruled_out = "" if stay.confirmed else "no one confirmed that the patient stayed the same"
    arrests = [
        (part, mark) for part, own in zip(parts, labels, strict=True) for mark in own.of_kind("arrest")
    ]
    if arrests and arrests[0][0].id != stay.id:
        ruled_out = "the first arrest is in another part of this stay"
    elif arrests and (dnr := _dnr_before(labels, stay.clock.wall_s(arrests[0][1].time_s or 0))) is not None:
        facts["dnr"] = dnr
    return Chart(
        patient=next((part.patient_id for part in reversed(parts) if part.patient_id.strip()), parts[0].id),
        outcome=next((own.outcome for own in reversed(labels) if own.outcome), None),
        ruled_out=ruled_out,
        **facts,
    )
