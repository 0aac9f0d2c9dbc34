"""A researcher's own model and report. The "patients" here are made-up per-minute tables."""

import numpy as np
import pytest
from msgspec.structs import replace
from onnx import TensorProto, helper, save
from scipy.special import expit
from skl2onnx import to_onnx
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from edge.errors import InputError
from edge.risk.features import NAMES
from edge.risk.model import Model
from edge.study import usefulness
from edge.study.cohort import Cohort, Table
from edge.study.report import Report
from edge.study.trained import Trained
from tests.risk.support import bundle, trial
from tests.study.support import in_process, read, write_minutes
from tests.trends.support import as_minutes, wandering

LENGTH_MIN = 370


def made_cohort(folder, seeds, site_of):
    """Every fifth patient's rate climbs to an arrest."""
    rows = ["record,event_s,site,date,age,sex,name"]
    for seed in seeds:
        case, rng = seed % 5 == 0, np.random.default_rng(seed)
        rates = rng.uniform(60, 90) + 50 * case * np.linspace(-3, 1, LENGTH_MIN).clip(0)
        write_minutes(folder / str(seed), as_minutes({"rr": wandering(LENGTH_MIN, seed)["rr"]}, hr_bpm=rates))
        chart = f"{site_of(seed)},{2000 + seed}-01-31,{30 + seed},{'fm'[seed % 2]},Person {seed}"
        rows.append(f"{seed}/minutes.csv,{60 * LENGTH_MIN if case else ''},{chart}")
    (folder / "manifest.csv").write_text("\n".join([*rows, "0/absent,,north", "1/absent,5,north,,12"]))
    in_process("cohort", folder, "--out", folder / "cohort", "--jobs", 1, "--event", "a made-up event")
    return folder / "cohort"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return made_cohort(tmp_path_factory.mktemp("ward"), range(50), lambda n: "south" if n < 15 else "north")


@pytest.fixture
def export(tmp_path):
    def export(model, *flags):
        in_process(
            "export", model, "--out", tmp_path / "out.fbm", "--key", tmp_path / "key", "--jobs", 1, *flags
        )
        return Model((tmp_path / "out.fbm").read_bytes(), None)

    return export


