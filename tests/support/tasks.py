"""Tasks for the pool's tests. Workers import them by name."""

import ctypes
import os
import time
from pathlib import Path


def square(number):
    return number * number


def describe(_):
    os.write(1, b"noise from C\n")
    return os.getpid(), os.environ["OPENBLAS_NUM_THREADS"]


def crash(_):
    os._exit(7)


def refuse(message):
    raise KeyError(message)


def wait_for(paths):
    """Make the first file, then wait until the second is there."""
    began, go_on = map(Path, paths)
    began.touch()
    while not go_on.exists():
        time.sleep(0.01)
    return "done"


def hold_the_gil(path):
    Path(path).write_text(str(os.getpid()))
    ctypes.PyDLL(None).sleep(600)
