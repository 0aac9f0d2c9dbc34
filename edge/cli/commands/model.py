from pathlib import Path

import click

from edge.cli.options import data_option
from edge.errors import InputError
from edge.risk.bundle import key_text, read_bundle_file, signer_of
from edge.risk.model import DEFAULTS, LOGISTIC, Model, shipped
from edge.risk.store import ModelStore
from edge.store.folder import DataFolder
from edge.store.model_trial import candidate_trial, promote_on_trial

_BUNDLE = click.Path(path_type=Path)
_TAKES_EFFECT = "A box that is running on this folder takes it up within a minute."


@click.group("model")
def command() -> None:
    """See, install and roll back this box's models."""


def _line(model: Model) -> str:
    about = model.description
    thresholds = f"threshold {about.threshold:.3f}"
    if about.kind == "arrest":
        thresholds += f", provisional {about.provisional_threshold:.3f}"
    return f"{about.name} {model.id.digest}; {thresholds}; {model.id.caveat}; {model.fitness.text}"


@command.command()
@click.argument("bundle", type=_BUNDLE, required=False)
@click.option("--card", is_flag=True, help="Print each model's card too.")
@data_option
def info(bundle: Path | None, card: bool, data: Path) -> None:
    """The models that run here and the trusted keys; or what BUNDLE holds."""
    if bundle:
        contents = read_bundle_file(bundle)
        model = Model(contents, None)
        click.echo(f"{model.description.kind}: {_line(model)}\nsigned by {key_text(signer_of(contents))}")
        click.echo(f"\n{model.description.card}")
        return
    store = ModelStore(data)
    index = store.index()
    for kind in DEFAULTS:
        try:
            model = store.current(kind)
        except InputError as error:
            click.echo(f"{kind}: {error}")
            continue
        click.echo(f"{kind} ({'installed' if index.running(kind) else 'shipped'}): {_line(model)}")
        if card:
            click.echo(f"\n{model.description.card}")
    try:
        if candidate := store.candidate():
            click.echo(f"candidate, silent: {_line(candidate)}")
    except InputError as error:
        click.echo(f"candidate: {error}")
    click.echo(f"beside the arrest score: {_line(shipped(LOGISTIC))}")
    click.echo(f"installs that can be rolled back: {len(index.installed)}")
    click.echo(f"trusted keys: {', '.join(index.keys) or 'none'}")


@command.command()
@click.argument("bundle", type=_BUNDLE)
@click.option("--candidate", is_flag=True, help="Only score and record it, beside the live model.")
@data_option
def install(bundle: Path, candidate: bool, data: Path) -> None:
    """Check BUNDLE and make it this box's model."""
    store = ModelStore(data)
    model = (store.propose if candidate else store.install)(read_bundle_file(bundle))
    click.echo(f"Installed {'the silent candidate ' * candidate}{_line(model)}.\n{_TAKES_EFFECT}")


@command.command()
@data_option
def promote(data: Path) -> None:
    """Show how the candidate has done beside the live model, and make it the live one."""
    folder = DataFolder(data)
    candidate, trial = candidate_trial(folder)
    click.echo(f"The candidate {trial.text}")
    click.echo(f"Promoted {_line(promote_on_trial(folder, candidate, trial))}.\n{_TAKES_EFFECT}")


@command.command()
@data_option
def withdraw(data: Path) -> None:
    """End the candidate's trial."""
    click.echo(f"Withdrawn. The live model is still {_line(ModelStore(data).withdraw())}.")


@command.command()
@data_option
def rollback(data: Path) -> None:
    """Undo the latest install."""
    click.echo(f"Back to {_line(ModelStore(data).rollback())}.\n{_TAKES_EFFECT}")


@command.command()
@click.argument("key")
@click.option("--remove", is_flag=True, help="Stop trusting KEY. What it signed stays until rolled back.")
@data_option
def trust(key: str, remove: bool, data: Path) -> None:
    """Accept bundles signed by KEY, as `forebeat study export` prints it."""
    store = ModelStore(data)
    (store.distrust if remove else store.trust)(key)
    click.echo(f"Bundles signed by this key are now {'refused' if remove else 'accepted'} in {data}.")
