"""What the unnamed axes of a file's channels count: elements, receivers or realisations.

A reading has a letter for each axis longer than 1: `e` for elements, or `x` and `y` for the sides
of a planar surface; `k` for receivers; `r` for realisations.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from bifurq.formats.source import MalformedError, Source
from bifurq.ris.axes import CHANNELS, ORDER, arranged
from bifurq.ris.channel_axes import is_by_rows, plane_note
from bifurq.ris.channel_names import Arrays, Stored

WARNING = "warning: "

# The readings of f and e, the likeliest first. Those of the other channels follow from them.
_READINGS = {
    "single": "e ke ek",
    "planar": "xy xyk kxy e ke ek",
    "last": "e er ekr ker",
    "first": "e re rke rek",
}
# The same for f1, f2, ..., which make up the last axis.
_READINGS_IF_NUMBERED = {
    "single": "e ek ke",
    "planar": "xy xyk e ek",
    "last": "e er erk ekr ek",
    "first": "e re rek er ek",
}
_COUNTED = {
    "e": "elements",
    "x": "rows of elements",
    "y": "columns of elements",
    "k": "receivers",
    "r": "realisations",
}
_AXES = {"e": "element", "x": "element", "y": "element", "k": "receiver", "r": "draw"}
# These counts, which were chosen by hand, only decide whether a warning is given.
_USUAL_ANTENNAS = (2, 4, 8)
_MOST_RECEIVER_ANTENNAS = 16
_GIVE_ELEMENTS = "give the number of elements (--elements, or elements in a study's [scenario])"


@dataclass(frozen=True)
class _SurfaceAxes:
    """The axes that all channels share, as read from the channel `lead`.

    `kind` says whether there is one realisation, of a linear or a planar surface, or whether the
    realisations are the last axis or the first. `lengths` has each shared axis's, by its letter.
    """

    lead: str
    kind: Literal["single", "planar", "last", "first"]
    lengths: dict[str, int]


def by_shapes(channels: Mapping[str, Stored], elements: int | None, source: Source) -> Arrays:
    """Each channel with the axes of `ORDER`. The source's notes say how it was read."""
    layout = _layout(channels, elements, is_by_rows(source))
    found: Arrays = {}
    readings: dict[str, list[str]] = {}
    for name in (name for name in CHANNELS if name in channels and channels[name].size):
        link, values = found.get(name.removeprefix("direct_")), channels[name].values
        receivers = 0 if link is None else link.shape[ORDER.index("receiver")]
        readings[name] = _readings(name, channels, layout, receivers)
        axes = list(zip(map(_AXES.__getitem__, readings[name][0]), values.shape, strict=True))
        found[name] = arranged(name, values, axes, by_rows=is_by_rows(source))
    if any(len(fitting[0]) > 1 for fitting in readings.values()):
        source.notes += [
            _told(name, channels[name], readings[name][0], layout) for name in readings
        ]
    if layout.kind == "planar":
        source.notes.append(plane_note(source))
    source.notes += [WARNING + ambiguity for ambiguity in _ambiguities(channels, readings, layout)]
    return found


