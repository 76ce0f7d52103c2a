"""Folders named by the content that made them, and safe to share between processes.

An entry is filled under another name and renamed when it is complete, so a killed process
leaves nothing that a later one could mistake for a result. An entry that has since lost a file
or a part of one, to a power cut or a cleaner of old files, is made again.
"""

import atexit
import functools
import getpass
import hashlib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import platformdirs

from bifurq_common.errors import ToolError

_LAYOUT = "v1"
_MANIFEST = ".sizes"
# Longer than any build's own time limit, so that only a stopped process is given up on.
_LOCK_SECONDS = 12 * 3600


def content_key(*parts: str | bytes) -> str:
    """Sixteen hexadecimal digits that change with any part, or with where one ends."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return digest.hexdigest()[:16]


def cached_folder(kind: str, key: str, fill: Callable[[Path], object]) -> Path:
    """The entry `key` of a kind, made by `fill(empty_folder)` if no process has made it yet.

    The folder moves once it is filled: what `fill` writes must not hold the folder's own path.
    """
    entry = preferred_folder(kind) / key
    if _is_whole(entry):
        return entry
    try:
        entry = writable_folder(kind) / key
        with _locked(entry):
            if not _is_whole(entry):
                _fill_atomically(entry, fill)
    except OSError as error:
        raise ToolError(
            f"cannot fill the cache at {entry.parent}: {error.strerror or error}; "
            "set BIFURQ_CACHE to another folder"
        ) from error
    return entry


def preferred_folder(kind: str) -> Path:
    """The folder of a kind in BIFURQ_CACHE or the user's cache. It may be read-only, or absent."""
    chosen = os.environ.get("BIFURQ_CACHE") or platformdirs.user_cache_dir("bifurq", False)
    return Path(chosen).absolute() / _LAYOUT / kind


def writable_folder(kind: str) -> Path:
    """Where entries of a kind go: the preferred folder, or else a temporary one."""
    with suppress(OSError):
        return _make_writable(preferred_folder(kind))
    with suppress(OSError, KeyError):  # A container's user may have no name.
        return _make_writable(_private_temporary_root() / _LAYOUT / kind)
    return _make_writable(_root_of_this_process() / kind)


def announce(message: str) -> None:
    """Explain a long wait to someone who is watching."""
    if sys.stderr is not None and sys.stderr.isatty():
        print(message, file=sys.stderr)


def _private_temporary_root() -> Path:
    root = Path(tempfile.gettempdir()) / f"bifurq-cache-{getpass.getuser()}"
    root.mkdir(mode=0o700, exist_ok=True)
    status = root.lstat()
    # The cache holds programs, so a folder that someone else can write to must not be trusted.
    if sys.platform != "win32" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(f"{root} is not private")
    return root


@functools.cache
def _root_of_this_process() -> Path:
    root = tempfile.mkdtemp(prefix="bifurq-cache-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return Path(root)


def _make_writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder):
        return folder


@contextmanager
def _locked(entry: Path) -> Iterator[None]:
    lock = filelock.FileLock(entry.with_name(f"{entry.name}.lock"))
    try:
        lock.acquire(timeout=1)
    except filelock.Timeout:
        announce("Waiting for another process that is building the same thing.")
        lock.acquire(timeout=_LOCK_SECONDS)
    try:
        yield
    finally:
        lock.release()


def _is_whole(entry: Path) -> bool:
    try:
        sizes = json.loads((entry / _MANIFEST).read_bytes())
        return all((entry / name).stat().st_size == size for name, size in sizes.items())
    except (OSError, ValueError):
        return False


def _fill_atomically(entry: Path, fill: Callable[[Path], object]) -> None:
    prefix = f"{entry.name}.partial-"
    for abandoned in entry.parent.glob(f"{prefix}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    # A new name each time, since the tool of a killed process may still be writing to the old one.
    with tempfile.TemporaryDirectory(
        prefix=prefix, dir=entry.parent, ignore_cleanup_errors=True
    ) as scratch:
        folder = Path(scratch) / "entry"
        folder.mkdir()
        fill(folder)
        files = (path for path in folder.rglob("*") if path.is_file())
        sizes = {str(path.relative_to(folder)): path.stat().st_size for path in files}
        (folder / _MANIFEST).write_text(json.dumps(sizes))
        shutil.rmtree(entry, ignore_errors=True)
        folder.rename(entry)
