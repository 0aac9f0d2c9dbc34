"""What a channel's name and unit say of it: which lead it is, or that it is another signal."""

import re
from collections.abc import Sequence

from edge.records.source import Channel

_UV_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_UNIT_WORDS = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "mikrovolt": "uv", "nanovolt": "nv"}
_UNIT_WORDS |= {"мв": "mv", "мкв": "uv", "微伏": "uv", "毫伏": "mv"}
_COUNT_UNITS = {"nu", "adu", "adc", "count", "counts", "raw", "lsb", "au", "a.u."}
_STANDARD = re.compile(
    r"I{1,3}|-AVR|AV[RLF]|V\d?R?|V[XYZ]|ML(I{1,3}|\d)|MCL\d?|(MV|CM|CC|CS)\d|D\d|V\d-V\d", re.I
)
_LEAD_WORDS = "e[ck]g|lead|ableitung|d[ée]riva[a-zçãó]+|afleiding|einthoven|экг|отведение|心[电電]图?図?"
_ECG_WORD = re.compile(f"{_LEAD_WORDS}|exg|ele[ck]tro[ck]ardio", re.I)
_INPUT_TYPE = re.compile(r"^(eeg|emg|eog)[\s_:.-]+(?=e[ck]g)", re.I)
"""An EEG machine gives every input its own type, also the one that is labelled as the ECG."""
_INVERTED_AVR = re.compile(r"(^|[\s(])[-−–] ?aVR|aVR.?(neg|inv)|(neg|inv)[a-z]*.?aVR", re.I)
_PREFIX = re.compile(rf"^(({_LEAD_WORDS})[\s_:.-]*)+", re.I)
_AMONG_WORDS = re.compile(r"I{1,3}|AV[RLF]|V[1-9]R?|MLI{1,3}|MCL\d", re.I)
_FILLER = re.compile(
    r"raw|filtered|clean|cal|signal|data|values?|ref|wct|ch(annel)?\d*|[muµμ]v|augmented|voltage|right|left|foot",
    re.I,
)
_ELECTRODES = re.compile(r"(?<![a-z])(RA|LA|LL|Vx|V\d?) ?[-–_/ ] ?(RA|LA|LL|RL|WCT)(?![a-z])", re.I)
_BETWEEN = {"LA RA": "I", "LL RA": "II", "LA LL": "III"}
_OTHER_SIGNAL = re.compile(
    r"(?<![a-z])(abp|art|n?i?bp|pap|cvp|icp|[lr]ap|pleth|ppg|bvp|re?sp|sp?a?o2|(et)?co2|e[emog]g|eda|gsr|temp|skt|"
    r"press|acc|gyr|flow|puls|marker|event|status|trig|stim|annot|label|comment|note|breath|atem|atmung|"
    r"photic|snor|thorax|abdom|magnet|motion|leads?.?off|quality|peak|onset|offset|phase|flag|valid|batt)"
    r"|(?<![a-z])(hr|rr|r-r|ibi|bpm|rate|heart.?rate|lo[+-]?|[agm]_?[xyz]|[lr]oc|chin)(?![a-z])"
    r"|^(fp|af|fc|cp|po|[fcpot])[\dz]\b",
    re.I,
)


def uv_per_unit(unit: str) -> float | None:
    """None for a unit that is not a voltage."""
    # A micro sign that passed through the wrong code page leaves one of several marks.
    spelled = re.sub("^(â?[µμ]|î¼|æ|\ufffd+)", "u", "".join(unit.lower().split()))
    return _UV_PER_UNIT.get(_UNIT_WORDS.get(spelled.removesuffix("s"), spelled))


def is_counts(unit: str) -> bool:
    return unit.strip().lower() in _COUNT_UNITS


def lead_name(label: str) -> str:
    """`ECG Lead II`, `DII` and `LL-RA` are all II. A label that names no standard lead stays as it is."""
    label = _INPUT_TYPE.sub("", " ".join(label.split()))
    if _INVERTED_AVR.search(label):
        return "-aVR"
    if _STANDARD.fullmatch(bare := _PREFIX.sub("", label)):
        return bare
    if re.fullmatch("DI{1,3}", bare):
        return bare[1:]
    if not _OTHER_SIGNAL.search(label):
        if pair := _ELECTRODES.search(label):
            first, second = pair[1].upper(), pair[2].upper()
            if first.startswith("V"):
                return first.removesuffix("X")
            return _BETWEEN.get(" ".join(sorted((first, second))), label)
        words = re.findall(r"[^\W_]+", re.sub(_LEAD_WORDS, " ", label, flags=re.I))
        leads = [word for word in words if _AMONG_WORDS.fullmatch(word)]
        if len(leads) == 1 and (
            _ECG_WORD.search(label) or sum(not _FILLER.fullmatch(word) for word in words) == 1
        ):
            return leads[0]
    return re.sub(r"^E[CK]G (?=E[CK]G)", "", label)


def is_standard(name: str) -> bool:
    return bool(_STANDARD.fullmatch(name))


def could_be_lead(label: str) -> bool:
    """Whether a channel may be an ECG, because it is not named as another signal."""
    return not _OTHER_SIGNAL.search(_INPUT_TYPE.sub("", label))


def is_lead(label: str) -> bool:
    """Whether a channel is named as an ECG."""
    return could_be_lead(label) and (is_standard(lead_name(label)) or bool(_ECG_WORD.search(label)))


def distinct_names(channels: Sequence[Channel]) -> tuple[str, ...]:
    names = [lead_name(channel.name) or "ECG" for channel in channels]
    return tuple(
        name if names.count(name) == 1 else f"{name}_{names[: i + 1].count(name)}"
        for i, name in enumerate(names)
    )
