"""The complex gains between the transmitter, the surface and the receivers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifurq.ris.axes import CHANNELS, ORDER, Axes, NamedAxes, arranged, axes_of, fitted, parsed
from bifurq.ris.axes import noun as axis_noun
from bifurq.ris.scenario import MOST_ELEMENTS, MOST_RECEIVERS, check_size
from bifurq_common.errors import InputError

Gains: TypeAlias = NDArray[np.complex128]

_LARGEST_GAIN = 1e30  # Squared and squared again, amplitudes must stay within floating point.
_AXES = ORDER[1:]
# What each channel has even with one antenna, one user and one subcarrier.
_PLAIN_AXES: dict[str, Axes] = {
    **dict.fromkeys("hg", ("element",)),
    **dict.fromkeys("fe", ("receiver", "element")),
    **dict.fromkeys(CHANNELS[4:], ("receiver",)),
}


@dataclass(frozen=True, eq=False, init=False)
class Channels:
    """`h` leads to the surface; `g`, `f` and `e` lead on to the receivers.

    `g` is the information receiver's; `f` has a row for each energy receiver, and `e` for each
    protected one. With reflection coefficients x, the first hears √P·(direct_g + Σ gₙhₙxₙ), and
    the others likewise: nothing is conjugated. `origin` says where the channels came from, and
    `notes` how a file was understood.

    Antennas, users and subcarriers are further axes, which `axes` names, as in
    {"h": "element,antenna", "g": "user,element"}. They are kept in the order subcarrier, receiver,
    element, antenna. A channel with no axis of subcarriers is the same on all of them.
    """

    h: Gains
    g: Gains
    f: Gains
    e: Gains
    direct_g: Gains
    direct_f: Gains
    direct_e: Gains
    origin: str
    notes: tuple[str, ...]
    axes: Mapping[str, Axes]

    def __init__(
        self,
        h: ArrayLike,
        g: ArrayLike,
        f: ArrayLike = (),
        e: ArrayLike = (),
        *,
        direct_g: ArrayLike = (),
        direct_f: ArrayLike = (),
        direct_e: ArrayLike = (),
        origin: str = "",
        notes: tuple[str, ...] = (),
        axes: NamedAxes | None = None,
    ) -> None:
        given = zip(CHANNELS, (h, g, f, e, direct_g, direct_f, direct_e), strict=True)
        full = _in_full({name: _gains(name, values) for name, values in given}, parsed(axes or {}))
        kept = {name: _kept_axes(name, gains) for name, gains in full.items()}
        vars(self).update(
            {name: full[name].reshape(list(kept[name].values())) for name in CHANNELS},
            origin=origin,
            notes=notes,
            axes={n: tuple(kept[n]) for n in CHANNELS if tuple(kept[n]) != _PLAIN_AXES[n]},
        )
        if self.axes:
            receivers = sum(map(self.receivers, "gfe"))
            check_size(self.elements, self.antennas, self.subcarriers, receivers)

    @property
    def elements(self) -> int:
        return self._length("h", "element")

    @property
    def antennas(self) -> int:
        return self._length("h", "antenna")

    @property
    def users(self) -> int:
        return self.receivers("g")

    @property
    def subcarriers(self) -> int:
        return max(self._length(name, "subcarrier") for name in CHANNELS)

    def receivers(self, link: str) -> int:
        """How many the channel "g", "f" or "e" leads to."""
        return self._length(link, "receiver")

    def paths(self, link: str) -> tuple[Gains, Gains]:
        """The gains to the receivers of "g", "f" or "e": by way of each element, and direct.

        Both are receivers × subcarriers × antennas, and the first has a last axis of elements.
        """
        shape = self.receivers(link), self.subcarriers, self.antennas, self.elements
        cascades = (self._full(link) * self._full("h")).transpose(1, 0, 3, 2)
        direct = self._full(f"direct_{link}")[:, :, 0].transpose(1, 0, 2)
        return np.broadcast_to(cascades, shape), np.broadcast_to(direct, shape[:3])

    def _length(self, name: str, axis: str) -> int:
        return int(self._full(name).shape[_AXES.index(axis)])

    def _full(self, name: str) -> Gains:
        gains: Gains = getattr(self, name)
        lengths = dict(zip(self.axes.get(name, _PLAIN_AXES[name]), gains.shape, strict=True))
        return gains.reshape([lengths.get(axis, 1) for axis in _AXES])


def from_full(gains: Mapping[str, Gains], origin: str, notes: tuple[str, ...] = ()) -> Channels:
    """From arrays of subcarriers × receivers × elements × antennas.

    Their axes are named as a user would name them, so that they pass the constructor's checks.
    """
    axes = {name: [axis if axis in axes_of(name) else "_" for axis in _AXES] for name in gains}
    return Channels(**gains, origin=origin, notes=notes, axes=axes)


def shape_of(array: NDArray[np.generic]) -> str:
    return "×".join(map(str, array.shape))


def _gains(name: str, values: ArrayLike) -> Gains:
    try:
        gains = np.array(values, dtype=np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of complex numbers") from None
    if not np.isfinite(gains).all():
        raise InputError(f"{name} holds NaN or infinity")
    if np.abs(gains).max(initial=0) > _LARGEST_GAIN:
        raise InputError(f"{name} holds a gain above {_LARGEST_GAIN:g}")
    return gains


def _in_full(given: Mapping[str, Gains], named: Mapping[str, Axes]) -> dict[str, Gains]:
    """Each as subcarriers × receivers × elements × antennas, and all in agreement."""
    full = {
        name: _as_named(name, given[name], axes) for name, axes in named.items() if given[name].size
    }
    if "h" not in full:
        full["h"] = _vector("h", given["h"]).reshape(1, 1, len(given["h"].flat), 1)
    *_, elements, antennas = full["h"].shape
    if not 0 < elements <= MOST_ELEMENTS:
        raise InputError(f"h has {elements:,} elements: 1 to {MOST_ELEMENTS:,} are allowed")
    for link in "gfe":
        if link not in full:
            gains = _vector(link, given[link]) if link == "g" else given[link]
            full[link] = _rows(link, gains, elements)[None, :, :, None]
        receivers, direct = full[link].shape[1], f"direct_{link}"
        if link == "g" and not receivers:
            raise InputError("g is empty")
        if receivers > MOST_RECEIVERS:
            raise InputError(f"{link} has {receivers} receivers: the limit is {MOST_RECEIVERS}")
        if direct not in full:
            full[direct] = _direct(link, given[direct], receivers, antennas)
        _require_length(full, link, "h", "element")
        _require_length(full, direct, link, "receiver")
        _require_length(full, direct, "h", "antenna")
    selective = [name for name in CHANNELS if len(full[name]) > 1]
    for name in selective:
        _require_length(full, name, selective[0], "subcarrier")
    return full


def _as_named(name: str, gains: Gains, axes: Axes) -> Gains:
    first, *others = arranged(name, gains, fitted(name, gains.shape, axes))
    if others:
        raise InputError(f"{name} has {len(others) + 1} draws, but `Channels` holds one")
    return np.array(first)


def _require_length(full: Mapping[str, Gains], name: str, other: str, axis: str) -> None:
    own, wanted = (full[each].shape[_AXES.index(axis)] for each in (name, other))
    if own != wanted:
        counted = f"{own:,} {axis_noun(name, axis)}{'s' * (own != 1)}"
        raise InputError(f"{name} has {counted}, but {other} has {wanted:,}")


def _kept_axes(name: str, gains: Gains) -> dict[str, int]:
    """The length of each axis that the channel is stored with: its plain ones, and any long one."""
    return {
        axis: length
        for axis, length in zip(_AXES, gains.shape, strict=True)
        if axis in _PLAIN_AXES[name] or length > 1
    }


def _vector(name: str, gains: Gains) -> Gains:
    if gains.size and gains.squeeze().ndim > 1:
        raise InputError(
            f"{name} must be a vector, but is {shape_of(gains)}, and its axes are not named"
        )
    return gains.ravel()


def _rows(name: str, gains: Gains, elements: int) -> Gains:
    """A row for each receiver, from a vector or from a matrix that lies either way."""
    matrix = np.atleast_2d(gains.squeeze())
    if not gains.size:
        return gains.reshape(0, elements)
    if matrix.ndim > 2 or elements not in (matrix.shape if elements > 1 else gains.shape or (1,)):
        raise InputError(f"{name} has size {shape_of(gains) or 1}, but h has {elements} elements")
    return matrix if matrix.shape[1] == elements else matrix.T


def _direct(link: str, given: Gains, receivers: int, antennas: int) -> Gains:
    """A vector runs over the receivers, or over the antennas if there is one receiver."""
    gains = _vector(f"direct_{link}", given)
    if not len(gains):
        return np.zeros((1, receivers, 1, antennas), np.complex128)
    if len(gains) != receivers * antennas or min(receivers, antennas) > 1:
        each = f" and h {antennas} antennas" * (antennas > 1)
        raise InputError(
            f"direct_{link} has {len(gains)} gains, but {link} has {receivers} "
            f"receiver{'s' * (receivers != 1)}{each}: one for each is needed"
            + ", on named axes"
            * (min(receivers, antennas) > 1)
        )
    return gains.reshape(1, receivers, 1, antennas)
