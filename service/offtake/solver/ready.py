"""What a new worker does before its first task."""

from importlib import import_module

from offtake.solver.lp import warm_up

_TASK_MODULES = ("blocked", "bound.prove", "calm", "restore", "scout")
_LOADED_ON_FIRST_USE = ("numpy.ma", "numpy.random")


def get_ready() -> None:
    """Load CBC and all that the tasks need, so that no solve waits for an import."""
    for name in (*(f"offtake.solver.{module}" for module in _TASK_MODULES), *_LOADED_ON_FIRST_USE):
        import_module(name)
    warm_up()
