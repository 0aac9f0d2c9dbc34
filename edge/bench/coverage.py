"""What a run of the bench did not test. A report without this would say more than it knows."""

from collections.abc import Iterator, Sequence

from edge.alarms.table import ALARMS
from edge.bench.harness import Outcome
from edge.bench.identity import FIRMWARE, NO_FIRMWARE, Identity
from edge.bench.scenario import suite

_NEVER = (
    (
        "Analogue performance",
        "Input range and impedance, common-mode rejection, noise, frequency response, electrode offset, and "
        "overload by a pacemaker's pulse. No real amplifier was in the path. A test pulse is calculated as "
        "the ADS1293's digital filter would pass it.",
    ),
    (
        "Electrical safety",
        "Leakage, insulation, defibrillation, electrosurgery and electromagnetic compatibility.",
    ),
    (
        "What a person sees and hears",
        "The screen, the lamps, the buzzers and their loudness. Alarms and rates were read from /api/status.",
    ),
    ("Power", "Battery life, a power cut, and the dead-man buzzer."),
    (
        "The standards' recorded waveforms",
        "The irregular rhythms 3a to 3d and the tachycardias 4a and 4b are not shipped. The suite's own "
        "tachycardias are simulated, at their rates and sizes.",
    ),
    (
        "Accuracy on patients",
        "Arrhythmias, intervals, ST and the early warnings, in adults or in children. The command "
        "forebeat score measures the first on annotated records.",
    ),
)


def not_tested(identity: Identity, outcomes: Sequence[Outcome]) -> Iterator[tuple[str, str]]:
    scenarios = [outcome.harness.scenario for outcome in outcomes]
    if left := [name for name in suite() if name not in {scenario.name for scenario in scenarios}]:
        yield "Scenarios of the suite that were not run", ", ".join(left)
    expected = {expect.alarm for scenario in scenarios for expect in scenario.expect}
    yield "Alarms that no test called for by name", ", ".join(sorted(ALARMS.keys() - expected)) or "None"
    if identity[FIRMWARE] == NO_FIRMWARE:
        yield "Firmware", "The bench sent the front end's bytes itself. --firmware puts it in the path."
    else:
        yield "The real board", "The firmware ran in an emulator, without its bootloader."
    yield from _NEVER
