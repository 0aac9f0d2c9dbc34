"""Every measurement of a minute, and what the trends, tables, screen, report and ward need to know of it.

To add one, give it a row here and a field in `edge.events.minutes.Minute`, and measure it in `edge/ecg`.
"""

import re
from collections.abc import Mapping

import msgspec


class Metric(msgspec.Struct, frozen=True):
    name: str
    """Its field in `Minute`, and its column in minutes.csv."""
    label: str
    """Short enough for a chart."""
    unit: str
    least_span: float
    """The narrowest axis to draw it on, so that noise does not look like change."""
    noise: float = 0.0
    """A trend must move by more than this, in the metric's unit."""
    noise_share: float = 0.0
    """A trend must also move by more than this share of the metric's level."""
    trended: bool = True
    """It has a multi-scale trend, and so rows in trends.csv."""
    positive: bool = False
    """A value of 0 or less cannot be a measurement."""
    digits: int = 0
    """How many decimals are worth showing."""
    words: str = ""
    """What a sentence calls it, where the label would not do."""

    @property
    def title(self) -> str:
        return f"{self.label}, {self.unit}" if self.unit else self.label

    @property
    def in_a_sentence(self) -> str:
        return self.words or self.label


METRICS = {
    metric.name: metric
    for metric in (
        Metric("hr_bpm", "Heart rate", "bpm", 20, trended=False, positive=True, words="heart rate"),
        Metric("rr_ms", "RR", "ms", 200, noise=25, positive=True, words="RR interval"),
        Metric("pr_ms", "PR", "ms", 30, noise=6, positive=True),
        Metric("p_ms", "P wave", "ms", 20, noise=8, positive=True, words="P duration"),
        Metric("qrs_ms", "QRS", "ms", 20, noise=4, positive=True, words="QRS width"),
        Metric("qt_ms", "QT", "ms", 40, noise=9, positive=True),
        Metric("qtc_ms", "QTc", "ms", 40, noise=9, trended=False, positive=True),
        Metric("qrs_amp_uv", "QRS amplitude", "µV", 300, noise=30, trended=False, positive=True),
        Metric("st_i_uv", "ST in I", "µV", 100, noise=18),
        Metric("st_ii_uv", "ST in II", "µV", 100, noise=18),
        Metric("st_v_uv", "ST in V", "µV", 100, noise=18),
        Metric("t_complexity", "T complexity", "", 0.1, 0.02, 0.08, digits=2, words="T-wave complexity"),
        Metric("potassium_index", "Potassium index", "", 2, 0, 0.08, digits=1, words="potassium index"),
        Metric("sdnn_ms", "SDNN", "ms", 20, 2, 0.2),
        Metric("hrv_total_ms2", "HRV total", "ms²", 100, 5, 0.4, words="total HRV power"),
        Metric("hrv_vlf_ms2", "HRV VLF", "ms²", 100, 2, 0.4, words="VLF power"),
        Metric("hrv_lf_ms2", "HRV LF", "ms²", 100, 2, 0.4, words="LF power"),
        Metric("hrv_hf_ms2", "HRV HF", "ms²", 100, 2, 0.4, words="HF power"),
        Metric("hrv_nlf_pct", "LF share", "%", 20, noise=8, words="normalised LF power"),
        Metric("hrv_nhf_pct", "HF share", "%", 20, noise=8, words="normalised HF power"),
        Metric("quality", "Signal quality", "", 1, trended=False, digits=2, words="signal quality"),
        Metric("minute_hr_bpm", "Minute's heart rate", "bpm", 20, trended=False, positive=True),
        Metric(
            "breaths_per_min", "Breathing", "/min", 10, trended=False, positive=True, words="breathing rate"
        ),
        Metric("rmssd_ms", "RMSSD", "ms", 20, trended=False),
        Metric("pnn50_pct", "pNN50", "%", 10, trended=False),
        Metric("qrs_reshaped_ms", "QRS from a new shape", "ms", 20, trended=False),
    )
}
"""Every metric, in the order of the columns of minutes.csv."""
TRENDED = tuple(name for name, metric in METRICS.items() if metric.trended)
HEADLINE = (
    "minute_hr_bpm",
    "breaths_per_min",
    "qrs_ms",
    "pr_ms",
    "qtc_ms",
    "st_ii_uv",
    "st_v_uv",
    "qrs_amp_uv",
    "sdnn_ms",
    "quality",
)
"""The metrics that a report charts, and that the screen's trends begin with."""


def with_lead_names(text: str, names: Mapping[str, str]) -> str:
    """Turns "ST in II" into "ST in ECG1", given `StreamInfo.role_names`."""
    return re.sub(r"\bin (II|I|V)\b", lambda found: f"in {names.get(found[1], found[1])}", text)
