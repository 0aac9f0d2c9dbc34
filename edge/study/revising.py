"""A finished bundle on a new cohort: thresholds for that ward, and a test that the bundle then states."""

import numpy as np
from msgspec.structs import replace

from edge.errors import InputError
from edge.risk.bundle import Description
from edge.risk.model import Model
from edge.study import bedside, cards, performance
from edge.study.cohort import Cohort, Member
from edge.study.options import Options
from edge.study.statistics import auc_interval

FEWEST_ALERTS = 10
"""Thresholds that rest on fewer alerts than this are a guess."""


def _unseen(cohort: Cohort, about: Description) -> list[Member]:
    """A model scores the patients that it was fitted to too well."""
    if about.kind != "arrest":
        raise InputError(f"{about.name} is a {about.kind} model; --controls and --test are for arrest models")
    fitted_to = set(about.fitted_to)
    seen = {member.patient for member in cohort.members if member.content in fitted_to}
    return [member for member in cohort.members if member.patient not in seen]


def with_thresholds(
    about: Description, model: Model, cohort: Cohort, options: Options
) -> tuple[Description, str]:
    """The thresholds that give this cohort's controls the wanted alerts a day, and a line that says so."""
    controls = [member for member in _unseen(cohort, about) if not member.case]
    controls = bedside.sample(controls, options.watched_controls, options.seed)
    thresholds, days = bedside.set_thresholds(
        cohort.source, controls, lambda _: model.score, options.alerts_per_day, options.jobs
    )
    if not days:
        raise InputError(f"{cohort.folder} has no control of 6 h or more that the model was not fitted to")
    simulated = "simulated " * (cohort.provenance.origin != "patients")
    line = (
        f"The thresholds were set to {thresholds.scored:.3f}, and {thresholds.provisional:.3f} when "
        f"provisional, for {options.alerts_per_day:g} alerts a day over {days:.1f} days of {len(controls)} "
        f"{simulated}controls."
    )
    if (expected := days * options.alerts_per_day) < FEWEST_ALERTS:
        line += f" They rest on about {expected:.0f} alerts, which is too few to trust them."
    trial = about.trial
    if (
        trial
        and not simulated
        and all(new <= old for new, old in zip(thresholds, trial.thresholds, strict=True))
    ):
        # Lower thresholds catch the cases that the test caught, so the test holds, with this ward's alerts.
        outcome = bedside.try_out(cohort.source, controls, model.score, thresholds, options.jobs)
        rates = {"alerts_per_day": outcome.alerts_per_day.value, "alerted_share": outcome.alerted_share}
        trial = replace(trial, thresholds=(thresholds.scored, thresholds.provisional), **rates)
    card = cards.with_section(about.card, "Thresholds", f"{line} Any figures above are for the former ones.")
    changes = {"threshold": thresholds.scored, "provisional_threshold": thresholds.provisional}
    return replace(about, card=card, trial=trial, **changes), line


def with_test(about: Description, model: Model, cohort: Cohort, options: Options) -> tuple[Description, str]:
    members, table = _unseen(cohort, about), cohort.block(1)
    table = table.where(np.isin(table.patients, [member.patient for member in members]))
    if table.is_case.all() or not table.is_case.any():
        raise InputError(
            f"--test needs cases and controls that the model was not fitted to; see {cohort.folder}"
        )
    thresholds = bedside.thresholds_of(about)
    watched = bedside.sample(members, options.watched_controls, options.seed)
    outcome = bedside.try_out(cohort.source, watched, model.score, thresholds, options.jobs)
    auc = auc_interval(model.score(table.rows), *table[1:])
    figures = {"AUC": auc.text()} | performance.bedside_figures(thresholds, outcome)
    trial = performance.trial_of(cohort, auc, thresholds, outcome)
    line = f"Tested on {trial.cases} cases and {trial.controls} controls: AUC {auc.text()}."
    vouched = "" if about.fitted_to else " Whoever signed the bundle vouches that it was not fitted to them."
    text = f"{line}{vouched} {cards.predicted(cohort, members)}\n\n{cards.figures_table(figures)}"
    return replace(about, trial=trial, card=cards.with_section(about.card, "A later test", text)), line
