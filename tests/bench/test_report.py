import io
import json
from html import unescape
from xml.etree import ElementTree

import pytest
from pypdf import PdfReader

from edge import __version__
from edge.bench.box_client import BoxClient
from edge.ecg.shipped import check_weights
from tests.bench.support import installed_box
from tests.support import assert_refused, forebeat

SCENARIO = """
description = "<b>Stops</b>"
length = 30
limits = { asystole_s = 6 }
start = { hr_bpm = 60, sdnn_ms = 0, drift = 0 }
change = [{ at = 15, rhythm = "asystole" }]
expect = [
  { stimulus = "Standstill", alarm = "asystole", after = 20, by = 25 },
  { stimulus = "Too slow", hr_bpm = 90, after = 10, by = 14 },
]
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "stops.toml").write_text(SCENARIO)
    return tmp_path / "stops.toml"


@pytest.mark.parametrize("kind", ["html", "pdf"])
def test_the_report_and_junit_name_what_was_tested(scenario, tmp_path, kind):
    report, junit = tmp_path / f"new/r.{kind}", tmp_path / "j.xml"
    assert forebeat("bench", scenario, "--report", report, "--junit", junit, "--seed", 7).returncode == 1
    if kind == "html":
        assert "<b>" not in report.read_text() and report.read_text().count("<img") == 3
        text = unescape(report.read_text())
    else:
        text = "\n".join(page.extract_text() for page in PdfReader(io.BytesIO(report.read_bytes())).pages)
    properties = {each.get("name"): each.get("value") for each in ElementTree.parse(junit).iter("property")}
    expected = {"forebeat": __version__, "seed": "7", "limits for this scenario": "asystole_s 6"}
    assert (
        expected | {f"{name} weights": digest for name, digest in check_weights().items()}
    ).items() <= properties.items()
    assert "asystole_s 4" in properties["alarm limits"] and any(name.endswith("model") for name in properties)
    words = " ".join(text.split())
    assert all(value in words for value in properties.values()), json.dumps(properties)
    for part in (
        "1 of 3 tests FAILED",
        "<b>Stops</b>",
        "Standstill",
        "asystole alarm within 5 s",
        "asystole after",
        "90 ± 5 bpm",
    ):
        assert part in words
    assert all(
        name in words.partition("What was not tested")[2]
        for name in ("ec13_pace", "vf", "Leakage", "--firmware")
    )


def test_a_report_that_cannot_be_written_is_refused_before_the_run(scenario, tmp_path):
    for report, words in ((tmp_path / "r.docx", ".html or .pdf"), (scenario / "r.pdf", "check the path")):
        result = forebeat("bench", scenario, "--report", report)
        assert_refused(result, words)
        assert not result.stdout


def test_an_installed_box_is_checked_through_its_certificate_and_keeps_its_limits(scenario, tmp_path):
    junit = tmp_path / "j.xml"
    with installed_box(tmp_path) as (url, link, certificate):
        address, _, token = url.partition("?token=")
        assert_refused(
            forebeat("replay", scenario, "--pty", link, "--check", url), "answers, but", "--ca-file"
        )
        trusting = ("--pty", link, "--ca-file", certificate)
        assert_refused(forebeat("bench", scenario, "--check", address, *trusting), "FOREBEAT_TOKEN")
        result = forebeat("bench", scenario, scenario, "--check", url, *trusting, "--junit", junit)
        box = BoxClient(url, ca_file=certificate)
        assert box.limits()["asystole_s"] == 4
        assert all(stay["replay"] for stay in box.ask("GET", "/api/stays")["stays"])
    lines = result.stdout.splitlines()
    assert [line[:4] for line in lines] == ["pass", "FAIL", "pass"] * 2, result.stdout + result.stderr
    assert address in junit.read_text() and token not in junit.read_text()
