"""The `blade` command. A command's module is imported only when it is named, to keep start-up quick."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from blade.app.cli.errors import CommandError

# Each is a function, or a group of commands, of that name in the module of that name.
_COMMANDS = {
    "demo": "Run a campaign with a simulated instrument.",
    "fit": "Find the equations in a file, with no server.",
    "serve": "Run the service and its dashboard.",
    "worker": "Run a Celery worker.",
    "keys": "Create, list and revoke access keys.",
    "migrate": "Bring the database's schema up to date.",
    "backup": "Copy the database to a file, while the service runs.",
    "restore": "Fill an empty database from a backup.",
}


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    named = next((word for word in arguments if not word.startswith("-")), None)
    try:
        _application(named)(args=list(arguments), prog_name="blade")
    except Exception as error:
        from blade.core.base.errors import InputError

        if not isinstance(error, CommandError | InputError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(1) from None


def _application(named: str | None) -> typer.Typer:
    # Plain help: importing Rich would double the start-up time.
    application = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(_blade)
    for name, summary in _COMMANDS.items():
        command = getattr(import_module(f"blade.app.cli.{name}"), name) if name == named else lambda: None
        if isinstance(command, typer.Typer):
            application.add_typer(command, name=name, short_help=summary)
        else:
            application.command(name, short_help=summary)(command)
    return application


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"blade {version('blade-discovery')}")
        raise typer.Exit


def _blade(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Discover differential equations from measurements, and choose what to measure next."""
