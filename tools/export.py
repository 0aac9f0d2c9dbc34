"""Makes one signed bundle of a trained model, and pushes it to running boxes."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from edge.cli import run_command
from edge.risk.bundle import key_text, signer_of
from edge.risk.model import digest_of
from tools.study.delivery import Box, default_key_path, signing_key
from tools.study.trained import Trained, export


@click.command("export")
@click.argument("model_dir", type=Path)
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), required=True, metavar="BUNDLE")
@click.option("--push", multiple=True, metavar="URL", help="A running box. Give it once for each.")
@click.option("--token", envvar="FOREBEAT_TOKEN", show_envvar=True, help="The boxes' control token.")
@click.option("--ca-file", type=Path, help="The certificate that the boxes' TLS is checked against.")
@click.option("--key", type=Path, help="The signing key. Default: ~/.config/forebeat/signing.key.")
def command(
    model_dir: Path,
    out: Path,
    push: tuple[str, ...],
    token: str | None,
    ca_file: Path | None,
    key: Path | None,
) -> None:
    """Export MODEL_DIR to ONNX as one signed file. Exits 1 if a box did not take it."""
    token = token and token.strip()
    if token and not (token.isascii() and token.isprintable()):
        raise click.UsageError("The token holds characters that no token has.")
    boxes = [Box(url, ca_file) for url in push]
    trained = Trained.load(model_dir)
    key = key or default_key_path()
    signer, made = signing_key(key)
    if made:
        click.echo(f"Made a signing key in {key}. Keep it private, and keep a copy.")
    bundle, difference = export(trained, signer)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(bundle)
    click.echo(
        f"Wrote {out}: {trained.description.name} {digest_of(bundle)}, {len(bundle):,} bytes. "
        f"ONNX and scikit-learn agree within {difference:.1g}.\n"
        f"Each box must trust the key once:\nforebeat model trust {key_text(signer_of(bundle))}"
    )
    with ThreadPoolExecutor(16) as pool:
        faults = list(pool.map(lambda box: box.push(bundle, token), boxes))
    for box, fault in zip(boxes, faults, strict=True):
        click.echo(f"{box.url}: {fault or 'installed'}", err=bool(fault))
    if any(faults):
        sys.exit(1)


if __name__ == "__main__":
    run_command(command)
