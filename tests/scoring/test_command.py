import csv
import json
import shutil
from contextlib import closing

import pytest

from edge.bench.simulator import simulate
from edge.bench.truth import write_patient
from edge.records.annotations import read_beats
from edge.results.annotation_writer import AnnotationWriter
from tests.bench.support import installed_box
from tests.support import assert_refused, forebeat


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """`good` is the truth of `couplets`. `poor` misses a beat and adds a false V."""
    folder = tmp_path_factory.mktemp("records")
    for name in ("couplets", "vf"):
        write_patient(simulate(name, hours=0.1), folder / name)
    shutil.copy(folder / "couplets.atr", folder / "couplets.good")
    beats = list(zip(*read_beats(folder / "couplets", "atr"), strict=True))
    with closing(AnnotationWriter(folder / "couplets.poor", 1000)) as file:
        for time_s, label in [*beats[:-20], *beats[-19:], (beats[-1][0] + 0.2, "V")]:
            file.add(min(time_s, 359.99), label)
    return folder


def gross(out):
    return json.loads((out / "score.json").read_text())["gross"]


def test_our_own_analysis_is_scored_with_its_episodes(records, tmp_path):
    result = forebeat(
        "score", records / "couplets.hea", records / "couplets.dat", records / "vf", "--out", tmp_path
    )
    assert result.returncode == 0, result.stderr
    assert "2 records" in result.stdout and "Shutdown" in result.stdout
    figures = gross(tmp_path)
    assert (
        min(figures[key] for key in ("qrs_se", "v_se", "couplet_se", "vf_episode_se", "vf_duration_se")) > 90
    )
    assert figures["st_episode_ppv"] is None
    again = tmp_path / "again"
    forebeat(
        "score",
        records / "couplets",
        records / "vf",
        "--test",
        "fb",
        "--test-dir",
        tmp_path / "analysis",
        "--out",
        again,
    )
    assert gross(again) == figures


def test_a_regression_exits_1_and_each_error_leads_to_its_strip(records, tmp_path):
    def score(test, *options):
        return forebeat("score", records / "couplets", "--test", test, "--out", tmp_path / test, *options)

    assert score("good").returncode == 0
    worse = score("poor", "--against", tmp_path / "good")
    assert worse.returncode == 1 and "QRS Se" in worse.stdout.partition("Against")[2]
    better = score("good", "--against", tmp_path / "poor")
    assert better.returncode == 0 and "0 worse" in better.stdout and "0 better" not in better.stdout
    assert "0 worse, 0 better" in score("good", "--against", tmp_path / "good").stdout
    with (tmp_path / "poor/errors.csv").open() as file:
        errors = list(csv.DictReader(file))
    assert [error["error"].split()[0] for error in errors if "beat" in error["error"]] == ["missed", "false"]
    for error in errors:
        page, _, anchor = error["strip"].partition("#")
        figure = (
            (tmp_path / "poor" / page).read_text().partition(f'id="{anchor}"')[2].partition("</figure>")[0]
        )
        assert error["error"] in figure and figure.count('class="trace"') == 3
        assert 0 <= float(error["start_s"]) - int(anchor[1:]) < 10
    assert 'href="strips/couplets.1.html"' in (tmp_path / "poor/index.html").read_text()


def test_annotations_without_a_signal_are_scored_and_a_name_stays_text(records, tmp_path):
    for suffix in ("hea", "atr", "poor"):
        shutil.copy(records / f"couplets.{suffix}", tmp_path / f"=<b>#.{suffix}")
    assert forebeat("score", tmp_path / "=<b>#", "--test", "poor", "--out", tmp_path / "out").returncode == 0
    assert "only the marks" in (tmp_path / "out/strips/=<b>#.1.html").read_text()
    assert "<b>" not in (tmp_path / "out/index.html").read_text()
    assert (tmp_path / "out/beats.csv").read_text().splitlines()[1].startswith("'=<b>#,")


def test_a_live_box_scores_as_the_analysis_does(records, tmp_path):
    names = (records / "couplets", records / "vf", "--from", "0")
    forebeat("score", *names, "--out", tmp_path / "own")
    with installed_box(tmp_path) as (url, link, certificate):
        live = forebeat(
            "score",
            *names,
            "--out",
            tmp_path / "live",
            "--check",
            url,
            "--pty",
            link,
            "--ca-file",
            certificate,
        )
    assert live.returncode == 0, live.stderr
    assert gross(tmp_path / "live") == pytest.approx(gross(tmp_path / "own"), abs=0.01)
    assert url.partition("token=")[2] not in (tmp_path / "live/score.json").read_text()


def test_bad_input_is_refused(records, tmp_path):
    def refused(*options, words):
        assert_refused(forebeat("score", records / "couplets", "--out", tmp_path / "out", *options), words)

    refused("--ref", "xyz", words="no such annotation file")
    refused("--ref", "atr,xyz", words="no record has the annotator xyz")
    refused("--test", "xyz", words="--test")
    refused("--test", "hea", words="not a WFDB annotation file")
    refused("--from", "1h", words="--from")
    refused(records / "absent", words="does not exist")
    refused("--against", tmp_path, words="earlier score")
    refused("--test", "good", "--check", "bed4", words="only one")
    earlier = tmp_path / "earlier"
    forebeat("score", records / "couplets", "--test", "good", "--out", earlier)
    refused("--against", earlier, "--from", "0", words="--from 300")
    refused("--against", earlier, "--ref", "poor", words="other reference")
    (earlier / "score.json").write_text("{")
    refused("--against", earlier, words="score again")
