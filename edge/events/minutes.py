"""Events that describe the averaged beat."""

from edge.events import Event
from edge.samples import Microvolts


class Minute(Event, frozen=True, tag="Minute"):
    """A row of minutes.csv. None means not measurable."""

    minute: int
    hr_bpm: float | None = None
    rr_ms: float | None = None
    pr_ms: float | None = None
    p_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None
    qrs_amp_uv: float | None = None
    st_i_uv: float | None = None
    st_ii_uv: float | None = None
    st_v_uv: float | None = None
    t_complexity: float | None = None
    potassium_index: float | None = None
    sdnn_ms: float | None = None
    hrv_total_ms2: float | None = None
    hrv_vlf_ms2: float | None = None
    hrv_lf_ms2: float | None = None
    hrv_hf_ms2: float | None = None
    hrv_nlf_pct: float | None = None
    hrv_nhf_pct: float | None = None
    quality: float | None = None
    st_reliable: bool = True
    paced: bool = False
    epoch: int = 0
    af: bool | None = None
    """The thesis's non-empty-cell rule, not the alarm's detector."""
    block: bool | None = None
    pause: bool | None = None
    calibrated: bool = True
    """False when the amplitudes' scale is only nominal."""
    moved: bool = False
    """The beat has just stepped to a new axis or size with its conduction unchanged, as when the patient
    turns or an electrode is moved. The values are as measured; the trends and alarms leave the step out."""
    fading: bool = False
    """The whole beat is slowly shrinking with its shape unchanged, as under a drying electrode."""
    v_beats: int | None = None
    """Ventricular beats in this minute, outside noise. None if under half of it was readable."""
    s_beats: int | None = None
    """Early supraventricular beats, likewise."""
    minute_hr_bpm: float | None = None
    """This and the fields below are of this minute alone, where `hr_bpm` is the mean of five."""
    breaths_per_min: float | None = None
    rmssd_ms: float | None = None
    pnn50_pct: float | None = None
    p_lingers: bool = False
    """No PR could be measured, but the P wave has not plainly gone."""
    qrs_reshaped_ms: float | None = None
    """The part of `qrs_ms` that came with a new shape of the complex, and that the trends leave out."""


class AveragedBeat(Event, frozen=True, eq=False, tag="AveragedBeat"):
    """The beat that a minute was measured on. Times are ms from the middle of its QRS."""

    minute: int
    leads: tuple[str, ...]
    signal_uv: Microvolts
    """Zero at QRS onset; NaN for a lead that was not usable."""
    rate_hz: float
    start_ms: float
    beats: int
    p_on_ms: float | None
    p_off_ms: float | None
    qrs_on_ms: float
    qrs_off_ms: float
    t_off_ms: float | None
