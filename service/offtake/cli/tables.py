"""Schedules as tables for people."""

from collections.abc import Collection, Iterable, Sequence
from datetime import UTC, tzinfo

from rich import box
from rich.table import Table
from rich.text import Text

from offtake.cli.console import say, terminal
from offtake.model.schedule import Schedule, Setpoint
from offtake.report.wording import amount, counted, localised, moment, printable
from offtake.tracking.verdict import Verdict

_STATUS_STYLES = {"optimal": "bold green", "feasible": "bold", "blocked": "bold red"}


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[int] = ()) -> None:
    """A table whose cells wrap and are never cut short. The columns numbered in `right` hold numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        table.add_column(Text(column), justify="right" if index in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if title:
        say("")
        say(title, "bold")
    terminal().print(table)


def headline(schedule: Schedule) -> str:
    """The status, deviation, bound and solve time, in one line."""
    weighted = abs(schedule.weighted_deviation - schedule.deviation_m3) > 0.0005
    return (
        f"{schedule.pipeline_id} revision {schedule.revision}: {schedule.status}, "
        f"deviation {amount(schedule.deviation_m3, 3)} m³"
        + (f", weighted {amount(schedule.weighted_deviation, 3)}" if weighted else "")
        + f" (bound {amount(schedule.lower_bound, 3)}), {counted(len(schedule.setpoints), 'setpoint')}, "
        f"solved in {schedule.solve.seconds:.2f} s"
    )


def print_revision(schedule: Schedule, zone: tzinfo = UTC) -> None:
    """A few lines on one revision: what it achieves, when it holds, why it came, and what is wrong."""
    say(headline(schedule), _STATUS_STYLES[schedule.status])
    say(f"  from {moment(schedule.effective_from, zone)} until {moment(schedule.valid_until, zone)} ({zone})")
    if schedule.caused_by:
        changed = ", ".join(schedule.changed_stations) or "no station"
        say(f"  caused by {', '.join(schedule.caused_by)}; new orders for {changed}")
    for conflict in schedule.conflicts:
        say(f"  conflict: {localised(conflict.message, zone)}", "red")
    for warning in schedule.warnings:
        say(f"  warning: {localised(warning, zone)}", "yellow")
    if schedule.pending_demands:
        pending = ", ".join(f"batch {demand.batch} at {demand.station}" for demand in schedule.pending_demands)
        say(f"  pending until their batch is planned: {pending}")


def print_setpoints(setpoints: Sequence[Setpoint], zone: tzinfo = UTC) -> None:
    rows = [
        (
            *(point.station, point.batch, point.product),
            *(moment(point.start, zone), moment(point.end, zone)),
            *(amount(point.rate_m3h), amount(point.volume_m3)),
        )
        for point in setpoints
    ]
    columns = ("Station", "Batch", "Product", "Start", "End", "Rate m³/h", "Volume m³")
    print_table(f"Setpoints ({zone})", columns, rows, right=(5, 6))


def print_deliveries(schedule: Schedule, zone: tzinfo = UTC) -> None:
    volumes = ["demanded_m3", "delivered_m3", "planned_m3", "deviation_m3"]
    if not any(delivery.delivered_m3 for delivery in schedule.deliveries):
        volumes.remove("delivered_m3")
    rows = [
        (delivery.station, delivery.batch, delivery.product, *(amount(getattr(delivery, name)) for name in volumes))
        for delivery in schedule.deliveries
    ]
    columns = ("Station", "Batch", "Product", *(name.capitalize().replace("_m3", " m³") for name in volumes))
    print_table("Deliveries", columns, rows, right=range(3, len(columns)))
    if missed := [delivery for delivery in schedule.deliveries if delivery.reason]:
        say("")
        say("Why demands are missed", "bold")
        for delivery in missed:
            say(f"{delivery.station}, batch {delivery.batch}: {localised(delivery.reason or '', zone)}")


def print_schedule(schedule: Schedule, zone: tzinfo = UTC) -> None:
    """The whole schedule. The verdict comes last, where a long table leaves it on the screen."""
    print_setpoints(schedule.setpoints, zone)
    print_deliveries(schedule, zone)
    say("")
    print_revision(schedule, zone)


def print_verdict(verdict: Verdict, zone: tzinfo = UTC) -> None:
    for title, faults in (("Broken rules", verdict.violations), ("False claims", verdict.false_claims)):
        if faults:
            say(title, "bold")
        for fault in faults:
            when = (
                f", {moment(fault.start, zone)} to {moment(fault.end, zone)} {zone}"
                if fault.start and fault.end
                else ""
            )
            say(f"  {fault.rule}: {fault.place}{when} ({amount(fault.volume_m3)} m³)")
            say(f"    {fault.message}")
    physics = f"breaks {counted(len(verdict.violations), 'rule')}" if verdict.violations else "keeps every rule"
    claims = f" and makes {counted(len(verdict.false_claims), 'false claim')}" if verdict.false_claims else ""
    outcome, style = ("valid", "bold green") if verdict.valid else ("invalid", "bold red")
    say(f"{outcome}: the schedule {physics}{claims}", style)
    say(
        f"  deviation {amount(verdict.deviation_m3, 3)} m³, weighted {amount(verdict.weighted_deviation, 3)}; "
        f"{counted(verdict.setpoints, 'setpoint')} for {counted(verdict.demands, 'demand')}"
    )
