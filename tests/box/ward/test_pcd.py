import runpy

import hl7
import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message
from hypothesis import given
from hypothesis import strategies as st

from edge import metrics
from edge.alarms.table import ALARMS, Alarm
from edge.box.ward import codes
from edge.box.ward.messages import MinuteMessage, Phases
from edge.box.ward.pcd import PcdEncoder
from edge.box.ward.settings import Ward
from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.events.minutes import Minute
from edge.events.warnings import ModelId, Risk
from edge.samples import StreamInfo
from edge.store.stay import Entry, Stay
from tests.box.ward.support import rows

ENCODER = PcdEncoder(Ward(hl7_unit="ICU", hl7_id_authority="General"), "4", "02AB" * 4)
INFO = StreamInfo.at_rate(250, ("II", "V2"))
MINUTE = Minute(7, hr_bpm=71.25, qtc_ms=431.0, st_ii_uv=-120.0, st_v_uv=35.0, sdnn_ms=1e-9, quality=1.0)
RISK = Risk(7, "scored", 0.8, True, reasons=("new AF",), model=ModelId("forest", "0" * 12, "simulated"))


def stay(**fields):
    return Stay("000001-abcdef", 1, 0.0, **{"info": INFO, "name": "Ng, Zoë", "patient_id": "123"} | fields)


def minute_text(minute=MINUTE, **fields):
    return ENCODER.encode(MinuteMessage(stay(**fields), 5, 1e9, minute, RISK))


def alarm_texts(*changes):
    phases = Phases()
    return [ENCODER.encode(phases.message(stay(), Entry(n, 1e9, c))) for n, c in enumerate(changes, 1)]


def strictly(text):
    # hl7apy's tables lack ORU_R40, which came with v2.8 and has ORU_R01's segments.
    text = text.replace("ORU^R40^ORU_R40", "ORU^R01^ORU_R01")
    return parse_message(text, validation_level=VALIDATION_LEVEL.STRICT).validate()


def test_a_minute_has_its_codes_units_and_only_what_was_measured():
    assert strictly(minute_text()) and strictly(minute_text(replay=True)) and strictly(minute_text(Minute(1)))
    message = hl7.parse(minute_text())
    found = {name: (str(row[3][0][0]), str(row[5]), str(row[6])) for name, row in rows(message).items()}
    assert found["MDC_ECG_HEART_RATE"] == ("147842", "71.25", "264864^MDC_DIM_BEAT_PER_MIN^MDC")
    assert found["MDC_ECG_AMPL_ST_II"] == ("131842", "-0.12", "266418^MDC_DIM_MILLI_VOLT^MDC")
    assert found["MDC_ECG_AMPL_ST_V2"][:2] == ("131844", "0.035")
    assert found["SDNN"][1] == "0"
    assert "MDC_ECG_TIME_PD_PR" not in found
    assert "simulated" in found["Arrest risk model"][1]
    assert [str(message.segment("MSH")[n]) for n in (7, 9, 12)] == [
        "20010909014640+0000",
        "ORU^R01^ORU_R01",
        "2.6",
    ]
    assert [str(message.segment("PID")[n]) for n in (3, 5)] == ["123^^^General^MR", "Ng^Zoë"]
    assert str(message.segment("PV1")[3]) == "ICU^^4"


def test_unreliable_st_is_not_sent():
    assert "AMPL_ST" not in minute_text(Minute(1, st_ii_uv=300.0, st_reliable=False))


def test_a_replay_can_reach_no_chart():
    text = minute_text(replay=True)
    assert (
        hl7.parse(text)["PID.F3.R1.C1"].startswith("REPLAY-")
        and "^MR" not in text
        and "NTE|1||REPLAY" in text
    )


@pytest.mark.parametrize("alarm", ALARMS.values(), ids=ALARMS)
def test_every_alarm_has_seven_valid_rows(alarm):
    (text,) = alarm_texts(AlarmChange(alarm.name, alarm.priority, True, 1.0, f"{alarm.text}: a^b " * 12))
    assert strictly(text)
    found = hl7.parse(text).segments("OBX")
    assert [str(row[4])[-2:] for row in found] == [f".{n}" for n in range(1, 8)]
    assert str(found[6][5]) == {"patient": "SP", "technical": "ST", "advisory": "SA"}[alarm.kind]


