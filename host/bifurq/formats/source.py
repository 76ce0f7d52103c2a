"""An input file: its bytes, its text, and errors that say where in it the trouble is."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import IO, NamedTuple

from bifurq import limits
from bifurq_common.errors import InputError

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.BZ2File,
}
_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.compress,
    ".xz": lzma.compress,
    ".bz2": bz2.compress,
}
_FOREIGN_SIGNATURES = {
    rb"PK\x03\x04": "is a zip archive or a workbook: unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "is an Excel workbook: save the sheet as CSV",
    rb"\x28\xb5\x2f\xfd": "is compressed with zstd: unpack it, or use gzip, xz or bzip2",
    rb"(?s:.{257})ustar": "is a tar archive: unpack it",
    rb"\x80[\x02-\x05]": "is a Python pickle, which could run code: save arrays with numpy.savez",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other systems and word processors write in place of the plain character.
_LOOKALIKES = {
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
    "\ufeff": "",
    "\u200b": "",
    "\u00a0": " ",
    "\u202f": " ",
    "\u2212": "-",
    "\u2264": "<=",
    "\u2265": ">=",
}
_REST_OF_LINE = re.compile(r"\S[^\n]*")
_CHUNK_BYTES = 2**22
_CHUNK_LETTERS = 2**20


class Line(NamedTuple):
    number: int
    offset: int
    text: str


class MalformedError(InputError):
    """A fault in a piece of a file, raised by code that does not know where the piece stands."""


@dataclass
class Source:
    """The content of one file, with notes for the user on how it was understood.

    `tolerance` is the user's word on how precise its constraints are.
    """

    name: str
    data: bytes
    notes: list[str] = field(default_factory=list)
    tolerance: float | None = None

    @property
    def suffix(self) -> str:
        """The name's extension in lower case, not counting that of the compression."""
        path = PurePath(self.name.lower())
        return PurePath(path.stem).suffix if path.suffix in _COMPRESSORS else path.suffix

    @cached_property
    def text(self) -> str:
        """The content as text, whatever its encoding and line ends."""
        for signature, complaint in _FOREIGN_SIGNATURES.items():
            if re.match(signature, self.data):
                raise self.error(f"this {complaint}")
        text = _decode(self.data)
        if "\0" in text:
            raise self.error("this is a binary file, where text was expected")
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
        return text.removesuffix("\x1a")  # The end-of-file mark of DOS.

    def without(self, pattern: str) -> "Source":
        """The same file with each match of `pattern` cut out; lines keep their numbers."""
        stripped = replace(self)
        stripped.text = re.sub(pattern, "", self.text, flags=re.MULTILINE)
        return stripped

    def chunks(self, start: int = 0, end: int | None = None) -> Iterator[tuple[int, str]]:
        """The text in pieces of whole lines, each with its offset."""
        end = len(self.text) if end is None else end
        while start < end:
            stop = self.text.find("\n", start + _CHUNK_LETTERS, end) + 1 or end
            yield start, self.text[start:stop]
            start = stop

    def lines(self, start: int = 0) -> Iterator[Line]:
        """The lines that are not blank, from the one at offset `start` on."""
        first = self.line_at(start)
        for offset, chunk in self.chunks(start):
            for number, text in enumerate([] if chunk.isspace() else chunk.split("\n"), first):
                if len(text) > limits.LINE_LENGTH.most:
                    limits.LINE_LENGTH.check(len(text), f"{self.name}: line {number}")
                if text and not text.isspace():
                    yield Line(number, offset, text)
                offset += len(text) + 1
            first += chunk.count("\n")

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def error_at(self, offset: int, expected: str) -> InputError:
        """The error for finding what comes next from `offset` on, in place of `expected`."""
        rest = _REST_OF_LINE.search(self.text, offset)
        if rest is None:
            last = self.line_at(len(self.text.rstrip()))
            return self.error(f"expected {expected}, but the file ends", last)
        hint = " (write decimals with a point)" if re.match(r",[0-9]", rest[0]) else ""
        cause = f"expected {expected}, found {quoted(rest[0])}{hint}"
        return self.error(cause, self.line_at(rest.start()))

    def error(self, cause: str, line: int | None = None) -> InputError:
        place = self.name if line is None else f"{self.name}: line {line}"
        return InputError(f"{place}: {cause}")

    @contextmanager
    def locating(self, line: int | Callable[[], int] | None = None) -> Iterator[None]:
        """Say where a `MalformedError` was found: at `line`, or wherever it says at the time."""
        try:
            yield
        except MalformedError as error:
            raise self.error(str(error), line() if callable(line) else line) from None


def check_limit(limit: limits.Limit, count: float, subject: str) -> None:
    """Like `limit.check`, with an error that `Source.locating` will place."""
    try:
        limit.check(count, subject)
    except InputError as error:
        raise MalformedError(str(error)) from None


def quoted(text: str) -> str:
    """A piece of a file, short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Iterable[str], most: int = 3) -> str:
    """The first few of many things, for a note."""
    every = list(items)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def load(path: str | os.PathLike[str]) -> Source:
    """Read a file, or standard input for "-", and decompress it if its content says so."""
    from_pipe = os.fspath(path) == "-"
    name = "standard input" if from_pipe else os.fspath(path)
    try:
        if from_pipe:
            data = _read_bounded(sys.stdin.buffer, name)
        else:
            with Path(path).open("rb") as stream:
                data = _read_bounded(stream, name)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    source = Source(name, _decompress(data, name))
    if not source.data or source.data.isspace():
        raise source.error("the file is empty")
    return source


def compressed(data: bytes, name: str) -> bytes:
    """The data as a file of this name should hold it."""
    return _COMPRESSORS.get(PurePath(name.lower()).suffix, bytes)(data)


def _decompress(data: bytes, name: str) -> bytes:
    for signature, decompressor in _DECOMPRESSORS.items():
        if re.match(signature, data):
            try:
                with decompressor(io.BytesIO(data)) as stream:
                    return _read_bounded(stream, f"{name}, once decompressed,")
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{name}: the compressed data is damaged: {error}") from error
    return data


def _read_bounded(stream: IO[bytes] | io.BufferedIOBase, subject: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        limits.FILE_BYTES.check(content.tell() + len(chunk), subject)
        content.write(chunk)
    return content.getvalue()


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if re.match(rb"([^\0]\0){4}", data):
        return data.decode("utf-16-le", "replace")
    if re.match(rb"(\0[^\0]){4}", data):
        return data.decode("utf-16-be", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
