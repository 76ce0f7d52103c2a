"""The axes that a channel can have, as users name them, and the order they are kept in."""

import math
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq_common.errors import InputError

Axes: TypeAlias = tuple[str, ...]
NamedAxes: TypeAlias = Mapping[str, str | Sequence[str]]

ORDER = ("draw", "subcarrier", "receiver", "element", "antenna")
_LACKING = {"h": "receiver"} | dict.fromkeys("gfe", "antenna")
_LACKING |= dict.fromkeys(("direct_g", "direct_f", "direct_e"), "element")
CHANNELS = tuple(_LACKING)

_UNUSED, _PARTS = "_", "part"
_SYNONYMS = {"user": "receiver", "realisation": "draw", "realization": "draw", "-": _UNUSED}
_WHY_LACKING = {
    "receiver": "it ends at the surface",
    "antenna": "it starts at the surface, and a receiver has one antenna: "
    "choose one by its number, from 1",
    "element": "it bypasses the surface",
}


def axes_of(channel: str) -> Axes:
    """Those that this channel can have."""
    return tuple(axis for axis in ORDER if axis != _LACKING[channel])


def parsed(named: NamedAxes) -> dict[str, Axes]:
    """From such as {"h": "element,antenna"}. A number stands for that one entry of its axis."""
    for channel in named:
        if channel not in CHANNELS:
            raise InputError(f"there is no channel {channel!r}: they are {', '.join(CHANNELS)}")
    return {
        channel: tuple(_axis(channel, word) for word in _words(channel, words))
        for channel, words in named.items()
    }


def fitted(channel: str, shape: tuple[int, ...], axes: Axes) -> list[tuple[str, int]]:
    """Each name with its axis's length. Axes of length 1 may be left unnamed, or be missing."""
    long = [length for length in shape if length != 1]
    if len(axes) != len(shape) and len(axes) == len(long):
        return list(zip(axes, long, strict=True))
    if len(axes) >= len(shape) or all(length == 1 for length in shape[len(axes) :]):
        # MATLAB drops axes of length 1 from the end.
        return list(zip(axes, (*shape, *[1] * len(axes)), strict=False))
    raise InputError(
        f"{channel} is {'×'.join(map(str, shape))}, but {len(axes)} of its axes "
        f"{'is' if len(axes) == 1 else 'are'} named: name all {len(shape)}"
        + (f", or the {len(long)} that are longer than 1" if len(long) < len(shape) else "")
    )


def arranged(
    channel: str, values: NDArray[Any], axes: Sequence[tuple[str, int]], *, by_rows: bool = True
) -> NDArray[Any]:
    """With the five axes of `ORDER`. Axes of one name merge, as by `h.ravel()` or else `h(:)`."""
    values = values.reshape([length for _, length in axes])
    for place, (axis, length) in reversed(list(enumerate(axes))):
        if axis not in ORDER:
            values = _without_axis(channel, values, place, axis, length)
    kept = [(axis, length) for axis, length in axes if axis in ORDER]
    places = range(len(kept)) if by_rows else range(len(kept))[::-1]
    moved = values.transpose(sorted(places, key=lambda place: ORDER.index(kept[place][0])))
    return moved.reshape([math.prod(n for axis, n in kept if axis == each) for each in ORDER])


def spelled(channel: str, axes: Sequence[tuple[str, int]]) -> str:
    """Such as "32 elements × 4 antennas"."""

    def told(axis: str, length: int) -> str:
        if length == 1:
            return "1"
        if axis in ORDER:
            return f"{length} {noun(channel, axis)}s"
        return "real and imaginary part" if axis == _PARTS else f"entry {axis} of {length}"

    return " × ".join(told(*pair) for pair in axes) or "one gain"


def noun(channel: str, axis: str) -> str:
    return "user" if axis == "receiver" and channel.endswith("g") else axis


def _words(channel: str, words: object) -> list[str]:
    if isinstance(words, str):
        return words.replace(",", " ").split()
    if isinstance(words, Sequence) and all(type(word) in (str, int) for word in words):
        return list(map(str, words))
    raise InputError(f'the axes of {channel} must be like "element,antenna", not {words!r}')


def _axis(channel: str, word: str) -> str:
    singular = word.strip().lower().removesuffix("s")
    axis = _SYNONYMS.get(singular, singular)
    if axis == _LACKING[channel]:
        raise InputError(f"{channel} cannot have an axis of {singular}s, as {_WHY_LACKING[axis]}")
    if axis in (*ORDER, _UNUSED, _PARTS) or (axis.isascii() and axis.isdecimal() and len(axis) < 9):
        return axis
    known = [noun(channel, each) for each in axes_of(channel)]
    close = get_close_matches(singular, known, 1)
    hint = f"is it {close[0]}?" if close else f"it can have {', '.join(known)}"
    raise InputError(f"{channel} has no axis called {word!r}: {hint}")


def _without_axis(
    channel: str, values: NDArray[Any], place: int, axis: str, length: int
) -> NDArray[Any]:
    stated = f"axis {place + 1} of {channel} has length {length}"
    if axis == _PARTS:
        if length != 2 or values.imag.any():
            raise InputError(f"{stated}, but parts are two real numbers")
        return np.asarray(values.take(0, place) + 1j * values.take(1, place))
    if axis == _UNUSED and length != 1:
        raise InputError(f"{stated}: say what it counts, or choose an entry by its number, from 1")
    entry = 1 if axis == _UNUSED else int(axis)
    if not 1 <= entry <= length:
        raise InputError(f"{stated}, and no entry {entry}: they count from 1")
    return values.take([entry - 1], place).squeeze(place)
