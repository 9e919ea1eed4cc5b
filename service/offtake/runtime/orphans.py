"""Keeps a child process from outliving a parent that is killed."""

import ctypes
import signal
import sys

_PR_SET_PDEATHSIG = 1
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def end_with_parent() -> None:
    """Called in the child: have Linux kill it when the thread that started it ends. Does nothing elsewhere."""
    if _PRCTL:
        _PRCTL(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
