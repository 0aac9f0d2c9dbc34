"""What a report counts and how it tells the time, on tables whose answers are known."""

import json
import re
from html import unescape

import numpy as np
import pypdf
import pytest

from edge.events.alarms import AlarmChange
from edge.events.beats import Beat, Episode
from edge.events.minutes import Minute
from edge.report import make_report
from edge.report.contents import report_of
from edge.report.folder import Folder
from edge.report.parts import Chart, Table
from edge.report.words import EPISODES
from edge.results.tables import TableWriter
from edge.results.wfdb_writer import WfdbWriter
from edge.samples import StreamInfo
from edge.trends.marks import FADING, MOVED, NEW_LEADS, Mark, body_marks
from tests.support import forebeat

NIGHT = {"started": "2025-01-15T23:30:00+01:00", "name": "Grace Hopper", "patient_id": "MRN-1906"}


def write(folder, events, **source):
    with TableWriter(folder) as tables:
        tables.write(events)
    (folder / "source.json").write_text(json.dumps(source))
    return folder


def beats(*parts):
    """Each part is a count, an interval in seconds, a label and further fields."""
    time_s = 0.0
    for n_beats, rr_s, label, *more in parts:
        for _ in range(n_beats):
            time_s += rr_s
            yield Beat(time_s, label, 1000 * rr_s, **dict(*more))


def tables_of(folder):
    return [part for part in report_of(Folder(folder)).parts if isinstance(part, Table)]


@pytest.fixture
def two_hours(tmp_path):
    rhythm = beats(
        *((600, 1, "N"), (3, 0.3, "V"), (1, 1.1, "N"), (598, 1, "N"), (8, 0.5, "V"), (596, 1, "N")),
        *((1, 4, "N"), (596, 1, "N"), (20, 1.5, "N"), (570, 1, "N"), (40, 0.375, "S"), (585, 1, "N")),
        *((10, 0.2, "N", {"noisy": True}), (2, 0.5, "V"), (1797, 1, "N"), (1800, 1, "Q", {"paced": True})),
    )
    alarm = [AlarmChange("extreme_brady", "high", on, at_s) for on, at_s in ((True, 275), (False, 6995))]
    return write(tmp_path, [*rhythm, *alarm, Episode("af", 3700, 5500)], **NIGHT, duration_s=7200)


def test_the_summary_has_what_a_holter_reports(two_hours):
    summary, hours, alarms = tables_of(two_hours)
    said = dict(summary.rows)
    assert re.search(r"lowest 40 at 16 Jan 00:10:\d\d; highest 160 at 16 Jan 00:20:\d\d", said["Heart rate"])
    assert said["Pauses"] == "1 pause of 2 s or more; longest 4.0 s at 16 Jan 00:00:00"
    assert said["Ventricular ectopy"].split("\n") == [
        "13 beats (0.2 %): 0 single, 1 couplet, 2 runs of 3 or more",
        "longest run 8 beats at 120 bpm, 15 Jan 23:50:00; fastest run 3 beats at 200 bpm, 15 Jan 23:40:00",
    ]
    assert "longest and fastest run 40 beats at 160 bpm" in said["Supraventricular ectopy"]
    assert said["Atrial fibrillation"].startswith("25 % of the readable time: 30 min in 1 episode")
    assert said["Pacing"] == "25 % of beats (1,800)"
    assert said["High-priority alarms"] == "Extreme bradycardia ×1 (1 h 52 min)"
    assert alarms.rows == [("15 Jan 23:34:35", "0:04:35", "1 h 52 min", "high", "Extreme bradycardia", "")]

    rows = [dict(zip(hours.header, row, strict=True)) for row in hours.rows]
    assert [row["Time"] for row in rows] == ["15 Jan 23:30", "16 Jan 00:00", "16 Jan 01:00", "All"]
    assert [(row["V runs"], row["Pauses"]) for row in rows] == [
        ("2", "0"),
        ("0", "1"),
        ("0", "0"),
        ("2", "1"),
    ]
    counts = [int(row["Beats"].replace(",", "")) for row in rows]
    assert sum(counts[:3]) == counts[3] == 7227


