"""The score of the first minutes after circulation returns, and the `rearrest_risk` advisory."""

import msgspec
import numpy as np

from edge.events.alarms import Condition
from edge.events.beats import RoscWindow
from edge.events.warnings import SCORED, Rearrest
from edge.risk.arrest import NO_MODEL, NOTHING_SEEN
from edge.risk.bundle import Kind
from edge.risk.model import Model
from edge.risk.rearrest_features import FEWEST_INTERVALS, NAMES, SIGNAL_NAMES, hrv_features, signal_features
from edge.risk.roster import Roster
from edge.trends.series import Floats, optional

KINDS: dict[int, Kind] = {60: "rearrest_60", 120: "rearrest_120"}
HORIZON_S = 12 * 60
"""The study's label is rearrest within this time, so the advisory ends with it."""
TOO_FEW_BEATS = "too few readable beats"
_LEAST_COVERED = 0.6
_MOST_MISSING = 0.05


def window_features(window: RoscWindow) -> Floats | None:
    """None if readable intervals cover too little of the window."""
    intervals = [
        (beat.time_s, beat.rr_ms / 1000)
        for beat in window.beats
        if beat.rr_ms and beat.time_s - beat.rr_ms / 1000 >= window.rosc_s - 1e-6
    ]
    if len(intervals) < FEWEST_INTERVALS or sum(rr for _, rr in intervals) < _LEAST_COVERED * window.length_s:
        return None
    times_s, rr_s = np.array(intervals).T
    return np.concatenate([hrv_features(times_s, rr_s), _signal_features(window)])


def _signal_features(window: RoscWindow) -> Floats:
    """From lead II, which is nearest to the study's defibrillator pads, or else any lead that is whole."""
    if window.info and window.signal_uv is not None:
        preferred = window.info.roles().get("II")
        for lead in sorted(range(window.signal_uv.shape[1]), key=lambda column: column != preferred):
            signal_mv = window.signal_uv[:, lead].astype(np.float64) / 1000
            known = np.flatnonzero(~np.isnan(signal_mv))
            whole = len(known) >= (1 - _MOST_MISSING) * window.length_s * window.info.rate_hz
            if whole and np.ptp(signal_mv[known]) > 0:
                bridged = np.interp(np.arange(len(signal_mv)), known, signal_mv[known])
                peaks_s = np.array([beat.time_s for beat in window.beats]) - window.rosc_s
                features = signal_features(bridged, window.info.rate_hz, peaks_s)
                if not window.info.calibrated:
                    features[SIGNAL_NAMES.index("amplitude_mv")] = np.nan
                return features
    return np.full(len(SIGNAL_NAMES), np.nan)


class RearrestRisk:
    def __init__(self, models: Roster) -> None:
        self._models = models
        self._until_s: float | None = None

    def feed(self, window: RoscWindow) -> tuple[Rearrest, list[Condition]]:
        """The two-minute score replaces the one-minute score; a window with no score changes nothing."""
        result = Rearrest(window.rosc_s + window.length_s, window.rosc_s, window.length_s, TOO_FEW_BEATS)
        if (row := window_features(window)) is None:
            return result, []
        features = dict(zip(NAMES, map(optional, row.tolist()), strict=True))
        unscored = msgspec.structs.replace(result, state=NO_MODEL, features=features)
        result = (
            self._models.run(KINDS[window.length_s], lambda model: _score(model, unscored, row)) or unscored
        )
        if not result.model:
            return result, []
        self._until_s = window.rosc_s + HORIZON_S if result.alert else None
        detail = f"from the first {window.length_s // 60} min of circulation ({result.model.caveat})"
        return result, [Condition("rearrest_risk", result.alert, result.time_s, detail)]

    def advance(self, time_s: float) -> list[Condition]:
        if self._until_s is None or time_s < self._until_s:
            return []
        ended_s, self._until_s = self._until_s, None
        return [Condition("rearrest_risk", False, ended_s)]


def _score(model: Model, result: Rearrest, row: Floats) -> Rearrest:
    if not model.sees(row):
        return msgspec.structs.replace(result, state=NOTHING_SEEN)
    score, threshold = float(model.score(row[None])[0]), model.threshold(SCORED)
    return msgspec.structs.replace(
        result, state=SCORED, score=score, alert=score >= threshold, threshold=threshold, model=model.id
    )