def _layout(channels: Mapping[str, Stored], elements: int | None, by_rows: bool) -> _SurfaceAxes:
    """Realisations lie along the last axis as in MATLAB, or along the first as in NumPy."""
    lead = next((name for name in "hg" if channels[name].values.ndim > 1), None)
    if lead is None:
        return _SurfaceAxes("h", "single", {"e": channels["h"].size})
    stored = channels[lead]
    shape, stated = stored.values.shape, f"{stored.label(lead)} is {stored.shape}"
    parts = f"; {_parts_advice(lead)}" if stored.may_hold_parts else ""
    if len(shape) > 2:
        raise MalformedError(
            f"{stated}, which is more than an axis of elements and one of realisations: "
            f"{_axes_advice(lead)},draw{parts}"
        )
    if elements is None:
        raise MalformedError(
            f"{stated}: {_axes_advice(lead)}; or {_GIVE_ELEMENTS} as one side if these are "
            f"realisations, or as both multiplied if the surface is planar{parts}"
        )
    if elements == stored.size:
        return _SurfaceAxes(lead, "planar", {"e": elements, "x": shape[0], "y": shape[1]})
    if elements not in shape:
        raise MalformedError(
            f"{stated}, and the {elements:,} elements that are given are neither one of its sides "
            f"nor all its {stored.size:,} gains{parts}"
        )
    is_first = by_rows if shape[0] == shape[1] else shape[1] == elements
    lengths = {"e": elements, "r": stored.size // elements}
    return _SurfaceAxes(lead, "first" if is_first else "last", lengths)


def _readings(
    name: str, channels: Mapping[str, Stored], layout: _SurfaceAxes, receivers: int
) -> list[str]:
    """The readings that fit a channel, the likeliest first.

    `receivers` is the number that its link has, and matters only to a direct path.
    """
    stored, lengths = channels[name], dict(layout.lengths)
    known = (_READINGS_IF_NUMBERED if stored.is_numbered else _READINGS)[layout.kind].split()
    if name in ("h", "g"):
        known = [reading for reading in known if "k" not in reading]
    elif name.startswith("direct"):
        lengths["k"] = receivers
        known = [_without(reading, "exy") for reading in (*known, "k") if receivers]
    squeezed = "".join(axis for axis, length in lengths.items() if length == 1)
    shape = stored.values.shape
    fitting = [
        reading
        for reading in dict.fromkeys(_without(reading, squeezed) for reading in known)
        if len(reading) == len(shape)
        and all(lengths.get(axis, n) == n for axis, n in zip(reading, shape, strict=True))
    ]
    if not fitting:
        raise MalformedError(_misfit(name, channels, layout, receivers))
    return fitting


def _without(reading: str, axes: str) -> str:
    return "".join(axis for axis in reading if axis not in axes)


def _misfit(name: str, channels: Mapping[str, Stored], layout: _SurfaceAxes, receivers: int) -> str:
    stored, lead = channels[name], channels[layout.lead]
    if layout.kind == "single":
        settled = f"{lead.label('h')} has {lead.size:,} elements"
    else:
        reading = {"planar": "xy", "last": "er", "first": "re"}[layout.kind]
        settled = _told(layout.lead, lead, reading, layout)
    parts = f"; {_parts_advice(name)}" if stored.may_hold_parts else ""
    if not name.startswith("direct"):
        verb = "is" if stored.is_numbered else "has size"
        return f"{stored.label(name)} {verb} {stored.shape}, but {settled}{parts}"
    draws = f", and {settled}" if "r" in layout.lengths else ""
    return (
        f"{stored.label(name)} has {stored.shape} gains, but {name.removeprefix('direct_')} has "
        f"{receivers} receiver{'s' * (receivers != 1)}{draws}: one for each is needed{parts}"
    )


def _told(name: str, stored: Stored, reading: str, layout: _SurfaceAxes) -> str:
    shared = ", the same in each realisation" * ("r" in layout.lengths and "r" not in reading)
    return f"{stored.label(name)} is {stored.shape}, read as {_spelled(stored, reading)}{shared}"


def _spelled(stored: Stored, reading: str) -> str:
    """Each axis as the file has it, with what it counts."""
    axes = iter(reading)
    words = [f"{n} {_COUNTED[next(axes)]}" if n > 1 else "1" for n in stored.member_shape]
    each = " × ".join(words) if math.prod(stored.member_shape) > 1 else "one gain"
    if stored.is_numbered:
        return f"{stored.values.shape[-1]} {_COUNTED[next(axes)]} of {each}"
    return each


def _ambiguities(
    channels: Mapping[str, Stored], readings: Mapping[str, list[str]], layout: _SurfaceAxes
) -> Iterator[str]:
    """A warning for each other reading that is likely too."""
    lead = channels[layout.lead]
    count = layout.lengths.get("r")
    if count == layout.lengths["e"]:
        other = _spelled(lead, readings[layout.lead][0][::-1])
        yield f"{lead.label(layout.lead)} is square, and could also be {other}"
    for name, (reading, *others) in readings.items():
        stored = channels[name]
        if others:
            yield f"{stored.label(name)} could also be {_spelled(stored, others[0])}"
        if stored.may_hold_parts and len(reading) > 1:
            yield f"{stored.label(name)} is {stored.shape} and not complex: {_parts_advice(name)}"
    if count and not lead.may_hold_parts and _may_be_antennas(count, readings):
        yield (
            f"{lead.label(layout.lead)} is {lead.shape}, and was read as {count} realisations: if "
            f"these are {count} antennas or users, {_axes_advice(layout.lead)}"
        )


def _may_be_antennas(count: int, readings: Mapping[str, list[str]]) -> bool:
    """Whether an axis that was read as realisations may count antennas or users.

    A transmitter's antennas are an axis of h but not of g. A receiver's are few, and not in h.
    """
    if "r" not in readings["h"][0]:
        return count <= _MOST_RECEIVER_ANTENNAS
    return "r" not in readings["g"][0] or count in _USUAL_ANTENNAS


def _axes_advice(name: str) -> str:
    return f"name its axes, as in --axes {name}=element,{'antenna' if name == 'h' else 'user'}"


def _parts_advice(name: str) -> str:
    return (
        "if its axis of 2 holds real and imaginary parts, "
        f"save complex numbers, or {name}_re and {name}_im"
    )
