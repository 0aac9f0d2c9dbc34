"""Limits fitted to the patient's last minutes. They are only an offer: nothing here changes a limit."""

import math
from typing import Any

import numpy as np
from aiohttp import web

from edge.alarms.table import ALARMS
from edge.alarms.wording import title_of
from edge.box.stay.active import NotNowError
from edge.report.label_words import in_a_sentence
from edge.screen.common import SERVICE
from edge.screen.past import StayReview, looks_back
from edge.screen.recording import recording_of
from edge.settings.limits import LIMITS, Limits
from edge.store.database import Reader
from edge.trends.rate_extremes import Floats, running_rate, trusted_intervals

SPAN_S = 600
_LEAST_CLEAN_S = 120
_USUAL_PERCENTILES = (2, 98)
_MARGIN = 0.2
"""How far outside the patient's usual rates a limit lies, as a share of them."""
_TIGHT_MARGIN = 0.1
"""The same, where an extreme limit has to give way."""
_BRADY_GAP_BPM = 5
_TACHY_GAP_BPM = 10
"""With the above, the least room between a limit and its extreme one, so that yellow comes before red."""
_PVC_MARGIN = 1.5
_FITTED_AWAY = ("extreme_brady", "extreme_tachy")
"""The high alarms that a badly fitting limit may itself cause."""

routes = web.RouteTableDef()


def _pair(usual_bpm: float, sign: int, key: str, gap_bpm: float, now: Limits) -> tuple[float, float]:
    """A limit and its extreme one, which moves only if the usual rates leave no room inside it.

    `sign` is 1 for the high pair and -1 for the low, whose rates are negated so that outward is up.
    """
    limit, extreme = LIMITS[key], LIMITS[f"extreme_{key}"]
    inmost, outmost = sorted((sign * limit.low, sign * limit.high))

    def outside(margin: float) -> float:
        steps = math.ceil(sign * usual_bpm * (1 + sign * margin) / limit.step)
        return min(max(steps * limit.step, inmost), outmost)

    red = sign * getattr(now, f"extreme_{key}")
    if (yellow := max(min(outside(_MARGIN), red - gap_bpm), inmost)) <= sign * usual_bpm:
        yellow = outside(_TIGHT_MARGIN)
    return sign * yellow, sign * min(max(red, yellow + gap_bpm), max(sign * extreme.low, sign * extreme.high))


def fit(rates_bpm: Floats, most_pvcs: int, now: Limits, defaults: Limits) -> dict[str, float]:
    """Refuses a rate that is itself extreme, since no offer may put off the alarm for that."""
    if not now.extreme_brady_bpm < (median_bpm := float(np.median(rates_bpm))) < now.extreme_tachy_bpm:
        raise NotNowError(f"the usual rate of {median_bpm:.0f} is past an extreme limit; set limits by hand")
    slowest, fastest = np.percentile(rates_bpm, _USUAL_PERCENTILES).tolist()
    brady, extreme_brady = _pair(slowest, -1, "brady_bpm", _BRADY_GAP_BPM, now)
    tachy, extreme_tachy = _pair(fastest, 1, "tachy_bpm", _TACHY_GAP_BPM, now)
    extremes = {"extreme_brady_bpm": extreme_brady, "extreme_tachy_bpm": extreme_tachy}
    return {
        "brady_bpm": min(brady, tachy - LIMITS["brady_bpm"].step),
        "tachy_bpm": tachy,
        "pvc_per_min": min(
            max(math.ceil(_PVC_MARGIN * most_pvcs), defaults.pvc_per_min), LIMITS["pvc_per_min"].high
        ),
    } | {key: bpm for key, bpm in extremes.items() if bpm != getattr(now, key)}


def _fitted(review: StayReview, reader: Reader, request: web.Request) -> dict[str, Any]:
    if review.box is None:
        raise NotNowError("limits can be fitted only to the patient in the bed")
    end_s = review.end_s + review.box.silent_s
    start_s = max(end_s - SPAN_S, 0)
    recording = recording_of(review, reader, start_s, end_s)
    for alarm in recording.alarms:
        about_patient = alarm.name in ALARMS and ALARMS[alarm.name].kind == "patient"
        if alarm.priority == "high" and about_patient and alarm.name not in _FITTED_AWAY:
            raise NotNowError(
                f"there was a high alarm for {in_a_sentence(title_of(alarm.name))} in the last "
                f"{SPAN_S // 60} minutes; set limits by hand"
            )
    times_s, labels, rr_ms, noisy, _ = recording.beats
    clean_ms = trusted_intervals(rr_ms, noisy)
    rates_bpm = running_rate(times_s, clean_ms)[1]
    if np.nansum(clean_ms) < 1000 * _LEAST_CLEAN_S or not len(rates_bpm):
        raise NotNowError(f"fitting needs {_LEAST_CLEAN_S // 60} minutes of clean ECG; try again later")
    pvcs_s = times_s[labels == "V"]
    most_pvcs = int((np.searchsorted(pvcs_s, pvcs_s + 60) - np.arange(len(pvcs_s))).max(initial=0))
    return {
        "limits": fit(rates_bpm, most_pvcs, review.box.settings.limits, request.app[SERVICE].config.limits),
        "usual_bpm": np.percentile(rates_bpm, _USUAL_PERCENTILES).round().tolist(),
        "minutes": round((end_s - start_s) / 60),
    }


routes.get("/api/fitted-limits")(looks_back(_fitted))
