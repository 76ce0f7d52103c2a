"""What receivers hear, as a function of the surface's variables, and the most that they can."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bifurq as bq
from bifurq.ris.channels import Gains

# This share of the greatest power keeps a matched beam defined where its user hears nothing.
_SILENCE = 1e-15


@dataclass(frozen=True, eq=False)
class Amplitude:
    """direct + weights·s in √µW, where each entry of s is one of `phases` roots of unity.

    `direct` is a number, or receivers × subcarriers × antennas. A user is sent a beam that is
    matched to its channel. Any other receiver overhears the beams for the users in `overheard`.
    """

    weights: Gains
    direct: complex | Gains
    phases: int = 2
    overheard: "Amplitude | None" = None

    def power(self, variables: bq.Expression) -> bq.Expression:
        """The received power in µW, in the mean over time and subcarriers. It stays unexpanded."""
        power: bq.Expression = self.powers(variables).mean()
        return power

    def power_at(self, values: NDArray[np.number]) -> float:
        return float(self.powers(values).mean())

    def powers(self, setting: Any) -> Any:
        """The power while each user is served (row), on each subcarrier (column).

        `setting` is the variables, or their values.
        """
        own = self.heard(setting)
        if self.overheard is None:
            return bq.abs2(own).sum(axis=2)
        served = self.overheard.heard(setting)
        floor = _SILENCE * self.overheard.most_power or 1.0
        return bq.abs2((own * served.conj()).sum(axis=2)) / (bq.abs2(served).sum(axis=2) + floor)

    def heard(self, setting: Any) -> Any:
        """The amplitude from each antenna, as receivers × subcarriers × antennas."""
        amplitudes = self._rows @ setting + np.ravel(self.direct)
        return amplitudes.reshape(self._shape)

    def beams(self, values: NDArray[np.number]) -> Gains:
        """Maximum-ratio transmission: the unit vectors that give these receivers the most."""
        heard = self.heard(values)
        lengths = np.linalg.norm(heard, axis=2, keepdims=True)
        silent = np.full_like(heard, heard.shape[2] == 1)  # One antenna's beam is then 1.
        return np.asarray(np.divide(heard.conj(), lengths, out=silent, where=lengths > 0))

    @property
    def is_one_path(self) -> bool:
        return len(self._rows) == 1

    @cached_property
    def most_power(self) -> float:
        """The greatest power, exactly, for one path.

        For several it is an upper bound, in which each path has the phases that suit it best.
        """
        return float(self._peaks[0].reshape(self._shape).sum(axis=2).mean())

    @property
    def strongest(self) -> NDArray[Any]:
        """The values that give the strongest path the most: spins, or finer phases."""
        powers, turns = self._peaks
        best: Gains = np.exp(2j * np.pi * turns[powers.argmax()] / self.phases)
        return np.rint(best.real).astype(np.int8) if self.phases == 2 else best

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.shape(self.direct) or (1, 1, 1)

    @property
    def _rows(self) -> Gains:
        return self.weights.reshape(-1, self.weights.shape[-1])

    @cached_property
    def _peaks(self) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """Each path's greatest power and the steps of phase that give it, exactly, in O(N log N).

        At the maximum every term points as near the sum as its phases allow. So turn all terms
        into one sector, and sweep the sum's direction through it: one term at a time moves a step
        on. The direct path is one more term, whose turn is taken from all at the end.
        Ref: Mackenthun, A fast algorithm for multiple-symbol differential detection of MPSK, IEEE
        Transactions on Communications 42 (1994).
        """
        terms, step = np.column_stack([self._rows, np.ravel(self.direct)]), 2 * np.pi / self.phases
        sectors, rests = np.divmod(np.angle(terms), step)
        order = np.argsort(rests, axis=1)
        passed = np.take_along_axis(np.abs(terms) * np.exp(1j * rests), order, 1).cumsum(axis=1)
        powers = np.abs(passed[:, -1:] + (np.exp(1j * step) - 1) * passed) ** 2
        is_moved = np.argsort(order, axis=1) <= powers.argmax(axis=1)[:, None]
        turns = is_moved - sectors.astype(np.int64)
        return powers.max(axis=1), turns[:, :-1] - turns[:, -1:]
