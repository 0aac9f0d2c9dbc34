"""Rebuilds the bundles in models/, and their cards."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

import click
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from edge.cli import run_command  # noqa: E402
from edge.cli.study import cohort, train  # noqa: E402
from edge.study.trained import Trained, export  # noqa: E402
from tools.datasets.job import Job, data_option  # noqa: E402
from tools.training.risk import building  # noqa: E402

FOLDERS = {
    "forest": "arrest",
    "logistic": "arrest/logistic",
    "rearrest_60": "rearrest/rearrest_60",
    "rearrest_120": "rearrest/rearrest_120",
}
GROUPS = {"arrest": ("forest", "logistic"), "rearrest": ("rearrest_60", "rearrest_120")}


@click.command("build_models", context_settings={"show_default": True})
@click.argument("groups", nargs=-1, type=click.Choice(list(GROUPS)))
@data_option
@click.option("--work", type=Path, default=Path("out/models"), help="For the series, cohorts and reports.")
@click.option("--out", type=Path, default=ROOT / "models", show_default="models/")
@click.option("--jobs", type=click.IntRange(1), default=os.cpu_count())
def command(groups: tuple[str, ...], data: Path, work: Path, out: Path, jobs: int) -> None:
    """Train and export the models of the groups named, or of both. The arrest models need public records."""

    def run(step: click.Command, *arguments: object) -> None:
        step.main([*map(str, arguments), "--jobs", str(jobs)], standalone_mode=False)

    for group in groups or GROUPS:
        if group == "arrest":
            for trained in building.build(Job(data, work, jobs)):
                trained.save(work / FOLDERS[trained.description.name])
        else:
            run(cohort.command, "--simulate", "55,107", "--rearrest", "--out", work / "rosc")
            run(train.command, work / "rosc", "--out", work / "rearrest", "--rearrest", "--repeats", 20)
        write_models(work, out, GROUPS[group])


def write_models(work: Path, out: Path, names: Iterable[str] = FOLDERS) -> None:
    # Shipped models are trusted as the code is, so no key needs keeping, and none can leak.
    key = Ed25519PrivateKey.generate()
    out.mkdir(parents=True, exist_ok=True)
    for name in names:
        trained = Trained.load(work / FOLDERS[name])
        (out / f"{name}.fbm").write_bytes(export(trained, key)[0])
        (out / f"{name}.md").write_text(trained.description.card, "utf-8")
        click.echo(f"Wrote {out / name}.fbm and its card")


if __name__ == "__main__":
    run_command(command)
