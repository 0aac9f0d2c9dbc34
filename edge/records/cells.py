"""Numbers, times and column titles as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable

DECIMAL_MARKS = {"point": ".", "comma": ","}
_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_MISSING |= {"inf", "-inf", "+inf", "infinity", "-infinity"}
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_SIMPLE = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?")
"""Nearly every cell is so, and needs none of the slow care below."""
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?(e[-+]?\d+)?", re.I
    )
    for mark, other in (".,", ",.")
}
"""A number with this decimal mark. The other one may part its thousands."""
CLOCK = re.compile(r"(?<![\d:])(\d{1,6}):(\d\d)(?::(\d\d))?(?:[.,](\d+))?(?: ?([ap])m)?", re.I)
DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}")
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


def _readings(text: str) -> dict[str, float]:
    """What this cell is worth, for each decimal mark that it could have been written with."""
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("–", "-")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)
    return {
        mark: float(text.replace(".,"[mark == "."], "").replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def is_missing(text: str) -> bool:
    if _SIMPLE.fullmatch(text):
        return False
    text = text.strip()
    return text.lower() in _MISSING or bool(_SHEET_ERROR.fullmatch(text)) or says_off(text)


def says_off(text: str) -> bool:
    """What a sketch prints in place of a sample while an electrode is off."""
    return bool(_SAYS_OFF.fullmatch(text.strip()))


def is_number(text: str) -> bool:
    return bool(_SIMPLE.fullmatch(text) or _readings(text))


def is_value(text: str) -> bool:
    """A number, a clock time or a date."""
    if is_number(text) or DATE.fullmatch(text):
        return True
    rest, clocks = CLOCK.subn("", text[:60], 1)
    return bool(clocks) and not re.search(r"[,;\t|=~*#<>]|[a-z]{4}|[A-Za-z]{5}", rest)


def decimal_mark(columns: Iterable[Iterable[str]]) -> str | None:
    """The mark that these columns' cells show to be the decimal one, if they do."""
    clear, likely, n_numbers = list[str](), list[str](), 0
    for column in columns:
        numbers = [found for text in column if (found := _readings(text))]
        clear += [mark for found in numbers if len(found) == 1 for mark in found]
        either = [found for found in numbers if len(set(found.values())) > 1]
        sizes = [min(map(abs, found.values())) for found in numbers]
        # 1,234 may be either. Parting the thousands would leave smaller numbers, such as 987, bare.
        if either and max(sizes) < 10 * max(min(map(abs, found.values())) for found in either):
            likely += [min(found, key=lambda mark: abs(found[mark])) for found in either]
        n_numbers += len(numbers)
    marks = clear or likely * (len(likely) > max(0.45 * n_numbers, 20))
    return max(".,", key=marks.count) if marks else None


def number(text: str, decimal: str | None) -> float | None:
    """None for a cell that says "missing". Any other that is no number raises ValueError."""
    if (decimal == "." or "." not in text) and _SIMPLE.fullmatch(text):
        return float(text)
    if is_missing(text):
        return None
    if not (found := _readings(text)):
        raise ValueError("is not a number; write a bare number or leave the cell empty")
    if decimal is None and len(set(found.values())) > 1:
        raise ValueError(
            "may hold a decimal or a thousands mark; save the table without thousands marks, "
            "or tell analyze or trends which with --decimal point or comma"
        )
    value = found.get(decimal or ".", max(found.values()))
    return value if math.isfinite(value) else None


def are_words(row: list[str]) -> bool:
    """A row with no value in it, and with something other than marks for missing ones."""
    return not any(map(is_value, row)) and not all(map(is_missing, row))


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
