"""A patient can refuse a study, and can be forgotten."""

import json
import time
from datetime import datetime

import pytest

from edge.box.config import Config, parse
from edge.box.host import clock
from edge.errors import InputError
from edge.events.labels import Statement
from edge.events.minutes import Minute
from edge.samples import StreamInfo
from edge.store.erasure import erase_expired
from edge.store.labels import add_label
from edge.study.manifest import read_manifest
from tests.box.support import INFO, ecg
from tests.store.test_study_export import export
from tests.study.support import in_process, read
from tests.support import assert_refused, forebeat
from tools.benchmarks.harness import until

COUNTS = ecg(20)
ONE_LEAD = StreamInfo.at_rate(INFO.rate_hz, INFO.leads[:1], INFO.uv_per_count[:1])
DAY_S = 86_400


@pytest.fixture
def three(rig):
    """Stays that have ended: one with consent, one in two parts, and one whom no one asked."""
    box = rig().do("identify", "Gave Consent", "MRN-1").plug().feed(COUNTS, 10)
    box.label("consent", given=True)
    box.do("admit", "Will Refuse", "MRN-2", None).feed(COUNTS, 10).label("note", 1.0, text="Will's note")
    box.plug(ONE_LEAD, stream=2).feed(COUNTS[:, :1], 10)
    box.do("admit", "Never Asked", "MRN-3", None).feed(COUNTS[:, :1], 10).do("discharge")
    return box


def everything_in(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("flags", [(), ("--anonymous",)], ids=str)
def test_a_refusal_leaves_every_part_out_and_takes_earlier_copies_back(three, tmp_path, flags):
    out = ("--data", three.data, "--out", tmp_path / "all", "--all", "--format", "tables", *flags)
    assert "4 stays" in export(*out).output
    assert forebeat("label", "consent", "--refused", "--stay", 3, "--data", three.data).returncode == 0
    assert "2 stays" in (said := export(*out).output) and "2 left out" in said and "removed 2" in said
    assert (
        len(list((tmp_path / "all").glob("*/source.json"))) == len(read(tmp_path / "all/manifest.csv")) == 2
    )
    stored = (three.folder.of(three.folder.stays()[2]) / "labels.jsonl").read_text()
    assert json.loads(stored)["version"] == 2, "an earlier release must refuse it, and not export the stay"


def test_a_stay_that_was_refused_serves_care_and_no_study(three, tmp_path):
    stay = three.folder.stays()[1]
    for given in (False, True):
        add_label(three.folder, stay, Statement("consent", given=given), "test")
    add_label(three.folder, stay, Statement("withdraw", replaces=3), "test")
    one = ("--data", three.data, "--stay", 2, "--out", tmp_path / "one")
    for flags in (("--anonymous",), ("--site", "north")):
        with pytest.raises(InputError, match="consent was refused"):
            export(*one, *flags)
    assert not (three.data / "site.key").exists()
    export(*one)
    (tmp_path / "own.csv").write_text("record,event_s\none,\none/ecg,\n")
    assert [dict(row.traits)["ruled_out"] for row in read_manifest(tmp_path / "own.csv")] == [
        "consent was refused"
    ] * 2


def test_a_fetch_obeys_a_refusal_and_a_site_that_requires_consent(three, start, tmp_path):
    three.close()
    box, out = start(), tmp_path / "fetched"
    assert "fetched 4 stays" in in_process("export", "--fetch", box.url, "--out", out, "--format", "tables")
    second = three.folder.stays()[1].id
    box.post(f"/api/mark?stay={second}", {"kind": "consent", "given": False})
    assert len(box.post(f"/api/erase?stay={second}")["erased"]) == 2
    box.stop()
    (tmp_path / "box.toml").write_text("[study]\nrequire_consent = true\n")
    box = start("--config", tmp_path / "box.toml")
    said = in_process("export", "--fetch", box.url, "--out", out, "--format", "tables")
    assert "fetched 1 stays; 1 left out" in said and "removed 3" in said
    assert b"Refuse" not in everything_in(out) and b"Never" not in everything_in(out)
    box.stop()
    start().stop()
    assert "1 stays" in export("--data", three.data, "--all", "--out", tmp_path / "all").output


def test_erasing_leaves_a_line_that_names_no_one_and_nothing_else(three, rig):
    ended, last_id = three.folder.stays()[-1], three.recorder.take_id()
    assert_refused(forebeat("erase", "--stay", 2, "--data", three.data, input=""), "--yes")
    assert b"Will Refuse" in everything_in(three.data)
    for number in (2, 4, 1):
        assert forebeat("erase", "--stay", number, "--data", three.data, "--yes").returncode == 0
    three.recorder.put(ended, three.active.checkpoint(), [], [Minute(1)])  # the slow stage was late
    three.close()
    assert list((three.data / "stays").iterdir()) == [] and len(three.folder.erased()) == 4
    assert not any(word in everything_in(three.data) for word in (b"Will", b"MRN", b"Never", b"Gave"))
    again = rig().plug().feed(COUNTS, 10)
    assert again.active.stay.id.startswith("000005") and again.recorder.first_id > last_id
    assert_refused(forebeat("erase", "--stay", 5, "--data", three.data, "--yes"), "has not ended")


def test_a_retention_period_erases_only_what_ended_that_long_ago(rig, monkeypatch, start, tmp_path):
    began_s = time.time() - 40 * DAY_S
    with monkeypatch.context() as patch:
        patch.setattr(clock, "wall_at", lambda now_s: began_s + now_s)
        patch.setattr(clock, "is_set", lambda: True)
        box = rig().plug().feed(COUNTS, 10).do("admit", "", "unchecked", None)
        patch.setattr(clock, "is_set", lambda: False)
        box.active.keep_time(box.now_s, joined=True)
        box.feed(COUNTS, 10).do("admit", "", "still here", None).feed(COUNTS, 10).close()
    erase_expired(box.folder, 41, time.time(), True)
    assert len(box.folder.stays()) == 3
    erase_expired(box.folder, 30, time.time(), True)
    assert [stay.patient_id for stay in box.folder.stays()] == ["unchecked", "still here"]
    assert [line.why for line in box.folder.erased()] == ["retention"]
    erase_expired(box.folder, 30, time.time() + 31 * DAY_S, True)
    assert [stay.patient_id for stay in box.folder.stays()] == ["still here"]

    with monkeypatch.context() as patch:
        patch.setattr(clock, "wall_at", lambda now_s: began_s + now_s)
        patch.setattr(clock, "is_set", lambda: True)
        rig().do("admit", "", "old", None).plug().feed(COUNTS, 10).do("discharge").close()
    (tmp_path / "box.toml").write_text("[study]\nkeep_days = 30\n")
    start("--config", tmp_path / "box.toml")
    until(lambda: "old" not in [stay.patient_id for stay in box.folder.stays()])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"study": {"keep_days": 0}}, "out of range"),
        ({"http": {"named_view_tokens": {"A": "a" * 20}}}, "set both too"),
        (
            {"http": {"view_token": "v" * 20, "control_token": "c" * 20, "named_view_tokens": {"A": ""}}},
            "16 or more",
        ),
        (
            {
                "http": {
                    "view_token": "v" * 20,
                    "control_token": "c" * 20,
                    "named_view_tokens": {"A": "c" * 20},
                }
            },
            "the same",
        ),
    ],
)
def test_an_unsafe_rule_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        parse(table, Config)


