"""Model cards: what a model is, and what it is not."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from msgspec.structs import replace

from edge.events.labels import CHOICES
from edge.events.warnings import PASSED, USELESS
from edge.risk.bundle import Description, Origin
from edge.risk.features import LEVEL_MIN, REGISTRY
from edge.risk.fitness import TEST, fitness_of
from edge.study import chart
from edge.study.cohort import Cohort, Member

CAVEATS: dict[Origin, str] = {
    "simulated": "Trained on simulated patients, and not clinically validated. A simulated AUC is a "
    "calibration and not evidence: the simulation was tuned to give it.",
    "semi-synthetic": "Trained on semi-synthetic and simulated patients, and not clinically validated. The "
    "ECGs are real and the declines are made up: the figures show that the chain works on real ECG, not "
    "that it predicts arrest.",
    "published": "The weights are a published study's. They are not clinically validated with this monitor's "
    "measurements. A simulated AUC is a calibration and not evidence.",
    "patients": "Trained on a research cohort, and not clinically validated. A case-control study flatters "
    "a model that will meet a whole ward.",
}
_RATE_UNVERIFIED = "The alert rate is unverified on real patients."
_RATE_ON_BACKGROUNDS = (
    "The alert rate rests on few waveforms, nearly all of people who were up and about. It is unverified on "
    "a ward."
)
_ARTEFACTS = (
    "The simulated controls copy the thesis's controls, whose pauses, for one, were largely its detector's "
    "artefacts; this monitor's detector will give other rates."
)


_SIMULATED_EVENT = "a simulated arrest, modelled on those by PEA or asystole in Do's thesis (UCLA, 2018)"
_WAYS = {
    "thesis": "how these moved over two 3-hour blocks",
    "levels": f"the level of these in the last {LEVEL_MIN} minutes",
    "person": "from the chart",
}


def _tally(values: Iterable[str]) -> str:
    return ", ".join(f"{value} in {count}" for value, count in Counter(values).most_common())


def event_of(cohort: Cohort) -> str:
    if cohort.provenance.event:
        return cohort.provenance.event
    if all(isinstance(member.source, int) for member in cohort.members):
        return _SIMULATED_EVENT
    return "the event that the cohort's manifest marks as an arrest"


def predicted(cohort: Cohort, members: Sequence[Member]) -> str:
    """What befell these cases, and what these records held."""
    text = f"A case is {event_of(cohort)}, seen up to {cohort.provenance.lead_min:g} minutes before it."
    if not any(member.traits for member in members):
        return text
    rhythms = [member.trait("rhythm") for member in members if member.case]
    words = (CHOICES["rhythm"].get(rhythm, rhythm) or "not recorded" for rhythm in rhythms)
    text += f" The first rhythm: {_tally(words)}." if any(rhythms) else " No first rhythm was recorded."
    return f"{text} The records held {_tally(member.trait(chart.SIGNALS) for member in members)}."


def reads(features: Iterable[str]) -> str:
    """The signals behind these features."""
    signals: dict[str, dict[str, None]] = {}
    for feature in (REGISTRY[name] for name in features):
        signals.setdefault(_WAYS[feature.group], {})[feature.signal] = None
    return f"It reads {'; and '.join(f'{way}: ' + ', '.join(found) for way, found in signals.items())}."


def figures_table(figures: Mapping[str, str]) -> str:
    return "| Measure | Value |\n|---|---|\n" + "\n".join(f"| {k} | {v} |" for k, v in figures.items())


def with_section(text: str, heading: str, body: str) -> str:
    """The card with this section last, in place of any of that heading."""
    rest = re.sub(rf"^## {heading}\s*$.*?(?=^## |\Z)", "", text, flags=re.M | re.S)
    return f"{rest.rstrip()}\n\n## {heading}\n\n{body}\n"


def verdict(about: Description) -> str:
    fitness = fitness_of(about)
    if fitness.grade == PASSED:
        return f"Passed. Its alert sounds at medium priority. The test: {TEST}."
    text = f"{fitness.grade.capitalize()}: {'; '.join(fitness.reasons)}. Its alert has low priority."
    if fitness.grade == USELESS:
        return f"{text} It is exported only with --allow-useless."
    return text + f" Medium takes a test on {TEST}." * (about.kind == "arrest")


def with_verdict(about: Description) -> Description:
    """Made anew at each export, so that no edit of the card can drop or outdate it."""
    return replace(about, card=with_section(about.card, "Verdict", verdict(about)))


def outside_card(name: str, purpose: str, origin: Origin) -> str:
    trained_on = f"It was trained outside forebeat, on {'simulated ' * (origin == 'simulated')}patients."
    return card(name, purpose, origin, trained_on, {}, arrest=True)


def card(
    name: str,
    purpose: str,
    origin: Origin,
    trained_on: str,
    figures: Mapping[str, str],
    arrest: bool,
    on_backgrounds: bool = False,
) -> str:
    """`on_backgrounds`: its thresholds were set on the public records of tools/training/risk."""
    limits = [
        "The score ranks patients. It is not a probability.",
        "A low score does not mean that the patient is safe: some arrests give no warning in the ECG.",
        "It is for adults, in research, and never as the only monitor.",
        "The alert rate is unverified on patients outside this cohort."
        if origin == "patients"
        else _RATE_ON_BACKGROUNDS
        if on_backgrounds
        else _RATE_UNVERIFIED,
        *(
            [_ARTEFACTS]
            if arrest and "thesis" in purpose and origin != "patients" and not on_backgrounds
            else []
        ),
        *(["It gives no score for a paced rhythm."] if arrest else []),
        *(["It was not made to predict VT or VF."] if arrest and "PEA or asystole" in purpose else []),
    ]
    table = (
        f"## Figures\n\nBrackets hold 95 % intervals unless they say otherwise.\n\n{figures_table(figures)}"
    )
    listed = "\n".join(f"- {limit}" for limit in limits)
    return (
        f"# {name}\n\n{purpose}\n\n**{CAVEATS[origin]}**\n\n## Trained on\n\n{trained_on}\n\n"
        + f"{table}\n\n" * bool(figures)
        + f"## Limits\n\n{listed}\n"
    )
