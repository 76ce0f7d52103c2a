"""Output files that are either complete or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from bifurq_common.errors import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace the file at `path`, so that no reader or crash ever sees a part of it."""
    data = content.encode() if isinstance(content, str) else content
    with _explained(path):
        if _is_stream(path):
            path.write_bytes(data)
            return
        target = path.resolve()
        with _draft_beside(target) as draft:
            with draft.open("wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)


def replace_files(folder: Path, texts: Mapping[str, str]) -> list[Path]:
    """Write sources that a user may have edited. Return the copies made of those that differed."""
    for name in texts:
        require_writable(folder / name)
    kept = []
    for name, text in texts.items():
        path = folder / name
        with _explained(path):
            if path.is_file() and path.read_bytes() != text.encode():
                copies = (path.with_name(f"{name}.~{number}~") for number in count(1))
                kept.append(next(copy for copy in copies if not os.path.lexists(copy)))
                write_atomically(kept[-1], path.read_bytes())
        write_atomically(path, text)
    return kept


def require_writable(path: Path) -> None:
    """Refuse now, before the long work, a path that `write_atomically` would fail on."""
    with _explained(path):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if not _is_stream(path):
            with _draft_beside(path.resolve()):
                pass


def prepare_folder(path: Path) -> None:
    """Create the folder if need be, and refuse it unless files can be written there."""
    with _explained(path):
        path.mkdir(parents=True, exist_ok=True)
        with _draft_beside(path / "probe"):
            pass


def _is_stream(path: Path) -> bool:
    """Whether `path` is a device or a pipe, which a rename would destroy."""
    return path.exists() and not path.is_file()


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".bifurq-{secrets.token_hex(8)}.tmp")
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"cannot write {path}: its folder does not exist") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
