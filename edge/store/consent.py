"""Whether a study may have a stay: what the patient said, and what the site asks for."""

from collections.abc import Iterable

import msgspec

from edge.errors import InputError
from edge.events.labels import Labels
from edge.files import check_version, version_of, write_atomically
from edge.store.folder import DataFolder

POLICY_FILE = "study.json"
REFUSED = "consent was refused"
NOT_GIVEN = "this site requires consent, and none is recorded"
_VERSION = 1


class _Policy(msgspec.Struct):
    """It lies in the data folder, since an export reads no config."""

    require_consent: bool
    version: int = _VERSION


def consent_in(parts: Iterable[Labels]) -> bool | None:
    """The patient's last word over all the parts of a stay, or None if no one has asked."""
    last = [said[-1] for labels in parts if (said := labels.of_kind("consent"))]
    return max(last, key=lambda label: label.wall_s).given if last else None


def why_withheld(folder: DataFolder, consent: bool | None) -> str:
    """Empty if a study may have the stay."""
    if consent is None:
        return NOT_GIVEN if requires_consent(folder) else ""
    return "" if consent else REFUSED


def requires_consent(folder: DataFolder) -> bool:
    if not (path := folder.path / POLICY_FILE).exists():
        return False
    try:
        check_version(path, version_of(text := path.read_bytes()), _VERSION)
        return msgspec.json.decode(text, type=_Policy).require_consent
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is damaged; start the box with require_consent in its config") from error


def require_consent(folder: DataFolder, required: bool) -> None:
    write_atomically(folder.path / POLICY_FILE, msgspec.json.encode(_Policy(required)))
