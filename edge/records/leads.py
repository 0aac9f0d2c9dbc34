"""Tells ECG channels from the rest by name and unit, and picks those that the user asked for."""

import re
from collections.abc import Sequence

from edge.errors import InputError
from edge.records.source import Channel, log
from edge.samples import MAX_LEADS, StreamInfo

_UV_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_UNIT_WORDS = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "nanovolt": "nv"}
_COUNT_UNITS = {"nu", "adu", "adc", "count", "counts", "raw", "lsb", "au", "a.u."}
_STANDARD = re.compile(r"I{1,3}|AV[RLF]|V\d?R?|V[XYZ]|ML(I{1,3}|\d)|(MCL|MV|CM|CC|CS)\d?|D\d|V\d-V\d", re.I)
_ECG_WORD = re.compile(r"e[ck]g|exg|lead", re.I)
_PREFIX = re.compile(r"^((e[ck]g|lead)[\s_:.-]*)+", re.I)
_OTHER_SIGNAL = re.compile(
    r"(?<![a-z])(abp|art|n?i?bp|pap|cvp|icp|[lr]ap|pleth|ppg|resp|sp?a?o2|(et)?co2|e[emo]g|eda|gsr|temp|"
    r"press|acc|gyr|flow|pulse|marker|event|status|trig|stim|annot|label|comment|note)"
    r"|(?<![a-z])(hr|rr|bpm|heart.?rate)(?![a-z])|^(fp|af|fc|cp|po|[fcpot])[\dz]\b",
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
    """`ECG Lead II` is II. A label that names no standard lead stays as it is."""
    label = " ".join(label.split())
    bare = _PREFIX.sub("", label)
    return bare if _STANDARD.fullmatch(bare) else re.sub(r"^E[CK]G (?=E[CK]G)", "", label)


def _could_be_ecg(channel: Channel) -> bool:
    return not channel.unit or uv_per_unit(channel.unit) is not None or is_counts(channel.unit)


def _ecg_columns(channels: Sequence[Channel]) -> list[int]:
    possible = [
        i
        for i, channel in enumerate(channels)
        if _could_be_ecg(channel) and not _OTHER_SIGNAL.search(channel.name)
    ]
    named = [
        i for i in possible if _STANDARD.fullmatch(channels[i].name) or _ECG_WORD.search(channels[i].name)
    ]
    return named or [i for i in possible if not is_counts(channels[i].unit)]


def choose(channels: Sequence[Channel], wanted: Sequence[str] | None, where: str) -> list[int]:
    """The columns to read. `wanted` holds names, the roles II and V, or channel numbers from 1."""
    names = [lead_name(channel.name) for channel in channels]
    listing = ", ".join(name[:30] for name in names[:30]) or "none"
    ecg = _ecg_columns(channels)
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
