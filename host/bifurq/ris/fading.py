"""The channel model: Friis loss and Rician fading on every link to a uniform linear surface.

Ref: Tse and Viswanath, Fundamentals of Wireless Communication (2005), for Rician fading and the
tapped delay line.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from bifurq.ris.channels import Channels, Gains, from_full
from bifurq.ris.scenario import (
    DEFAULT_ELEMENTS,
    ENERGY_GAINS_DBI,
    Numbers,
    Scenario,
    as_tuple,
    check_size,
)
from bifurq.ris.units import from_db

_LIGHT_SPEED = 299_792_458.0
_REFERENCE_DISTANCE_M = 1.0
_TRANSMITTER, _INFORMATION, _ENERGY, _PROTECTED = range(4)


@dataclass(frozen=True)
class _Terminal:
    """A place in the plane around the surface, which stands at 0 and faces the real axis.

    `scatter` is subcarriers × antennas × links. The first link is the direct one, and the others
    lead to the elements.
    """

    distance: float
    angle: float
    gain_dbi: float
    scatter: Gains

    @property
    def position(self) -> complex:
        return self.distance * complex(math.cos(self.angle), math.sin(self.angle))


def draw_channels(scenario: Scenario, seed: int) -> Channels:
    """One realisation, which the seed fixes.

    Each terminal, antenna and tap has a random stream of its own, so with the same seed a larger
    surface, a further antenna or a further receiver extends the same realisation, and sweeps
    compare like with like.
    """
    s = scenario
    energy_gain = ENERGY_GAINS_DBI[s.gains] if s.energy_gain_dbi is None else s.energy_gain_dbi
    harvesting, capped = len(s.thresholds(s.energy_receivers)), len(s.caps(s.protected_receivers))
    elements, antennas = s.elements or DEFAULT_ELEMENTS, s.antennas or 1
    users, subcarriers = s.users or 1, s.subcarriers or 1
    check_size(elements, antennas, subcarriers, users + harvesting + capped)

    def place(
        role: int, count: int, distance: Numbers, angle: Numbers, gain: float
    ) -> list[_Terminal]:
        streams = (np.random.SeedSequence(seed, spawn_key=(role, k)) for k in range(count))
        return [_place(s, stream, distance, angle, gain) for stream in streams]

    (transmitter,) = place(
        _TRANSMITTER, 1, s.transmitter_distance_m, s.transmitter_angle_deg, s.transmitter_gain_dbi
    )
    information = place(
        _INFORMATION,
        users,
        s.information_distance_m,
        s.information_angle_deg,
        s.information_gain_dbi,
    )
    energy = place(_ENERGY, harvesting, s.energy_distance_m, s.energy_angle_deg, energy_gain)
    protected = place(
        _PROTECTED, capped, s.protected_distance_m, s.protected_angle_deg, s.protected_gain_dbi
    )
    gains = {"h": _to_surface(s, transmitter, antennas)[:, None]}
    for link, group in zip("gfe", (information, energy, protected), strict=True):
        if group:
            gains[link] = np.stack([_to_surface(s, receiver, 1) for receiver in group], axis=1)
        if group and s.direct_loss_db is not None:
            direct = [_direct(s, transmitter, receiver, s.direct_loss_db) for receiver in group]
            gains[f"direct_{link}"] = np.stack(direct, axis=1)
    preset = f", {s.gains} gains" if s.energy_gain_dbi is None else ""
    return from_full(gains, f"drawn with seed {seed}{preset}")


def _place(
    scenario: Scenario,
    stream: np.random.SeedSequence,
    distances: Numbers,
    angles: Numbers,
    gain: float,
) -> _Terminal:
    first = np.random.default_rng(stream)
    distance = _uniform(first, distances)
    angle = math.radians(_uniform(first, angles))
    links, subcarriers = 1 + (scenario.elements or DEFAULT_ELEMENTS), scenario.subcarriers or 1

    def echo(tap: int, antenna: int) -> Gains:
        own = np.random.SeedSequence(stream.entropy, spawn_key=(*stream.spawn_key, tap, antenna))
        rng = np.random.default_rng(own) if tap or antenna else first
        return rng.normal(scale=math.sqrt(0.5), size=2 * links).view(np.complex128)

    taps = min(scenario.taps, subcarriers)
    echoes = [[echo(tap, m) for m in range(scenario.antennas or 1)] for tap in range(taps)]
    scatter = np.fft.fft(echoes, subcarriers, axis=0) / math.sqrt(taps)
    return _Terminal(distance, angle, gain, scatter)


def _uniform(rng: np.random.Generator, span: Numbers) -> float:
    low, high = as_tuple(span)
    return rng.uniform(low, high)


def _steering(scenario: Scenario, count: int, sine: float) -> Gains:
    """The line of sight along a row of elements or antennas. The two rows are parallel."""
    lengths = np.arange(count) * scenario.spacing_wavelengths * sine
    return np.exp(-2j * np.pi * lengths)


def _to_surface(scenario: Scenario, terminal: _Terminal, antennas: int) -> Gains:
    """Subcarriers × elements × antennas."""
    scatter, sine = terminal.scatter[:, :antennas, 1:].swapaxes(1, 2), math.sin(terminal.angle)
    sight = np.outer(
        _steering(scenario, scatter.shape[1], sine), _steering(scenario, antennas, -sine)
    )
    return _link(scenario, terminal.distance, terminal.gain_dbi, sight, scatter)


def _direct(
    scenario: Scenario, transmitter: _Terminal, receiver: _Terminal, loss_db: float
) -> Gains:
    """Subcarriers × 1 × antennas."""
    way, scatter = receiver.position - transmitter.position, receiver.scatter[:, None, :, 0]
    # The path by way of the first element has phase 0, so this one leads by the length it saves.
    detour = abs(transmitter.position) + abs(receiver.position) - abs(way)
    sight = np.exp(2j * np.pi * np.array([detour]) / _wavelength(scenario))
    sight = sight * _steering(scenario, scatter.shape[-1], math.sin(cmath.phase(way)))
    gain = transmitter.gain_dbi + receiver.gain_dbi - loss_db
    # Two terminals may be drawn at one spot, where the law of path loss fails.
    return _link(scenario, max(abs(way), _REFERENCE_DISTANCE_M), gain, sight, scatter)


def _link(
    scenario: Scenario, distance: float, gain_db: float, sight: Gains, scatter: Gains
) -> Gains:
    at_reference = _wavelength(scenario) / (4 * math.pi * _REFERENCE_DISTANCE_M)
    beyond = math.pow(distance / _REFERENCE_DISTANCE_M, -scenario.path_loss_exponent / 2)
    k = from_db(scenario.rician_factor_db)
    fading = math.sqrt(k / (k + 1)) * sight + math.sqrt(1 / (k + 1)) * scatter
    return math.sqrt(from_db(gain_db)) * at_reference * beyond * fading


def _wavelength(scenario: Scenario) -> float:
    return _LIGHT_SPEED / (scenario.frequency_mhz * 1e6)
