"""The first page, corrections, and that the screen, the report and the tables agree."""

import io
import re
from types import SimpleNamespace

import msgspec
import pypdf
import pytest

from edge.errors import InputError
from edge.events.minutes import Minute
from edge.events.warnings import Morphology
from edge.report import make_report
from edge.report.contents import report_of
from edge.report.findings import Findings
from edge.report.folder import Folder
from edge.report.round import round_of
from edge.results.source import read_source
from edge.screen.past import StayReview
from edge.screen.recording import whole_recording_of
from edge.store import database
from edge.store.export import Export
from edge.store.labels import read_labels
from edge.store.shapes import shapes_of
from tests.box.support import ecg, play_record
from tests.report.test_holter import NIGHT, beats, tables_of, write
from tests.study.support import read
from tests.support import forebeat


def exported(box, out, **span):
    Export(box.folder, box.active.stay, **span).write(out, False, float)
    return Folder(out)


def page_of(recording):
    return round_of(recording, Findings(recording))


def on_screen(box):
    review = StayReview(
        SimpleNamespace(folder=box.folder, config=box.config), box.active.snapshot(box.now_s, True), None
    )
    with database.reading(review.path) as reader:
        return page_of(whole_recording_of(review, reader, 0, review.end_s))


def assert_same(screen, report):
    assert dict(screen.facts) == dict(report.facts)
    assert screen.measurements == report.measurements
    assert [(e.title, e.words) for e in screen.events] == [(e.title, e.words) for e in report.events]


def summary_of(folder):
    return dict(tables_of(folder.path)[0].rows)


def pdf_pages(folder, **options):
    pdf = pypdf.PdfReader(io.BytesIO(make_report(folder, True, **options)))
    return [" ".join(page.extract_text().split()) for page in pdf.pages]


def test_an_af_that_is_still_running_is_counted_alike_everywhere(data, rig, tmp_path):
    box = play_record(rig(), data / "mitdb/201")
    folder = exported(box, tmp_path / "out")
    rows = [row for row in read(folder.path / "episodes.csv") if row["kind"] == "af"]
    assert float(rows[-1]["end_s"]) == pytest.approx(folder.duration_s, abs=0.01)
    assert f"in {len(rows)} episodes" in summary_of(folder)["Atrial fibrillation"]
    page = on_screen(box)
    assert [event.count for event in page.events if event.kind == "af"] == [len(rows)]
    assert dict(page.facts)["Rhythm now"].startswith("Atrial fibrillation, for ")
    assert_same(page, page_of(folder))
    box.crash()
    after = read(exported(rig().settle(), tmp_path / "again").path / "episodes.csv")
    assert [row for row in after if row["kind"] == "af"] == rows, "a power cut ends it, and loses nothing"


def test_a_busy_half_hour_has_one_page_for_the_round_and_no_rate_outside_its_extremes(data, tmp_path):
    assert forebeat("analyze", data / "mitdb/207", "--out", tmp_path).returncode == 0
    folder = Folder(tmp_path / "207")
    page = page_of(folder)
    stated = [int(alarm.text.split()[-2]) for alarm in folder.alarms if alarm.text.endswith(" bpm")]
    assert page.lowest_bpm <= min(stated) and max(stated) <= page.highest_bpm
    pages = pdf_pages(folder.path)
    assert all(event.title in pages[0] for event in page.events) and page.events[0].kind == "vf"
    assert "Summary" in pages[1] and len(pages) <= 10
    assert "Electrocardiomatrix" not in str(pages) and "Effect size" not in str(pages)


def test_a_lead_is_called_by_its_own_name(data, tmp_path):
    assert forebeat("analyze", data / "edb/e0808", "--out", tmp_path).returncode == 0
    assert set(re.findall(r"µV in (\w+)", (tmp_path / "e0808/alarms.csv").read_text())) == {"ECG1", "ECG2"}
    said = str(report_of(Folder(tmp_path / "e0808")).parts)
    assert "ST in ECG1" in said and " in II" not in said


def test_what_staff_said_reaches_the_report_and_a_false_asystole_heads_nothing(rig, tmp_path):
    box = rig().plug().feed(ecg(70), 10).feed(ecg(20, rhythm="asystole")).feed(ecg(100), 10)
    assert on_screen(box).events[0].kind == "asystole"
    recorded = exported(box, tmp_path / "before")
    box.label("arrest", 150.0, rhythm="pea")
    box.label("patient", age_years=71.0, sex="female", dnr=True)
    box.label("shock", 160.0)
    box.label("note", 165.0, text="<b>Tube in</b>", by="RN")
    box.label("verdict", alarm="asystole", true_alarm=False, by="Dr A")
    box.label("sign", box.active.time_s, by="Dr B")
    folder = exported(box, tmp_path / "after")
    page = page_of(folder)
    assert_same(on_screen(box), page)
    assert "asystole" not in [event.kind for event in page.events]
    assert dict(page.facts)["Patient"] == "71 years, female, not for resuscitation"
    assert summary_of(folder)["Asystole, VF and VT"] == "none found"
    assert summary_of(folder)["Pauses"].startswith("none of 2 s")
    for table in ("episodes.csv", "alarms.csv", "beats.csv"):
        assert (folder.path / table).read_bytes() == (recorded.path / table).read_bytes()
    assert "asystole" not in (folder.path / "corrected_episodes.csv").read_text()
    pages = pdf_pages(folder.path)
    assert "Cardiac arrest (PEA)" in pages[0] and all("signed by Dr B" in text for text in pages)
    assert all(words in str(pages) for words in ("<b>Tube in</b>", "Shock", "Asystole, false alarm Dr A"))
    part = exported(box, tmp_path / "part", start_s=60.0)
    assert summary_of(part)["Asystole, VF and VT"] == "none found"
    assert part.baseline.qrs_ms == folder.baseline.qrs_ms

    box.label("withdraw", replaces=5)
    assert on_screen(box).events[0].kind == "asystole"
    assert page_of(exported(box, tmp_path / "after")).signed.endswith("labels have changed since.")
    assert not (tmp_path / "after/corrected_episodes.csv").exists()


