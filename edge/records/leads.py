"""Tells ECG channels from the rest by name and unit, and picks those that the user asked for."""

import re
from collections.abc import Sequence

from edge.errors import InputError
from edge.records.source import Channel, log
from edge.samples import MAX_LEADS, StreamInfo

_UV_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_UNIT_WORDS = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "mikrovolt": "uv", "nanovolt": "nv"}
_UNIT_WORDS |= {"мв": "mv", "мкв": "uv", "微伏": "uv", "毫伏": "mv"}
_COUNT_UNITS = {"nu", "adu", "adc", "count", "counts", "raw", "lsb", "au", "a.u."}
_STANDARD = re.compile(r"I{1,3}|AV[RLF]|V\d?R?|V[XYZ]|ML(I{1,3}|\d)|MCL\d?|(MV|CM|CC|CS)\d|D\d|V\d-V\d", re.I)
_LEAD_WORDS = "e[ck]g|lead|ableitung|d[ée]riva[a-zçãó]+|afleiding|einthoven|экг|отведение|心[电電]图?図?"
_ECG_WORD = re.compile(f"{_LEAD_WORDS}|exg|ele[ck]tro[ck]ardio", re.I)
_PREFIX = re.compile(rf"^(({_LEAD_WORDS})[\s_:.-]*)+", re.I)
_AMONG_WORDS = re.compile(r"I{1,3}|AV[RLF]|V[1-9]R?|MLI{1,3}|MCL\d", re.I)
_FILLER = re.compile(r"raw|filtered|clean|cal|signal|data|values?|ref|wct|ch(annel)?\d*|[muµμ]v", re.I)
_ELECTRODES = re.compile(r"(?<![a-z])(RA|LA|LL|Vx|V\d?) ?[-–_/ ] ?(RA|LA|LL|RL|WCT)(?![a-z])", re.I)
_BETWEEN = {"LA RA": "I", "LL RA": "II", "LA LL": "III"}
_OTHER_SIGNAL = re.compile(
    r"(?<![a-z])(abp|art|n?i?bp|pap|cvp|icp|[lr]ap|pleth|ppg|bvp|re?sp|sp?a?o2|(et)?co2|e[emog]g|eda|gsr|temp|skt|"
    r"press|acc|gyr|flow|puls|marker|event|status|trig|stim|annot|label|comment|note|breath|atem|atmung|"
    r"leads?.?off|quality|peak|onset|offset|phase|flag|valid|batt)"
    r"|(?<![a-z])(hr|rr|r-r|ibi|bpm|rate|heart.?rate|lo[+-]?)(?![a-z])|^(fp|af|fc|cp|po|[fcpot])[\dz]\b",
    re.I,
)
_PROCESSED = re.compile(r"filt|clean|smooth", re.I)


def uv_per_unit(unit: str) -> float | None:
    """None for a unit that is not a voltage."""
    # A micro sign that passed through the wrong code page leaves one of several marks.
    spelled = re.sub("^(â?[µμ]|î¼|æ|\ufffd+)", "u", "".join(unit.lower().split()))
    return _UV_PER_UNIT.get(_UNIT_WORDS.get(spelled.removesuffix("s"), spelled))


def is_counts(unit: str) -> bool:
    return unit.strip().lower() in _COUNT_UNITS


def lead_name(label: str) -> str:
    """`ECG Lead II`, `DII` and `LL-RA` are all II. A label that names no standard lead stays as it is."""
    label = " ".join(label.split())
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
    return not _OTHER_SIGNAL.search(label)


def is_lead(label: str) -> bool:
    """Whether a channel is named as an ECG."""
    return could_be_lead(label) and (is_standard(lead_name(label)) or bool(_ECG_WORD.search(label)))


def _could_be_ecg(channel: Channel) -> bool:
    return not channel.unit or uv_per_unit(channel.unit) is not None or is_counts(channel.unit)


def ecg_columns(channels: Sequence[Channel]) -> list[int]:
    """The channels that are named as an ECG. If none is, those that are not named as anything else."""
    possible = [
        i for i, channel in enumerate(channels) if _could_be_ecg(channel) and could_be_lead(channel.name)
    ]
    named = [i for i in possible if is_lead(channels[i].name)]
    # A filtered copy beside the signal itself is no second lead.
    unfiltered = [i for i in named if not _PROCESSED.search(channels[i].name)]
    return unfiltered or named or [i for i in possible if not is_counts(channels[i].unit)]


def choose(
    channels: Sequence[Channel], wanted: Sequence[str] | None, where: str, ecg: list[int] | None = None
) -> list[int]:
    """The columns to read. `wanted` holds names, the roles II and V, or channel numbers from 1.

    `ecg` is the columns that hold an ECG, where more than their names tells that.
    """
    names = [lead_name(channel.name) for channel in channels]
    listing = ", ".join(name[:30] for name in names[:30]) or "none"
    ecg = ecg_columns(channels) if ecg is None else ecg
    if not wanted:
        if not ecg:
            raise InputError(
                f"{where}: no ECG channel (its channels: {listing}); give a record with an ECG, "
                "or name the channel with --leads"
            )
        if len(ecg) > MAX_LEADS:
            log.warning(
                f"{where}: using the first {MAX_LEADS} of {len(ecg)} leads; choose others with --leads"
            )
        return ecg[:MAX_LEADS]

    known = {str(i + 1): i for i in range(len(channels))}
    if ecg := ecg[:MAX_LEADS]:
        roles = StreamInfo.at_rate(250, tuple(names[i] for i in ecg)).roles()
        known |= {role: ecg[column] for role, column in roles.items()}
        if "II" in known:
            known["MLII"] = known["II"]
    known |= {name.upper(): i for i, name in enumerate(distinct_names(channels))}
    known |= {name.upper(): i for i, name in reversed(list(enumerate(names)))}
    columns = []
    for name in wanted:
        column = known.get(lead_name(name).upper())
        if column is None:
            raise InputError(f"{where}: no lead {name}; choose with --leads among {listing}")
        if not _could_be_ecg(channels[column]):
            raise InputError(f"{where}: {name} is in {channels[column].unit}, so is no ECG; change --leads")
        columns.append(column)
    return list(dict.fromkeys(columns))


def distinct_names(channels: Sequence[Channel]) -> tuple[str, ...]:
    names = [lead_name(channel.name) or "ECG" for channel in channels]
    return tuple(
        name if names.count(name) == 1 else f"{name}_{names[: i + 1].count(name)}"
        for i, name in enumerate(names)
    )
