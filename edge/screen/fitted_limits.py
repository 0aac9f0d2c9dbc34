"""Limits fitted to the patient's last minutes. They are only an offer: nothing here changes a limit."""

import math
from typing import Any

import numpy as np
from aiohttp import web

from edge.alarms.table import ALARMS
from edge.box.stay.active import NotNowError
from edge.screen.common import SERVICE
from edge.screen.past import StayReview, looks_back
from edge.settings.limits import LIMITS, Limits
from edge.store.alarm_log import read_alarms
from edge.store.database import Reader
from edge.trends.rate_extremes import Floats, running_rate, trusted_intervals

SPAN_S = 600
_LEAST_CLEAN_S = 120
_USUAL_PERCENTILES = (2, 98)
_LOW_SHARE = 0.8
"""The low limit, as a share of the patient's lowest usual rate."""
_HIGH_SHARE = 1.2
"""The high limit, as a share of the highest."""
_PVC_MARGIN = 1.5

routes = web.RouteTableDef()


def fit(rates_bpm: Floats, most_pvcs: int, now: Limits, defaults: Limits) -> dict[str, float]:
    """The extreme limits stay where they are, so no offer can put off a high alarm."""
    slowest, fastest = np.percentile(rates_bpm, _USUAL_PERCENTILES).tolist()
    low, high, pvcs = LIMITS["brady_bpm"], LIMITS["tachy_bpm"], LIMITS["pvc_per_min"]
    brady = min(max(slowest * _LOW_SHARE // low.step * low.step, now.extreme_brady_bpm, low.low), low.high)
    tachy = max(math.ceil(fastest * _HIGH_SHARE / high.step) * high.step, high.low)
    tachy = min(tachy, now.extreme_tachy_bpm, high.high)
    return {
        "brady_bpm": min(brady, tachy - low.step),
        "tachy_bpm": tachy,
        "pvc_per_min": min(max(math.ceil(_PVC_MARGIN * most_pvcs), defaults.pvc_per_min), pvcs.high),
    }


def _fitted(review: StayReview, reader: Reader, request: web.Request) -> dict[str, Any]:
    if review.box is None:
        raise NotNowError("limits can be fitted only to the patient in the bed")
    end_s = review.end_s + review.box.silent_s
    start_s = max(end_s - SPAN_S, 0)
    for span in read_alarms(reader, review.stay.clock, review.blind):
        about_patient = span.alarm in ALARMS and ALARMS[span.alarm].kind == "patient"
        if span.priority == "high" and about_patient and (span.end_s or end_s) > start_s:
            raise NotNowError(
                f"there was a high alarm in the last {SPAN_S // 60} minutes; set limits by hand"
            )
    times_s, rr_ms, noisy = reader.beat_times(start_s, end_s).T
    clean_ms = trusted_intervals(rr_ms, noisy > 0)
    rates_bpm = running_rate(times_s, clean_ms)[1]
    if np.nansum(clean_ms) < 1000 * _LEAST_CLEAN_S or not len(rates_bpm):
        raise NotNowError(f"fitting needs {_LEAST_CLEAN_S // 60} minutes of clean ECG; try again later")
    pvcs_s = np.array([beat.time_s for beat in reader.beats(start_s, end_s) if beat.label == "V"])
    most_pvcs = int((np.searchsorted(pvcs_s, pvcs_s + 60) - np.arange(len(pvcs_s))).max(initial=0))
    return {
        "limits": fit(rates_bpm, most_pvcs, review.box.settings.limits, request.app[SERVICE].config.limits),
        "usual_bpm": np.percentile(rates_bpm, _USUAL_PERCENTILES).round().tolist(),
        "minutes": round((end_s - start_s) / 60),
    }


routes.get("/api/fitted-limits")(looks_back(_fitted))