def test_an_episode_is_renamed_or_rejected_with_its_beats_and_its_alarm(rig, tmp_path):
    box = rig().plug().feed(ecg(40), 10).feed(ecg(10, rhythm="vt", hr_bpm=170)).feed(ecg(40), 10)
    (vt,) = [episode for episode in exported(box, tmp_path / "a").episodes if episode.name == "vt"]
    with pytest.raises(InputError, match="no episode vt at 5 s"):
        box.label("episode", 5.0, episode="vt", becomes="svt")
    with pytest.raises(InputError, match="cannot become fine"):
        box.label("episode", 45.0, episode="vt", becomes="fine")
    box.label("episode", 45.0, episode="vt", becomes="svt")
    folder = exported(box, tmp_path / "b")
    said = summary_of(folder)
    assert (said["Asystole, VF and VT"], said["Ventricular ectopy"]) == ("none found", "none found")
    assert (
        "1 episode" in said["Supraventricular tachycardia"] and "Ventricular t" in said["Alarms judged false"]
    )
    assert read_source(folder.path).version == 2, "an earlier release would report the VT"
    assert_same(on_screen(box), page_of(folder))
    box.label("episode", vt.start_s, episode="vt", becomes="rejected")
    folder = exported(box, tmp_path / "b")
    assert not {"vt", "svt"} & {event.kind for event in page_of(folder).events}
    assert_same(on_screen(box), page_of(folder))


def test_all_beats_of_one_shape_are_relabelled_and_outlive_the_waveform(data, rig, tmp_path):
    box = play_record(rig(), data / "mitdb/106")
    stay, before = box.active.stay, exported(box, tmp_path / "a")
    shapes = sorted(
        (s for s in shapes_of(box.folder, stay)[0] if s.label == "V"), key=lambda s: -len(s.times_s)
    )
    n_ventricular, n_first = int((before.beats.labels == "V").sum()), len(shapes[0].times_s)
    assert sum(len(shape.times_s) for shape in shapes[:4]) > 0.75 * n_ventricular > n_first
    done = forebeat("label", "shape", "--at", shapes[0].times_s[7], "--as", "n", "--data", box.data)
    assert f"{n_first} beats of one shape, now normal" in done.stdout, done.stderr
    for path in box.folder.of(stay).glob("*.wave"):
        path.unlink()
    after = exported(box, tmp_path / "b")
    assert summary_of(after)["Ventricular ectopy"].startswith(f"{n_ventricular - n_first} beats")
    assert len(read(after.path / "corrected_beats.csv")) == n_first
    assert len(after.episodes) < len(before.episodes), "a bigeminy of normal beats was none"
    assert_same(on_screen(box), page_of(after))
    assert read_labels(box.folder, stay).history[0].version == 2


def test_a_minute_of_vf_has_no_rate_in_a_stay_that_lacks_the_minutes_own(rig, tmp_path):
    box = rig().plug().feed(ecg(120, hr_bpm=83), 10).feed(ecg(65, rhythm="vf"), 5)
    folder = exported(box, tmp_path / "out")
    now = [minute.minute_hr_bpm for minute in Findings(folder).minutes]
    folder.minutes = [msgspec.structs.replace(minute, minute_hr_bpm=None) for minute in folder.minutes]
    assert [minute.minute_hr_bpm for minute in Findings(folder).minutes] == pytest.approx(now, abs=1)
    assert now[1:] == [pytest.approx(83, abs=5), None]
    page = page_of(folder)
    assert "last minute" not in dict(page.facts)["Heart rate"] and "Now" not in page.measurements.header


def test_shapes_that_are_hours_old_are_not_the_last_hours(tmp_path):
    shapes = [Morphology(100.0 * n, dtw_beat=0.1 + n % 3 / 10) for n in range(1, 72)]
    write(tmp_path, [*beats((9, 1, "N")), *shapes, *(Minute(m, qrs_ms=90.0) for m in range(1, 300))], **NIGHT)
    assert report_of(Folder(tmp_path), ["shapes"]).parts[-1].rows[0][1:3] == ("0.20", "–")
