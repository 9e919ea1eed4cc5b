"""One worker process of the pool, and the parent's handle on it.

A worker is a fresh interpreter running this module. Unlike `multiprocessing`, that does not import the parent's main
script again, and leaves no tracker process behind.
"""

import os
import pickle
import socket
import struct
import subprocess
import sys
import threading
import traceback
from contextlib import suppress

from offtake.runtime.orphans import end_with_parent

_LENGTH = struct.Struct("!Q")
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Worker:
    """A started process. The thread that makes it must outlive it: Linux ends a worker with that thread."""

    def __init__(self) -> None:
        self._link, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,  # CBC prints from C
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                process_group=0,  # Ctrl-C is the parent's to handle
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def wait_until_warm(self, timeout_s: float) -> None:
        self._link.settimeout(timeout_s)
        _receive(self._link)

    def run(self, call: bytes, timeout_s: float) -> bytes:
        """The pickled outcome of a pickled call. Raises `TimeoutError`, or another `OSError` if the worker died."""
        self._link.settimeout(max(timeout_s, 1e-3))
        _send(self._link, call)
        return _receive(self._link)

    def kill(self) -> None:
        """End the process. Safe from any thread."""
        self._process.kill()

    def bury(self) -> int:
        """End the process, free what it held, and return its exit status."""
        self._process.kill()
        self._link.close()
        if self._process.stdin:
            self._process.stdin.close()
        return self._process.wait()


def _send(link: socket.socket, message: bytes) -> None:
    link.sendall(_LENGTH.pack(len(message)) + message)


def _receive(link: socket.socket) -> bytes:
    (length,) = _LENGTH.unpack(_read(link, _LENGTH.size))
    return _read(link, length)


def _read(link: socket.socket, length: int) -> bytes:
    parts = []
    while length:
        parts.append(link.recv(min(length, 2**20)))
        if not parts[-1]:
            raise ConnectionResetError("the other end is gone")
        length -= len(parts[-1])
    return b"".join(parts)


def _die_with_parent() -> None:
    """The kernel's signal works even in C code that holds the GIL; the closed pipe works everywhere else."""
    end_with_parent()

    def watch() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _outcome(call: bytes) -> bytes:
    try:
        function, task = pickle.loads(call)
        return pickle.dumps((function(task), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        trace = f"In a worker:\n{traceback.format_exc()}"
        error.add_note(trace)
        try:
            pickle.loads(outcome := pickle.dumps((None, error)))
        except Exception:
            outcome = pickle.dumps((None, RuntimeError(trace)))
        return outcome


def _work(link: socket.socket) -> None:
    _die_with_parent()
    from offtake.solver.ready import get_ready

    get_ready()
    with suppress(OSError):
        _send(link, b"")
        while True:
            _send(link, _outcome(_receive(link)))


if __name__ == "__main__":
    _work(socket.socket(fileno=int(sys.argv[1])))
