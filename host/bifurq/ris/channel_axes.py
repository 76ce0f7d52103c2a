"""A file's channels, where the user names axes, or says how many antennas, users or subcarriers."""

import math
from collections.abc import Mapping
from itertools import permutations

from bifurq.formats.source import MalformedError, Source
from bifurq.ris.axes import CHANNELS, ORDER, Axes, arranged, axes_of, fitted, noun, spelled
from bifurq.ris.channel_names import Arrays, Stored
from bifurq_common.errors import InputError

Reading = list[tuple[str, int]]


def by_axes(
    channels: Mapping[str, Stored],
    named: Mapping[str, Axes],
    counts: Mapping[str, int],
    source: Source,
) -> Arrays:
    """Each channel with the axes of `ORDER`. `counts` has lengths by noun, such as {"user": 4}.

    A channel that is not named is read by the lengths of its axes, where they leave no doubt.
    """
    if absent := [name for name in named if name not in channels]:
        raise MalformedError(
            f"the axes of {absent[0]} are named, but the channels are {', '.join(channels)}"
        )
    known, sides = dict(counts), list[int]()
    found: Arrays = {}
    try:
        for name in sorted(channels, key=lambda name: (name not in named, CHANNELS.index(name))):
            stored = channels[name]
            if not stored.size:
                continue
            reading = (
                _as_named(name, stored, named[name])
                if name in named
                else _by_lengths(name, stored, known, sides)
            )
            found[name] = arranged(name, stored.values, reading, by_rows=is_by_rows(source))
            for axis, length in zip(ORDER, found[name].shape, strict=True):
                if length > 1:
                    known.setdefault(_key(name, axis), length)
            sides = sides or [n for axis, n in reading if axis == "element" and n > 1]
            source.notes.append(
                f"{stored.label(name)} is {stored.shape}, read as {spelled(name, reading)}"
            )
    except InputError as error:
        raise MalformedError(str(error)) from None
    if len(sides) > 1:
        source.notes.append(plane_note(source))
    return found


def is_by_rows(source: Source) -> bool:
    """Whether the file is NumPy's, in which the last axis runs fastest."""
    return source.suffix == ".npz"


def plane_note(source: Source) -> str:
    return f"the elements are numbered {'row by row' if is_by_rows(source) else 'down columns'}"


def _key(channel: str, axis: str) -> str:
    """The key of an axis among the known lengths. Each kind of receiver has its own count."""
    word = noun(channel, axis)
    return f"receiver of {channel[-1]}" if word == "receiver" else word


def _as_named(name: str, stored: Stored, axes: Axes) -> Reading:
    """Numbered arrays, such as g1 and g2, are receivers, unless one more axis is named."""
    if not stored.is_numbered:
        return fitted(name, stored.member_shape, axes)
    count, shape = stored.values.shape[-1], stored.member_shape
    if "receiver" in axes_of(name) and "receiver" not in axes:
        return [*fitted(name, shape, axes), ("receiver", count)]
    if len(axes) <= sum(length > 1 for length in shape):
        raise InputError(
            f"{stored.label(name)} is {stored.shape}: name one more axis last, for the arrays"
        )
    return [*fitted(name, shape, axes[:-1]), (axes[-1], count)]


def _by_lengths(name: str, stored: Stored, known: Mapping[str, int], sides: list[int]) -> Reading:
    """The only order of axes that fits the `known` lengths. If there is none or several, raise.

    `sides` has the lengths of the surface's axes, of which a planar surface has two.
    """
    shape, axes = stored.values.shape, axes_of(name)
    pool = [axis for axis in axes if known.get(_key(name, axis), 1) > 1]
    if "element" in axes and "element" not in known:
        pool.append("element")
    if name in ("f", "e") and "receiver" not in pool:
        pool.append("receiver")
    if "element" in axes and len(sides) > 1:
        pool += ["element"] * (len(sides) - 1)

    def fits(reading: Axes) -> bool:
        elements = [n for axis, n in zip(reading, shape, strict=True) if axis == "element"]
        return (
            all(
                known.get(_key(name, a), n) == n or a == "element"
                for a, n in zip(reading, shape, strict=True)
            )
            and ("element" not in axes or known.get("element") in (None, math.prod(elements)))
            and (len(elements) < 2 or elements == sides)
            and ("antenna" not in pool or "antenna" in reading)
            and (name != "g" or "receiver" not in pool or "receiver" in reading)
        )

    readings = [
        list(zip(reading, shape, strict=True))
        for reading in dict.fromkeys(permutations(pool, len(shape)))
        if fits(reading)
    ]
    if len(readings) == 1:
        return readings[0]
    stated = f"{stored.label(name)} is {stored.shape}"
    if readings:
        doubt = "could be " + ", or ".join(spelled(name, each) for each in readings[:2])
        example = [noun(name, axis) for axis, _ in readings[0]]
    else:
        given = ", ".join(f"{n:,} {word}s" for word, n in known.items() if " " not in word)
        doubt = f"does not follow from {given or 'the other channels'}"
        example = [noun(name, axis) for axis in axes[::-1][: len(shape) or 1]]
    raise InputError(
        f"{stated}, which {doubt}: name its axes, as in --axes {name}={','.join(example)}"
    )
