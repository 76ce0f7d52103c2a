"""Channels from NumPy, MATLAB and CSV files."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurq.formats.arrays import is_array_file, read_arrays
from bifurq.formats.sheet import Sheet, read_table
from bifurq.formats.source import MalformedError, Source, load
from bifurq.ris.axes import NamedAxes, parsed
from bifurq.ris.channel_axes import by_axes
from bifurq.ris.channel_names import Arrays, Stored, assemble, describe, find_channels
from bifurq.ris.channel_shapes import by_shapes
from bifurq.ris.channels import Channels, from_full, shape_of
from bifurq_common.errors import InputError

_ANONYMOUS = re.compile(r"(?i)(var|col|column)?[ _]?[0-9]+")  # What MATLAB and pandas make up.


def read_channels(
    path: str | os.PathLike[str],
    *,
    names: Mapping[str, str] | None = None,
    conjugate: Collection[str] = (),
    elements: int | None = None,
    realisation: int | None = None,
    axes: NamedAxes | None = None,
) -> Channels:
    """Read h, g, f and, where the file has them, e, direct_g, direct_f and direct_e.

    Args:
        names: The file's own names, such as {"h": "H_br"}. An empty name leaves a channel out.
        conjugate: Channels to conjugate, such as ["g", "f"] if your model reads gᴴ·diag(x)·h.
        elements: Tells elements from realisations, in a file that stacks several.
        realisation: Which of those to take, counted from 1.
        axes: What the axes of each array count, such as {"h": "element,antenna,draw"}.
    """
    counts = {} if elements is None else {"element": elements}
    stack = read_realisations(path, names=names, conjugate=conjugate, axes=axes, counts=counts)
    return chosen_realisation(path, stack, realisation)


def chosen_realisation(
    path: str | os.PathLike[str], stack: list[Channels], realisation: int | None
) -> Channels:
    if realisation is None and len(stack) == 1:
        return stack[0]
    if realisation is None or not 1 <= realisation <= len(stack):
        fault = "--realisation is missing" if realisation is None else f"there is no {realisation}"
        understood = "".join(f" ({note})" for note in stack[0].notes)
        raise InputError(
            f"{path}: choose a realisation from 1 to {len(stack)}: {fault}{understood}"
        )
    return stack[realisation - 1]


def read_realisations(
    path: str | os.PathLike[str],
    *,
    names: Mapping[str, str] | None = None,
    conjugate: Collection[str] = (),
    axes: NamedAxes | None = None,
    counts: Mapping[str, int] | None = None,
) -> list[Channels]:
    """Every realisation in a file. `counts` are those of `Scenario.counts`."""
    named, counts, source = parsed(axes or {}), counts or {}, load(path)
    with source.locating():
        arrays = read_arrays(source) if is_array_file(source) else _read_text(source, names or {})
        found = _conjugated(source, _channel_arrays(source, arrays, names or {}), conjugate)
        if empty := [name for name in "hg" if not found[name].size]:
            raise MalformedError(f"{empty[0]} is empty")
        if named or any(count > 1 for axis, count in counts.items() if axis != "element"):
            stack = _each_draw(by_axes(found, named, counts, source))
        else:
            stack = _each_draw(by_shapes(found, counts.get("element"), source))
    if any(np.abs(stored.values).max(initial=0) > 1 for stored in found.values()):
        source.notes.append("some gains exceed 1: they must include path loss, and not be in dB")
    origins = [f"{source.name}, realisation {k + 1}" for k in range(len(stack))]
    try:
        return [
            from_full(gains, origin, tuple(source.notes))
            for gains, origin in zip(stack, origins if stack[1:] else [source.name], strict=True)
        ]
    except InputError as error:
        raise source.error(str(error)) from None


def _each_draw(channels: Arrays) -> list[Arrays]:
    """A channel with no axis of draws is the same in all."""
    longest = max(channels, key=lambda name: len(channels[name]))
    draws = len(channels[longest])
    for name, gains in channels.items():
        if len(gains) not in (1, draws):
            raise MalformedError(f"{name} has {len(gains):,} draws, but {longest} has {draws:,}")
    return [{name: gains[k % len(gains)] for name, gains in channels.items()} for k in range(draws)]


def _channel_arrays(source: Source, arrays: Arrays, names: Mapping[str, str]) -> dict[str, Stored]:
    found = find_channels(arrays, names)
    if not found and len(arrays) == 1:
        return _by_position(source, *arrays.values())
    if missing := [channel for channel in "hg" if channel not in found]:
        unread = "".join(f" ({note})" for note in source.notes)
        advice = (
            f"add {','.join(f'{channel}=NAME' for channel in missing)} to the names"
            if names
            else "say which is which, as in --names h=NAME,g=NAME,f=NAME, or names in a study"
        )
        raise MalformedError(
            f"found no {' or '.join(missing)}, only {describe(arrays)}{unread}: {advice}"
        )
    for channel in found.keys() & {"e", "f"} - names.keys():
        if _size(arrays, found[channel]) == 1 < _size(arrays, found["h"]):
            del found[channel]  # In a saved workspace, a lone f is a frequency.
    used = {name for members in found.values() for name in members}
    if unused := {name: array for name, array in arrays.items() if name not in used}:
        source.notes.append(f"not used: {describe(unused)}")
    return {channel: assemble(arrays, members) for channel, members in found.items()}


def _size(arrays: Arrays, members: list[str]) -> int:
    return max(arrays[member].size for member in members)


def _conjugated(
    source: Source, found: dict[str, Stored], chosen: Collection[str]
) -> dict[str, Stored]:
    if absent := [name for name in chosen if name not in found]:
        raise MalformedError(f"cannot conjugate {absent[0]!r}: the channels are {', '.join(found)}")
    if chosen:
        source.notes.append(f"conjugated: {', '.join(chosen)}")
    return found | {name: replace(found[name], values=found[name].values.conj()) for name in chosen}


def _by_position(source: Source, matrix: NDArray[Any]) -> dict[str, Stored]:
    # Three real columns are more likely an index, a real part and an imaginary part.
    if matrix.ndim != 2 or matrix.shape.count(3) != 1 or not np.any(matrix.imag):
        raise MalformedError(
            f"cannot tell the channels apart in {shape_of(matrix) or 1} numbers without names: "
            "name them h, g and f, or h_re, h_im and so on"
        )
    by_rows = len(matrix) == 3
    source.notes.append(f"the three {'rows' if by_rows else 'columns'} were taken as h, g and f")
    arrays = dict(zip("hgf", matrix if by_rows else matrix.T, strict=True))
    return {name: assemble(arrays, [name]) for name in arrays}


def _read_text(source: Source, names: Mapping[str, str]) -> Arrays:
    """The named columns or the named rows of a table, or else the table as one array."""
    table = read_table(source, complex_cells=True, gaps=True)
    places = np.broadcast_to(np.array(table.lines)[:, None], table.values.shape)
    header = table.header or _header_in_comment(source, table, names)
    ways = [(header, table.values.T, places.T), (table.labels, table.values, places)]
    named = [way for way in ways if way[0] and not all(map(_ANONYMOUS.fullmatch, way[0]))]
    if not named:
        return {"the table": _unnamed_values(source, table)}
    titles, vectors, lines = max(named, key=lambda way: _recognised(way[0] or [], names))
    arrays: Arrays = {}
    for title, vector, where in zip(titles or [], vectors, lines, strict=True):
        if title in arrays:
            raise MalformedError(f"the name {title!r} stands twice")
        arrays[title] = _without_end_gap(source, title, vector, where)
    return arrays


def _header_in_comment(source: Source, table: Sheet, names: Mapping[str, str]) -> list[str] | None:
    """`numpy.savetxt` writes its header as a comment."""
    for line in takewhile(lambda line: line.number < table.lines[0], source.lines()):
        titles = re.findall(r"[^\s,;#%]+", line.text)
        if len(titles) == table.values.shape[1] and _recognised(titles, names) > 1:
            return titles
    return None


def _recognised(titles: list[str], names: Mapping[str, str]) -> int:
    try:
        return len(find_channels(dict.fromkeys(titles, np.zeros(0)), names))
    except MalformedError:
        return 0


def _unnamed_values(source: Source, table: Sheet) -> NDArray[Any]:
    for row, line in zip(table.values, table.lines, strict=True):
        if np.isnan(row).any():
            raise source.error("a value is missing", line)
    if table.header is None and np.array_equal(table.values[0], range(table.values.shape[1])):
        source.notes.append(f"line {table.lines[0]} was taken as column numbers")
        return table.values[1:]
    return table.values


def _without_end_gap(
    source: Source, name: str, vector: NDArray[Any], lines: NDArray[Any]
) -> NDArray[Any]:
    """A direct path's column is shorter than the others; a gap further up is a fault."""
    gaps = np.isnan(vector)
    length = np.count_nonzero(~gaps)
    if gaps[:length].any():
        raise source.error(f"a value of {name} is missing", int(lines[np.argmax(gaps)]))
    return vector[:length]
