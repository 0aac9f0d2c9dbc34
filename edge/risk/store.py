"""The models on one box: the keys that it trusts, what is installed, and the way back."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from edge.errors import InputError
from edge.files import check_version, chown_to_folder_owner, version_of, write_atomically
from edge.risk.bundle import Kind, key_text, parse_key, read_bundle_file
from edge.risk.model import DEFAULTS, LOGISTIC, Model, digest_of, shipped, shipped_bytes

VERSION = 1
KEPT = 10
"""How many installs of each kind can be rolled back."""


class Installed(msgspec.Struct, frozen=True):
    kind: Kind
    digest: str


class Index(msgspec.Struct):
    version: int = VERSION
    keys: list[str] = []
    installed: list[Installed] = []
    """Oldest first. The last of each kind runs."""
    candidate: str | None = None
    """The digest of the arrest model on silent trial."""

    def digests(self) -> set[str]:
        return {entry.digest for entry in self.installed} | set(filter(None, [self.candidate]))

    def add(self, entry: Installed) -> None:
        if self.running(entry.kind) != entry.digest:
            self.installed.append(entry)
        if self.candidate == entry.digest:
            self.candidate = None
        same_kind = [other for other in self.installed if other.kind == entry.kind]
        if len(same_kind) > KEPT:
            self.installed.remove(same_kind[0])

    def running(self, kind: Kind) -> str | None:
        return next((entry.digest for entry in reversed(self.installed) if entry.kind == kind), None)


class ModelStore:
    """Any number of processes may use one folder. Every change is one atomic rename of the index."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = Path(data_dir) / "models"
        self._index_path = self._folder / "index.json"
        self._reported: dict[Kind, str | None] = dict.fromkeys(DEFAULTS)
        self._candidate: Model | None = None

    def index(self) -> Index:
        try:
            text = self._index_path.read_bytes()
            check_version(self._index_path, version_of(text), VERSION)
            return msgspec.json.decode(text, type=Index)
        except FileNotFoundError:
            return Index()
        except (msgspec.DecodeError, OSError) as error:
            raise InputError(
                f"{self._index_path} cannot be read ({error}); mend it or move it aside"
            ) from error

    def trust(self, key: str) -> None:
        text = key_text(parse_key(key))
        with self._changing() as index:
            if text not in index.keys:
                index.keys.append(text)

    def distrust(self, key: str) -> None:
        text = key_text(parse_key(key))
        if text not in self.index().keys:
            raise InputError("that key is not trusted here; `forebeat model info` lists those that are")
        with self._changing() as index:
            index.keys.remove(text)

    def install(self, data: bytes) -> Model:
        """Nothing changes unless the bundle passes every check."""
        model = self._checked(data)
        with self._changing() as index:
            write_atomically(self._path(model.id.digest), data)
            index.add(Installed(model.description.kind, model.id.digest))
        return model

    def propose(self, data: bytes) -> Model:
        """Makes it the candidate, in place of any other."""
        model = self._checked(data)
        if model.description.kind != "arrest":
            raise InputError(
                f"only an arrest model can be a candidate; install a {model.description.kind} one"
            )
        with self._changing() as index:
            write_atomically(self._path(model.id.digest), data)
            index.candidate = model.id.digest
        return model

    def expected_candidate(self, expected: str | None = None) -> Model:
        return self._load("arrest", _candidate_of(self.index(), expected))

    def promote(self, expected: str | None = None) -> Model:
        """Installs the candidate. Here and below, nothing is done to a model of another digest."""
        with self._changing() as index:
            model = self._load("arrest", _candidate_of(index, expected))
            index.add(Installed("arrest", model.id.digest))
        return model

    def withdraw(self, expected: str | None = None) -> Model:
        """Ends the candidate's trial, and returns the live model."""
        with self._changing() as index:
            _candidate_of(index, expected)
            index.candidate = None
        return self.current()

    def rollback(self, expected: str | None = None) -> Model:
        """Undoes the latest install, and returns the model that runs in its place."""
        _latest_of(self.index(), expected)  # so that a refusal makes no folder
        with self._changing() as index:
            kind = _latest_of(index, expected).kind
            index.installed.pop()
        return self.current(kind)

    def candidate(self) -> Model | None:
        digest = self.index().candidate
        if digest != (self._candidate and self._candidate.id.digest):
            self._candidate = self._load("arrest", digest) if digest else None
        return self._candidate

    def working_candidate(self) -> Model | None:
        """None too if it is damaged, which must not alarm a ward. `candidate` says why."""
        with suppress(InputError):
            return self.candidate()
        return None

    def _checked(self, data: bytes) -> Model:
        own = any(data == shipped_bytes(name) for name in (*DEFAULTS.values(), LOGISTIC))
        return Model(data, None if own else [parse_key(key) for key in self.index().keys])

    def current(self, kind: Kind = "arrest") -> Model:
        return self._load(kind, self.index().running(kind))

    def changed(self) -> list[Model]:
        """The models to swap in since the last call; at first, those that are not the shipped ones."""
        index = self.index()
        running = {kind: index.running(kind) for kind in DEFAULTS}
        models = [
            self._load(kind, digest) for kind, digest in running.items() if digest != self._reported[kind]
        ]
        self._reported = running
        return models

    def _path(self, digest: str) -> Path:
        return self._folder / f"{digest}.fbm"

    def _load(self, kind: Kind, digest: str | None) -> Model:
        if digest is None:
            return shipped(DEFAULTS[kind])
        try:
            data = read_bundle_file(self._path(digest))
        except OSError:
            data = b""
        if digest_of(data) != digest:
            raise InputError(f"the installed model {digest} is damaged; install it again, or roll back")
        return Model(data, None)

    @contextmanager
    def _changing(self) -> Iterator[Index]:
        self._folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        self._folder.mkdir(0o700, exist_ok=True)
        chown_to_folder_owner(self._folder)
        folder = os.open(self._folder, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            index = self.index()
            before = index.digests()
            yield index
            write_atomically(self._index_path, msgspec.json.format(msgspec.json.encode(index)))
            os.fsync(folder)
            for digest in before - index.digests():
                self._path(digest).unlink(missing_ok=True)
        finally:
            os.close(folder)


def _candidate_of(index: Index, expected: str | None) -> str:
    if not index.candidate:
        raise InputError("there is no candidate here; install or push one with --candidate")
    if expected not in (None, index.candidate):
        raise InputError(f"the candidate here is {index.candidate}, so nothing was done")
    return index.candidate


def _latest_of(index: Index, expected: str | None) -> Installed:
    if not index.installed:
        raise InputError("no model was installed here, so the shipped ones already run")
    if expected not in (None, index.installed[-1].digest):
        raise InputError(f"the latest install here is {index.installed[-1].digest}, so nothing was done")
    return index.installed[-1]
