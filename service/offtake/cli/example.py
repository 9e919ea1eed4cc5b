"""`offtake example`."""

from typing import Annotated

import typer

from offtake.files.examples import EXAMPLES


def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None) -> None:
    """List the bundled inputs, or print one. Each name also works wherever a file does."""
    if name is None:
        from offtake.cli.tables import print_table

        rows = [(name, found.kind, found.summary) for name, found in EXAMPLES.items()]
        print_table("", ("Name", "Holds", "What it is"), rows)
    elif name in EXAMPLES:
        typer.echo(EXAMPLES[name].path.read_bytes(), nl=False)
    else:
        raise typer.BadParameter(f"there is no example {name!r}; there are {', '.join(EXAMPLES)}")
