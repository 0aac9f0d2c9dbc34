"""The secret from which a site's pseudonyms and date shifts are made. It never goes with the data."""

import hmac
import os
import re
import secrets
from pathlib import Path

from edge.errors import InputError
from edge.files import open_private

FILE_NAME = "site.key"
_WEEK_S = 7 * 86_400
_SITE_WEEKS = range(520, 1820)
"""10 to 35 years back, so that no date can be a true one, and EDF, which begins in 1985, can hold it."""
_PATIENT_WEEKS = 9
"""Each patient's dates move by fewer than this many more weeks, which blurs the order of admissions."""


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
            with open(path, "x", opener=open_private) as file:
                file.write(secrets.token_hex(32) + "\n")
                file.flush()
                os.fsync(file.fileno())
        try:
            return cls(path.read_text("utf-8-sig", "replace")), made
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def _digest(self, kind: str, name: str) -> bytes:
        return hmac.digest(bytes.fromhex(self.text), f"{kind}\0{name}".encode(errors="replace"), "sha256")

    def pseudonym(self, kind: str, name: str) -> str:
        """A stand-in for a name. It has only consonants, so it spells nothing and looks like no number."""
        return "".join("bcdfghjkmnpqrstv"[byte % 16] for byte in self._digest(kind, name)[:14])

    def stay_name(self, stay_id: str) -> str:
        return f"stay-{self.pseudonym('stay', stay_id)}"

    def shift_s(self, patient: str) -> int:
        """Whole weeks, so the weekday and the time of day stay true."""
        site = _SITE_WEEKS[int.from_bytes(self._digest("site", "")) % len(_SITE_WEEKS)]
        return -_WEEK_S * (site + int.from_bytes(self._digest("shift", patient)) % _PATIENT_WEEKS)
