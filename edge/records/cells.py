"""Numbers, times and column titles as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date

_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_MISSING |= {"inf", "-inf", "+inf", "infinity", "-infinity"}
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_SIMPLE = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?")
"""Nearly every cell is so, and needs none of the slow care below."""
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_CLOCK = re.compile(r"(?<![\d:])(\d{1,6}):(\d\d)(?::(\d\d))?(?:[.,](\d+))?(?: ?([ap])m)?", re.I)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(
    r"(.+?)(?: in |[_ /]+)([muµμn]?[vs]|m?sec|(?:milli|micro|nano)?(?:seconds|volts?)|min)", re.I
)
_REMARK = re.compile(
    r"lead|filter|einthoven|e[ck]g|\d ?hz|^(ch\w* ?\d+|I{1,3}|aV[RLF]|V\d|[RL][AL]-[RL][AL])$", re.I
)
_SAYS_OFF = re.compile(
    r"!+|\W*(e[ck]g\W+)?(leads?|electrodes?)[\w ]{0,9}?[ _-]?(off|loose|disconnected)\b.{0,30}", re.I
)
DAY_S = 86_400


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("–", "-")
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)


def is_missing(text: str) -> bool:
    if _SIMPLE.fullmatch(text):
        return False
    text = text.strip()
    return text.lower() in _MISSING or bool(_SHEET_ERROR.fullmatch(text)) or says_off(text)


def says_off(text: str) -> bool:
    """What a sketch prints in place of a sample while an electrode is off."""
    return bool(_SAYS_OFF.fullmatch(text.strip()))


def is_number(text: str) -> bool:
    if _SIMPLE.fullmatch(text):
        return True
    try:
        return number(text, ".") is not None
    except ValueError:
        return False


def is_value(text: str) -> bool:
    """A number, a clock time or a date."""
    if is_number(text) or _DATE.fullmatch(text):
        return True
    rest, clocks = _CLOCK.subn("", text[:60], 1)
    return bool(clocks) and not re.search(r"[,;\t|=~*#<>]|[a-z]{4}|[A-Za-z]{5}", rest)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells show to be the decimal one, if they do."""
    numbers = [plain for text in cells if _NUMBER.fullmatch(plain := _plain(text))]
    marked = [(marks[-1], number) for number in numbers if (marks := re.findall("[.,]", number))]
    clear = [mark for mark, number in marked if not _GROUPED[mark].fullmatch(number)]
    # Only a thousands mark can come twice.
    clear += [
        ".,"[mark == "."]
        for mark, number in marked
        if number.count(mark) > 1 and _GROUPED[mark].fullmatch(number)
    ]
    # 1,234 may be either, unless nearly all numbers look so: grouping leaves the small ones bare.
    if not clear and len(marked) > max(0.45 * len(numbers), 20):
        clear = [mark for mark, _ in marked]
    return max(".,", key=clear.count) if clear else None


def number(text: str, decimal: str | None) -> float | None:
    """None for a cell that says "missing". Any other that is no number raises ValueError."""
    if (decimal == "." or "." not in text) and _SIMPLE.fullmatch(text):
        return float(text)
    if is_missing(text):
        return None
    plain = _plain(text)
    if not _NUMBER.fullmatch(plain):
        raise ValueError("is not a number; write a bare number or leave the cell empty")
    if marks := re.findall("[.,]", plain):
        if _GROUPED[marks[-1]].fullmatch(plain):
            if len(marks) == 1 and decimal is None:
                raise ValueError(
                    "may hold a decimal or a thousands mark; save the table without thousands marks"
                )
            if len(marks) > 1 or marks[-1] != decimal:
                return float(plain.replace(marks[-1], ""))
        whole, _, fraction = plain.rpartition(marks[-1])
        if len(marks) > 1 and (marks[0] == marks[-1] or not _GROUPED[marks[0]].fullmatch(whole)):
            raise ValueError("is not a number; write a bare number or leave the cell empty")
        plain = f"{whole.replace(marks[0], '')}.{fraction}"
    return value if math.isfinite(value := float(plain)) else None


def clock(text: str) -> tuple[float, int] | None:
    """The seconds that `h:mm:ss.s` or `m:ss.s` shows, and after how many that clock starts over.

    An ISO date beside it counts too, from 2000. Other dates are ambiguous, and passed over.
    """
    if not (match := _CLOCK.search(text)):
        return None
    first, second, third, fraction, half = match.groups()
    part_s = float(f"0.{fraction or 0}")
    if third is None:
        return 60 * int(first) + int(second) + part_s, 3600
    hours = int(first) % 12 + 12 * (half in "pP") if half else int(first)
    if day := _ISO_DATE.search(text):
        try:
            hours += 24 * (date.fromisoformat(day[0]) - date(2000, 1, 1)).days
        except ValueError:
            return None
    return 3600 * hours + 60 * int(second) + int(third) + part_s, DAY_S


def name_and_unit(title: str) -> tuple[str, str]:
    """`II (mV)`, `II [mV]` and `II_mV` are all II, in mV."""
    title = unicodedata.normalize("NFKC", title).strip()
    match = len(title) < 200 and (_BRACKETED.fullmatch(title) or _SUFFIXED.fullmatch(title))
    if not match or re.fullmatch("(e[ck]g|lead)[_ ]*V", title, re.I):
        return title, ""
    # What stands in brackets may be a remark, as in `ECG (Lead II)` or `ECG (0.5 - 35 Hz)`.
    if _REMARK.search(match[2]):
        return title, ""
    return match[1], match[2].strip()


def folded(name: str) -> str:
    """A name without the differences that typing it twice brings."""
    return unicodedata.normalize("NFKC", name).casefold().strip(" .")


def key(title: str) -> str:
    """What is left of a title without its case, spaces and punctuation: `QRS (ms)` is `qrs_ms`."""
    spelled = unicodedata.normalize("NFKC", title).lower().replace("μ", "u").replace("%", "pct")
    return "".join(filter(str.isalnum, spelled))
