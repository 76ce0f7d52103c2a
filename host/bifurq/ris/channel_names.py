"""Which of a file's variables or columns holds which channel."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq.formats.source import MalformedError, listed
from bifurq.ris.axes import CHANNELS
from bifurq.ris.channels import shape_of

Arrays: TypeAlias = dict[str, NDArray[Any]]

_PARTS = {"re": "real", "real": "real", "im": "imag", "imag": "imag", "imaginary": "imag"}


class _Name(NamedTuple):
    """`ch.f2_im` has the stem "ch.f", the number 2 and the part "imag"."""

    stem: str
    number: int | None
    part: str | None


@dataclass(frozen=True)
class Stored:
    """A channel as its file has it, in the arrays `members` of `member_shape` each.

    `values` has no axis of length 1. Numbered members, such as f1 and f2, lie along its last axis.
    """

    values: NDArray[Any]
    members: list[str]
    member_shape: tuple[int, ...]
    is_numbered: bool = False

    @property
    def size(self) -> int:
        return self.values.size

    @property
    def shape(self) -> str:
        each = "×".join(map(str, self.member_shape)) or "1"
        return f"{self.values.shape[-1]} arrays of {each}" if self.is_numbered else each

    @property
    def may_hold_parts(self) -> bool:
        """Whether an axis may hold real and imaginary parts."""
        return 2 in self.member_shape and not np.any(self.values.imag)

    def label(self, channel: str) -> str:
        return channel if self.members == [channel] else f"{channel} ({listed(self.members)})"


def find_channels(arrays: Arrays, names: Mapping[str, str]) -> dict[str, list[str]]:
    """The names of the arrays that make up each channel. `names` has the user's own choices."""
    for channel in names:
        if channel not in CHANNELS:
            raise MalformedError(f"there is no channel {channel!r}: they are {', '.join(CHANNELS)}")
    free, found = dict(arrays), {}
    for channel in sorted(CHANNELS, key=lambda name: (name not in names, -len(name))):
        wanted = names.get(channel, channel)
        if channel in names and wanted in arrays:
            matches = [wanted]
        else:
            matches = _matches(wanted, free) if wanted else []
        if matches:
            found[channel] = matches
            free = {name: array for name, array in free.items() if name not in matches}
        elif names.get(channel):
            raise MalformedError(f"nothing is named {wanted!r}; found {describe(arrays)}")
    return found


def assemble(arrays: Arrays, members: list[str]) -> Stored:
    """One array from real and imaginary parts, and from the numbered f1, f2, ..."""
    numbered: dict[int, dict[str | None, str]] = {}
    for member in members:
        _, number, part = _parse(member)
        parts = numbered.setdefault(number or 0, {})
        if parts.setdefault(part, member) != member:
            raise MalformedError(f"both {parts[part]} and {member} could be meant: choose by name")
    if len({arrays[member].squeeze().shape for member in members}) > 1:
        raise MalformedError(f"these differ in size: {describe({m: arrays[m] for m in members})}")
    rows = [_joined(arrays, numbered[number]) for number in sorted(numbered)]
    values = rows[0] if len(rows) == 1 else np.stack(rows, axis=-1)
    return Stored(values, members, arrays[members[0]].shape, is_numbered=len(rows) > 1)


def describe(arrays: Arrays, most: int = 12) -> str:
    sized = [f"{name} ({shape_of(array) or 1})" for name, array in arrays.items()]
    return ", ".join(sized[:most]) + (f" and {len(sized) - most} more" if len(sized) > most else "")


def _parse(name: str) -> _Name:
    words = re.findall(r"[^\W\d_]+|[0-9]{1,9}|\.", name)
    part = next((word for word in words if word.lower() in _PARTS), None)
    rest = [word for word in words if word != part]
    numbers = [word for word in rest if word.isdecimal()]
    last = next((word for word in reversed(rest) if word != "."), "")
    number = last if numbers and last.isdecimal() else None
    stem = "_".join(word for word in rest if word is not number).replace("_._", ".").strip("._")
    return _Name(stem, int(number) if number else None, _PARTS[part.lower()] if part else None)


def _matches(wanted: str, arrays: Arrays) -> list[str]:
    """The names that spell `wanted` most closely: as it is, in another case, or in a struct."""
    target = _parse(wanted)
    stems = {
        name: parsed.stem
        for name in arrays
        if target.number in (None, (parsed := _parse(name)).number)
    }
    for pattern in ("{}", "(?i){}", r".*\.{}", r"(?i).*\.{}"):
        spelling = re.compile(pattern.format(re.escape(target.stem)))
        if matches := [name for name, stem in stems.items() if spelling.fullmatch(stem)]:
            return _without_namesakes(matches, arrays)
    return []


def _without_namesakes(matches: list[str], arrays: Arrays) -> list[str]:
    """Beside f, an f0 of another size is a frequency; an f2 of the same size is a receiver."""
    sizes = {arrays[name].size for name in matches if _parse(name).number is None}
    return [name for name in matches if not sizes or arrays[name].size in sizes]


def _joined(arrays: Arrays, parts: dict[str | None, str]) -> NDArray[Any]:
    if parts.keys() == {None}:
        return arrays[parts[None]].squeeze()
    if parts.keys() != {"real", "imag"}:
        given = " and ".join(parts.values())
        raise MalformedError(f"expected a real and an imaginary part, but found {given}")
    real, imaginary = arrays[parts["real"]].squeeze(), arrays[parts["imag"]].squeeze()
    if np.any(real.imag) or np.any(imaginary.imag):
        raise MalformedError(f"{parts['real']} and {parts['imag']} must hold real numbers")
    return np.asarray(real + 1j * imaginary)
