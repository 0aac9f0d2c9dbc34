"""What the lines above a table's numbers say of its rate, unit and lead, in several languages."""

import re
import unicodedata
from collections.abc import Iterable

from edge.records.leads import is_counts, is_standard, lead_name, uv_per_unit
from edge.records.timeline import seconds_per
from edge.samples import MAX_RATE_HZ, MIN_RATE_HZ

_MOST_CHARS = 1000
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_SAMPLING = (
    r"sampl|abtast|messrate|chantillon|muestr|campionam|amostra|bemonster|próbk|дискрет|采样|取樣|サンプ"
)
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|abtast(?:rate|frequenz)|messrate|chantillonnage|muestreo|campionamento"
    rf"|amostragem|\bf_?s|\bs?rate(?=\W*\d+\W*$))\W{{0,5}}(?:hz\W{{1,5}})?{_NUMBER} ?(k?)",
    re.I,
)
_HERTZ = re.compile(
    rf"(?<![\d.-])(?<!\d,){_NUMBER}[\s\",;]{{0,3}}(k?)(?:hz|her[tzc]|sps|samples/s|гц|герц|赫|ヘルツ|헤르츠)",
    re.I,
)
_FILTER = re.compile(r"filt|notch|pass|paso|band|mains|netz|line|cut|\b[hl]pf?\b|фильтр|滤波|フィルタ", re.I)
_INTERVAL = re.compile(rf"(?:sampl\w*[ _]?(?:interval|period)|^\W*interval)\W{{0,5}}{_NUMBER} ?(\w+)", re.I)
_UNIT = re.compile(r"\b(?:units?|einheit|unité|unidade?|unità|eenheid|enhet|jednostka)\W{1,5}(\w+)", re.I)
_PAIR = re.compile(r"\W*([^,;:=\t]+?)\"?\s*[,;:=\t]+\s*\"?(.*?)[\s\",;]*")
_LEAD_KEY = re.compile(
    r"leads?|ableitung|d[ée]riva\w+|afleiding|avledning|odprowadzenie|отведение|导联|導程|誘導|リード|유도",
    re.I,
)
_LIST_KEYS = {
    "titles": re.compile(r"labels?|channels?|columns?|leads?", re.I),
    "units": re.compile("units?", re.I),
}


class Notes:
    def __init__(self, lines: Iterable[str]) -> None:
        self.lines = [
            text for line in lines if (text := unicodedata.normalize("NFKC", line[:_MOST_CHARS]).strip())
        ]
        self._pairs = [(pair[1], pair[2]) for line in self.lines if (pair := _PAIR.fullmatch(line[:300]))]

    @property
    def rate_hz(self) -> float | None:
        """The rate that a line calls the sample rate."""
        for line in self.lines:
            if found := _RATE.search(line) or (re.search(_SAMPLING, line, re.I) and _HERTZ.search(line)):
                if (rate_hz := _hertz(found)) >= MIN_RATE_HZ or not found[0].lower().startswith("rate"):
                    return rate_hz
            elif (found := _INTERVAL.search(line)) and (unit_s := seconds_per(found[2])):
                return 1 / (unit_s * step) if (step := float(found[1].replace(",", "."))) else None
        return None

    @property
    def likely_rate_hz(self) -> float | None:
        """Finds the rate in notes of any language, if only one frequency there could be an ECG's rate."""
        found = {_hertz(f) for line in self.lines if not _FILTER.search(line) for f in _HERTZ.finditer(line)}
        found = {rate_hz for rate_hz in found if MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ}
        return found.pop() if len(found) == 1 else None

    @property
    def unit(self) -> str:
        named = [unit for line in self.lines for unit in _UNIT.findall(line)]
        # Under a key that we do not know, a lone V may as well be a lead.
        others = [value for _, value in self._pairs if value.upper() != "V" and uv_per_unit(value)]
        return next((unit for unit in (*named, *others) if uv_per_unit(unit) or is_counts(unit)), "")

    @property
    def lead(self) -> str:
        """The lead of a file that has only one."""
        for key, value in self._pairs:
            if _LEAD_KEY.fullmatch(key) or (len(key) > 1 and key in value):
                name = lead_name(f"lead {' '.join(re.findall('[A-Za-z0-9]+', value.replace(key, ' ')))}")
                if is_standard(name):
                    return name
        return "I" if any(re.search(r"\bWatch\d+,\d+", line) for line in self.lines) else ""

    def listed(self, what: str, width: int) -> list[str]:
        """The "titles" or "units" of all the columns, from a line such as `Labels:= ECG EDA`."""
        for key, value in self._pairs:
            words = re.split(r"\s*[\t,;]\s*" if re.search("[\t,;]", value) else " +", value)
            if _LIST_KEYS[what].fullmatch(key) and len(words) == width and not value.isdecimal():
                return words
        return []


def is_note(line: str) -> bool:
    """Whether a line states something, as `Gain: 6` does, and so is no row of titles."""
    if re.match(r'```|"?sep=', line := line[:_MOST_CHARS]):
        return True
    states = re.fullmatch(r"[^,;\t]+?(:=|=|: )[^,;\t]*(\t[^=:]*)?", line.strip()) and not re.search(
        r"\(.*[=:].*\)", line
    )
    return bool(states and (":=" in line or "\t" not in line.strip())) or bool(_RATE.search(line))


def _hertz(found: re.Match[str]) -> float:
    value = float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
    # No ECG is sampled once a second, so 1,000 is a thousand.
    return 1000 * value if value < 10 and re.fullmatch(r"\d[.,]\d{3}", found[1]) else value
