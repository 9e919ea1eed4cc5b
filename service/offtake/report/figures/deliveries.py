"""Demanded against delivered: a bar for each demand, by station and batch."""

from datetime import tzinfo

from offtake.model.schedule import Delivery
from offtake.report.axes import RIGHT, Legend
from offtake.report.subject import Subject
from offtake.report.svg import ALARM, GRID, INK, MUTED, Canvas, Point, text_width
from offtake.report.wording import amount, localised

_TOP = 64
_DELIVERED = "#1b3a57"
_PLANNED = "#8fb8d8"
_WIDEST_CELL = 220
_SHORT, _OVER = "▼", "▲"


def delivery_chart(subject: Subject) -> str:
    canvas, left = Canvas("deliveries", "Each demand against what it gets"), subject.time_axis.left
    deliveries = subject.schedule.deliveries
    legend = Legend(canvas, left, 4)
    legend.swatch("demanded", "#fff")
    if any(delivery.delivered_m3 for delivery in deliveries):
        legend.swatch("already delivered", _DELIVERED)
    legend.swatch("planned", _PLANNED)
    legend.sign("short", _SHORT, ALARM)
    legend.sign("over", _OVER, ALARM)

    stations = _ordered([station.id for station in subject.pipeline.stations], [each.station for each in deliveries])
    batches = _ordered(list(subject.products), [delivery.batch for delivery in deliveries])
    width = min((RIGHT - left) / max(len(batches), 1), _WIDEST_CELL)
    roomy = width >= 130
    height = 44 if roomy else 26
    canvas.label((left - 10, _TOP - 14), "Batch", "end", fill=MUTED)
    every = 1 + int(min(max((text_width(batch, 11) for batch in batches), default=0), 70) // width)
    for batch, column in list(batches.items())[::every]:
        canvas.label((left + column * width + 2, _TOP - 14), batch, room=every * width, font_size=11, font_weight=600)
    for station, row in stations.items():
        y = _TOP + row * height
        canvas.line([(left, y - 3), (left + width * len(batches), y - 3)], stroke=GRID)
        canvas.label((left - 10, y + 10), station, "end", left - 14, font_weight=600)
    for delivery in deliveries:
        corner = left + batches[delivery.batch] * width, _TOP + stations[delivery.station] * height + 3
        _bar(canvas, delivery, subject.zone, corner, width - min(22, width * 0.42), roomy)
    return canvas.markup(_TOP + len(stations) * height + 8)


def _ordered(order: list[str], used: list[str]) -> dict[str, int]:
    """The place of each used name: those that `order` no longer has come first."""
    known, wanted = set(order), dict.fromkeys(used)
    names = [*(name for name in wanted if name not in known), *(name for name in order if name in wanted)]
    return {name: place for place, name in enumerate(names)}


def _bar(canvas: Canvas, delivery: Delivery, zone: tzinfo, corner: Point, width: float, roomy: bool) -> None:
    (x, top), bottom = corner, corner[1] + 14
    total = delivery.delivered_m3 + delivery.planned_m3
    scale = width / (max(total, delivery.demanded_m3) or 1)
    for start, end, fill in ((0, delivery.delivered_m3, _DELIVERED), (delivery.delivered_m3, total, _PLANNED)):
        if end > start:
            canvas.box((x + start * scale, top), (x + end * scale, bottom), fill=fill)
    canvas.box(corner, (x + delivery.demanded_m3 * scale, bottom), fill="none", stroke=INK, stroke_width=0.8)
    if delivery.reason:
        sign = _SHORT if total < delivery.demanded_m3 else _OVER
        canvas.label((x + width + 1, top + 7), sign, fill=ALARM, font_size=12 if roomy else 10)
    if roomy:
        text = f"{amount(total, 0)} of {amount(delivery.demanded_m3, 0)} m³"
        canvas.label((x, bottom + 10), text, font_size=11, fill=ALARM if delivery.reason else MUTED)
    tip = [
        f"{delivery.station}, batch {delivery.batch}, {delivery.product}",
        f"Demanded {amount(delivery.demanded_m3, 3)} m³",
        f"Delivered {amount(delivery.delivered_m3, 3)} m³, planned {amount(delivery.planned_m3, 3)} m³",
        f"Deviation {amount(delivery.deviation_m3, 3)} m³",
        *([localised(delivery.reason, zone)] if delivery.reason else []),
    ]
    canvas.box(corner, (x + width * 1.1, bottom), tip, fill_opacity=0)
