"""The IEEE 11073 codes of what the box measures and announces, and local ones where we know of none.

An alarm or a metric that is not listed here gets a local code from its own table. OBX-4 numbers the entries
in their order, so a new one goes at the end.
"""

from typing import NamedTuple

from edge import metrics
from edge.alarms.table import ALARMS, Alarm

LOCAL_SYSTEM = "99FB"


def mdc(number: int, name: str) -> str:
    return f"{number}^MDC_{name}^MDC"


def local(code: str, text: str) -> str:
    text = text.translate(str.maketrans("|^&~\\", "     "))
    return f"{code}^{text}^{LOCAL_SYSTEM}"


MONITOR = mdc(69965, "DEV_MON_PHYSIO_MULTI_PARAM_MDS")
ECG_MODULE = mdc(69798, "DEV_ECG_VMD")
ALARM = mdc(196616, "EVT_ALARM")
ALERT_SOURCE = mdc(68480, "ATTR_ALERT_SOURCE")
ALERT_FACETS = (
    mdc(68481, "ATTR_EVENT_PHASE"),
    mdc(68482, "ATTR_ALARM_STATE"),
    mdc(68483, "ATTR_ALARM_INACTIVATION_STATE"),
    mdc(68484, "ATTR_ALARM_PRIORITY"),
    mdc(68485, "ATTR_ALERT_TYPE"),
)
MINUTES = local("minutes", "One minute of ECG measurements")
PRIORITIES = {"high": "PH", "medium": "PM", "low": "PL"}
ALERT_TYPES = {"patient": "SP", "technical": "ST", "advisory": "SA"}

BPM = mdc(264864, "DIM_BEAT_PER_MIN")
MS = mdc(264338, "DIM_MILLI_SEC")
MV = mdc(266418, "DIM_MILLI_VOLT")
PERCENT = mdc(262688, "DIM_PERCENT")
NO_UNIT = mdc(262656, "DIM_DIMLESS")
MS2 = "ms2^square milliseconds^UCUM"


class CodedMetric(NamedTuple):
    code: str
    unit: str
    scale: float = 1.0
    """The factor that converts from the unit of minutes.csv."""


METRICS = {
    "hr_bpm": CodedMetric(mdc(147842, "ECG_HEART_RATE"), BPM),
    "rr_ms": CodedMetric(mdc(147240, "ECG_TIME_PD_RR_GL"), MS),
    "pr_ms": CodedMetric(mdc(146944, "ECG_TIME_PD_PR"), MS),
    "p_ms": CodedMetric(mdc(147256, "ECG_TIME_PD_P_GL"), MS),
    "qrs_ms": CodedMetric(mdc(147228, "ECG_TIME_PD_QRS_GL"), MS),
    "qt_ms": CodedMetric(mdc(147232, "ECG_TIME_PD_QT_GL"), MS),
    "qtc_ms": CodedMetric(mdc(147236, "ECG_TIME_PD_QTc"), MS),
    "qrs_amp_uv": CodedMetric(local("qrs_amp", "QRS amplitude"), MV, 1e-3),
    "st_i_uv": CodedMetric(mdc(131841, "ECG_AMPL_ST_I"), MV, 1e-3),
    "st_ii_uv": CodedMetric(mdc(131842, "ECG_AMPL_ST_II"), MV, 1e-3),
    "st_v_uv": CodedMetric(local("st_v", "ST level in the chest lead"), MV, 1e-3),
    "t_complexity": CodedMetric(local("t_complexity", "T-wave complexity"), NO_UNIT),
    "potassium_index": CodedMetric(
        local("potassium_index", "T-wave slope over amplitude, not a concentration"), NO_UNIT
    ),
    "sdnn_ms": CodedMetric(local("sdnn", "SDNN"), MS),
    "hrv_total_ms2": CodedMetric(local("hrv_total", "HRV total power"), MS2),
    "hrv_vlf_ms2": CodedMetric(local("hrv_vlf", "HRV VLF power"), MS2),
    "hrv_lf_ms2": CodedMetric(local("hrv_lf", "HRV LF power"), MS2),
    "hrv_hf_ms2": CodedMetric(local("hrv_hf", "HRV HF power"), MS2),
    "hrv_nlf_pct": CodedMetric(local("hrv_nlf", "HRV normalised LF power"), PERCENT),
    "hrv_nhf_pct": CodedMetric(local("hrv_nhf", "HRV normalised HF power"), PERCENT),
    "quality": CodedMetric(local("quality", "Readable share of the minute"), PERCENT, 100),
    "breaths_per_min": CodedMetric(mdc(151562, "RESP_RATE"), mdc(264928, "DIM_RESP_PER_MIN")),
    "minute": CodedMetric(local("minute", "Minute of the stay"), NO_UNIT),
}
_UNITS = {"": NO_UNIT, "bpm": BPM, "ms": MS, "ms²": MS2, "%": PERCENT, "mV": MV}


