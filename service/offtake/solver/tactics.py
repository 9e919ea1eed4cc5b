"""Switches for the search's ingredients, so that a benchmark can show what each one earns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tactics:
    pheromone: bool = True
    tie_descent: bool = True
    slices: bool = True
    levelling: bool = True
