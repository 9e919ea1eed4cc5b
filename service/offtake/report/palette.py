"""How products look. Each has a pattern as well as a colour, so that colour is never the only cue."""

from collections.abc import Iterable

from offtake.report.svg import Canvas

# Okabe and Ito's colours, which people with any common colour blindness can tell apart; each with a tint.
_COLOURS = (
    ("#d55e00", "#f9e0cc"),
    ("#0072b2", "#d3e7f4"),
    ("#009e73", "#d0eee4"),
    ("#b59a00", "#faf3bd"),
    ("#cc79a7", "#f5e2ed"),
    ("#56b4e9", "#e6f5fd"),
    ("#666666", "#e6e6e6"),
)
# One more pattern than colours, so that a pair repeats only after 56 products.
_PATTERNS = (
    "",
    "M0 10L10 0M-1 1L1 -1M9 11L11 9",
    "M2 2h1v1h-1zM7 7h1v1h-1z",
    "M0 0L10 10M-1 9L1 11M9 -1L11 1",
    "M5 0V10",
    "M0 10L10 0M0 0L10 10",
    "M0 5H10",
    "M5 0V10M0 5H10",
)


class Palette:
    """A product keeps its look in every figure and revision: it follows from its place in the pipeline's list."""

    def __init__(self, canvas: Canvas, products: Iterable[str]) -> None:
        self._canvas = canvas
        self._places = {product: place for place, product in enumerate(products)}
        self._defined: set[str] = set()

    def light(self, product: str) -> str:
        """A fill for large areas."""
        colour, tint = self._colours(product)
        return self._pattern(product, "light", ground=tint, stroke=colour, opacity=0.4)

    def strong(self, product: str) -> str:
        """A fill for bars."""
        return self._pattern(product, "strong", ground=self._colours(product)[0], stroke="#fff", opacity=0.6)

    def _place(self, product: str) -> int:
        return self._places.setdefault(product, len(self._places))

    def _colours(self, product: str) -> tuple[str, str]:
        return _COLOURS[self._place(product) % len(_COLOURS)]

    def _pattern(self, product: str, shade: str, ground: str, stroke: str, opacity: float) -> str:
        canvas, place = self._canvas, self._place(product)
        strokes = _PATTERNS[place % len(_PATTERNS)]
        if not strokes:
            return ground
        name = f"{canvas.name}-{shade}-{place}"
        if name not in self._defined:
            self._defined.add(name)
            tile = canvas.add(
                "pattern", (), canvas.definitions, id=name, width=10, height=10, patternUnits="userSpaceOnUse"
            )
            canvas.add("rect", (), tile, width=10, height=10, fill=ground)
            canvas.add("path", (), tile, d=strokes, fill="none", stroke=stroke, stroke_opacity=opacity)
        return f"url(#{name})"
