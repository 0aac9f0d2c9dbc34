"""Rebuilds every bundle and card in models/, with the same tools that a researcher uses."""

import os
import subprocess
import sys
from pathlib import Path

import click
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from edge.cli import run_command  # noqa: E402
from tools.study.trained import Trained, export  # noqa: E402

FOLDERS = {
    "forest": "arrest",
    "logistic": "arrest/logistic",
    "rearrest_60": "rearrest/rearrest_60",
    "rearrest_120": "rearrest/rearrest_120",
}


@click.command("build_models", context_settings={"show_default": True})
@click.option("--work", type=Path, default=Path("out/models"), help="For the cohorts and reports.")
@click.option("--out", type=Path, default=ROOT / "models", show_default="models/")
@click.option("--jobs", type=click.IntRange(1), default=os.cpu_count())
def command(work: Path, out: Path, jobs: int) -> None:
    """Simulate the cohorts, train, and export."""

    def run(tool: str, *arguments: object) -> None:
        line = [sys.executable, ROOT / "tools" / f"{tool}.py", *arguments, "--jobs", jobs]
        if status := subprocess.run(list(map(str, line))).returncode:
            sys.exit(status)

    run("cohort", "--simulate", "488,2416", "--out", work / "cohort")
    run("cohort", "--simulate", "968,1924", "--seed", 2, "--out", work / "large")
    run("train", work / "cohort", "--out", work / "arrest", "--compare-trees", work / "large", "--published")
    run("cohort", "--simulate", "55,107", "--rearrest", "--out", work / "rosc")
    run("train", work / "rosc", "--out", work / "rearrest", "--rearrest", "--repeats", 20)
    write_models(work, out)


def write_models(work: Path, out: Path) -> None:
    # Shipped models are trusted as the code is, so no key needs keeping, and none can leak.
    key = Ed25519PrivateKey.generate()
    out.mkdir(parents=True, exist_ok=True)
    for name, folder in FOLDERS.items():
        trained = Trained.load(work / folder)
        (out / f"{name}.fbm").write_bytes(export(trained, key)[0])
        (out / f"{name}.md").write_text(trained.description.card, "utf-8")
        click.echo(f"Wrote {out / name}.fbm and its card")


if __name__ == "__main__":
    run_command(command)
