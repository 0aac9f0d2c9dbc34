"""Removes stays: on request, or when the retention period is over. Each leaves a line that names no one."""

import fcntl
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress

import msgspec

from edge.errors import InputError
from edge.files import open_private, sync_folder
from edge.store.consent import consent_in
from edge.store.folder import ERASED_FILE, EXPORT_SCRATCH, DataFolder, Erased
from edge.store.labels import in_parts, parts_of, reach_s, read_labels
from edge.store.reserve import with_reserve
from edge.store.shapes import forget_shapes
from edge.store.stay import Stay

ON_REQUEST, EXPIRED = "request", "retention"
_FIRST_CHECKED_FILE = "clock-checked"
"""Its time is when a box with a true clock first saw a stay that ended under an unchecked one."""
_DAY_S = 86_400


class NotEndedError(InputError):
    """The stay may yet go on."""


def has_ended(folder: DataFolder, stay: Stay, stays: Sequence[Stay]) -> bool:
    """Only the latest stay of a patient, and the latest replay on a running box, can go on."""
    is_latest = not any(other.replay == stay.replay and other.sequence > stay.sequence for other in stays)
    return stay.discharged or not is_latest or (stay.replay and not folder.is_claimed())


def erasable_parts(folder: DataFolder, stay: Stay) -> list[Stay]:
    """All the parts that changes of leads cut the stay into. One left behind would lose its consent label."""
    stays = folder.stays()
    # Beside what the disk holds now, an older copy of a stay that has resumed would seem to have a successor.
    stay = next((stored for stored in stays if stored.id == stay.id), stay)
    parts = parts_of(stay, stays)
    if not all(has_ended(folder, part, stays) for part in parts):
        raise NotEndedError(f"stay {stay.id} has not ended; discharge the patient first")
    return parts


def erase(folder: DataFolder, parts: Sequence[Stay], why: str) -> None:
    """The line goes first, so that what a power cut leaves behind is known, and goes with the next sweep."""
    refused = consent_in(read_labels(folder, part) for part in parts) is False
    lines = [Erased(part.id, round(time.time()), why, refused, folder.last_id(part)) for part in parts]

    def write() -> None:
        with open(folder.path / ERASED_FILE, "a+b", opener=open_private) as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.seek(max(file.tell() - 1, 0))
            torn = file.read() not in (b"", b"\n")
            file.write(b"\n" * torn + msgspec.json.Encoder().encode_lines(lines))
            file.flush()
            os.fsync(file.fileno())
        sync_folder(folder.path)

    with folder.no_box_starting():
        erasable_parts(folder, parts[-1])  # a box may have taken up a replay since the caller looked
        with_reserve(folder.path, write)
    shutil.rmtree(folder.path / EXPORT_SCRATCH, ignore_errors=True)
    forget_shapes()
    finish_erasing(folder)


def finish_erasing(folder: DataFolder) -> None:
    for path in folder.left_to_erase():
        with suppress(FileNotFoundError):  # the box and the command line may both be at it
            shutil.rmtree(path)
        sync_folder(path.parent)


def erase_expired(folder: DataFolder, keep_days: float, now_wall_s: float, clock_is_set: bool) -> None:
    stays = folder.stays()
    for parts in in_parts(stays):
        if all(has_ended(folder, part, stays) for part in parts):
            ended_s = max(_ended_wall_s(folder, part, clock_is_set) for part in parts)
            if now_wall_s - ended_s > keep_days * _DAY_S:
                erase(folder, parts, EXPIRED)


def _ended_wall_s(folder: DataFolder, stay: Stay, clock_is_set: bool) -> float:
    """An unchecked clock may have been years behind, and its stay must not go at once when it is set."""
    clock = folder.with_clock(stay).clock
    if clock.anchors[-1].doubtful and clock_is_set:
        with open(path := folder.of(stay) / _FIRST_CHECKED_FILE, "ab", opener=open_private):
            return path.stat().st_mtime
    length_s = folder.checkpoint(stay).n_samples / stay.info.rate_hz if stay.info else 0.0
    return max(clock.wall_s(0 if stay.replay else reach_s(folder, stay, length_s)), stay.opened_wall_s)
