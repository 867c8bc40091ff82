"""The entry point: gathers the commands, and turns errors into messages and exit statuses."""

import importlib
import pkgutil
import sys

import typer

from crowd.errors import CrowdError, InputError
from experiments.cli import commands
from experiments.cli.system_limits import fit_within_limits, limit_behind

FAILED = 1
BAD_INPUT = 2


def build_app() -> typer.Typer:
    """Return the command group. A module's `command` is a function, or a Typer group of its own."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )

    @app.callback()
    def crowd() -> None:
        """Simulate, count and grade pedestrian crowds. Start with: crowd run khalid"""
        fit_within_limits()

    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=module.name)
        else:
            app.command(module.name)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with 0 (done), 1 (a check or run failed) or 2 (bad input)."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy console cannot show every name, and that must not end a run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        build_app()(arguments, prog_name="crowd")
    except Exception as error:
        limit = limit_behind(error)
        if not limit and not isinstance(error, CrowdError | OSError):
            raise
        print(f"Error: {limit or error}", file=sys.stderr)
        sys.exit(BAD_INPUT if limit or isinstance(error, InputError) else FAILED)
