"""The rearrest forest, trained and validated as in the 2020 study."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import average_precision_score

from edge.risk import rearrest_features
from edge.risk.bundle import Description, Trial
from edge.risk.model import Model, imputed
from edge.risk.rearrest import KINDS
from edge.study import comparison, describing, performance
from edge.study.cards import card, with_verdict
from edge.study.cohort import Cohort, Table
from edge.study.fitting import FOLDS, patient_folds, typical
from edge.study.options import Options
from edge.study.report import Report
from edge.study.statistics import Roc, auc_interval, share_interval, threshold_at
from edge.study.thesis import require_patients
from edge.study.trained import Trained
from edge.study.workers import in_parallel
from edge.trends.series import Floats

TREES = 300
SHARE_PER_TREE = 0.05
FEWEST_PER_TREE = 6
SELECTED = 10
REPEATS = 100
FALSE_POSITIVES = 0.2


class Forest(NamedTuple):
    columns: list[int]
    imputation: Floats
    forest: RandomForestClassifier
    importances: Floats
    """The importance of every feature, before any was dropped."""

    def score(self, rows: Floats) -> Floats:
        return self.forest.predict_proba(imputed(rows[:, self.columns], self.imputation))[:, 1]


def _grow(rows: np.ndarray, outcome: np.ndarray, seed: int) -> RandomForestClassifier:
    size = max(FEWEST_PER_TREE, round(SHARE_PER_TREE * len(rows)))
    return RandomForestClassifier(TREES, max_samples=size, random_state=seed).fit(rows, outcome)


def _balanced(outcome: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Row numbers, with the smaller class drawn again until the two are even."""
    few, many = sorted((np.flatnonzero(outcome), np.flatnonzero(~outcome)), key=len)
    return np.concatenate([many, np.resize(rng.permutation(few), len(many))])


def fit(table: Table, seed: int) -> Forest:
    """Ranks the features by how much shuffling each adds to the trees' out-of-bag error, and keeps ten."""
    rng = np.random.default_rng(seed)
    imputation = typical(table.rows, table.is_case)
    origin = _balanced(table.is_case, rng)
    rows, outcome = imputed(table.rows, imputation)[origin], table.is_case[origin]
    first = _grow(rows, outcome, seed)
    importances = np.zeros(rows.shape[1])
    for tree, drawn in zip(first.estimators_, first.estimators_samples_, strict=True):
        unseen = ~np.isin(origin, origin[drawn])
        held, truth = rows[unseen], outcome[unseen]
        votes = tree.tree_.value[:, 0].argmax(axis=1)
        right = np.mean(votes[tree.tree_.apply(held)] == truth) if len(held) else 0
        for column in np.unique(tree.tree_.feature[tree.tree_.feature >= 0]) if len(held) else ():
            shuffled = held.copy()
            shuffled[:, column] = rng.permutation(held[:, column])
            importances[column] += (right - np.mean(votes[tree.tree_.apply(shuffled)] == truth)) / TREES
    columns = sorted(np.argsort(-importances, kind="stable")[:SELECTED].tolist())
    return Forest(columns, imputation[columns], _grow(rows[:, columns], outcome, seed), importances)


def _one_repeat(table: Table, seed: int) -> Floats:
    scores = np.zeros(len(table.rows))
    for held_out in patient_folds(table.patients, table.is_case, FOLDS, seed):
        scores[held_out] = fit(table.where(~held_out), seed).score(table.rows[held_out])
    return scores


def cross_validate(table: Table, repeats: int, seed: int, jobs: int) -> Floats:
    """Out-of-fold scores, repeats by rows."""
    calls = [(table, seed + number) for number in range(repeats)]
    return np.array(list(in_parallel(_one_repeat, calls, jobs, "Cross-validating")))


def _spread(values: Sequence[float]) -> str:
    low, median, high = np.percentile(values, (25, 50, 75))
    return f"{median:.3f} (quartiles {low:.3f} and {high:.3f})"


