"""Runs the papers' studies on a cohort, and trains the models."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from edge import __version__
from edge.errors import InputError
from edge.risk.bundle import read_bundle_file
from edge.risk.model import LOGISTIC, Model
from edge.risk.rearrest import KINDS
from edge.study import cards, describing, participants, rearrest, thesis, trend_thresholds
from edge.study.cards import CAVEATS
from edge.study.cohort import Cohort
from edge.study.fitting import SCREENING
from edge.study.morphology import compare_cases
from edge.study.options import Options, feature_names, model_name
from edge.study.published import published_logistic
from edge.study.report import Report

METHOD = (
    "Block 1 is the 3 hours up to then; a control's ends at a random minute of its first day. There are "
    "{features} features. {screening} Missing values are imputed five times by chained "
    "equations for the fit, and by the median control's value in use. A random forest is the model, and two "
    "stepwise logistic models stand beside it. Classes are not rebalanced. All eligible records "
    "were used, with no calculation of sample size. The seed is {seed}, and this is forebeat "
    + __version__
    + "."
)


def _model_in(path: Path) -> Model:
    try:
        return Model(read_bundle_file(path), None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _evaluate(cohort: Cohort, bundles: tuple[Path, ...], out: Path, options: Options) -> None:
    models = list({model.id: model for model in map(_model_in, bundles)}.values())
    if len(kinds := {model.description.kind for model in models}) > 1:
        raise InputError(f"the bundles are of different kinds ({', '.join(sorted(kinds))}); compare one kind")
    caveats = [f"{model.id.name}: {model.id.caveat}." for model in models]
    caveats.append("The figures hold only for a model that was not fitted to these patients.")
    caveats += ["These patients are simulated."] * (cohort.provenance.origin == "simulated")
    named = " and ".join(f"{model.id.name} {model.id.digest}" for model in models)
    report = Report(out, f"Evaluation of {named}", " ".join(caveats))
    study = thesis if kinds == {"arrest"} else rearrest
    for measure, value in study.evaluate_all(report, cohort, models, options).items():
        click.echo(f"{measure}: {value}")
    click.echo("\n".join([*report.warnings, f"The report is {report.save()}"]))


def _arrest(
    report: Report, cohort: Cohort, options: Options, large: Cohort | None, published: bool, trends: bool
) -> None:
    parts = thesis.split(cohort, options.seed, options.by_date, options.test_sites)
    report.section("What is predicted", cards.predicted(cohort, cohort.members))
    report.text(METHOD.format(features=len(options.features), screening=SCREENING, seed=options.seed))
    groups = {"training part": cohort.members_of(parts.training), "test part": cohort.members_of(parts.test)}
    participants.flow(report, cohort, groups)
    participants.characteristics(report, cohort, groups)
    figures: dict[str, str] = {}
    if large:
        thesis.require_patients(table := large.block(1), thesis.FEWEST_PATIENTS, "--compare-trees")
        trees, figures = thesis.compare_sizes(report, parts.training, table, options.seed, options.columns)
        options = replace(options, trees=trees)
    trained = thesis.train(report, cohort, parts, options, figures)
    describing.describe_cohort(report, cohort, cohort.block(1))
    trained.save(report.folder)
    click.echo(trained.description.card)
    if published:
        own = Report(report.folder / LOGISTIC, "The thesis's logistic model", CAVEATS["published"])
        published_logistic(own, cohort, parts, options).save(own.folder)
        own.save()
    if trends:
        trend_thresholds.derive(report, cohort, parts, options)


@click.command("train", context_settings={"show_default": True})
@click.argument("folder", metavar="DIR", type=Path)
@click.argument("more_bundles", metavar="", type=Path, nargs=-1)
@click.option(
    "--out", type=Path, required=True, metavar="MODEL_DIR", help="For the model, report and tables."
)
@click.option(
    "--evaluate",
    type=Path,
    metavar="BUNDLE",
    multiple=True,
    help="Only test one or more models, on everyone.",
)
@click.option(
    "--features", default="thesis", callback=feature_names, help="Names, or thesis, levels, person or all."
)
@click.option("--test-latest", "by_date", is_flag=True, help="Test on the latest quarter of the patients.")
@click.option(
    "--test-site", "test_sites", metavar="NAME", multiple=True, help="Test on this site's patients."
)
@click.option("--name", default=Options.name, callback=model_name, help="What boxes will call the model.")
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
    more_bundles: tuple[Path, ...],
    evaluate: tuple[Path, ...],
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
    if more_bundles and not evaluate:
        raise click.UsageError("Give one cohort; `forebeat study cohort` joins several manifests into one.")
    if options.by_date and options.test_sites:
        raise click.UsageError("Give either --test-latest or --test-site.")
    if evaluate:
        splits = options.by_date or options.test_sites or options.features != Options.features
        if compare_trees or trends or morphology or rearrests or published or splits:
            raise click.UsageError("--evaluate only tests a model; run the other studies without it.")
        if (out / "model.json").exists():
            raise InputError(f"{out} holds a trained model, whose report would be lost; give another --out")
        _evaluate(cohort, evaluate + more_bundles, out, options)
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
