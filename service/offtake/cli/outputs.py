"""The formats that `-o` writes, chosen by the file's ending."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

from offtake.files.text import blaming
from offtake.files.write import check_output
from offtake.model.problem import Situation
from offtake.model.schedule import Schedule

SUFFIXES = (".json", ".html", ".htm", ".csv", ".xlsx", ".svg", ".png")


def check_outputs(paths: Sequence[Path], inputs: Sequence[str | Path | None]) -> None:
    for path in paths:
        check_output(path, SUFFIXES, inputs)
        if path.suffix.lower() == ".png":
            from offtake.report.picture import require_fonts

            with blaming(path):
                require_fonts()


def encoded(path: Path, situation: Situation, schedule: Schedule, zone: tzinfo) -> bytes:
    """The schedule in the format that the path asks for. Standard output, which has no ending, gets JSON."""
    suffix = path.suffix.lower()
    if suffix in (".csv", ".xlsx"):
        from offtake.files.export import schedule_csv, schedule_xlsx

        return (schedule_csv if suffix == ".csv" else schedule_xlsx)(schedule, zone)
    if suffix in (".html", ".htm", ".svg", ".png"):
        from offtake.report.page import report_page
        from offtake.report.picture import diagram_png, diagram_svg
        from offtake.report.subject import Subject

        subject = Subject(situation, schedule, zone)
        if suffix in (".svg", ".png"):
            return (diagram_svg if suffix == ".svg" else diagram_png)(subject)
        return report_page(subject).encode()
    return f"{schedule.model_dump_json(indent=2)}\n".encode()