def summary(table: Table, scores: Floats) -> dict[str, str]:
    """The spread over repeats says nothing of other patients, so the middle repeat also gets an interval."""
    aucs = [Roc(run, table.is_case).auc() for run in scores]
    middle = scores[np.argsort(aucs)[len(aucs) // 2]]
    return {
        f"AUROC, {len(scores)} × {FOLDS} folds by patient": _spread(aucs),
        "AUROC of the middle repeat": auc_interval(middle, *table[1:]).text(),
        "AUPRC": _spread([average_precision_score(table.is_case, run) for run in scores]),
        "AUPRC of chance": f"{table.is_case.mean():.3f}",
    }


def train(report: Report, cohort: Cohort, length_s: int, options: Options) -> Trained:
    table, kind, origin = cohort.rearrest(length_s), KINDS[length_s], cohort.provenance.origin
    require_patients(table, FOLDS, "a rearrest forest (from the manifest's rosc_s and rearrest)")
    scores = cross_validate(table, options.repeats or REPEATS, options.seed, options.jobs)
    threshold = min(threshold_at(scores[:, ~table.is_case].ravel(), FALSE_POSITIVES) + 1e-6, 1.0)
    figures = summary(table, scores) | {
        f"Threshold, for {100 * FALSE_POSITIVES:g} % false positives out of fold": f"{threshold:.3f}",
        "Sensitivity there, %": share_interval(scores[0, table.is_case] >= threshold).percent(),
    }
    fitted = fit(table, options.seed)
    window = f"the first {length_s // 60} min after circulation returns"
    report.section(f"Rearrest, from {window}", f"{describing.counted(table)}; a case is a rearrest.")
    report.table(kind, ("measure", "value"), figures.items())
    names = list(rearrest_features.NAMES)
    describing.importances(
        report, names, fitted.importances, "rise in out-of-bag error", f"{kind}_importances"
    )

    simulated = (
        " Their ECGs are simulated. The two classes differ only in the mean, spread and regularity of "
        "their RR "
        "intervals, as the study's Table 2 gives them. The study itself reached an AUROC of 0.69, out of "
        "hospital."
    )
    trained_on = (
        f"{describing.counted(table)}, where a case is a rearrest.{simulated * (origin == 'simulated')}"
    )
    purpose = f"Scores the risk of rearrest within 12 minutes, from {window}."
    auc = auc_interval(scores[0], *table[1:])
    trial = Trial(
        real_patients=origin == "patients",
        cases=int(table.is_case.sum()),
        controls=int((~table.is_case).sum()),
        auc=auc.value,
        auc_low=auc.low,
        caught=int(np.sum(scores[0, table.is_case] >= threshold)),
        thresholds=(threshold, threshold),
    )
    description = Description(
        trial=trial,
        name=kind,
        kind=kind,
        trained_on=origin,
        feature_version=rearrest_features.VERSION,
        features=tuple(names[column] for column in fitted.columns),
        imputation=tuple(fitted.imputation.tolist()),
        threshold=threshold,
        provisional_threshold=threshold,
        card=card(kind, purpose, origin, trained_on, figures, arrest=False),
    )
    return Trained(with_verdict(description), fitted.forest, table.rows[:, fitted.columns])


def evaluate(report: Report, cohort: Cohort, model: Model, options: Options) -> dict[str, str]:
    return evaluate_all(report, cohort, [model], options)


def evaluate_all(report: Report, cohort: Cohort, models: Sequence[Model], options: Options) -> dict[str, str]:
    """Models of one kind."""
    table = cohort.rearrest(next(s for s, kind in KINDS.items() if kind == models[0].description.kind))
    require_patients(table, 1, "an evaluation (from the manifest's rosc_s and rearrest)")
    named = dict(zip(comparison.names_of(models), models, strict=True))
    scores = {name: model.score(table.rows) for name, model in named.items()}
    report.section("Rearrest", f"{describing.counted(table)}; a case is a rearrest.")
    aucs = performance.discrimination(report, table, scores, float(table.is_case.mean()))
    figures: dict[str, str] = {}
    for name, model in named.items():
        alerts, whose = scores[name] >= model.description.threshold, f"{name}: " * (len(models) > 1)
        figures |= {
            f"{whose}AUC": aucs[name].text(),
            f"{whose}Sensitivity at the bundle's threshold, %": share_interval(
                alerts[table.is_case]
            ).percent(),
            f"{whose}Specificity there, %": share_interval(~alerts[~table.is_case]).percent(),
        }
    report.table("threshold", ("measure", "value"), figures.items())
    return figures | (comparison.in_pairs(report, table, scores, {}) if len(models) > 1 else {})
