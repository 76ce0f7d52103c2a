"""What a surface is designed for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import bifurq as bq
from bifurq.ris.units import to_dbm


class Goal(NamedTuple):
    """`value` takes the power of each user on each subcarrier, and the noise, both in µW.

    It serves variables and numbers alike. `key` is its field of `Performance`.
    """

    key: str
    label: str
    unit: str
    value: Callable[[Any, float], Any]

    @property
    def axis_label(self) -> str:
        return f"{self.label[0].upper()}{self.label[1:]} ({self.unit})"

    def shown(self, value: float, noise_uw: float) -> float:
        """In `unit`: a power is shown as its SNR."""
        return to_dbm(value) - to_dbm(noise_uw) if self.unit == "dB" else value


def rates(powers: Any, noise_uw: float) -> Any:
    """Each user's in bit/s/Hz while it is served. Power and noise spread evenly over the band."""
    return bq.log2(1 + powers / noise_uw).mean(axis=1)


GOALS = {
    "snr": Goal("snr_db", "SNR", "dB", lambda powers, _: powers.mean()),
    "max-min": Goal("min_snr_db", "least SNR", "dB", lambda powers, _: powers.mean(axis=1).min()),
    "sum-rate": Goal("sum_rate_bps_hz", "sum rate", "bit/s/Hz", lambda *given: rates(*given).sum()),
}
