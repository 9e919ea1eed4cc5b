"""The transportation diagram as a file of its own."""

from offtake.model.errors import InputError
from offtake.report.figures.transport import transport_diagram
from offtake.report.subject import Subject
from offtake.report.svg import Canvas

_PIXELS_PER_UNIT = 2


def diagram_svg(subject: Subject) -> bytes:
    return f"{transport_diagram(subject)}\n".encode()


def diagram_png(subject: Subject) -> bytes:
    """Drawn with the fonts of this machine."""
    return _rasterised(transport_diagram(subject), _PIXELS_PER_UNIT)


def require_fonts() -> None:
    """Refuse to make a PNG on a machine where its names and times would silently be left out."""
    blank, lettered = Canvas("blank", ""), Canvas("lettered", "")
    lettered.label((0, 8), "Origin")
    if _rasterised(blank.markup(16), 1) == _rasterised(lettered.markup(16), 1):
        raise InputError("a PNG needs a font such as Arial or DejaVu Sans, and none is installed; write .svg instead")


def _rasterised(svg: str, zoom: float) -> bytes:
    import resvg_py

    return bytes(resvg_py.svg_to_bytes(svg_string=svg, zoom=zoom))
