"""Finds a public database on disk, or downloads it from PhysioNet."""

import csv
import shutil
import tempfile
import urllib.request
import zipfile
from pathlib import Path

import wfdb

from edge.errors import InputError

CHALLENGE = "challenge-2015"
CHALLENGE_URL = "https://physionet.org/files/challenge-2015/1.0.0/training.zip"
NOT_ON_PHYSIONET_AS_SUCH = {
    *("long", "formats", "rr/mvtdb", "cinc2017", "ohca-vf", "cpr", "code-blue"),
    *("bidmc", "ltst-st", "cinc2021", "ptbxl", "cinc2011", "perform", "af-hours"),
}


def fetch(database: str, data: Path) -> Path:
    folder = data / database
    if folder.is_dir():
        return folder
    if database in NOT_ON_PHYSIONET_AS_SUCH:
        raise InputError(f"{folder} is missing and is not downloaded; docs/accuracy.md says what it holds")
    folder.parent.mkdir(parents=True, exist_ok=True)
    # A download that is cut short must not pass for the database.
    with tempfile.TemporaryDirectory(dir=folder.parent) as partial:
        files, flat = Path(partial, "files"), Path(partial, "flat")
        try:
            if database == CHALLENGE:
                _download_challenge(files)
            else:
                wfdb.dl_database(folder.name, str(files), keep_subdirs=False)
        except Exception as error:  # wfdb raises plain Exception, and requests' errors
            raise InputError(
                f"{folder} is missing and PhysioNet did not answer ({type(error).__name__}); "
                "point --data at a local copy"
            ) from error
        flat.mkdir()
        for file in [path for path in files.rglob("*") if path.is_file()]:
            file.rename(flat / file.name)
        if database == CHALLENGE:
            _list_alarms(flat)
        flat.rename(folder)
    return folder


def _download_challenge(folder: Path) -> None:
    with tempfile.TemporaryFile() as archive, urllib.request.urlopen(CHALLENGE_URL, timeout=60) as response:
        shutil.copyfileobj(response, archive)
        zipfile.ZipFile(archive).extractall(folder)


def _list_alarms(folder: Path) -> None:
    """Each header's comments hold the alarm and the experts' verdict."""
    with (folder / "ALARMS.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["record", "alarm", "true"])
        for header in sorted(folder.glob("*.hea")):
            alarm, verdict = wfdb.rdheader(str(header.with_suffix(""))).comments[:2]
            table.writerow([header.stem, alarm, int(verdict.lower().startswith("true"))])
