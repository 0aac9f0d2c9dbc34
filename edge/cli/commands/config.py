import click

from edge.box.example_config import example_config


@click.command("config")
def command() -> None:
    """Print a config file with every key at its default."""
    click.echo(example_config(), nl=False)
