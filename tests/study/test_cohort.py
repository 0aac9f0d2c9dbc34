import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client

from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.bench.truth import write_patient
from edge.errors import InputError
from edge.events.warnings import FEATURES
from edge.results.tables import TableWriter
from edge.study.manifest import read_manifest
from tests.box.support import until
from tests.study.support import read, tool, tool_line
from tests.support import assert_refused, forebeat
from tests.trends.support import as_minutes, wandering
from tools.evaluation.ward import free_port

HOURS = {"a": 10, "b": 10, "c": 12, "d": 7, "short": 5, "later": 10}
MANIFEST = """record,event_s,patient
ward/a/minutes.csv,36000.5,p1
ward/b/minutes.csv,,p2
ward/c/minutes.csv,,p3
ward/d/minutes.csv,25000,=p4
ward/short/minutes.csv,,p5
ward/later/minutes.csv,,p1
ward/paced/minutes.csv,,p6
ward/absent,,p7
ward/junk.edf,,p8
ward/b/minutes.csv,,p9
ward/copy.csv,,p10
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for seed, (name, hours) in enumerate((HOURS | {"paced": 8}).items()):
        with TableWriter(folder / "ward" / name, only=("minutes",)) as writer:
            writer.write(as_minutes(wandering(60 * hours, seed), paced=name == "paced"))
    (folder / "ward/junk.edf").write_bytes(bytes(range(256)))
    shutil.copy(folder / "ward/c/minutes.csv", folder / "ward/copy.csv")
    (folder / "manifest.csv").write_text(MANIFEST)
    tool("cohort", folder / "manifest.csv", "--out", folder / "out", "--jobs", 1)
    return folder


def test_each_record_is_in_the_table_or_listed_with_its_reason(site):
    rows = read(site / "out/features.csv")
    assert [(row["patient"], row["case"]) for row in rows[::3]] == [
        ("p1", "1"),
        ("p2", "0"),
        ("p3", "0"),
        ("'=p4", "1"),
    ]
    assert [row["block"] for row in rows] == ["1", "2", "3"] * 4 and rows[0]["end_minute"] == "595"
    reasons = {int(row["row"]): row["reason"] for row in read(site / "out/excluded.csv")}
    expected = {
        6: "5.0 h of the 6",
        7: "is a case",
        8: "paced",
        9: "no such",
        10: "unreadable",
        11: "row 3",
        12: "row 4",
    }
    assert reasons.keys() == expected.keys() and all(words in reasons[row] for row, words in expected.items())


def test_a_blocks_features_are_what_the_box_had_at_its_end(site, tmp_path):
    forebeat("trends", site / "ward/a/minutes.csv", "--out", tmp_path)
    risks = {row["minute"]: row for row in read(tmp_path / "risk.csv")}
    for row in read(site / "out/features.csv")[:3]:
        assert all(row[name] == risks[row["end_minute"]][name] for name in ("state", *FEATURES))


def test_a_manifest_as_a_spreadsheet_saves_it_gives_the_same_cohort_from_the_cache(site):
    lines = MANIFEST.replace(",", ";").replace("36000.5", "36000,5").replace("ward/", "WARD\\").splitlines()
    lines = ["Record;EVENT_S;Patient", ";;", *lines[1:3], "", *lines[3:], ";;"]
    (site / "saved.csv").write_text(
        "\r\n".join(lines).replace("WARD\\c", "D:\\Study\\ward\\c"), "utf-8-sig", newline=""
    )
    shutil.copytree(site / "out/cache", site / "again/cache")
    assert (
        "7 taken from the cache"
        in tool("cohort", site / "saved.csv", "--out", site / "again", "--jobs", 2).stdout
    )
    first, second = (read(site / name / "features.csv") for name in ("out", "again"))
    assert [row | {"record": ""} for row in first] == [row | {"record": ""} for row in second]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("record\na\n", "event_s"),
        ("record,event_s\n", "no record"),
        ("record,event_s\na,\nb,soon\n", "row 3"),
        ("record,event_s\na,NA\nb,#REF!\n", "row 3"),
        ("record,event_s\na,-5\n", "row 2"),
        ("record,event_s\na,0\n", "empty for a control"),
        ("record,event_s\n,5\n", "row 2"),
        ("record,event_s,rosc_s\na,,5\n", "rearrest"),
        ("record,event_s,units\na,,mmHg\n", "mV or uV"),
        ("record,event_s\nQ:\\elsewhere\\a,\n", "row 2"),
    ],
)
def test_a_bad_manifest_is_refused_by_row(tmp_path, text, words):
    (tmp_path / "manifest.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_manifest(tmp_path / "manifest.csv")


def test_bad_usage_is_one_line(tmp_path):
    assert_refused(tool("cohort", "--simulate", "77", "--out", tmp_path, status=2), "77,1783")


def test_ecgs_go_through_the_monitor_with_early_arrests_flagged_and_changed_files_redone(tmp_path):
    arrest = (Change("127min", rhythm="asystole"), Change("127min20s", rhythm="sinus"))
    write_patient(simulate(Scenario(length="135min", change=arrest), fs=125), tmp_path / "case")
    write_patient(simulate("stable", hours=0.06, fs=125), tmp_path / "rosc")
    (manifest := tmp_path / "m.csv").write_text(
        "record,event_s,leads,rosc_s,rearrest\ncase.hea,8100,II,,\nrosc,,,30,yes\n"
    )
    flags = ("--out", tmp_path / "out", "--jobs", 1, "--no-inclusion")
    tool("cohort", manifest, *flags)
    (row,) = read(tmp_path / "out/features.csv")
    assert (row["state"], row["end_minute"], row["st_v_up_change"]) == ("provisional", "130", "")
    assert row["qrs_up_change"] and row["flag"].startswith("asystole at 76")
    assert [(r["length_s"], r["rearrest"]) for r in read(tmp_path / "out/rearrest.csv")] == [
        ("60", "1"),
        ("120", "1"),
    ]
    write_patient(simulate("stable", hours=0.06, fs=125, seed=2), tmp_path / "rosc")
    assert "1 taken from the cache" in tool("cohort", manifest, *flags, "--lead-min", 10).stdout
    assert read(tmp_path / "out/features.csv")[0]["flag"] == ""


def test_it_resumes_after_a_kill(site, tmp_path):
    with subprocess.Popen(tool_line("cohort", site / "manifest.csv", "--out", tmp_path, "--jobs", 1)) as run:
        until(lambda: list(tmp_path.glob("cache/*.series")))
        run.kill()
    next(tmp_path.glob("cache/*.series")).write_bytes(b"cut short")
    tool("cohort", site / "manifest.csv", "--out", tmp_path, "--jobs", 1)
    assert (tmp_path / "features.csv").read_bytes() == (site / "out/features.csv").read_bytes()


def test_a_cluster_that_loses_a_worker_gives_the_same_table(cohort, tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    with ExitStack() as running:

        def start(*line):
            process = running.enter_context(subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL))
            running.callback(process.kill)
            return process

        dask = (sys.executable, "-m", "dask")
        quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1")
        start(*dask, "scheduler", "--port", address.rpartition(":")[2], *quiet)
        workers = [
            start(*dask, "worker", address, "--nthreads", "1", "--no-nanny", "--name", name, *quiet)
            for name in "ab"
        ]
        client = running.enter_context(Client(address, timeout=120))
        client.wait_for_workers(2)

        def is_midway(dask_scheduler):
            done = sum(
                group.states["memory"] + group.states["forgotten"]
                for group in dask_scheduler.task_groups.values()
            )
            return done > 10 and any(w.name == "a" and w.processing for w in dask_scheduler.workers.values())

        run = start(*tool_line("cohort", "--simulate", "40,60", "--out", tmp_path, "--scheduler", address))
        until(lambda: client.run_on_scheduler(is_midway), 300)
        workers[0].kill()
        assert run.wait(300) == 0
    assert (tmp_path / "features.csv").read_bytes() == (cohort / "features.csv").read_bytes()