def local_metric(metric: metrics.Metric) -> CodedMetric:
    code = local(metric.name, metric.label)
    if metric.unit == "µV":
        return CodedMetric(code, MV, 1e-3)
    return CodedMetric(code, _UNITS.get(metric.unit) or local(metric.unit, metric.unit))


METRICS |= {name: local_metric(metric) for name, metric in metrics.METRICS.items() if name not in METRICS}
CHEST_ST = {f"V{n}": mdc(131842 + n, f"ECG_AMPL_ST_V{n}") for n in range(1, 7)}
RISK_SCORE = local("arrest_score", "Arrest risk score, not a probability")
RISK_STATE = local("arrest_state", "Arrest risk state")
RISK_REASONS = local("arrest_reasons", "Arrest risk reasons")
RISK_MODEL = local("arrest_model", "Arrest risk model")

_RATE = METRICS["hr_bpm"].code
_RHYTHM = local("rhythm", "ECG rhythm")
EVENTS = {
    # alarm: its event, and the metric or part that it is about
    "asystole": (mdc(199684, "EVT_ECG_ASYSTOLE"), _RATE),
    "vf": (mdc(199806, "EVT_ECG_V_FIB"), _RATE),
    "vt": (mdc(199832, "EVT_ECG_V_TACHY"), _RATE),
    "extreme_brady": (mdc(199694, "EVT_ECG_BRADY_EXTREME"), _RATE),
    "extreme_tachy": (mdc(199730, "EVT_ECG_TACHY_EXTREME"), _RATE),
    "brady": (mdc(196670, "EVT_LO"), _RATE),
    "tachy": (mdc(196648, "EVT_HI"), _RATE),
    "pause": (mdc(199716, "EVT_ECG_PAUSE"), _RATE),
    "af": (mdc(199736, "EVT_ECG_ATR_FIB"), _RHYTHM),
    "no_capture": (mdc(199710, "EVT_ECG_PACING_NON_CAPT"), _RHYTHM),
    "block": (mdc(199756, "EVT_ECG_AV_HEART_BLK_DEG_2"), _RHYTHM),
    "pvc_rate": (mdc(199860, "EVT_ECG_V_P_C_RATE"), mdc(148066, "ECG_V_P_C_RATE")),
    "st": (local("st", "ST change"), local("st_level", "ST level")),
    "qtc": (mdc(196648, "EVT_HI"), METRICS["qtc_ms"].code),
    "arrest_risk": (local("arrest_risk", "Arrest risk"), RISK_SCORE),
    "acute_change": (local("acute_change", "Acute change"), _RHYTHM),
    "rearrest_risk": (
        local("rearrest_risk", "Rearrest risk"),
        local("rearrest_score", "Rearrest risk score"),
    ),
    "trend": (local("trend", "Sustained trend"), local("dominant_trend", "Dominant trend")),
    "low_hrv": (local("low_hrv", "Low heart-rate variability"), METRICS["sdnn_ms"].code),
    "lead_off": (mdc(196880, "EVT_LEAD_OFF"), ECG_MODULE),
    "noisy": (local("noisy", "ECG unreadable"), ECG_MODULE),
    "no_signal": (local("no_signal", "No signal"), ECG_MODULE),
    "sample_rate": (local("sample_rate", "Sample rate unknown"), ECG_MODULE),
    "power": (local("power", "Power low"), MONITOR),
    "storage": (local("storage", "Not recording"), MONITOR),
    "model": (local("model", "Early warning is down"), MONITOR),
    "new_rhythm": (local("new_rhythm", "The usual beats are gone"), _RHYTHM),
}


def local_event(alarm: Alarm) -> tuple[str, str]:
    return local(alarm.name, alarm.text), MONITOR if alarm.kind == "technical" else _RHYTHM


EVENTS |= {name: local_event(alarm) for name, alarm in ALARMS.items() if name not in EVENTS}
