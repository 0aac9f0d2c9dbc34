"""source.json: where a folder's waveform is, and whose it is. Written last, it shows a whole folder."""

from contextlib import suppress
from pathlib import Path

import msgspec

from edge import __version__
from edge.errors import InputError
from edge.events.minutes import Minute
from edge.events.wall_time import Anchor
from edge.files import check_version, version_of, write_atomically

SOURCE_FILE = "source.json"
VERSION = 2
"""Only a folder with corrections, or one that no study may use, states it. Any other is version 1."""


class Chart(msgspec.Struct, frozen=True):
    """What is known of the patient, over all the parts that changes of leads cut a stay into."""

    patient: str = ""
    """An id that is the same in each of one person's stays."""
    age_years: float | None = None
    sex: str | None = None
    dnr: bool | None = None
    """At the time of the arrest, if there was one."""
    outcome: str | None = None
    ruled_out: str = ""
    """Why this part can be neither a case nor a control."""
    last_dnr: bool | msgspec.UnsetType | None = msgspec.UNSET
    """The order as it last stood, which a report shows. Earlier releases left it out."""
    consent: bool | None = None
    withheld: str = ""
    """Why no study may have this stay at all."""


class Source(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    forebeat: str = ""
    """The version of the program that wrote it."""
    record: str | None = None
    """The waveform's path, from the folder."""
    leads: str | None = None
    """With `fs`, `units`, `decimal` and `beats`: the flags with which `analyze` read the record."""
    fs: float | None = None
    units: str | None = None
    decimal: str | None = None
    beats: str | None = None
    from_s: float = 0.0
    """Where this part begins in its stay."""
    duration_s: float = 0.0
    missing_s: tuple[tuple[float, float], ...] = ()
    """The spans for which the box had no waveform."""
    started: str = ""
    clock: tuple[Anchor, ...] = ()
    """The times of day, if the start is known."""
    dated: bool = True
    """False if the clock's date means nothing, because the record gave only a time of day."""
    weights: dict[str, str] = {}
    stay: str = ""
    """This and the rest are a box's, and empty in a folder from `analyze`."""
    replay: bool = False
    name: str = ""
    patient_id: str = ""
    stream_leads: tuple[str, ...] = ()
    step_uv: tuple[float, ...] = ()
    anonymous: str = ""
    """The id of the key that hid the patient."""
    site: str = ""
    chart: Chart = Chart()
    baseline: Minute | None = None
    """The stay's, which may lie before this part."""
    rhythm: str = ""
    """What the box called the rhythm at the end of this part, if that is the end of the stay."""
    last_change_id: int = 0
    """A signature with a lower id than this was made before the last change to the labels."""


def has_source(folder: Path) -> bool:
    return (folder / SOURCE_FILE).is_file()


def write_source(folder: Path, source: Source) -> None:
    stamped = msgspec.structs.replace(source, forebeat=source.forebeat or __version__)
    write_atomically(folder / SOURCE_FILE, msgspec.json.format(msgspec.json.encode(stamped)) + b"\n")


def read_source(folder: Path) -> Source:
    text = (path := folder / SOURCE_FILE).read_bytes()
    try:
        with suppress(msgspec.ValidationError):  # the first exports did not state their version
            check_version(path, version_of(text), VERSION)
        return msgspec.json.decode(text, type=Source)
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is damaged ({error}); export or analyse the record again") from error
