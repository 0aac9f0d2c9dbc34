"""Stays as a study takes them: all at once, with a manifest, and with no one's identity."""

import json
import re
from datetime import date, datetime

import pytest
from click.testing import CliRunner

from edge.cli.commands.export import command
from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.events.labels import Statement
from edge.records import open_record
from edge.samples import StreamInfo
from edge.settings import Person
from edge.store.labels import add_label
from tests.box.support import INFO, Rig, ecg
from tests.study.support import in_process, read

SECRETS = (
    "Zoë",
    "Quist",
    "MRN-77120",
    "Nurse Okafor",
    "fell in the hall",
    "10.20.30.40",
    "ttyBED4",
    "Perpetua",
)


def export(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    """An arrest, a child, an order, a death, a transfer, a well patient, two parts, and no word."""
    rig, counts = Rig(tmp_path_factory.mktemp("box")), ecg(130)
    rig.plug()

    def stay(name, patient_id, *said):
        rig.bedside.admit(name, patient_id, None, "10.20.30.40", rig.now_s)
        rig.feed(counts, 10)
        for statement in said:
            add_label(rig.folder, rig.active.stay, statement, "10.20.30.40")

    def outcome(where):
        return Statement("outcome", outcome=where)

    stay(
        *("Zoë Quist", "MRN-77120", Statement("patient", age_years=96.5, sex="female", dnr=False)),
        Statement("arrest", 100.0, rhythm="vf", by="Nurse Okafor"),
        Statement("note", 5.0, text="fell in the hall"),
    )
    rig.bedside.active.identify("Zoë Perpetua Quist", "MRN-77120", "10.20.30.40", rig.now_s)
    rig.active.log("front_end", "box", rig.now_s, "/dev/ttyBED4 is slow")
    rig.active.route([AlarmChange("no_signal", "high", True, 120.0, "No signal: /dev/ttyBED4")], rig.now_s)
    stay("", "b", Statement("patient", age_years=12), outcome("home"))
    stay("", "c", Statement("patient", dnr=True), outcome("ward"))
    stay("", "d", outcome("died"))
    stay("", "e", outcome("icu"))
    stay("", "mrn-77120", outcome("home"), Statement("exclude", 70.0, 80.0))
    stay("", "")
    one_lead = StreamInfo.at_rate(INFO.rate_hz, INFO.leads[:1], INFO.uv_per_count[:1])
    rig.plug(one_lead, stream=2).feed(counts[:, :1], 10)
    add_label(rig.folder, rig.active.stay, Statement("arrest", 90.0), "test")
    rig.plug(stream=3)
    stay("", "h")
    rig.close()
    return rig


def test_every_stay_is_listed_and_the_charts_rules_apply_by_themselves(box, tmp_path):
    printed = export("--data", box.data, "--out", tmp_path / "all", "--all", "--format", "tables").output
    assert "9 stays, 2 with an arrest" in printed
    rows = sorted(read(tmp_path / "all/manifest.csv"), key=lambda row: row["record"])
    first = {"event_s": "100", "patient": "MRN-77120", "rhythm": "vf", "age": "96.5", "sex": "female"}
    assert first.items() <= rows[0].items() and rows[6]["patient"] == rows[7]["patient"]
    with pytest.raises(InputError, match="no record could be included"):
        in_process("cohort", tmp_path / "all", "--out", tmp_path / "cohort", "--jobs", 1)
    reasons = {row["record"]: row["reason"] for row in read(tmp_path / "cohort/excluded.csv")}
    expected = (
        *("6 h needed", "under 18", "do-not-resuscitate", "died with no arrest", "intensive care"),
        *("is a case", "another part", "6 h needed", "no outcome"),
    )
    assert all(words in reasons[row["record"]] for words, row in zip(expected, rows, strict=True)), reasons


@pytest.mark.parametrize("kind", ["wfdb", "edf"])
def test_an_anonymous_export_holds_no_name_id_address_note_or_date(box, tmp_path, kind):
    flags = ("--data", box.data, "--all", "--format", kind)
    export(*flags, "--out", tmp_path / "open")
    export(*flags, "--out", tmp_path / "hidden", "--anonymous")
    files = {name: sorted((tmp_path / name).rglob("*.*")) for name in ("open", "hidden")}
    plain, hidden = (
        b"\n".join(str(p.relative_to(tmp_path)).encode() + b"\n" + p.read_bytes() for p in paths).lower()
        for paths in files.values()
    )
    today, stays = date.today(), box.folder.stays()[1:]
    dates = [today.isoformat(), f"{today:%d/%m/%Y}" if kind == "wfdb" else f"{today:%d-%b-%Y}"]
    for secret in (*SECRETS, *dates, *(stay.id for stay in stays[:7]), str(int(stays[0].opened_wall_s))[:8]):
        assert secret.lower().encode() in plain and secret.lower().encode() not in hidden, secret
    for secret in (f"{today:%d.%m.%y}", (box.data / "site.key").read_text().strip()):
        assert secret.encode() not in hidden
    assert not re.search(rb"\b(%d)-\d\d-\d\d" % today.year, hidden)

    rows = read(tmp_path / "hidden/manifest.csv")
    (case,) = [row for row in rows if row["rhythm"] == "vf"]
    assert case["age"] == "90" and [row["patient"] for row in rows].count(case["patient"]) == 2
    folders = (tmp_path / "hidden" / case["record"], tmp_path / "open" / stays[0].id)
    assert "96.5" not in (folders[0] / "labels.csv").read_text()
    assert len({(folder / "minutes.csv").read_bytes() for folder in folders}) == 1
    sources = [json.loads((folder / "source.json").read_text()) for folder in folders]
    shifted, true = (datetime.fromisoformat(source["started"]).replace(tzinfo=None) for source in sources)
    assert (true - shifted).total_seconds() % (7 * 86_400) == 0 and (true - shifted).days > 3600
    assert open_record(folders[0] / sources[0]["record"]).started.date() == shifted.date()


def test_one_key_gives_the_same_names_and_stays_out_of_the_export(box, tmp_path):
    def names(out, key):
        export("--data", box.data, "--all", "--anonymous", "--format", "tables", "--out", out, "--key", key)
        return {row["patient"] for row in read(out / "manifest.csv")}

    first = names(tmp_path / "a", tmp_path / "one.key")
    assert first == names(tmp_path / "b", tmp_path / "one.key")
    assert not first & names(tmp_path / "c", tmp_path / "other.key")
    with pytest.raises(InputError, match="would leave with the data"):
        names(tmp_path / "d", tmp_path / "d/site.key")
    with pytest.raises(InputError, match="already holds anonymous"):
        export("--data", box.data, "--all", "--out", tmp_path / "a")


def test_a_researchers_own_columns_outlive_the_next_export(box, tmp_path):
    flags = ("--data", box.data, "--all", "--format", "tables", "--out", tmp_path)
    export(*flags)
    header, first, *rest = (tmp_path / "manifest.csv").read_text().splitlines()
    (tmp_path / "manifest.csv").write_text("\n".join([f"{header},Ward", f"{first}trauma,4", *rest]))
    export(*flags)
    assert {"exclude": "trauma", "Ward": "4"}.items() <= read(tmp_path / "manifest.csv")[0].items()


def test_a_part_without_its_stays_arrest_is_no_control(box, tmp_path):
    export("--data", box.data, "--stay", box.folder.stays()[1].id, "--to", 60, "--out", tmp_path)
    assert "arrest" in json.loads((tmp_path / "source.json").read_text())["chart"]["ruled_out"]


def test_an_order_given_after_the_arrest_does_not_rule_it_out(rig, tmp_path, monkeypatch):
    made = rig().plug().feed(ecg(20), 10)
    stay = made.active.stay
    for dnr, at_s in ((False, 1), (True, 15)):
        monkeypatch.setattr("time.time", lambda at_s=at_s: stay.clock.wall_s(at_s))
        add_label(made.folder, stay, Statement("patient", dnr=dnr), "test")
    add_label(made.folder, stay, Statement("arrest", 10.0), "test")
    monkeypatch.undo()
    export("--data", made.data, "--all", "--out", tmp_path / "all")
    assert read(tmp_path / "all/manifest.csv")[0]["dnr"] == "0"


def test_the_running_box_gives_its_model_the_labelled_age_and_sex(rig, monkeypatch):
    made, asked = rig().plug().feed(ecg(10), 10), []
    monkeypatch.setattr("edge.risk.arrest.ArrestRisk.feed", lambda *arguments: asked.append(arguments[-1]))
    add_label(made.folder, made.active.stay, Statement("patient", age_years=71, sex="male"), "test")
    made.feed(ecg(60), 10)
    assert asked == [Person(71, "male")]
