"""A label in a clinician's words, for the screen, reports and the command line."""

from edge.alarms.actions import who_words
from edge.alarms.wording import rhythm_title, title_of
from edge.events.labels import BEAT_WORDS, KINDS, REJECTED, Label
from edge.report.words import count


def kind_title(label: Label) -> str:
    return KINDS[label.kind].title if label.kind in KINDS else label.kind


def label_words(label: Label) -> str:
    """Its details, without its times."""
    about, becomes = title_of(label.alarm) if label.alarm else "", label.becomes or ""
    if label.episode:
        fate = "rejected" if becomes == REJECTED else f"renamed as {in_a_sentence(rhythm_title(becomes))}"
        about = f"{rhythm_title(label.episode)} {fate}"
    elif label.n_beats is not None:
        about = f"{count(label.n_beats, 'beat')} of one shape, now {BEAT_WORDS.get(becomes, becomes)}"
    return ", ".join(filter(None, [about, label.words]))


def maker_words(label: Label) -> str:
    """Empty in an anonymous export."""
    if label.by and label.who.startswith(f"screen of {label.by} at "):
        return label.by
    return ", on ".join(filter(None, [label.by, label.who and who_words(label.who)]))


def in_a_sentence(title: str) -> str:
    return title if title[:2].isupper() else title[:1].lower() + title[1:]
