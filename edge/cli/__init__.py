"""The `forebeat` command. Each subcommand is imported only when called, so the box starts quickly."""

import importlib
import os
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import click

from edge import __version__
from edge.cli import commands
from edge.errors import InputError


class LazyGroup(click.Group):
    """Each module of the `package` holds one `command`. They need the libraries of the `extra`, if any."""

    def __init__(self, *arguments: Any, package: ModuleType, extra: str = "", **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._package, self._extra = package, extra

    def list_commands(self, ctx: click.Context | None) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(self._package.__path__)]

    def get_command(self, ctx: click.Context | None, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        with self._naming_the_extra():
            return importlib.import_module(f"{self._package.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        with self._naming_the_extra():
            return super().invoke(ctx)

    @contextmanager
    def _naming_the_extra(self) -> Iterator[None]:
        try:
            yield
        except ModuleNotFoundError as error:
            if not self._extra:
                raise
            raise InputError(
                f"{self.name} needs {error.name}; install forebeat with its `{self._extra}` extra, as in "
                f"`pip install '.[{self._extra}]'`"
            ) from error


@click.group(
    "forebeat", cls=LazyGroup, package=commands, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__)
def forebeat() -> None:
    """A bedside ECG monitor that warns of cardiac arrest. A research device, not an approved one."""


def run_command(
    command: click.Command, arguments: Sequence[str] | None = None, name: str | None = None
) -> None:
    """Runs a command so that bad input or usage ends in one line and exit status 2."""
    # The arrays are small: a BLAS thread pool would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        sys.exit(command.main(arguments, name, standalone_mode=False))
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


def run_study(step: str) -> None:
    """What the scripts of that name in tools/ do."""
    run_command(forebeat, ["study", step, *sys.argv[1:]], "forebeat")


def main() -> None:
    run_command(forebeat)
