import re
import shutil
import stat

import numpy as np
import pytest

from edge.errors import InputError
from edge.events.warnings import Morphology
from edge.risk.model import shipped
from edge.settings.advisories import Advisories
from edge.study import table2, thesis, trained
from edge.study.cohort import Cohort, Series, SeriesReader
from edge.study.morphology import compare_cases
from edge.study.options import Options
from edge.study.report import Report
from edge.study.statistics import Roc
from edge.trends.conditions import load_conditions
from tests.box.support import ecg, until
from tests.risk.support import KEY
from tests.study.support import read, tool
from tests.support import assert_refused, forebeat
from tools.evaluation.ward import free_port

QUICK = ("--trees", 20, "--repeats", 1, "--watched-controls", 4, "--jobs", 1)
TOKEN = "control-0123456789abcdef"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    tool("cohort", "--simulate", "10,30", "--seed", 7, "--out", folder, "--jobs", 1)
    return folder


@pytest.fixture(scope="module")
def model_dir(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    tool("train", small, "--out", folder, "--name", "<b>ours", "--trend-thresholds", "--published", *QUICK)
    return folder


def test_simulate_train_export_and_push_to_a_running_box(model_dir, start, front_end, tmp_path):
    (config := tmp_path / "box.toml").write_text(f'[http]\ncontrol_token = "{TOKEN}"')
    box = start("--config", config)
    front_end.send(ecg(600), speed=5)
    export = (
        "export",
        model_dir,
        "--out",
        tmp_path / "ours.fbm",
        "--key",
        tmp_path / "key",
        "--allow-useless",
        "--push",
        box.url,
    )

    refused = tool(*export, "--token", TOKEN, status=1)
    assert "untrusted" in refused.stderr and stat.S_IMODE((tmp_path / "key").stat().st_mode) == 0o600
    trust = re.search(r"^forebeat (model trust \S+)$", refused.stdout, re.M)[1]
    assert forebeat(*trust.split(), "--data", box.data).returncode == 0

    pushed = tool(*export, "--token", TOKEN, "--push", f"127.0.0.1:{free_port()}", status=1)
    assert (
        f"{box.url}: installed" in pushed.stdout and "no answer" in pushed.stderr and trust in pushed.stdout
    )
    digest = re.search(r"ours (\w{12})", pushed.stdout)[1]
    metrics = until(
        lambda: (
            digest in (text := box.call("/metrics", headers={"Authorization": f"Bearer {TOKEN}"})[1].decode())
            and text
        )
    )
    assert "forebeat_link_lost_samples_total 0.0" in metrics


def test_the_report_has_the_whole_study(model_dir):
    html = (model_dir / "report.html").read_text("utf-8")
    assert "<b>ours" not in html and "calibration and not evidence" in html and html.count("<img") >= 2
    assert len(read(model_dir / "univariate.csv")) == 62 and len(read(model_dir / "blocks.csv")) == 15
    assert [row["model"] for row in read(model_dir / "cross_validation.csv")][-1] == "missingness alone"
    assert len(read(model_dir / "performance.csv")) == 3 and "too few to trust" in html
    assert trained.Trained.load(model_dir / "logistic").description.trained_on == "published"


def test_derived_trend_thresholds_can_replace_the_shipped_ones(model_dir):
    settings = Advisories(
        trend_file=str(model_dir / "trend_conditions.toml"), trend_alert=("rr_ms.duration_h",)
    )
    (row,) = [
        r for r in read(model_dir / "trend_thresholds.csv")[::3] if r["condition"] == "rr_ms.duration_h"
    ]
    assert load_conditions(settings)[0].threshold == pytest.approx(float(row["threshold"]), rel=0.01)


def test_the_test_part_has_no_say_in_the_model(small, model_dir, tmp_path):
    cohort = Cohort(small)
    training, test = thesis.split(cohort, 1)
    assert (
        not set(training.patients) & set(test.patients) and 0.2 < len(test.rows) / len(cohort.members) < 0.3
    )
    spoilt = thesis.Split(training, test._replace(rows=test.rows[::-1] * 3))
    other = thesis.train(
        Report(tmp_path, "", ""), cohort, spoilt, Options(trees=20, repeats=1, watched_controls=4), {}
    )
    ours = trained.Trained.load(model_dir)
    for name in ("features", "imputation", "threshold", "provisional_threshold"):
        assert getattr(other.description, name) == getattr(ours.description, name)
    np.testing.assert_array_equal(other.score(ours.rows), ours.score(ours.rows))


def test_the_smallest_forest_that_is_as_good_is_chosen(small, cohort, tmp_path, monkeypatch):
    monkeypatch.setattr(thesis, "SIZES", (5, 25, 100))
    monkeypatch.setattr(thesis, "THESIS_TREES", 100)
    chosen, _ = thesis.compare_sizes(
        Report(tmp_path, "", ""), Cohort(small).block(1), Cohort(cohort).block(1), 1
    )
    aucs = {int(row["trees"]): float(row["AUC"].split()[0]) for row in read(tmp_path / "trees.csv")}
    assert chosen == min(trees for trees, auc in aucs.items() if auc >= aucs[100] - 0.005)


def test_a_bundle_is_evaluated_on_a_new_cohort(small, tmp_path):
    printed = tool("train", small, "--out", tmp_path, "--evaluate", "models/forest.fbm", *QUICK).stdout
    table = Cohort(small).block(1)
    assert f"AUC: {Roc(shipped('forest').score(table.rows), table.is_case).auc():.3f}" in printed
    assert "Alerts per control patient-day" in printed and not (tmp_path / "model.json").exists()


def test_export_refuses_a_conversion_that_disagrees(model_dir, monkeypatch):
    ours, real = trained.Trained.load(model_dir), trained.to_onnx
    other = trained.Trained.load(model_dir).estimator
    other.estimators_.pop()
    monkeypatch.setattr(trained, "to_onnx", lambda _, features: real(other, features))
    with pytest.raises(InputError, match="nothing was written"):
        trained.export(ours, KEY)


def test_rearrest_forests_come_from_the_same_tools(tmp_path):
    tool("cohort", "--simulate", "8,12", "--rearrest", "--out", tmp_path / "rosc", "--jobs", 1)
    tool("train", tmp_path / "rosc", "--out", tmp_path / "model", "--rearrest", *QUICK)
    for kind in ("rearrest_60", "rearrest_120"):
        forest = trained.Trained.load(tmp_path / "model" / kind)
        assert (forest.description.kind, forest.description.trained_on) == (kind, "simulated")
        assert trained.export(forest, KEY)[1] < 1e-5


def test_morphology_is_compared_across_the_cases(small, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="waveforms"):
        compare_cases(Report(tmp_path, "", ""), Cohort(small))

    def series(_, member):
        rng = np.random.default_rng(member.source)
        rows = [
            Morphology(60.0 * m, pr=rng.normal(), qrs=rng.normal() + (m > 1300), baseline_s=0)
            for m in range(1440)
        ]
        return Series(morphology=rows)

    monkeypatch.setattr(SeriesReader, "series", series)
    compare_cases(Report(tmp_path, "", ""), Cohort(small))
    found = {row["feature"]: row for row in read(tmp_path / "morphology.csv")}
    assert float(found["qrs"]["p"]) < 1e-6 < 0.01 < float(found["pr"]["p"]) and found["t_amp"]["p"] == ""


def test_the_simulated_cohort_is_near_table_2_and_not_too_easy(cohort):
    # A hundred patients give only a rough check; `tools/evaluate.py calibration` gives the real one.
    table = Cohort(cohort).block(1)
    ratios = [found.here / found.thesis for found in table2.compare(table.rows, table.is_case)[:28]]
    assert 0.8 < np.median(ratios) < 1.25 and min(ratios) > 0.45 and max(ratios) < 2.2
    assert 0.7 < Roc(shipped("forest").score(table.rows), table.is_case).auc() < 0.95


def test_what_cannot_be_trained_on_is_one_line(small, tmp_path):
    assert_refused(
        tool("train", tmp_path / "nothing", "--out", tmp_path / "out", status=2), "forebeat study cohort"
    )
    shutil.copytree(small, few := tmp_path / "few")
    (few / "features.csv").write_text("".join((small / "features.csv").read_text().splitlines(True)[:40]))
    with pytest.raises(InputError, match="8 or more patients"):
        thesis.split(Cohort(few), 1)
    with pytest.raises(InputError, match="no trained model"):
        trained.Trained.load(small)
