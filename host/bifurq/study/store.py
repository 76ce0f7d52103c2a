"""A study's folder: what it is a study of, and a journal of the trials that have finished."""

import json
import operator
import os
import time
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import filelock

from bifurq import __version__
from bifurq.files import prepare_folder, write_atomically
from bifurq.study.trial import Outcome
from bifurq_common.errors import InputError

FORMAT_VERSION = 1  # Of the manifest and the journal.
MANIFEST = "study.json"
JOURNAL = "trials.jsonl"

_UNSIGNED_TRIALS_BY = "0.1.0"  # The one release that did not sign its trials.
_OUTPUT_SUFFIXES = (".csv", ".png", ".pdf", ".jsonl")
_SECONDS_BETWEEN_SYNCS = 1.0


class Store:
    """Outcomes by the key of their trial. Each is a line of the journal as soon as it is added."""

    def __init__(self, journal: IO[bytes], outcomes: dict[str, Outcome]) -> None:
        self.outcomes = outcomes
        self._journal = journal
        self._synced = time.monotonic()

    def add(self, key: str, outcome: Outcome) -> None:
        line = json.dumps({"trial": key, **vars(outcome)}, separators=(",", ":")).encode() + b"\n"
        try:
            while line:
                line = line[self._journal.write(line) :]
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(self._journal.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise InputError(f"cannot write {self._journal.name}: {error.strerror}") from error
        self.outcomes[key] = outcome


@contextmanager
def open_store(
    folder: Path,
    definition: Mapping[str, Any],
    *,
    keys: Set[str] | None = None,
    extend: bool = False,
) -> Iterator[Store]:
    """Start or resume the study that `definition` describes, and refuse any other's folder.

    `keys` are those of all its trials. With `extend`, it takes over a study that has no others.
    Any version may resume a study; the manifest names the last that did.
    """
    manifest = {"format_version": FORMAT_VERSION, "bifurq": __version__, **definition}
    manifest = json.loads(json.dumps(manifest))
    prepare_folder(folder)
    _require_no_strangers(folder)
    with _locked(folder):
        stored = _read_manifest(folder / MANIFEST)
        outcomes, sound_bytes = _read_journal(folder / JOURNAL)
        if stored and (changes := _differences(_study_of(stored), _study_of(manifest))):
            refusal = f"{folder} holds a different study (it differs in {', '.join(changes)})"
            if keys is None:
                raise InputError(f"{refusal}: choose another folder")
            if not outcomes.keys() <= keys:
                raise InputError(f"{refusal}, and not a part of this one: choose another folder")
            if not extend:
                raise InputError(
                    f"{refusal}: add --extend to keep its trials, or choose another folder"
                )
        if stored != manifest:
            write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
        with _opened(folder / JOURNAL, "ab") as journal:
            journal.truncate(sound_bytes)
            yield Store(journal, outcomes)


def _require_no_strangers(folder: Path) -> None:
    if (folder / MANIFEST).exists():
        return
    for path in sorted(folder.iterdir()):
        if path.suffix in _OUTPUT_SUFFIXES:
            raise InputError(
                f"{folder} holds {path.name}, but no {MANIFEST} that says of which study: "
                "choose another folder"
            )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another process is running a study in {folder}") from None
    try:
        yield
    finally:
        lock.release()


def _opened(path: Path, mode: str) -> IO[bytes]:
    try:
        return path.open(mode, buffering=0 if mode == "ab" else -1)
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}") from error


def _read_manifest(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        with _opened(path, "rb") as stream:
            stored = dict(json.load(stream))
        found = operator.index(stored["format_version"])
    except InputError:
        raise
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{path} is not a study's description: choose another folder") from None
    if not 1 <= found <= FORMAT_VERSION:
        advice = "upgrade Bifurq" if found > FORMAT_VERSION else "choose another folder"
        raise InputError(
            f"{path} has format {found}, but Bifurq {__version__} reads "
            f"up to {FORMAT_VERSION}: {advice}"
        )
    return stored


def _study_of(manifest: Mapping[str, Any]) -> dict[str, Any]:
    return {name: manifest[name] for name in manifest if name not in ("format_version", "bifurq")}


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    changes = []
    for name in {**new, **old}:
        before, after = old.get(name), new.get(name)
        if isinstance(before, dict) and isinstance(after, dict):
            changes += [f"{name}.{inner}" for inner in _differences(before, after)]
        elif before != after:
            changes.append(name)
    return changes


def _read_journal(path: Path) -> tuple[dict[str, Outcome], int]:
    """The outcomes, and how many bytes hold them: a crash may have torn the last line."""
    outcomes, sound_bytes = {}, 0
    if not path.exists():
        return {}, 0
    with _opened(path, "rb") as journal:
        for number, line in enumerate(journal, 1):
            if not line.endswith(b"\n"):
                break
            try:
                record = dict(json.loads(line))
                key = record.pop("trial")
                record.setdefault("bifurq_version", _UNSIGNED_TRIALS_BY)
                outcomes[key] = Outcome(**record)
            except (ValueError, TypeError, KeyError):
                raise InputError(
                    f"{path}: line {number} is damaged: delete it, and that trial runs again"
                ) from None
            sound_bytes += len(line)
    return outcomes, sound_bytes
