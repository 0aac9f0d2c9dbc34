"""What is scored: our own analysis, another program's annotations, or a running box."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol
from urllib.parse import urlencode

from edge.bench.box_client import BoxClient
from edge.bench.harness import Harness, Take
from edge.bench.wire import Wire
from edge.ecg.shipped import check_weights
from edge.errors import InputError
from edge.offline.analysis import Analysis
from edge.store.export import RECORD

ANNOTATOR = "fb"
_EXPORT_WAIT_S = 1800


class Subject(Protocol):
    def identity(self) -> dict[str, str]: ...

    def annotate(self, record: Path) -> Sequence[Path]:
        """The files that hold its annotations of this record."""


def annotation_files(bases: Sequence[Path], annotators: Sequence[str], option: str) -> list[Path]:
    """Those that exist, for the first of these names of a record that has any."""
    for base in bases:
        if found := [path for name in annotators if (path := Path(f"{base}.{name}")).is_file()]:
            return found
    raise InputError(f"{bases[0]}.{annotators[0]}: no such annotation file; check the record and {option}")


@dataclass(frozen=True)
class OwnAnalysis:
    analysis: Analysis

    def identity(self) -> dict[str, str]:
        weights = {f"{name} weights": digest for name, digest in check_weights().items()}
        return {"test": "forebeat's own analysis"} | weights

    def annotate(self, record: Path) -> list[Path]:
        self.analysis.run(str(record))
        name = self.analysis.name_of(str(record))
        return [self.analysis.out / name / f"{name}.{ANNOTATOR}"]


@dataclass(frozen=True)
class OtherProgram:
    annotators: Sequence[str]
    folder: Path | None = None
    """Where the files are, if not beside the records. Each may be in a folder of its record's name."""

    def identity(self) -> dict[str, str]:
        return {"test": f"annotator {', '.join(self.annotators)}" + f" in {self.folder}" * bool(self.folder)}

    def annotate(self, record: Path) -> list[Path]:
        name, folder = record.name, self.folder
        return annotation_files(
            [folder / name, folder / name / name] if folder else [record], self.annotators, "--test"
        )


@dataclass(frozen=True)
class LiveBox:
    box: BoxClient
    wire: Wire
    take: Take
    out: Path

    def identity(self) -> dict[str, str]:
        return {"test": f"the box at {self.box.url}"} | self.box.identity()

    def annotate(self, record: Path) -> list[Path]:
        stay_id = Harness(f"{record}.hea", self.take).play_as_stay(self.wire, self.box)
        path = self.out / record.name / f"{record.name}.{ANNOTATOR}"
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=self.out) as scratch:
            route = f"/api/export?{urlencode({'stay': stay_id, 'format': 'tables'})}"
            with self.box.explaining():
                self.box.download(route, {}, archive := Path(scratch, "stay.zip"), _EXPORT_WAIT_S)
            try:
                with zipfile.ZipFile(archive) as packed:
                    [name] = (name for name in packed.namelist() if name.endswith(f"{RECORD}.{ANNOTATOR}"))
                    path.write_bytes(packed.read(name))
            except (zipfile.BadZipFile, ValueError) as error:
                raise InputError(f"the box's export of {record.name} came damaged; score it again") from error
        return [path]