def test_each_box_is_a_device_of_its_own():
    equipment = {str(row[18]) for row in hl7.parse(minute_text()).segments("OBX")}
    assert equipment == {"02AB02AB02AB02AB^^02AB02AB02AB02AB^EUI-64"}


def test_an_alarm_or_a_metric_with_no_code_gets_a_local_one(monkeypatch):
    monkeypatch.setitem(ALARMS, "wobble", Alarm("wobble", "low", "Wobble & sway"))
    monkeypatch.setitem(metrics.METRICS, "u_uv", metrics.Metric("u_uv", "U wave", "µV", 50))
    tables = runpy.run_path(codes.__file__)
    assert tables["EVENTS"]["wobble"][0] == "wobble^Wobble   sway^99FB"
    assert tables["METRICS"]["u_uv"] == ("u_uv^U wave^99FB", codes.MV, 0.001)
    assert list(tables["EVENTS"])[:-1] == list(codes.EVENTS), "the others keep their numbers"


def test_later_messages_of_an_alarm_name_its_first():
    steps = (("low", True), ("high", True), ("high", True), ("low", True), ("low", False), ("low", True))
    texts = alarm_texts(*(AlarmChange("lead_off", priority, active, 1.0) for priority, active in steps))
    assert all(map(strictly, texts))
    messages = [hl7.parse(text) for text in texts]
    phases = [str(rows(message)["MDC_ATTR_EVENT_PHASE"][5]) for message in messages]
    assert phases == ["start", "escalate", "update", "deescalate", "end", "start"]
    assert {message["OBR.F29.R1.C2.S1"] for message in messages[1:5]} == {messages[0]["OBR.F3.R1.C1"]}
    assert len(messages[5].segment("OBR")) < 29


@given(st.text(st.sampled_from('|^~\\&\r\n\x0b\x1c"aé李'), min_size=1, max_size=12))
def test_a_patients_text_stays_text(text):
    encoded = minute_text(name=f"x{text}x", patient_id=text)
    message = hl7.parse(encoded)
    assert (message["PID.F3.R1.C1"], message["PID.F5.R1.C1"]) == (text, f"x{text}x")
    assert len(message) == len(hl7.parse(minute_text())) and not {"\x0b", "\x1c", "\n"} & set(encoded)


@pytest.mark.parametrize(
    "fields",
    [
        {"hl7": "engine"},
        {"hl7": "engine:99999"},
        {"hl7": ":2575"},
        {"mqtt": "http://user:secret@broker"},
        {"mqtt": "mqtt://user:secret@broker/a/+"},
        {"mqtt": "broker", "mqtt_password": "secret"},
        {"mqtt": "mqtt://broker", "mqtt_ca_file": "ca.pem"},
    ],
)
def test_a_bad_address_is_refused_without_its_password(fields):
    with pytest.raises(InputError) as refusal:
        Ward(**fields).receiver(), Ward(**fields).broker()
    assert "secret" not in str(refusal.value)


def test_addresses_as_people_write_them():
    assert Ward(hl7="[::1]:2575").receiver() == ("::1", 2575)
    assert Ward(mqtt="broker").broker() == (("broker", 1883), False, "", "", "forebeat")
    assert Ward(mqtt="MQTTS://u:p%40ss@broker/icu/a/").broker() == (
        ("broker", 8883),
        True,
        "u",
        "p@ss",
        "icu/a",
    )


@pytest.mark.parametrize(("name", "code"), [("no_capture", "199710"), ("block", "199756")])
def test_non_capture_and_block_have_their_own_codes(name, code):
    (text,) = alarm_texts(AlarmChange(name, "medium", True, 1.0))
    assert f"|{code}^MDC_EVT_ECG_" in text
