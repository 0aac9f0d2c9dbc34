"""Our own files: each states its version, and a power cut never leaves half of one."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from edge.errors import InputError


class _Versioned(msgspec.Struct):
    version: int


def version_of(document: bytes) -> int:
    """The version of a JSON document, read alone, since a newer one may not fit today's types."""
    return msgspec.json.decode(document, type=_Versioned).version


def check_version(what: object, found: object, known: int) -> None:
    """Refuses a format that is newer than this program. A `found` that is no number is left to the parser."""
    if isinstance(found, int) and found > known:
        raise InputError(f"{what}: version {found} is newer than this program's {known}; update forebeat")


def open_private(name: str, flags: int) -> int:
    """An `opener` for `open`. A file that root makes, as with sudo, belongs to the owner of its folder."""
    file = os.open(name, flags | os.O_NOFOLLOW, 0o600)
    try:
        chown_to_folder_owner(Path(name))
    except OSError:
        os.close(file)
        raise
    return file


@contextmanager
def private_files() -> Iterator[None]:
    """What the process makes meanwhile is for its user alone. It is for commands, and not for threads."""
    before = os.umask(0o077)
    try:
        yield
    finally:
        os.umask(before)


def chown_to_folder_owner(path: Path) -> None:
    """Gives what root has made to the owner of its folder, which is the box's user."""
    if os.geteuid() == 0:
        owner = path.parent.stat()
        if (made := path.lstat()).st_uid != owner.st_uid or made.st_gid != owner.st_gid:
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def write_atomically(path: Path, data: bytes, group: int | None = None) -> None:
    """The file is private, but for a `group` that may read it."""
    descriptor, draft = tempfile.mkstemp(".new", f".{path.name}.", path.parent)
    try:
        with open(descriptor, "wb") as file:
            chown_to_folder_owner(Path(draft))
            if group is not None:
                os.fchown(descriptor, -1, group)
                os.fchmod(descriptor, 0o640)
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        os.replace(draft, path)
    except OSError:
        os.unlink(draft)
        raise
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """A new file survives a power cut only once its folder has been synced."""
    folder = os.open(path, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
