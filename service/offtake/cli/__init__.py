"""The commands; the one place where things are wired together.

Each command imports what it needs when it runs, so that none pays for another's libraries.
"""

import os
import sys
from typing import Annotated

import typer

from offtake.cli import kafka_commands
from offtake.cli.check import check
from offtake.cli.example import example
from offtake.cli.exits import Exit
from offtake.cli.plan import plan
from offtake.cli.replay import replay

app = typer.Typer(
    name="offtake",
    help="Schedules what each station draws from each batch of a refined-products pipeline.",
    epilog="Exit status: 0 done, 1 a check failed, 2 bad input, 3 blocked (the schedule is still written).",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"offtake {version('offtake')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Hold the options that come before a command."""


for _command in (plan, replay, check, example):
    app.command()(_command)
kafka_commands.register(app)


def main() -> None:
    """Run a command. What a user can put right ends in a message and an exit status, never a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="offtake")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        sys.exit(Exit.FAILED)
    except (ValueError, RuntimeError) as error:
        from offtake.cli.console import complain
        from offtake.model.errors import InputError
        from offtake.planning.codec import TooLargeError
        from offtake.planning.once import UnsafeScheduleError
        from offtake.solver.request import WorkerError

        if not isinstance(error, InputError | WorkerError | UnsafeScheduleError | TooLargeError):
            raise
        complain(str(error))
        sys.exit(Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED)
