"""The `forebeat` command. Each subcommand is imported only when called, so the box starts quickly."""

import importlib
import os
import pkgutil
import sys

import click

from edge import __version__
from edge.cli import commands
from edge.errors import InputError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name}").command


@click.group("forebeat", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def forebeat() -> None:
    """A bedside ECG monitor that warns of cardiac arrest. A research device, not an approved one."""


def run_command(command: click.Command) -> None:
    """Runs a command so that bad input or usage ends in one line and exit status 2."""
    # The arrays are small: a BLAS thread pool would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        sys.exit(command.main(standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        sys.exit(2)
    except click.UsageError as error:
        cure = f" See `{error.ctx.command_path} --help`." if error.ctx else ""
        message = error.format_message() + cure
    except (InputError, click.ClickException) as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}; check the path" if error.filename else str(error)
    except click.Abort:
        sys.exit(130)
    click.echo(f"{command.name}: {' '.join(message.splitlines())}", err=True)
    sys.exit(2)


def main() -> None:
    run_command(forebeat)