def test_each_page_has_the_whole_name_the_id_and_the_date(two_hours):
    name = "Maria-Magdalena Wolfeschlegelsteinhausen-Bergerdorff de la Santísima Trinidad"
    (two_hours / "source.json").write_text(json.dumps(NIGHT | {"name": name, "patient_id": "7" * 80}))
    (two_hours / "r.pdf").write_bytes(make_report(two_hours, as_pdf=True))
    pages = [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(two_hours / "r.pdf").pages]
    assert len(pages) > 1
    for page in pages:
        assert name in page and "7" * 80 in page.replace(" ", "")
        assert "15 Jan 2025, 23:30:00 to 16 Jan 2025, 01:30:00 UTC+01:00" in page


@pytest.mark.parametrize(
    ("start", "period", "when"),
    [
        (" 07:43:14 25/12/2026", "25 Dec 2026, 07:43:14 to 07:43:44 (zone not recorded)", "25 Dec 07:43:"),
        (" 23:59:50", "23:59:50 to day 2, 00:00:20 (date and zone not recorded)", "day 1 23:59:5"),
        ("", "Start not recorded: times are elapsed, as h:mm:ss", "elapsed"),
    ],
)
def test_a_records_header_gives_the_time_of_day(tmp_path, start, period, when):
    with WfdbWriter(tmp_path / "flat", StreamInfo.at_rate(100, ("II",))) as record:
        record.write(np.random.default_rng(1).integers(-15, 15, (3000, 1), np.int32))
    header = tmp_path / "flat.hea"
    header.write_text(header.read_text().replace(" 3000\n", f" 3000{start}\n", 1))
    assert forebeat("analyze", header, "--out", tmp_path / "out").returncode == 0
    report = report_of(Folder(tmp_path / "out/flat"))
    assert report.period == period
    assert when in next(part.caption for part in report.parts if "priority" in getattr(part, "caption", ""))


def test_times_after_a_reboot_are_marked_as_doubtful(tmp_path):
    clock = [
        {"time_s": 0, "wall_s": 1_800_000_000, "zone": "UTC"},
        {"time_s": 100, "wall_s": 1_800_007_200, "zone": "UTC", "doubtful": True},
    ]
    alarms = [
        AlarmChange("pause", "medium", on, at_s + (not on)) for at_s in (50, 150) for on in (True, False)
    ]
    page = make_report(write(tmp_path, alarms, clock=clock), as_pdf=False).decode()
    assert re.findall(r"<td>15 Jan (\S+?)<", page) == ["08:00:50", "10:00:50?"]
    assert "Times marked ? are by the box's own clock" in unescape(page)


def test_an_action_has_the_time_when_it_was_done_and_a_nurses_words(tmp_path):
    write(tmp_path, [], **NIGHT)
    (tmp_path / "actions.csv").write_text(
        "time_s,action,who,detail,wall_time\n"
        "0,limits,::1,tachy_bpm 120.0 → 130.0,2025-01-15T22:12:05+00:00\n",
        encoding="utf-8",
    )
    assert tables_of(tmp_path)[-1].rows == [
        ("15 Jan 23:12:05", "Limits changed", "Heart rate high 120 → 130 bpm", "the bedside screen")
    ]


def test_an_alarm_invents_no_episode(tmp_path):
    events = [*beats((600, 1, "N")), Episode("af", 60, 120), AlarmChange("af", "medium", True, 300)]
    events.append(AlarmChange("af", "medium", False, 600))
    events += [AlarmChange("vf", "high", on, at_s) for on, at_s in ((True, 590), (False, 600))]
    said = dict(tables_of(write(tmp_path, events, **NIGHT))[0].rows)
    assert said["Atrial fibrillation"].startswith("10 % of the readable time: 1 min in 1 episode;")
    assert "an alarm at 15 Jan 23:39:50, with no episode" in said["Asystole, VF and VT"]


