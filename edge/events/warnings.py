"""Events of the early-warning methods."""

from itertools import product

import msgspec

from edge.events import Event

PARAMETERS = {
    "qrs_amp": "qrs_amp_uv",
    "pr": "pr_ms",
    "qrs": "qrs_ms",
    "qtc": "qtc_ms",
    "rr": "rr_ms",
    "st_ii": "st_ii_uv",
    "st_v": "st_v_uv",
}
"""The seven measurements behind the features, and their columns in minutes.csv."""
FLAGS = ("af", "block", "pause")
_TRENDS = tuple("_".join(parts) for parts in product(PARAMETERS, ("up", "down"), ("change", "slope")))
FEATURES = (
    *_TRENDS,
    *(f"{name}_diff" for name in _TRENDS),
    *("_".join(parts) for parts in product(FLAGS, ("any", "new"))),
)
"""The 62 feature columns of risk.csv, in the order of `Risk.features`."""

SCORED = "scored"
PROVISIONAL = "provisional"
PASSED = "passed"
UNPROVEN = "unproven"
USELESS = "useless"


class ModelId(Event, frozen=True, tag="ModelId"):
    """Which model made a score."""

    name: str
    digest: str
    """The first 12 hex digits of the bundle's SHA-256."""
    trained_on: str
    """`simulated`, `semi-synthetic` (made-up declines on real ECG), `published` (weights from a paper) or
    `patients`."""
    grade: str = UNPROVEN
    """What its test showed. Only a model that `passed` sounds at medium priority."""

    @property
    def caveat(self) -> str:
        """To be shown wherever the score is."""
        origin = {
            "simulated": "trained on simulated patients",
            "semi-synthetic": "trained on semi-synthetic and simulated patients",
            "published": "weights from a published study",
        }.get(self.trained_on, "trained on a research cohort")
        return f"{origin}, {'failed its own test, ' * (self.grade == USELESS)}not clinically validated"


class CandidateScore(msgspec.Struct, frozen=True):
    """What a model on silent trial made of one minute."""

    model: ModelId
    score: float | None = None
    threshold: float | None = None
    alert: bool = False
    """It would have been alerting."""
    standing_score: float | None = None


class Risk(Event, frozen=True, tag="Risk"):
    """A row of risk.csv."""

    minute: int
    state: str
    """`scored`, `provisional`, or a short phrase that says why there is no score."""
    score: float | None = None
    """From 0 to 1. It ranks; it is not a probability."""
    alert: bool = False
    features: tuple[float | None, ...] = (None,) * len(FEATURES)
    """Before any imputation."""
    reasons: tuple[str, ...] = ()
    """What raised this score, most first, in a clinician's words."""
    threshold: float | None = None
    model: ModelId | None = None
    logistic_score: float | None = None
    """The thesis's published logistic model, to be shown beside the score."""
    logistic_threshold: float | None = None
    candidate: CandidateScore | None = None
    standing_score: float | None = None
    """For a score that reaches its threshold: the score without past and habitual changes."""


class Trend(Event, frozen=True, tag="Trend"):
    """A row of trends.csv: the longest monotonic trend of one metric in the last 24 h, if it has one."""

    minute: int
    metric: str
    duration_h: float | None = None
    terminal: float | None = None
    slope_per_h: float | None = None
    window_min: int | None = None
    end_minute: int | None = None
    ongoing: bool = False
    """Its last window ends in the last 10 minutes. Only such a trend may alert."""


class Morphology(Event, frozen=True, tag="Morphology"):
    """A row of morphology.csv: the template of 100 beats against the patient's first."""

    time_s: float
    dtw_beat: float | None = None
    dtw_p: float | None = None
    dtw_qrs: float | None = None
    dtw_t: float | None = None
    pr: float | None = None
    qrs: float | None = None
    qtc: float | None = None
    p_amp: float | None = None
    r_amp: float | None = None
    t_amp: float | None = None
    baseline_s: float | None = None
    """When the baseline was taken. New leads or electrodes bring a new one."""


class MorphologyBaseline(Event, frozen=True, tag="MorphologyBaseline"):
    """The template that later ones are compared with. Kept with the stay, it survives a restart."""

    time_s: float
    epoch: int
    leads: tuple[str, ...]
    lead_weights: tuple[float, ...]
    waves: dict[str, tuple[float, ...]]
    """The whole beat and those of `p`, `qrs` and `t` that it has."""
    measures: dict[str, float]


class Rearrest(Event, frozen=True, tag="Rearrest"):
    """A row of rearrest.csv: the score of the first one or two minutes after circulation returned."""

    time_s: float
    rosc_s: float
    length_s: int
    state: str
    """`scored`, or why there is no score."""
    score: float | None = None
    alert: bool = False
    features: dict[str, float | None] = {}  # noqa: RUF012 (msgspec copies it)
    threshold: float | None = None
    model: ModelId | None = None
