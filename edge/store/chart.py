"""What the labels say of a stay's patient, as a study needs it."""

from edge.events.labels import Label, Labels, patient_facts
from edge.results.source import Chart
from edge.store.consent import consent_in, why_withheld
from edge.store.folder import DataFolder
from edge.store.labels import parts_of, patient_of, read_labels
from edge.store.stay import Stay


def _dnr_before(parts: list[Labels], stay: Stay, arrest: Label) -> bool | None:
    """An order that follows a resuscitation must not rule that arrest out. `parts` ends with its stay's."""
    own, arrest_s = parts[-1], arrest.time_s or 0.0

    def was_in_force(label: Label) -> bool:
        if label.time_s is not None:
            return label.time_s <= arrest_s
        made = own.original(label)
        return made.id < own.original(arrest).id and made.wall_s <= stay.clock.wall_s(arrest_s)

    earlier = [label for labels in parts[:-1] for label in labels.about_patient]
    return patient_facts([*earlier, *filter(was_in_force, own.about_patient)])["dnr"]


def chart_of(folder: DataFolder, stay: Stay) -> Chart:
    parts = parts_of(stay, folder.stays())
    labels = [read_labels(folder, part) for part in parts]
    facts, consent = patient_of(folder, parts[-1]), consent_in(labels)
    facts["last_dnr"] = facts["dnr"]
    ruled_out = "" if stay.confirmed else "no one confirmed that the patient stayed the same"
    arrests = [
        (part, mark) for part, own in zip(parts, labels, strict=True) for mark in own.of_kind("arrest")
    ]
    if arrests and arrests[0][0].id != stay.id:
        ruled_out = "the first arrest is in another part of this stay"
    elif arrests:
        facts["dnr"] = _dnr_before(labels[: parts.index(stay) + 1], stay, arrests[0][1])
    return Chart(
        patient=next((part.patient_id for part in reversed(parts) if part.patient_id.strip()), parts[0].id),
        outcome=next((own.outcome for own in reversed(labels) if own.outcome), None),
        ruled_out=ruled_out,
        consent=consent,
        withheld=why_withheld(folder, consent),
        **facts,
    )
