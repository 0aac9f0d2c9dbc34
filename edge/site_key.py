"""The secret from which a site's pseudonyms and date shifts are made. It never goes with the data."""

import hmac
import os
import re
import secrets
from pathlib import Path

from edge.errors import InputError

FILE_NAME = "site.key"
_WEEK_S = 7 * 86_400
_SITE_WEEKS = range(520, 1820)
"""10 to 35 years back, so that no date can be a true one, and EDF, which begins in 1985, can hold it."""
_PATIENT_WEEKS = 9
"""Each patient moves by up to this much more. So the order of a site's patients survives only roughly."""


class SiteKey:
    def __init__(self, text: str) -> None:
        if not re.fullmatch("[0-9a-f]{64}", text := text.strip().lower()):
            raise InputError("a site key is 64 hex digits; make one with `openssl rand -hex 32`")
        self.text = text
        self.id = self.pseudonym("key", "")[:8]

    @classmethod
    def from_file(cls, path: Path, out: Path | None = None) -> tuple["SiteKey", bool]:
        """The key, and whether it had to be made. `out` is the folder of the data that it will hide."""
        if out and path.resolve().is_relative_to(out.resolve()):
            raise InputError(f"{path} would leave with the data in {out}; keep the key in another folder")
        if made := not path.exists():
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(secrets.token_hex(32) + "\n")
                file.flush()
                os.fsync(file.fileno())
            if os.geteuid() == 0:  # what sudo makes in a box's folder must stay the box's
                os.chown(path, path.parent.stat().st_uid, path.parent.stat().st_gid)
        try:
            return cls(path.read_text("utf-8-sig", "replace")), made
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def _digest(self, kind: str, name: str) -> bytes:
        return hmac.digest(bytes.fromhex(self.text), f"{kind}\0{name}".encode(errors="replace"), "sha256")

    def pseudonym(self, kind: str, name: str) -> str:
        """Of consonants only, so that it spells nothing and no spreadsheet takes it for a number."""
        return "".join("bcdfghjkmnpqrstv"[byte % 16] for byte in self._digest(kind, name)[:14])

    def shift_s(self, patient: str) -> int:
        """Whole weeks, so the weekday and the time of day stay true."""
        site = _SITE_WEEKS[int.from_bytes(self._digest("site", "")) % len(_SITE_WEEKS)]
        return -_WEEK_S * (site + int.from_bytes(self._digest("shift", patient)) % _PATIENT_WEEKS)
