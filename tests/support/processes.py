"""Whether processes have ended."""

from collections.abc import Iterable
from contextlib import suppress

import psutil


def gone(processes: Iterable[psutil.Process]) -> bool:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True