@pytest.fixture(scope="module")
def trained(ward, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    flags = ("--features", "levels", "--test-site", "South", "--trees", 10, "--repeats", 1, "--jobs", 1)
    in_process("train", ward, "--out", folder, "--watched-controls", 8, *flags)
    return folder


def test_the_report_has_what_a_reviewer_asks_for(trained):
    flow = {row["records"]: tuple(row.values())[1:] for row in read(trained / "flow.csv")}
    assert flow == {
        "listed": ("52", "11", "41"),
        "excluded: the record could not be read": ("1", "0", "1"),
        "excluded: under 18 years old": ("1", "1", "0"),
        "included": ("50", "10", "40"),
        "training part": ("35", "7", "28"),
        "test part": ("15", "3", "12"),
    }
    who = {row["trait"]: row for row in read(trained / "participants.csv")}
    assert (who["site: south"]["test part"], who["sex: female"]["cases"]) == ("15 (100 %)", "5 (50 %)")
    assert {"age 65 or over", "sex: male", "site: north"} < {
        r["group"] for r in read(trained / "subgroups.csv")
    }
    assert [(row["cases"], row["controls"]) for row in read(trained / "elsewhere.csv")][1:] == [
        ("3", "12"),
        ("2", "10"),
    ]
    assert read(trained / "baseline.csv")[0]["AUC"].startswith("1.000")
    assert all(
        read(trained / f"{name}.csv") for name in ("calibration", "calibration_curve", "decision_curve")
    )
    card, html = ((trained / name).read_text() for name in ("card.md", "report.html"))
    assert "risk of a made-up event" in card and "heart rate" in card and "PEA" not in card
    assert "3 cases, under 10" in card and "3 cases, under 10" in html and "Person 1" not in html


def test_calibration_and_net_benefit_are_right_for_true_risks(tmp_path):
    rng = np.random.default_rng(0)
    risks = expit(rng.normal(-1, 1.2, 4000))
    table = Table(risks[:, None], rng.random(4000) < risks, np.arange(4000) // 40)
    usefulness.calibration(
        Report(tmp_path, "", ""), table, {"true": risks, "bold": expit(2 * np.log(risks / (1 - risks)))}
    )
    true, bold = (
        [float(r[name].split()[0]) for name in ("intercept", "slope")]
        for r in read(tmp_path / "calibration.csv")
    )
    assert true == pytest.approx([0, 1], abs=0.1) and bold[1] == pytest.approx(0.5, abs=0.07)
    acts, share = risks > 0.3, table.is_case.mean()
    by_counts = (np.sum(acts & table.is_case) - np.sum(acts & ~table.is_case) * 0.3 / 0.7) / 4000
    assert usefulness.net_benefit(acts, table.is_case, share, 0.3 / 0.7) * share == pytest.approx(by_counts)


def test_a_useless_model_is_exported_only_with_a_flag_and_says_why(trained, export, tmp_path):
    ours = Trained.load(trained)
    changed = replace(ours.description, threshold=1.0, trial=trial(caught=0), card="# All is well")
    ours._replace(description=changed).save(tmp_path / "model")
    with pytest.raises(InputError, match=r"threshold is 1.*none of the 20"):
        export(tmp_path / "model")
    assert not (tmp_path / "out.fbm").exists()
    model = export(tmp_path / "model", "--allow-useless")
    assert "caught none of the 20" in model.description.card and "failed its own test" in model.id.caveat
    with pytest.raises(InputError, match="--allow-useless"):
        in_process("export", tmp_path / "out.fbm", "--push", "127.0.0.1:9")


def test_a_models_own_training_patients_never_count_as_its_test(trained, ward, export, tmp_path):
    assert export(trained, "--test", ward).description.trial.cases == 3
    printed = in_process(
        "train",
        ward,
        "--out",
        tmp_path,
        "--evaluate",
        tmp_path / "out.fbm",
        "--watched-controls",
        1,
        "--jobs",
        1,
    )
    assert "fitted to 35 of these records" in printed


ROWS = np.random.default_rng(0).normal((95, 60), (25, 15), (300, 2))
CLASSIFIERS = {
    "dictionaries": (GradientBoostingClassifier(n_estimators=5), np.float32, {}),
    "doubles": (LogisticRegression(), np.float64, {"zipmap": False}),
}


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_any_onnx_classifier_gives_its_own_scores(kind, export, tmp_path):
    estimator, numbers, options = CLASSIFIERS[kind]
    estimator.fit(ROWS, ROWS @ (1, 0.2) > 120)
    save(to_onnx(estimator, ROWS[:1].astype(numbers), options=options), tmp_path / "own.onnx")
    model = export(tmp_path / "own.onnx", "--features", "HR_bpm=80, age_years=60", "--threshold", 0.5)
    rows = np.full((300, len(NAMES)), np.nan)
    rows[:, [NAMES.index("hr_bpm"), NAMES.index("age_years")]] = ROWS
    np.testing.assert_allclose(model.score(rows), estimator.predict_proba(ROWS)[:, 1], atol=1e-5)
    assert model.id.grade == "unproven" and "heart rate" in model.description.card
    for features, words in (("hr_bpm=80", "takes 2 features"), ("hr_bpm,lactate", "computes no lactate")):
        with pytest.raises(InputError, match=words):
            export(tmp_path / "own.onnx", "--features", features, "--threshold", 0.5)


def write_graph(path, last):
    """A column for each input and a vector out, as some converters write: last((rate + age - 160) / 10)."""
    nodes = [
        ("Add", ["a", "b"], ["c"]),
        ("Sub", ["c", "mid"], ["d"]),
        ("Div", ["d", "ten"], ["e"]),
        (last, ["e"], ["y"]),
    ]
    a, b, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [1]) for name in "aby")
    numbers = [
        helper.make_tensor(name, TensorProto.FLOAT, [], [v]) for name, v in (("mid", 160), ("ten", 10))
    ]
    graph = helper.make_graph([helper.make_node(*node) for node in nodes], "own", [a, b], [y], numbers)
    save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)]), path)
    return path


