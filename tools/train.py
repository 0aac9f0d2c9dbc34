"""Runs the papers' studies on a cohort, and trains the models."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from edge.cli import run_command
from edge.errors import InputError
from edge.risk.bundle import read_bundle_file
from edge.risk.model import LOGISTIC, Model
from edge.risk.rearrest import KINDS
from tools.study import describing, rearrest, thesis, trend_thresholds
from tools.study.cards import CAVEATS
from tools.study.cohort import Cohort
from tools.study.morphology import compare_cases
from tools.study.options import Options
from tools.study.published import published_logistic
from tools.study.report import Report


def _evaluate(cohort: Cohort, bundle: Path, out: Path, options: Options) -> None:
    model = Model(read_bundle_file(bundle), None)
    patients = " These patients are simulated." * (cohort.provenance.origin == "simulated")
    caveat = f"This model: {model.id.caveat}. The figures hold only if it was not fitted to these patients."
    report = Report(out, f"Evaluation of {model.id.name} {model.id.digest}", caveat + patients)
    study = thesis if model.description.kind == "arrest" else rearrest
    for measure, value in study.evaluate(report, cohort, model, options).items():
        click.echo(f"{measure}: {value}")
    click.echo(f"The report is {report.save()}")


def _arrest(
    report: Report, cohort: Cohort, options: Options, large: Cohort | None, published: bool, trends: bool
) -> None:
    parts = thesis.split(cohort, options.seed)
    describing.describe_cohort(report, cohort, cohort.block(1))
    figures: dict[str, str] = {}
    if large:
        thesis.require_patients(table := large.block(1), thesis.FEWEST_PATIENTS, "--compare-trees")
        trees, figures = thesis.compare_sizes(report, parts.training, table, options.seed)
        options = replace(options, trees=trees)
    trained = thesis.train(report, cohort, parts, options, figures)
    trained.save(report.folder)
    click.echo(trained.description.card)
    if published:
        own = Report(report.folder / LOGISTIC, "The thesis's logistic model", CAVEATS["published"])
        published_logistic(own, cohort, parts, options).save(own.folder)
        own.save()
    if trends:
        trend_thresholds.derive(report, cohort, parts, options)


def _name(_: click.Context, __: click.Parameter, name: str) -> str:
    if not (0 < len(name) <= 64 and name.isprintable()):
        raise click.BadParameter("give 1 to 64 printable characters.")
    return name


@click.command("train", context_settings={"show_default": True})
@click.argument("folder", metavar="DIR", type=Path)
@click.option(
    "--out", type=Path, required=True, metavar="MODEL_DIR", help="For the model, report and tables."
)
@click.option("--evaluate", type=Path, metavar="BUNDLE", help="Only test this model on the whole cohort.")
@click.option("--name", default=Options.name, callback=_name, help="What boxes will call the model.")
@click.option("--trees", type=click.IntRange(5, 1000), default=Options.trees)
@click.option(
    "--alerts-per-day",
    type=click.FloatRange(0, 5, min_open=True),
    default=Options.alerts_per_day,
    help="Of controls; this sets the bedside thresholds.",
)
@click.option(
    "--prevalence",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=Options.prevalence,
    help="The share of 3-hour blocks that end in arrest, for precision.",
)
@click.option(
    "--repeats", type=click.IntRange(1, 1000), help="Of cross-validation. [default: 3; rearrest: 100]"
)
@click.option(
    "--watched-controls",
    type=click.IntRange(1),
    default=Options.watched_controls,
    help="How many controls of each part, at most, are scored every minute.",
)
@click.option("--seed", type=click.IntRange(0, 2**24), default=Options.seed)
@click.option("--jobs", type=click.IntRange(1), default=os.cpu_count())
@click.option(
    "--compare-trees",
    type=Path,
    metavar="DIR",
    help="Slow: choose --trees against 10,000 on this other cohort.",
)
@click.option(
    "--trend-thresholds", "trends", is_flag=True, help="Slow: derive Ding's thresholds and lead times."
)
@click.option("--morphology", is_flag=True, help="Run Goovaerts's comparison across the cases.")
@click.option("--rearrest", "rearrests", is_flag=True, help="Slow: train the two rearrest forests.")
@click.option("--published", is_flag=True, help="Slow: also set up the thesis's own logistic model.")
def command(
    folder: Path,
    out: Path,
    evaluate: Path | None,
    compare_trees: Path | None,
    trends: bool,
    morphology: bool,
    rearrests: bool,
    published: bool,
    **choices: Any,
) -> None:
    """Train and evaluate on the cohort in DIR, or only evaluate."""
    cohort, options = Cohort(folder), Options(**choices)
    if out.resolve() == folder.resolve():
        raise InputError("--out is the cohort's own folder; give another")
    if evaluate:
        if compare_trees or trends or morphology or rearrests or published:
            raise click.UsageError("--evaluate only tests a model; run the other studies without it.")
        if (out / "model.json").exists():
            raise InputError(f"{out} holds a trained model, whose report would be lost; give another --out")
        _evaluate(cohort, evaluate, out, options)
        return
    large = Cohort(compare_trees) if compare_trees else None
    if large and large.provenance.seed == cohort.provenance.seed and set(large.members) & set(cohort.members):
        raise InputError(
            "the two cohorts share patients; give --compare-trees others, or simulate with a new --seed"
        )
    report = Report(out, f"Training report: {options.name}", CAVEATS[cohort.provenance.origin])
    if morphology:
        compare_cases(report, cohort)
    for length_s, kind in KINDS.items() if rearrests else ():
        rearrest.train(report, cohort, length_s, options).save(out / kind)
        click.echo(f"The {kind} forest is in {out / kind}")
    if not cohort.members and not rearrests and len(cohort.rearrest(60).rows):
        raise InputError(f"{folder} holds only returns of circulation; add --rearrest")
    try:
        if cohort.members or not rearrests:
            _arrest(report, cohort, options, large, published, trends)
    finally:
        path = report.save()
    click.echo(f"The report is {path}")


if __name__ == "__main__":
    run_command(command)
