"""The problems that the solver is measured on, each with its time limit."""

import json
from dataclasses import dataclass
from pathlib import Path

from benchmarks.generator import Kind, generate
from offtake.files.read import read_problem
from offtake.model.problem import Problem

ROOT = Path(__file__).parent.parent
_FOLDER = ROOT / "tests" / "data" / "problems"
_GENERATED: tuple[tuple[Kind, int, int, float], ...] = (
    ("over", 2, 1, 3),
    ("over", 3, 3, 3),
    ("rules", 8, 10, 10),
    ("over", 8, 10, 10),
)


@dataclass(frozen=True)
class Case:
    name: str
    problem: Problem
    seconds: float
    best_known: float | None = None


def cases(*prefixes: str) -> list[Case]:
    """The cases whose names start with any of `prefixes`, or all of them. Blocked lines are left out."""
    found = []
    for name, target in json.loads((_FOLDER / "targets.json").read_text()).items():
        path = _FOLDER / f"{name}.json"
        if "blocked_at" not in target:
            problem = read_problem(str(path) if path.exists() else name)
            found.append(Case(name, problem, target["seconds"], target["best_known"]))
    for kind, stations, batches, seconds in _GENERATED:
        found.append(Case(f"generated-{stations}x{batches}-{kind}", generate(100, stations, batches, kind), seconds))
    return [case for case in found if case.name.startswith(prefixes or "")]
