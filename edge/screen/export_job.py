"""The child process behind a download. It prints the lines `share 0.25`, `missing 60` and `error why`."""

import os
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path

from edge.errors import InputError
from edge.files import private_files
from edge.site_key import SiteKey

KEY_VARIABLE = "FOREBEAT_EXPORT_KEY"
"""Holds the site's key for an anonymous export. Any user could read it among the arguments."""
ROUND_ONLY = "round-only"
_NO_DATE = (1980, 1, 1, 0, 0, 0)
_PIECE_BYTES = 1 << 22


class _Meter:
    def __init__(self) -> None:
        self._share = self._told = 0.0

    def stage(self, weight: float) -> Callable[[float], None]:
        """A progress callback for a stage that makes up this share of the whole export."""

        def advance(share: float) -> None:
            self._share += weight * share
            if self._share >= self._told + 0.01:
                self._told = self._share
                print(f"share {min(self._share, 1):.3f}", flush=True)

        return advance


def _zip(folder: Path, stem: str, result: Path, progress: Callable[[float], None], dated: bool) -> None:
    files = sorted(folder.iterdir())
    n_bytes = sum(path.stat().st_size for path in files)
    with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            entry = zipfile.ZipInfo.from_file(path, f"{stem}/{path.name}", strict_timestamps=False)
            entry.date_time = entry.date_time if dated else _NO_DATE
            entry.compress_type = zipfile.ZIP_DEFLATED
            with path.open("rb") as source, archive.open(entry, "w") as target:
                while piece := source.read(_PIECE_BYTES):
                    target.write(piece)
                    progress(len(piece) / n_bytes)


def make(
    data: str, stay: str, start: str, end: str, kind: str, blind: str, result: str, stem: str, parts: str
) -> None:
    from edge.store.export import Export, find_stay
    from edge.store.folder import DataFolder

    folder, tables, meter = DataFolder(Path(data)), Path(result).with_name("tables"), _Meter()
    key = SiteKey(text) if (text := os.environ.get(KEY_VARIABLE)) else None
    export = Export(folder, find_stay(folder, stay), float(start), float(end), blind == "1", key)
    if kind in ("wfdb", "edf", "tables"):
        export.write(tables, kind == "edf", meter.stage(0.6), kind == "tables")
        _zip(tables, stem, Path(result), meter.stage(0.4), dated=not key)
    else:
        from edge.report import make_report

        export.write(tables, False, meter.stage(0.3))
        Path(result).write_bytes(
            make_report(tables, kind == "pdf", meter.stage(0.7), parts.split(","), parts == ROUND_ONLY)
        )
    print("missing", round(sum(end_s - start_s for start_s, end_s in export.missing_s)))


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads
    try:
        with private_files():
            make(*sys.argv[1:])
    except (InputError, OSError) as error:
        print("error", *str(error).splitlines())
        sys.exit(2)
