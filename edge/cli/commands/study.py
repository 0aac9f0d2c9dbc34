import click

from edge.cli import LazyGroup, study


@click.group("study", cls=LazyGroup, package=study, extra="train")
def command() -> None:
    """From records to a model on the boxes: cohort, train and export."""
