"""For each 100 beats, how the template beat differs from this patient's baseline (Goovaerts)."""

from math import ceil

import numpy as np

from edge.ecg import _beat, tensor, waves
from edge.ecg.average import GRID_MS, Floats, span
from edge.ecg.landmarks import Landmarks, delineate, irregularity_of
from edge.events import Event
from edge.events.beats import Beat, Strip
from edge.events.warnings import Morphology, MorphologyBaseline
from edge.samples import StreamInfo

WINDOW_BEATS = 100
REACH_RR = 0.8
LONGEST_WINDOW_S = 300
FEWEST_BEATS = 30
LEAD_LOST_S = 600
"""After this long without one of the baseline's leads, those that are left get a baseline of their own."""
_MARGIN_S = 2.5
_SMALLEST_R_UV = 50
_SMALLEST_WAVE = 0.01
"""Of the R wave. A change relative to a wave below this would be noise."""


class MorphologyWatch:
    def __init__(self, baseline: MorphologyBaseline | None = None) -> None:
        self._baseline = baseline
        self._compared_s = baseline.time_s if baseline else 0.0
        self._source: tuple[int, StreamInfo] | None = None
        self._signal_uv: Floats = np.empty((0, 0), np.float32)
        """Leads by samples, NaN where unreadable, from `_start_s` on."""
        self._start_s = 0.0
        self._beats: list[Beat] = []
        self._marks: Landmarks | None = None

    def feed(self, strip: Strip) -> list[Event]:
        if not strip.info or strip.signal_uv is None or not (strip.beats or self._beats):
            return []
        rate_hz = strip.info.rate_hz
        self._append(strip, strip.info, strip.signal_uv)
        end_s = self._start_s + self._signal_uv.shape[1] / rate_hz
        oldest_s = max(end_s - LONGEST_WINDOW_S, self._start_s)
        self._beats = [beat for beat in (*self._beats, *strip.beats) if beat.time_s > oldest_s]
        events: list[Event] = []
        while len(self._beats) >= WINDOW_BEATS:
            window, self._beats = self._beats[:WINDOW_BEATS], self._beats[WINDOW_BEATS:]
            events += self._compare(window, strip.info, strip.epoch)
        needed_s = (self._beats[0].time_s if self._beats else end_s) - _MARGIN_S
        used = max(int((needed_s - self._start_s) * rate_hz), 0)
        self._signal_uv, self._start_s = self._signal_uv[:, used:], self._start_s + used / rate_hz
        return events

    def _append(self, strip: Strip, info: StreamInfo, signal_uv: Floats) -> None:
        overlap = self._signal_uv.shape[1] - round((strip.start_s - self._start_s) * info.rate_hz)
        if self._source != (strip.epoch, info) or overlap < 0:
            self._signal_uv, self._start_s = np.empty((len(info.leads), 0), np.float32), strip.start_s
            self._source, self._beats, self._marks, overlap = (strip.epoch, info), [], None, 0
        kept_uv, new_uv, n_kept = self._signal_uv, signal_uv[overlap:], self._signal_uv.shape[1]
        self._signal_uv = np.empty((len(info.leads), n_kept + len(new_uv)), np.float32)
        self._signal_uv[:, :n_kept], self._signal_uv[:, n_kept:] = kept_uv, new_uv.T
        first_s = 60 * strip.minute - len(strip.readable) - strip.start_s
        seconds, leads = (~strip.readable).nonzero()
        for second, lead in zip(seconds.tolist(), leads.tolist(), strict=True):
            first, stop = (max(ceil((first_s + s) * info.rate_hz) - overlap, 0) for s in (second, second + 1))
            self._signal_uv[lead, n_kept + first : n_kept + stop] = np.nan

    def _compare(self, beats: list[Beat], info: StreamInfo, epoch: int) -> list[Event]:
        time_s, baseline = beats[-1].time_s, self._baseline
        nothing: list[Event] = [Morphology(time_s)]
        rr_ms = np.array([beat.rr_ms for beat in beats if beat.rr_ms])
        if len(rr_ms) < FEWEST_BEATS:
            return nothing
        mean_rr_ms = float(rr_ms.sum()) / len(rr_ms)
        reach_s = min(REACH_RR * mean_rr_ms / 1000, _MARGIN_S - 0.5)
        usual = [beat for beat in beats if beat.dominant and beat.label == "N"]
        peaks_s = (
            np.array([beat.time_s for beat in (usual if len(usual) >= FEWEST_BEATS else beats)])
            - self._start_s
        )
        whole = self._whole(peaks_s, reach_s, info.rate_hz)
        counts = whole.sum(axis=1).tolist()
        columns = _columns(info, [i for i, count in enumerate(counts) if 2 * count > len(peaks_s)])
        if baseline and baseline.epoch == epoch and set(baseline.leads) <= set(info.leads):
            needed = [info.leads.index(lead) for lead in baseline.leads]
            if whole[needed].all(axis=0).sum() >= FEWEST_BEATS:
                columns = needed
            elif time_s - self._compared_s < LEAD_LOST_S:
                return nothing
            else:
                baseline = None
        else:
            baseline = None
        peaks_s = peaks_s[whole[columns].all(axis=0)]
        found = (
            self._template(info, columns, peaks_s, reach_s)
            if columns and len(peaks_s) >= FEWEST_BEATS
            else None
        )
        if found is None:
            return nothing
        lead_weights, template_uv = found
        qrs_uv = template_uv[span(-60, 60)]
        # The decomposition leaves the sign free: R points up in the baseline, and later leads agree with it.
        if lead_weights @ baseline.lead_weights < 0 if baseline else -qrs_uv.min() > qrs_uv.max():
            lead_weights, template_uv = -lead_weights, -template_uv
        self._marks = delineate(
            template_uv[None], mean_rr_ms, irregularity_of(rr_ms), self._marks if baseline else None
        )
        shapes, measures = describe(template_uv, self._marks, mean_rr_ms)
        events: list[Event] = []
        if not baseline:
            if measures["r_amp"] < _SMALLEST_R_UV:
                return nothing
            leads = tuple(info.leads[column] for column in columns)
            kept = {name: tuple(values.tolist()) for name, values in shapes.items()}
            baseline = MorphologyBaseline(time_s, epoch, leads, tuple(lead_weights.tolist()), kept, measures)
            self._baseline = baseline
            events.append(baseline)
        self._compared_s = time_s
        return [*events, against(baseline, time_s, shapes, measures)]

    def _whole(self, peaks_s: Floats, reach_s: float, rate_hz: float) -> np.ndarray:
        """Leads by beats: is every sample of that beat there?"""
        # A few lost samples are bridged, as everywhere.
        return _beat.whole_beats(
            self._signal_uv, peaks_s * rate_hz, (reach_s + 0.02) * rate_hz, 0.05 * rate_hz
        )

    def _template(
        self, info: StreamInfo, columns: list[int], peaks_s: Floats, reach_s: float
    ) -> tuple[Floats, Floats] | None:
        """The lead factor, and the time factor on GRID_MS."""
        first, stop = (
            max(int(s * info.rate_hz), 0) for s in (peaks_s[0] - _MARGIN_S, peaks_s[-1] + _MARGIN_S)
        )
        signal, rate_hz = tensor.cleaned(
            [self._signal_uv[lead, first:stop] for lead in columns], info.rate_hz
        )
        roles = info.roles()
        if columns[:2] == [roles.get("I"), roles.get("II")]:
            signal[:2] = tensor.LIMB_MIX @ signal[:2]
        reach = int(reach_s * rate_hz)
        factors = tensor.template(signal, rate_hz, (peaks_s - first / info.rate_hz) * rate_hz, reach)
        if factors is None:
            return None
        template_uv = np.interp(GRID_MS, np.arange(-reach, reach + 1) * (1000 / rate_hz), factors.time)
        return (factors.leads, template_uv) if np.isfinite(template_uv).all() else None