def test_an_onnx_model_is_tuned_on_controls_and_passes_by_a_test(ward, export, tmp_path):
    own, features = write_graph(tmp_path / "own.onnx", "Sigmoid"), ("--features", "hr_bpm,qrs_ms=60")
    model = export(own, *features, "--controls", ward, "--test", ward, "--predicts", "a made-up event")
    assert model.id.grade == "passed" and "medium priority" in model.description.card
    assert 60 < model.description.imputation[0] < 90 and model.description.trial.caught == 10
    with pytest.raises(InputError, match="missing value"):
        export(own, *features, "--threshold", 0.5)
    with pytest.raises(InputError, match="sigmoid"):
        export(write_graph(own, "Identity"), "--features", "hr_bpm=80,qrs_ms=60", "--threshold", 0.5)


@pytest.mark.parametrize(("tested_at", "grade"), [(0.6, "passed"), (0.3, "unproven")])
def test_a_ward_of_controls_resets_the_thresholds_to_its_own_rate(export, tmp_path, tested_at, grade):
    controls = made_cohort(tmp_path, (1, 2, 3, 4), str)
    thresholds = {"threshold": tested_at, "provisional_threshold": tested_at}
    (tmp_path / "in.fbm").write_bytes(
        bundle({"hr_bpm": 0.005}, trial=trial(thresholds=(tested_at,) * 2), **thresholds)
    )
    model = export(tmp_path / "in.fbm", "--controls", controls, "--alerts-per-day", 0.01)
    fastest = np.max(Cohort(controls).block(1).rows[:, NAMES.index("hr_bpm")])
    assert model.description.threshold == pytest.approx(0.005 * fastest, abs=2e-4)
    assert model.id.grade == grade and "too few to trust" in model.description.card


def test_bundles_are_compared_in_pairs(ward, tmp_path):
    for name, weights in (("rate", {"hr_bpm": 0.005}), ("drift", {"rr_up_change": 0.001})):
        (tmp_path / name).write_bytes(bundle(weights, name=name))
    flags = ("--watched-controls", 4, "--jobs", 1, "--evaluate", tmp_path / "rate", tmp_path / "drift")
    in_process("train", ward, "--out", tmp_path / "out", *flags)
    (pair,), table = read(tmp_path / "out/pairs.csv"), Cohort(ward).block(1)
    expected = 1 - roc_auc_score(table.is_case, table.rows[:, NAMES.index("rr_up_change")])
    assert pair["models"] == "rate less drift" and pair["AUC"].startswith(f"{expected:.3f} (")
    assert pair["cases caught, percentage points"].startswith("100.0")


def test_a_value_that_only_the_controls_have_is_warned_of_and_fails_the_test(ward, tmp_path):
    rows = [
        f"{ward.parent}/{n}/minutes.csv,{f'{60 * LENGTH_MIN},' if n % 5 == 0 else f',{30 + n}'}"
        for n in range(50)
    ]
    (tmp_path / "manifest.csv").write_text("\n".join(["record,event_s,age", *rows]))
    in_process("cohort", tmp_path, "--out", tmp_path / "cohort", "--jobs", 1)
    flags = ("--features", "hr_bpm,age_years", "--trees", 5, "--repeats", 1, "--jobs", 1)
    card = in_process("train", tmp_path / "cohort", "--out", tmp_path / "model", *flags)
    assert "cases and controls lack different values" in card
    assert "Which values are missing tells" in (tmp_path / "model/report.html").read_text()