def test_every_kind_of_episode_has_words(tmp_path):
    kinds = ["couplet", "bigeminy", "trigeminy", "v_run", "idioventricular", "svt", "paced", "vt", "block"]
    events = [*beats((100, 1, "N")), *(Episode(kind, 10 * at, 10 * at + 5) for at, kind in enumerate(kinds))]
    said = str(tables_of(write(tmp_path, events))[0].rows)
    assert [kind for kind in kinds if EPISODES[kind] not in said] == []
    assert "_" not in said


def test_a_strip_has_every_lead(tmp_path):
    leads = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
    with WfdbWriter(tmp_path / "ecg", StreamInfo.at_rate(100, leads)) as record:
        record.write(np.tile(1000 * (np.arange(1200, dtype=np.int32) % 100 == 0)[:, None], 12))
    write(tmp_path, beats((5, 1, "N")))
    pieces = [part for part in report_of(Folder(tmp_path)).parts if isinstance(part, Chart)]
    assert [piece.caption for piece in pieces[:2]] == ["Near the start", "Near the start (continued)"]
    (tmp_path / "r.pdf").write_bytes(make_report(tmp_path, as_pdf=True))
    pages = [page.extract_text() for page in pypdf.PdfReader(tmp_path / "r.pdf").pages]
    assert set(leads) <= set(" ".join(page for page in pages if "Near the start" in page).split())


def test_turns_new_leads_and_a_fading_electrode_are_marked(tmp_path):
    minutes = [
        Minute(m, qrs_amp_uv=900, moved=m == 2, epoch=int(m > 3), fading=m in (6, 7)) for m in range(1, 9)
    ]
    assert body_marks(minutes) == [
        Mark(MOVED, 120, 120),
        Mark(NEW_LEADS, 180, 180),
        Mark(FADING, 300, 420, "qrs_amp_uv"),
    ]
    page = make_report(write(tmp_path, minutes), as_pdf=False).decode()
    assert all(text in page for text in (MOVED, NEW_LEADS, FADING))


def test_a_real_burst_of_tachycardia_is_not_lost_in_its_minute(data, tmp_path):
    assert forebeat("analyze", data / "mitdb/209", "--out", tmp_path).returncode == 0
    rates = re.search(r"lowest (\d+).*highest (\d+)", dict(tables_of(tmp_path / "209")[0].rows)["Heart rate"])
    assert [int(rate) for rate in rates.groups()] == pytest.approx([87, 166], abs=2)  # by its reference beats


def test_a_pause_is_listed_with_its_own_length_and_the_named_rhythms_in_words(tmp_path):
    alarm = [AlarmChange("pause", "medium", on, at_s) for on, at_s in ((True, 33.3), (False, 33.6))]
    named = ("couplet", "bigeminy", "trigeminy", "v_run", "idioventricular", "svt", "paced")
    episodes = [Episode("pause", 30, 33.6), *(Episode(kind, 40 + n, 41 + n) for n, kind in enumerate(named))]
    summary, _, alarms = tables_of(
        write(tmp_path, [*beats((30, 1, "N"), (1, 3.6, "N"), (30, 1, "N")), *alarm, *episodes])
    )
    assert "3.6 s" in alarms.rows[0] and dict(summary.rows)["Medium-priority alarms"] == "Pause ×1 (3.6 s)"
    assert all(EPISODES[kind] in str(summary.rows) for kind in named)


def test_an_st_episode_is_drawn_over_its_reference(tmp_path):
    beats = tuple(range(120)), (0,) * 120
    write(tmp_path, [Beat(900, "N", None), Episode("st", 300, 480, "V5", 390, -160, *beats)])
    (tmp_path / "report.pdf").write_bytes(make_report(tmp_path, as_pdf=True))
    text = " ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages)
    assert "ST episodes" in text and "-160 µV in V5, for 3 min" in text
