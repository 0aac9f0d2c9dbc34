"""Model cards: what a model is, and what it is not."""

from collections.abc import Mapping

from edge.risk.bundle import Origin

CAVEATS: dict[Origin, str] = {
    "simulated": "Trained on simulated patients, and not clinically validated. A simulated AUC is a "
    "calibration and not evidence: the simulation was tuned to give it.",
    "published": "The weights are a published study's. They are not clinically validated with this monitor's "
    "measurements. A simulated AUC is a calibration and not evidence.",
    "patients": "Trained on a research cohort, and not clinically validated. A case-control study flatters "
    "a model that will meet a whole ward.",
}
_RATE_UNVERIFIED = "The alert rate is unverified on real patients."
_ARTEFACTS = (
    "The simulated controls copy the thesis's controls, whose pauses, for one, were largely its detector's "
    "artefacts; this monitor's detector will give other rates."
)


def card(
    name: str, purpose: str, origin: Origin, trained_on: str, figures: Mapping[str, str], arrest: bool
) -> str:
    limits = [
        "The score ranks patients. It is not a probability.",
        "A low score does not mean that the patient is safe: some arrests give no warning in the ECG.",
        "It is for adults, in research, and never as the only monitor.",
        "The alert rate is unverified on patients outside this cohort."
        if origin == "patients"
        else _RATE_UNVERIFIED,
        *([_ARTEFACTS] if arrest and origin != "patients" else []),
        *(["It gives no score for a paced rhythm, and was not made to predict VT or VF."] if arrest else []),
    ]
    table = "\n".join(f"| {what} | {value} |" for what, value in figures.items())
    listed = "\n".join(f"- {limit}" for limit in limits)
    return (
        f"# {name}\n\n{purpose}\n\n**{CAVEATS[origin]}**\n\n## Trained on\n\n{trained_on}\n\n"
        f"## Figures\n\nBrackets hold 95 % intervals unless they say otherwise.\n\n"
        f"| Measure | Value |\n|---|---|\n{table}\n\n## Limits\n\n{listed}\n"
    )
