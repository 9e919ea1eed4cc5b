"""The line itself: products, stations, and the segments between them."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from offtake.model import limits
from offtake.model.base import Id, Input, Instant, Number, PositiveVolume, Rate, Volume, require_unique, stamp
from offtake.model.errors import FieldError

_SMALLEST_SEGMENT_M3 = 1.0
_Dimension = Annotated[Number, Field(gt=0, le=1e5)]


def _require_range(field: str, low: float | None, high: float | None) -> None:
    if low is not None and high is not None and low > high:
        raise FieldError(field, f"{low:g} is above max_rate_m3h, {high:g}")


class Product(Input):
    id: Id
    family: Id
    """Neighbouring batches of different families form a mixing interface."""


class Outage(Input):
    """A time in which a station draws nothing."""

    start: Instant
    end: Instant

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise FieldError("end", f"{stamp(self.end)} is not after start, {stamp(self.start)}")
        return self


class Station(Input):
    """A place that draws from the line. The terminal has only an id; every other station has both rates."""

    id: Id
    min_rate_m3h: Rate | None = None
    max_rate_m3h: Rate | None = None
    outages: tuple[Outage, ...] = Field(default=(), max_length=limits.MAX_OUTAGES)

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        _require_range("min_rate_m3h", self.min_rate_m3h, self.max_rate_m3h)
        return self

    @property
    def rate_range(self) -> tuple[float, float]:
        """The least and most that it draws while it is open; (0, 0) for the terminal."""
        return self.min_rate_m3h or 0.0, self.max_rate_m3h or 0.0


class Segment(Input):
    """The pipe that ends at the station of the same index. Give its volume, or its three dimensions."""

    volume_m3: PositiveVolume | None = None
    length_km: _Dimension | None = None
    outer_diameter_mm: _Dimension | None = None
    wall_thickness_mm: _Dimension | None = None
    min_rate_m3h: Rate
    max_rate_m3h: Rate
    min_interface_rate_m3h: Rate | None = None
    """The least flow while a mixing interface is in the segment, or in the line (see interface_rule)."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require_range("min_rate_m3h", self.min_rate_m3h, self.max_rate_m3h)
        _require_range("min_interface_rate_m3h", self.min_interface_rate_m3h, self.max_rate_m3h)
        for name in ("length_km", "outer_diameter_mm", "wall_thickness_mm"):
            if self.volume_m3 is None and getattr(self, name) is None:
                raise FieldError(name, "is required when volume_m3 is not given")
            if self.volume_m3 is not None and getattr(self, name) is not None:
                raise FieldError(name, "give either volume_m3 or the pipe's dimensions, not both")
        if self.volume_m3 is None and self._bore_m <= 0:
            raise FieldError("wall_thickness_mm", "leaves no bore: it is half of outer_diameter_mm or more")
        if not _SMALLEST_SEGMENT_M3 <= self.capacity_m3 <= limits.MAX_VOLUME_M3:
            raise ValueError(
                f"holds {self.capacity_m3:g} m³; a segment holds {_SMALLEST_SEGMENT_M3:g} to {limits.MAX_VOLUME_M3:g}"
            )
        return self

    @property
    def _bore_m(self) -> float:
        return ((self.outer_diameter_mm or 0) - 2 * (self.wall_thickness_mm or 0)) / 1000

    @property
    def capacity_m3(self) -> float:
        """The volume that it holds, however it was given."""
        return self.volume_m3 or math.pi / 4 * self._bore_m**2 * (self.length_km or 0) * 1000

    @property
    def mixing_rate_m3h(self) -> float:
        """The least flow while the interface rule applies to it."""
        return max(self.min_rate_m3h, self.min_interface_rate_m3h or 0)


class Pipeline(Input):
    pipeline_id: Id
    products: tuple[Product, ...] = Field(min_length=1, max_length=limits.MAX_PRODUCTS)
    stations: tuple[Station, ...] = Field(min_length=1, max_length=limits.MAX_STATIONS + 1)
    """In flow order, without the origin. The last is the terminal."""
    segments: tuple[Segment, ...] = Field(min_length=1, max_length=limits.MAX_STATIONS + 1)
    interface_rule: Literal["segment", "line"] = "segment"
    """Where the interface minimum holds: in a segment with a mixing interface, or everywhere while the line has one."""
    interface_margin_m3: Volume = 0
    """At each station, this much of a batch passes untouched after its head arrives and before its tail does."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_unique("products", (product.id for product in self.products), "product")
        require_unique("stations", (station.id for station in self.stations), "station")
        if len(self.segments) != len(self.stations):
            cause = f"there are {len(self.segments)} for {len(self.stations)} stations; one ends at each station"
            raise FieldError("segments", cause)
        for index, station in enumerate(self.stations[:-1]):
            for name in ("min_rate_m3h", "max_rate_m3h"):
                if getattr(station, name) is None:
                    raise FieldError(f"stations[{index}].{name}", "is required at every station but the terminal")
        for name in ("min_rate_m3h", "max_rate_m3h", "outages"):
            if getattr(self.stations[-1], name) not in (None, ()):
                cause = "the last station is the terminal, which takes whatever arrives and has only an id"
                raise FieldError(f"stations[{len(self.stations) - 1}].{name}", cause)
        return self

    @property
    def capacity_m3(self) -> float:
        return sum(segment.capacity_m3 for segment in self.segments)

    @property
    def families(self) -> dict[str, str]:
        """Each product's family."""
        return {product.id: product.family for product in self.products}
