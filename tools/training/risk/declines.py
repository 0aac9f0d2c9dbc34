"""Declines of known size, laid on a real patient's minutes or ECG. The courses are our invention."""

from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.random import Generator

from edge.events.minutes import Minute
from edge.study.synthetic import KINDS
from edge.trends.series import Floats

_QRS_HALF_S = 0.05


@dataclass(frozen=True)
class Decline:
    """What has changed by the arrest, which comes as the series or the signal ends."""

    over_min: float
    qrs_ms: float = 0.0
    rr_share: float = 0.0
    st_ii_uv: float = 0.0
    st_v_uv: float = 0.0
    amplitude_share: float = 0.0
    pr_ms: float = 0.0
    qtc_ms: float = 0.0
    p_lost_from: float = np.inf
    """The share of the course after which there is no P wave."""
    power: float = 1.0
    """Above 1 it gathers speed."""

    def share(self, before_end_min: Floats) -> Floats:
        return np.clip(1 - before_end_min / self.over_min, 0, 1) ** self.power


_COURSES = {
    # The range of minutes that it takes, and its median end: QRS, RR, ST, amplitude, PR, QTc.
    "respiratory": ((30, 150), (6, 0.14, 60, -0.05, 0, -35)),
    "multi_organ": ((80, 240), (14, 0.12, 70, -0.18, 5, 10)),
    "metabolic": ((90, 360), (30, 0.18, 80, -0.15, 20, 25)),
}
_ALONE = {
    "qrs_ms": 30,
    "rr_share": 0.4,
    "st_ii_uv": 170,
    "st_v_uv": 170,
    "amplitude_share": -0.45,
    "pr_ms": 50,
}
_ALONE_ODDS = np.array([4, 2, 1, 1, 1, 1]) / 10
_ALONE_SHARE = 0.3


def random_decline(rng: Generator) -> Decline:
    """One of the thesis's causes of arrest, or one measurement alone; of any size, speed and direction."""
    size, power = rng.lognormal(0, 0.4), rng.uniform(0.8, 2)
    if rng.random() < _ALONE_SHARE:
        name = str(rng.choice(list(_ALONE), p=_ALONE_ODDS))
        way = rng.choice((-1, 1)) if name.startswith("st") else 1
        amount = max(way * size * _ALONE[name], -0.85 if name == "amplitude_share" else -np.inf)
        return Decline(np.exp(rng.uniform(np.log(30), np.log(300))), power=power, **{name: amount})
    odds = np.array([KINDS[kind] for kind in _COURSES])
    minutes, ends = _COURSES[str(rng.choice(list(_COURSES), p=odds / odds.sum()))]
    qrs, rr, st, amplitude, pr, qtc = size * np.array(ends) * rng.gamma(2.5, 0.45, len(ends))
    st *= rng.choice((-1, 1))
    # A failing patient's heart races about as often as it slows at first; few narrow or grow.
    rr, qtc, amplitude = (
        np.where(rng.random(3) < (0.2, 0.25, 0.15), -0.7, 1) * (rr, qtc, amplitude)
    ).tolist()
    return Decline(
        rng.uniform(*minutes),
        qrs,
        max(rr, -0.4),
        st,
        st * rng.uniform(0.3, 1.3) * rng.choice((-1, 1), p=(0.3, 0.7)),
        max(amplitude, -0.8),
        pr,
        qtc,
        rng.uniform(0.5, 1) if rng.random() < 0.1 else np.inf,
        power,
    )


def on_minutes(minutes: list[Minute], decline: Decline) -> list[Minute]:
    """What was not measured stays so. Only the seven measurements of the features change."""
    shares = decline.share(minutes[-1].minute - np.array([minute.minute for minute in minutes], float))
    added = {name: getattr(decline, name) for name in ("qrs_ms", "pr_ms", "qtc_ms", "st_ii_uv", "st_v_uv")}
    scaled = {"rr_ms": decline.rr_share, "qrs_amp_uv": decline.amplitude_share}

    def changed(minute: Minute, share: float) -> Minute:
        values: dict[str, Any] = {
            name: value + share * (added[name] if name in added else value * scaled[name])
            for name in (*added, *scaled)
            if (value := getattr(minute, name)) is not None
        }
        if share > decline.p_lost_from:
            values["pr_ms"] = None
        return msgspec.structs.replace(minute, **values)

    return [changed(*pair) if pair[1] else pair[0] for pair in zip(minutes, shares.tolist(), strict=True)]


def on_signal(signal_uv: Floats, rate_hz: float, beats_s: Floats, decline: Decline) -> Floats:
    """The ECG with its QRS and its diastole stretched, and its ST segments and size changed. It gets longer.

    The first lead takes `st_ii_uv` and the others `st_v_uv`. PR and QTc are not changed.
    """
    time_s = np.arange(len(signal_uv)) / rate_hz
    beats_s = beats_s[(beats_s > 1) & (beats_s < time_s[-1] - 1)]
    beats_s = beats_s[np.diff(beats_s, prepend=0) > 0.3]
    rr_s, peaks_s = np.diff(beats_s), beats_s[:-1]
    shares, paced_s = decline.share((time_s[-1] - peaks_s) / 60), np.minimum(rr_s, 1.2)

    def course(offsets_s: list[Any], values: list[Any]) -> tuple[Floats, Floats]:
        at_s = np.column_stack([peaks_s + offset for offset in offsets_s])
        return at_s.ravel(), np.column_stack([value + 0 * peaks_s for value in values]).ravel()

    st = np.interp(time_s, *course([0.01, 0.05, 0.25 * paced_s, 0.45 * paced_s], [0, shares, shares, 0]))
    leads_uv = np.array([decline.st_ii_uv, *[decline.st_v_uv] * (signal_uv.shape[1] - 1)])
    gain = 1 + decline.amplitude_share * decline.share((time_s[-1] - time_s) / 60)
    changed_uv = signal_uv * gain[:, None] + st[:, None] * leads_uv
    for peak_s in peaks_s[shares > decline.p_lost_from]:
        first, last = round((peak_s - 0.27) * rate_hz), round((peak_s - 0.055) * rate_hz)
        changed_uv[first:last] = np.linspace(changed_uv[first], changed_uv[last], last - first)

    wider_s = shares * decline.qrs_ms / 1000
    rest_s = np.maximum(shares * decline.rr_share * rr_s - wider_s, -0.1 * paced_s)
    old_s, added_s = course(
        [-_QRS_HALF_S, _QRS_HALF_S, 0.55 * paced_s, 0.7 * paced_s], [0, wider_s, 0, rest_s]
    )
    old_s, added_s = np.r_[0, old_s, time_s[-1]], np.r_[0, added_s, 0]
    new_s = old_s + np.cumsum(added_s)
    read_at_s = np.interp(np.arange(0, new_s[-1], 1 / rate_hz), new_s, old_s)
    return np.column_stack([np.interp(read_at_s, time_s, lead) for lead in changed_uv.T])
