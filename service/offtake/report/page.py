"""The pages. Each is one file that needs no network, no other file and, to be read, no script."""

import base64
import hashlib
from collections import defaultdict
from datetime import tzinfo
from functools import cache, partial
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from offtake.model.schedule import Setpoint
from offtake.report.figures.convergence import convergence_chart
from offtake.report.figures.deliveries import delivery_chart
from offtake.report.figures.flows import flow_chart
from offtake.report.figures.line_fill import line_fill_chart
from offtake.report.figures.transport import transport_diagram
from offtake.report.subject import Subject
from offtake.report.wording import amount, counted, localised, moment, printable

_TEMPLATES = Path(__file__).parent / "templates"


@cache
def _script() -> str:
    return (_TEMPLATES / "page.js").read_text(encoding="utf-8")


@cache
def content_security_policy() -> str:
    """Lets a served page run its own script and ask its own server, and nothing else."""
    digest = base64.b64encode(hashlib.sha256(_script().encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'"
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"amount": amount, "counted": counted}
    environment.globals["script"] = Markup(_script())
    return environment


def render(template: str, zone: tzinfo, **context: object) -> str:
    in_zone = {"zone": str(zone), "when": partial(moment, zone=zone), "told": partial(localised, zone=zone)}
    return _environment().get_template(template).render(**in_zone, **context)


def revision_context(subject: Subject) -> dict[str, object]:
    """All that `report.html` shows of a revision."""
    orders: dict[str, list[Setpoint]] = defaultdict(list, {each.id: [] for each in subject.pipeline.stations[:-1]})
    for point in subject.schedule.setpoints:
        orders[point.station].append(point)
    figures = {
        "transport": transport_diagram(subject),
        "flows": flow_chart(subject),
        "deliveries": delivery_chart(subject),
        "convergence": convergence_chart(subject),
    }
    return {
        "schedule": subject.schedule,
        "orders": dict(orders),
        "figures": {name: Markup(svg) for name, svg in figures.items()},
    }


def report_page(subject: Subject) -> str:
    fill = subject.trace.fill_at(subject.plan.start)
    figure = Markup(line_fill_chart(subject.pipeline, fill))
    context = revision_context(subject)
    return render("report.html", subject.zone, **context, fill=fill, fill_figure=figure, fill_at=subject.plan.start)
