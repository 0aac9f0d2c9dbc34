"""forebeat simulate"""

from pathlib import Path

import click

from edge.bench.scenario import shipped
from edge.bench.simulator import simulate
from edge.bench.truth import write_patient
from edge.progress import progress_bar
from edge.records.annotations import record_base


@click.command("simulate", epilog=f"Patients: {', '.join(shipped())}.")
@click.argument("patient")
@click.option("--hours", type=float, help="How long. By default, the scenario's own length.")
@click.option("--seed", type=int, default=1, show_default=True, help="Each seed is another person.")
@click.option("--fs", type=float, help="Sample rate in Hz. By default the scenario's own, or 250.")
@click.option("--out", type=click.Path(path_type=Path), required=True, help="The record to write.")
def command(patient: str, hours: float | None, seed: int, fs: float | None, out: Path) -> None:
    """Write a simulated patient as a WFDB record, with its ground truth.

    PATIENT is a name from the list below, or a scenario file.
    """
    simulated = simulate(patient, seed, hours, fs)
    out = record_base(out)
    with progress_bar(simulated.n_samples, simulated.name) as bar:
        write_patient(simulated, out, bar.update)
    click.echo(
        f"{out}: {simulated.duration_s / 3600:.3g} h simulated; truth in {out}.atr and {out}.truth.csv"
    )