def test_anonymous_times_of_day_stay_true_across_a_change_of_summer_time(rig, tmp_path):
    began = datetime.fromisoformat("2025-03-30T01:59:50+01:00")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        patch.setattr(clock, "wall_at", lambda now_s: began.timestamp() + now_s - 1000)
        box = rig().plug().feed(COUNTS, 10)
        box.active.keep_time(box.now_s)
        box.do("pause_audio").feed(COUNTS, 10)
    time.tzset()
    export("--data", box.data, "--out", tmp_path / "out", "--anonymous")
    assert read(tmp_path / "out/actions.csv")[-1]["wall_time"][11:19] == "03:00:10"
    anchors = json.loads((tmp_path / "out/source.json").read_text())["clock"]
    assert [anchor["wall_s"] % DAY_S for anchor in anchors] == [2 * 3600 - 10, 3 * 3600 + 10]


def test_the_manifest_has_the_order_and_the_rhythm_of_the_time_of_the_arrest(rig, tmp_path):
    box = rig().plug().feed(COUNTS, 10)
    box.label("arrest", 10.0)
    box.label("arrest", 15.0, rhythm="pea")
    box.label("patient", dnr=True)

    def row():
        export("--data", box.data, "--all", "--out", tmp_path / "all", "--format", "tables")
        return [read(tmp_path / "all/manifest.csv")[0][column] for column in ("event_s", "rhythm", "dnr")]

    assert row() == ["10", "pea", ""]
    assert forebeat("label", "patient", "--dnr", "--at", 0, "--data", box.data).returncode == 0
    assert row() == ["10", "pea", "1"]


@pytest.mark.parametrize("flags", [("--from", "2h"), ("--to", "soon"), ("--all",)], ids=str)
def test_an_export_that_is_refused_makes_no_key(rig, tmp_path, flags):
    box = rig().plug().settle() if "--all" in flags else rig().plug().feed(COUNTS, 10)
    assert_refused(forebeat("export", "--data", box.data, "--out", tmp_path / "out", "--anonymous", *flags))
    assert not (box.data / "site.key").exists()
