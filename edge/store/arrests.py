"""One arrest gets one label, however many people mark it and however often a resuscitation is started."""

from msgspec.structs import replace

from edge.events.labels import Label, Labels, Statement

SAME_ARREST_S = 600.0
"""Two marks this close, with no return of circulation between them, can be of one arrest."""


def marked_arrest(labels: Labels, time_s: float, attempt_s: float | None) -> Label | None:
    """The label of the arrest that goes on at this time. `attempt_s` is the start of a resuscitation."""
    returns_s = [mark.time_s or 0.0 for mark in labels.of_kind("rosc")]
    for arrest in reversed(labels.of_kind("arrest")):
        first_s, last_s = sorted((arrest.time_s or 0.0, time_s))
        in_attempt = attempt_s is not None and first_s >= attempt_s - SAME_ARREST_S
        if (in_attempt or last_s - first_s <= SAME_ARREST_S) and not any(
            first_s <= s <= last_s for s in returns_s
        ):
            return arrest
    return None


def as_one_arrest(labels: Labels, mark: Statement, attempt_s: float | None) -> Statement:
    """Turns a second mark into a correction of the first, in a resuscitation or if it adds the rhythm."""
    known = marked_arrest(labels, mark.time_s or 0.0, attempt_s)
    if known is None or mark.replaces is not None:
        return mark
    in_attempt = attempt_s is not None and (known.time_s or 0.0) >= attempt_s - SAME_ARREST_S
    if not (in_attempt or (mark.rhythm and not known.rhythm)):
        return mark
    return replace(
        mark,
        time_s=min(known.time_s or 0.0, mark.time_s or 0.0),
        rhythm=mark.rhythm or known.rhythm,
        text=mark.text or known.text,
        replaces=known.id,
    )
