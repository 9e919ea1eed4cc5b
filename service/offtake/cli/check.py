"""`offtake check`."""

from typing import Annotated

import typer

from offtake.cli import options
from offtake.cli.exits import Exit


def check(
    problem: Annotated[str, typer.Argument(metavar="PROBLEM", help="A JSON or YAML file, or an example's name.")],
    schedule: Annotated[str, typer.Argument(metavar="SCHEDULE", help="A JSON or YAML file with setpoints.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the verdict as JSON.")] = False,
    timezone: options.Timezone = "UTC",
    demands: options.DemandsFile = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
) -> None:
    """Simulate any schedule, and list the rules that it breaks."""
    from offtake.cli.tables import print_verdict
    from offtake.files.read import read_document, read_problem
    from offtake.files.sheet_options import SheetOptions
    from offtake.files.text import blaming
    from offtake.files.zones import parse_zone
    from offtake.tracking.verdict import ClaimedSchedule, judge

    zone = parse_zone(timezone)
    given = read_problem(problem, demands, SheetOptions(encoding, decimal, sheet))
    document = read_document(schedule)
    with blaming(schedule):
        verdict = judge(given, ClaimedSchedule.parse(document))
    if as_json:
        typer.echo(verdict.model_dump_json(indent=2).encode())
    else:
        print_verdict(verdict, zone)
    raise typer.Exit(Exit.DONE if verdict.valid else Exit.FAILED)
