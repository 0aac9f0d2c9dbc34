"""Labels: their file, and the command line."""

import hashlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from edge.errors import InputError
from edge.events.labels import Statement
from edge.samples import StreamInfo
from edge.store.labels import NAME, add_label, patient_of, placed, read_labels
from tests.box.support import ecg


@pytest.fixture
def box(rig):
    """A patient in asystole from second 20 to second 40."""
    return rig().do("identify", "Ada", "7").plug().feed(ecg(40, then=(20, "asystole")), 10)


def say(box, kind, **fields):
    return add_label(box.folder, box.active.stay, placed(Statement(kind, **fields), 40, False), "test")


def test_a_correction_keeps_the_old_label_and_no_label_touches_the_record(box):
    box.close()
    path = box.folder.of(box.active.stay)
    digests = {
        file: hashlib.sha256(file.read_bytes()).digest() for file in path.glob("*") if "-" not in file.name
    }
    first = say(box, "arrest", rhythm="vf")
    say(box, "arrest", time_s=20, rhythm="asystole", replaces=first.id)
    say(box, "withdraw", replaces=say(box, "note", text="wrong bed").id)
    say(box, "outcome", outcome="home")
    died = say(box, "outcome", outcome="died")
    say(box, "patient", age_years=70, dnr=True)
    say(box, "patient", dnr=False)
    say(box, "verdict", alarm="asystole", true_alarm=False)
    say(box, "verdict", alarm="asystole", true_alarm=True, time_s=35)
    labels = read_labels(box.folder, box.active.stay)
    assert (len(labels.history), labels.history[0].time_s, labels.outcome) == (10, 40, "died")
    assert [(label.time_s, label.rhythm) for label in labels.of_kind("arrest")] == [(20, "asystole")]
    assert (labels.of_kind("note"), labels.patient) == ([], {"age_years": 70, "sex": None, "dnr": False})
    assert [(v.true_alarm, 22 < v.time_s < 30) for v in labels.of_kind("verdict")] == [(True, True)]
    assert {file: hashlib.sha256(file.read_bytes()).digest() for file in digests} == digests
    say(box, "withdraw", replaces=died.id)
    assert read_labels(box.folder, box.active.stay).outcome is None


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        ("arest", {}, "did you mean arrest"),
        ("arrest", {"time_s": 99}, "beyond the stay"),
        ("arrest", {"time_s": float("nan")}, "out of range"),
        ("arrest", {"rhythm": "sinus"}, "choose among asystole"),
        ("rosc", {"rhythm": "vf"}, "takes no rhythm"),
        ("exclude", {"time_s": 9, "end_s": 3}, "ends before"),
        ("patient", {}, "needs one of"),
        ("patient", {"age_years": 1950}, "out of range"),
        ("verdict", {"alarm": "asystole", "true_alarm": True, "time_s": 5}, "no alarm asystole at 5 s"),
        ("withdraw", {"replaces": 4}, "no label 4"),
    ],
)
def test_a_label_that_makes_no_sense_is_refused(box, kind, fields, cause):
    with pytest.raises(InputError, match=cause):
        say(box, kind, **fields)
    assert read_labels(box.folder, box.active.stay).history == ()


def test_writers_share_the_file_and_a_torn_line_costs_only_itself(box):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: say(box, "note", text=f"line\n{n}"), range(8)))
    path = box.folder.of(box.active.stay) / NAME
    path.write_bytes(path.read_bytes()[:-9])
    say(box, "shock")
    assert [label.id for label in read_labels(box.folder, box.active.stay).current] == [*range(1, 8), 9]
    path.write_bytes(b'{"version": 3}\n')
    with pytest.raises(InputError, match="newer"):
        read_labels(box.folder, box.active.stay)


def test_age_and_sex_follow_the_patient_to_other_leads_but_not_to_the_next_patient(box):
    say(box, "patient", age_years=70, sex="female")
    box.plug(StreamInfo.at_rate(500, ("II",)), stream=2).settle()
    assert patient_of(box.folder, box.active.stay) == {"age_years": 70, "sex": "female", "dnr": None}
    box.do("admit", "Next", "", None)
    assert patient_of(box.folder, box.active.stay)["age_years"] is None


def test_the_command_line_labels_by_any_kind_of_time(box):
    def run(*words):
        command = [sys.executable, "-m", "edge", "label", *words, "--data", box.data]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    stay = box.active.stay
    run("arrest", "--at", f"{stay.clock.moment(20):%Y-%m-%d %H:%M:%S}", "--rhythm", "PEA", "--by", "GH")
    run("exclude", "--from", "5s", "--to", "-0.5min")
    arrest, span = read_labels(box.folder, stay).current
    assert (arrest.time_s, arrest.rhythm, arrest.by) == (pytest.approx(20, abs=1), "pea", "GH")
    assert (span.time_s, span.end_s, span.who.startswith("command line")) == (5, 10, True)
    assert "2 exclude  0:00:05 to 0:00:10" in run().stdout
    box.do("discharge")
    refused = run("arrest")
    assert (refused.returncode, refused.stderr.count("\n"), "say when" in refused.stderr) == (2, 1, True)
