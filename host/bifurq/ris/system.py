"""A scenario on one set of channels: its optimisation problem, and how given phases perform."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import bifurq as bq
from bifurq.model.symbols import POINT_TOLERANCE, phase_shift_keying
from bifurq.ris.amplitude import Amplitude
from bifurq.ris.channels import Channels, Gains
from bifurq.ris.goals import GOALS, rates
from bifurq.ris.scenario import Scenario
from bifurq.ris.units import from_dbm, to_dbm
from bifurq_common.errors import InputError

# An element reflects with s, or with (1+j)/2·a + (1−j)/2·b, which is 1, j, −1 or −j. Both are
# linear in the spins, so 2-bit phases do not raise the problem's degree.
_SPIN_REFLECTIONS = {1: np.array([1 + 0j]), 2: np.array([1 + 1j, 1 - 1j]) / 2}
_ROUNDING = 1e-9  # The relative margin in a proof that a power cannot be reached.


@dataclass(frozen=True)
class Performance:
    """What a setting of the surface achieves. Tuples have a value for each element or receiver.

    `information_uw` and `snr_db` are those of the mean power over users and subcarriers.
    `beamformer` is users × subcarriers × antennas, and each of its vectors has length 1.
    """

    phases_deg: tuple[float, ...]
    information_uw: float
    snr_db: float
    received_uw: tuple[float, ...]
    harvested_uw: tuple[float, ...]
    protected_dbm: tuple[float, ...]
    snr_each_db: tuple[float, ...] = ()
    rate_each_bps_hz: tuple[float, ...] = ()
    beamformer: Gains = field(default_factory=lambda: np.ones((1, 1, 1), complex), compare=False)

    @property
    def min_snr_db(self) -> float:
        return min(self.snr_each_db, default=self.snr_db)

    @property
    def sum_rate_bps_hz(self) -> float:
        return math.fsum(self.rate_each_bps_hz)


@dataclass(frozen=True, eq=False)
class Shortfall:
    """Proof that energy receiver `receiver`, counted from 1, cannot reach its threshold."""

    receiver: int
    threshold_uw: float
    most_uw: float
    spins: NDArray[Any]  # With one antenna and one subcarrier, they harvest `most_uw`.

    def __str__(self) -> str:
        return (
            f"no phases give energy receiver {self.receiver} its {self.threshold_uw:g} µW: "
            f"it can harvest at most {self.most_uw:.6g} µW"
        )


class System:
    """Maximise the scenario's goal, within every threshold and cap.

    The users are served in turn, each at full power and with a beam matched to its channel.
    `information`, `energy` and `protected` are what the receivers hear, for problems of your own.
    """

    def __init__(self, scenario: Scenario, channels: Channels) -> None:
        _require_match(scenario, channels)
        self.scenario = scenario
        self.channels = channels
        self.thresholds_uw = scenario.thresholds(channels.receivers("f"))
        self.caps_dbm = scenario.caps(channels.receivers("e"))
        self._reflections = _SPIN_REFLECTIONS.get(scenario.phase_bits, np.ones(1, complex))
        self._phases = 2 if scenario.phase_bits in _SPIN_REFLECTIONS else 2**scenario.phase_bits
        self.information = self._amplitude(*channels.paths("g"))
        self.energy = self._overhearing("f")
        self.protected = self._overhearing("e")

    @cached_property
    def variables(self) -> bq.Expression:
        """What the problem chooses: the `spins`, or else `bifurq.phases` of 3 or 4 bits."""
        count, bits = self.information.weights.shape[-1], self.scenario.phase_bits
        return bq.spins("s", count) if self._phases == 2 else bq.phases("s", count, bits=bits)

    @property
    def spins(self) -> bq.Expression:
        """A spin for each element; with 2-bit phases, a second one for each after those."""
        if self._phases != 2:
            raise InputError("phases of more than 2 bits are no spins: use `variables`")
        return self.variables

    @cached_property
    def problem(self) -> bq.Problem:
        powers = self.information.powers(self.variables)
        goal = GOALS[self.scenario.objective].value(powers, self.scenario.noise_uw)
        return bq.maximize(goal, subject_to=dict(self._constraints()))

    @property
    def snr_bound_db(self) -> float:
        """The best SNR with no threshold and no cap: exactly for one path, and else from above."""
        return self.snr_db(self.information.most_power)

    def snr_db(self, information_uw: float) -> float:
        return to_dbm(information_uw) - self.scenario.noise_power_dbm

    @cached_property
    def shortfalls(self) -> list[Shortfall]:
        """The energy receivers that miss their threshold even with the surface to themselves."""
        curve = self.scenario.curve
        return [
            Shortfall(number, threshold, curve.harvest(receiver.most_power), receiver.strongest)
            for number, receiver, threshold in _numbered(self.energy, self.thresholds_uw)
            if receiver.most_power * (1 + _ROUNDING) < curve.window(threshold)[0]
        ]

    def measure(self, spins: ArrayLike) -> Performance:
        """Work out from the channels what these values of `self.variables` achieve."""
        values = self._checked(spins)
        reflections = self._reflections @ values.reshape(len(self._reflections), -1)
        half_degrees = np.rint(2 * np.angle(reflections, deg=True)).astype(int) % 720
        powers = self.information.powers(values)
        mean_power = float(powers.mean())
        received = tuple(receiver.power_at(values) for receiver in self.energy)
        return Performance(
            phases_deg=tuple(n / 2 if n % 2 else n // 2 for n in half_degrees.tolist()),
            information_uw=mean_power,
            snr_db=self.snr_db(mean_power),
            received_uw=received,
            harvested_uw=tuple(map(self.scenario.curve.harvest, received)),
            protected_dbm=tuple(to_dbm(receiver.power_at(values)) for receiver in self.protected),
            snr_each_db=tuple(map(self.snr_db, powers.mean(axis=1).tolist())),
            rate_each_bps_hz=tuple(rates(powers, self.scenario.noise_uw).tolist()),
            beamformer=self.information.beams(values),
        )

    def record(self, result: bq.Result) -> dict[str, Any]:
        """The object that `bifurq ris --json` prints. Zero power has no decibels, and is null."""
        values = result[self.variables]
        performance = self.measure(values)
        record = result.record()
        if self.scenario.objective != "snr":
            # `objective` is always the received power, which a bound on the goal does not bound.
            record |= {"objective": performance.information_uw, "bound": None, "gap": None}
        return record | {
            "goal": self.scenario.objective,
            "goal_value": result.objective,
            "phases": values.tolist() if self._phases == 2 else None,
            "phases_deg": performance.phases_deg,
            "beamformer_re": performance.beamformer.real.tolist(),
            "beamformer_im": performance.beamformer.imag.tolist(),
            "snr_db": _finite(performance.snr_db),
            "snr_bound_db": _finite(self.snr_bound_db),
            "min_snr_db": _finite(performance.min_snr_db),
            "snr_each_db": list(map(_finite, performance.snr_each_db)),
            "sum_rate_bps_hz": performance.sum_rate_bps_hz,
            "rate_each_bps_hz": performance.rate_each_bps_hz,
            "harvested_uw": min(performance.harvested_uw, default=None),
            "harvested_each_uw": performance.harvested_uw,
            "received_each_uw": performance.received_uw,
            "protected_each_dbm": list(map(_finite, performance.protected_dbm)),
            "out_of_reach": [
                {"receiver": short.receiver, "most_uw": short.most_uw} for short in self.shortfalls
            ],
            "channels": self.channels.origin,
            "notes": [*self.channels.notes, *map(str, self.shortfalls), *record["notes"]],
        }

    def _checked(self, given: ArrayLike) -> NDArray[Any]:
        """The exact values that `given` stands for. Only finer phases may come rounded."""
        count, bits = self.information.weights.shape[-1], self.scenario.phase_bits
        are_spins = self._phases == 2
        points = np.array([1, -1]) if are_spins else phase_shift_keying(bits).points
        with suppress(ValueError):  # Rows of different lengths are no array.
            values = np.asarray(given)
            if values.shape == (count,) and values.dtype.kind in "biufc":
                distances = np.abs(values[:, None] - points)
                if (distances.min(axis=1) <= (0 if are_spins else POINT_TOLERANCE)).all():
                    return np.asarray(points[distances.argmin(axis=1)])
        each = "spins, each -1 or 1" if are_spins else f"of the {self._phases} phases"
        raise InputError(f"expected {count} {each}")

    def _constraints(self) -> Iterator[tuple[str, bq.Constraint]]:
        """Each threshold is stated as a window on the received power.

        That has degree 2, where the harvested power has degree 4.
        """
        for number, receiver, threshold in _numbered(self.energy, self.thresholds_uw):
            least, most = self.scenario.curve.window(threshold)
            power = receiver.power(self.variables)
            if receiver.most_power * (1 + _ROUNDING) > most:
                yield f"energy {number}", power.between(least, most)
            elif least > 0:
                yield f"energy {number}", power >= least
        for number, receiver, cap in _numbered(self.protected, self.caps_dbm):
            yield f"cap {number}", receiver.power(self.variables) <= from_dbm(cap)

    def _overhearing(self, link: str) -> list[Amplitude]:
        beams = self.information if self.channels.antennas > 1 else None
        paths = zip(*self.channels.paths(link), strict=True)
        return [self._amplitude(cascades[None], direct[None], beams) for cascades, direct in paths]

    def _amplitude(
        self, cascades: Gains, direct: Gains, beams: Amplitude | None = None
    ) -> Amplitude:
        scale = math.sqrt(from_dbm(self.scenario.transmit_power_dbm))
        weights = np.concatenate([scale * share * cascades for share in self._reflections], axis=-1)
        if direct.size == 1:
            return Amplitude(weights.ravel(), scale * direct.item(), self._phases)
        return Amplitude(weights, scale * direct, self._phases, beams)


def _finite(decibels: float) -> float | None:
    return decibels if math.isfinite(decibels) else None


def _numbered(
    receivers: list[Amplitude], bounds: tuple[float, ...]
) -> Iterator[tuple[int, Amplitude, float]]:
    """The receivers that have a bound: with none given, they are only measured."""
    return zip(range(1, len(bounds) + 1), receivers, bounds, strict=False)


def _require_match(scenario: Scenario, channels: Channels) -> None:
    for axis, count in scenario.counts.items():
        if count != (found := getattr(channels, f"{axis}s")):
            raise InputError(f"{count} {axis}s are given, but the channels have {found}")
    unread = "".join(f" ({note})" for note in channels.notes)
    if not channels.receivers("f") and any(scenario.thresholds(None)):
        raise InputError(
            f"the channels have no f, to an energy receiver{unread}: "
            "add it, or set the threshold to 0"
        )
    if not channels.receivers("e") and scenario.caps(None):
        raise InputError(f"a power cap needs the channel e, to the protected receiver{unread}")
