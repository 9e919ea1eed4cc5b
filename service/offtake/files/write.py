"""Output files that are either whole or untouched."""

import os
import secrets
import shutil
import sys
from collections.abc import Collection, Iterable
from pathlib import Path

from offtake.model.errors import InputError


def check_output(path: Path, suffixes: Collection[str] = (), inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse, before any work is done, a path that could not be written or that would destroy an input."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file")
        if _is_stream(path):
            return
        if suffixes and path.suffix.lower() not in suffixes:
            raise InputError(f"{path}: the ending chooses the format, and should be one of {', '.join(suffixes)}")
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        if path.exists() and any(source and Path(source).exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path}: is an input of this command; write to another file")
        draft = _draft_beside(path.resolve())
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def write_atomically(path: Path, data: bytes) -> None:
    """Replace the file in one step, so that no reader and no crash finds half of it."""
    try:
        if is_standard_output(path):
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
            return
        if _is_stream(path):
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = _draft_beside(target)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, error) from None


def is_standard_output(path: Path) -> bool:
    return str(path) in ("-", "/dev/stdout")


def _is_stream(path: Path) -> bool:
    """A device or a pipe is written to, and never replaced."""
    return is_standard_output(path) or path.is_char_device() or path.is_fifo()


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".offtake-{secrets.token_hex(6)}.part")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written: {error.strerror}")
