"""What a benchmark records of one run of one method."""

from dataclasses import dataclass, field


@dataclass
class Outcome:
    curve: list[tuple[float, float]] = field(default_factory=list)
    """Seconds and weighted deviation, each time that a better valid schedule was found."""
    bound: float | None = None
    proven: bool = False
    setpoints: int | None = None
    seconds: float = 0.0
    peak_mb: float = 0.0
    """Of the method's largest process."""

    @property
    def deviation(self) -> float | None:
        return self.curve[-1][1] if self.curve else None

    def improve(self, seconds: float, deviation: float, setpoints: int) -> None:
        if self.deviation is None or deviation < self.deviation:
            self.curve.append((seconds, deviation))
            self.setpoints = setpoints

    def time_to(self, deviation: float) -> float | None:
        return next((seconds for seconds, found in self.curve if found <= deviation), None)
