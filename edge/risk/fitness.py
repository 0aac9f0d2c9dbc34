"""What a model's test showed: whether it is useless, and whether it may sound at medium priority.

The limits are this project's own convention. The box applies them itself, to the figures in the bundle.
"""

from typing import NamedTuple

from edge.events.warnings import PASSED, UNPROVEN, USELESS
from edge.risk.bundle import Description, Trial

FEWEST_CASES = 10
FEWEST_CONTROLS = 40
LEAST_AUC = 0.6
"""For the lower end of its 95 % interval."""
LEAST_CAUGHT_SHARE = 0.2
MOST_ALERTS_PER_DAY = 0.5
MOST_ALERTED_SHARE = 0.05
"""An alert that never ends counts only once, so the time that it is on has its own limit."""
TEST = (
    f"real patients that it was not fitted to, with {FEWEST_CASES} or more cases and {FEWEST_CONTROLS} or "
    f"more controls, recorded alike; an AUC whose 95 % interval lies above {LEAST_AUC}; the alert on in the "
    f"last 3 h of {100 * LEAST_CAUGHT_SHARE:g} % of cases or more; and, in controls, at most "
    f"{MOST_ALERTS_PER_DAY} alerts a day, on for at most {100 * MOST_ALERTED_SHARE:g} % of the time"
)


class Fitness(NamedTuple):
    grade: str
    """`passed`, `unproven` or `useless`."""
    reasons: tuple[str, ...]
    """Why it is no better."""

    @property
    def text(self) -> str:
        return f"{self.grade}: {'; '.join(self.reasons) or 'it met the test on real patients'}"


def fitness_of(about: Description) -> Fitness:
    trial = about.trial
    faults = ["its threshold is 1, so it does not alert"] * (about.threshold >= 1)
    if faults := faults + (_faults(trial) if trial else []):
        return Fitness(USELESS, tuple(faults))
    shortfalls = _shortfalls(about, trial) if trial else ["the bundle states no test"]
    return Fitness(UNPROVEN if shortfalls else PASSED, tuple(shortfalls))


def _faults(trial: Trial) -> list[str]:
    checks = {
        f"it caught none of the {trial.cases} cases in its test": (
            trial.caught == 0 and trial.cases >= FEWEST_CASES  # a good model may miss a handful
        ),
        f"its AUC of {trial.auc:.3f} is no better than chance": trial.auc <= 0.5,
        f"its alert was on for {100 * trial.alerted_share:.0f} % of controls' time": trial.alerted_share
        > 0.5,
    }
    return [fault for fault, found in checks.items() if found]


def _shortfalls(about: Description, trial: Trial) -> list[str]:
    if about.kind != "arrest":
        return ["only an arrest model can pass"]
    if not trial.real_patients:
        return ["its test was on simulated or replayed patients"]
    # Each says what must hold, so that a figure that is NaN fails.
    checks = {
        f"its test had {trial.cases} cases, under {FEWEST_CASES}": trial.cases >= FEWEST_CASES,
        f"its test had {trial.controls} controls, under {FEWEST_CONTROLS}": trial.controls >= FEWEST_CONTROLS,
        trial.confounded: not trial.confounded,
        f"its AUC may be as low as {trial.auc_low:.3f}": trial.auc_low > LEAST_AUC,
        f"it caught {trial.caught} of {trial.cases} cases": trial.caught >= LEAST_CAUGHT_SHARE * trial.cases,
        f"it gave {trial.alerts_per_day:.2f} alerts a day in controls": (
            trial.alerts_per_day <= MOST_ALERTS_PER_DAY
        ),
        f"its alert was on for {100 * trial.alerted_share:.0f} % of controls' time": (
            trial.alerted_share <= MOST_ALERTED_SHARE
        ),
        "its thresholds are not those that were tested": (
            trial.thresholds == (about.threshold, about.provisional_threshold)
        ),
    }
    return [shortfall for shortfall, holds in checks.items() if not holds]