def _columns(info: StreamInfo, readable: list[int]) -> list[int]:
    """The paper's leads, which all follow from I, II and V; without both I and II, whatever there is."""
    roles = {role: column for role, column in info.roles().items() if column in readable}
    return list(roles.values()) if "I" in roles and "II" in roles else readable


def describe(
    template_uv: Floats, marks: Landmarks, rr_ms: float
) -> tuple[dict[str, Floats], dict[str, float]]:
    """The template's waves at 250 Hz, and its intervals in ms and amplitudes in µV."""
    zeroed = waves.zeroed(template_uv[None], marks)[0]
    limits = {
        "beat": (marks.p_on or marks.qrs_on, marks.t_off or marks.qrs_off),
        "p": (marks.p_on, marks.p_off),
        "qrs": (marks.qrs_on, marks.qrs_off),
        "t": (marks.qrs_off, marks.t_off),
    }
    shapes = {
        name: np.interp(np.arange(start, end, 1000 / tensor.RATE_HZ), GRID_MS, zeroed)
        for name, (start, end) in limits.items()
        if start is not None and end is not None and end > start
    }
    intervals = waves.intervals(marks, rr_ms)
    measures = {name: intervals[f"{name}_ms"] for name in ("pr", "qrs", "qtc") if f"{name}_ms" in intervals}
    measures["r_amp"] = float(zeroed[span(marks.qrs_on, marks.qrs_off)].max())
    for name in {"p", "t"} & shapes.keys():
        wave = shapes[name][len(shapes[name]) // 4 :]  # past the J point, which may be higher than T
        measures[f"{name}_amp"] = float(wave[np.abs(wave).argmax()])
    return shapes, dict(sorted(measures.items()))


def against(
    baseline: MorphologyBaseline, time_s: float, shapes: dict[str, Floats], measures: dict[str, float]
) -> Morphology:
    """Distances are in units of the baseline's R wave; the rest are shares of the baseline's value."""
    r_uv = baseline.measures["r_amp"]
    features = {
        f"dtw_{name}": _beat.warping_distance(np.asarray(shapes[name], float), np.array(baseline.waves[name]))
        / r_uv
        for name in shapes.keys() & baseline.waves.keys()
    }
    for name in measures.keys() & baseline.measures.keys():
        before = baseline.measures[name]
        if abs(before) > (_SMALLEST_WAVE * r_uv if name.endswith("_amp") else 0):
            features[name] = measures[name] / before - 1
    return Morphology(time_s, baseline_s=baseline.time_s, **features)
