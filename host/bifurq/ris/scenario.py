"""Every physical parameter, in the field's units. The defaults are the paper's."""
# ruff: noqa: RUF009  (Each call in a default makes a dataclass field.)

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TypeAlias

from bifurq.limits import Limit
from bifurq.ris.goals import GOALS
from bifurq.ris.harvester import Harvester
from bifurq.ris.parameters import ScenarioParameter
from bifurq.ris.units import from_dbm
from bifurq_common.errors import InputError

MOST_ELEMENTS = 8192
MOST_RECEIVERS = 64
_MOST_ANTENNAS = 256
_MOST_SUBCARRIERS = 4096
_PATHS = Limit(2**22, "paths")  # Each becomes several terms of the problem.
DEFAULT_ELEMENTS = 20

Numbers: TypeAlias = float | Sequence[float]

# The energy receivers' antenna gain in dBi. The paper prints 0, but its Table II is approached
# only with 8, which is a fit and no more.
ENERGY_GAINS_DBI = {"fitted": 8.0, "printed": 0.0}


def _count(label: str, which: str, most: int) -> int | None:
    explanation = f"{label} {which}: 1, or the channel file's."
    count: int | None = ScenarioParameter("count", label, "", explanation, 1, most).field(None)
    return count


def _distance(who: str, default: tuple[float, float]) -> Numbers:
    explanation = f"From the surface to {who}."
    label = f"Distance to {who}"
    parameter = ScenarioParameter("span", label, "m", explanation, 1e-3, 1e8, drawn=True)
    distance: Numbers = parameter.field(default)
    return distance


def _angle(who: str, default: tuple[float, float] = (-90.0, 90.0)) -> Numbers:
    explanation = f"Direction of {who}, from the surface's normal."
    parameter = ScenarioParameter(
        "span", f"Direction of {who}", "°", explanation, -90, 90, drawn=True
    )
    angle: Numbers = parameter.field(default)
    return angle


def _gain(who: str, default: float | None) -> float:
    explanation = f"Antenna gain of {who}."
    gain: float = ScenarioParameter(
        "number", f"Gain of {who}", "dBi", explanation, drawn=True
    ).field(default)
    return gain


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A transmitter, a surface, and receivers of information, of energy, and under protection.

    Distances and angles are a number, or a pair between which each receiver is drawn uniformly.
    Thresholds and caps are a number for all receivers, or a list with one for each.
    """

    elements: int | None = ScenarioParameter(
        "count",
        "Elements",
        "",
        "Elements of the surface: 20, or the channel file's.",
        1,
        MOST_ELEMENTS,
    ).field(None)
    phase_bits: int = ScenarioParameter(
        "count", "Phase resolution", "bit", "1 for 0° and 180°, up to 4 for steps of 22.5°.", 1, 4
    ).field(1)
    antennas: int | None = _count("Antennas", "of the transmitter", _MOST_ANTENNAS)
    users: int | None = _count("Users", "that receive information in turn", MOST_RECEIVERS)
    subcarriers: int | None = _count("Subcarriers", "that share the power", _MOST_SUBCARRIERS)
    objective: str = ScenarioParameter(
        "choice",
        "Goal",
        "",
        "The users' mean SNR, the least of their SNRs, or the sum of their rates.",
        choices=tuple(GOALS),
    ).field("snr")
    min_energy_uw: Numbers = ScenarioParameter(
        "list", "Energy threshold", "µW", "Least power that each energy receiver harvests.", 0, 1e15
    ).field((500.0,))
    power_cap_dbm: Numbers = ScenarioParameter(
        "list", "Power cap", "dBm", "Most power that may reach each protected receiver."
    ).field(())
    transmit_power_dbm: float = ScenarioParameter(
        "number", "Transmit power", "dBm", "Power of the transmitter."
    ).field(40.0)
    noise_power_dbm: float = ScenarioParameter(
        "number", "Noise power", "dBm", "Noise at each user, over the whole band."
    ).field(-60.0)
    harvester: Sequence[float] = ScenarioParameter(
        "list", "Harvester", "", "a1,a2,a3: p µW received give a1·p² + a2·p + a3.", -1e15, 1e15
    ).field((-1.2006e-4, 0.6734, -3.5988))
    saturating: bool = ScenarioParameter(
        "switch", "Saturating harvester", "", "Hold the harvester at its peak, past which it falls."
    ).field(False)

    energy_receivers: int | None = ScenarioParameter(
        "count",
        "Energy receivers",
        "",
        "How many share one threshold.",
        1,
        MOST_RECEIVERS,
        drawn=True,
    ).field(None)
    protected_receivers: int | None = ScenarioParameter(
        "count", "Protected receivers", "", "How many share one cap.", 1, MOST_RECEIVERS, drawn=True
    ).field(None)
    frequency_mhz: float = ScenarioParameter(
        "number", "Frequency", "MHz", "Carrier frequency.", 1e-3, 1e9, drawn=True
    ).field(915.0)
    spacing_wavelengths: float = ScenarioParameter(
        "number", "Element spacing", "wavelengths", "Spacing of the elements.", 0, 100, drawn=True
    ).field(0.5)
    rician_factor_db: float = ScenarioParameter(
        "number", "Rician factor", "dB", "Line of sight over scattered power.", drawn=True
    ).field(5.0)
    taps: int = ScenarioParameter(
        "count",
        "Taps",
        "",
        "Scattered echoes of equal power, a sample apart, by which subcarriers differ.",
        1,
        _MOST_SUBCARRIERS,
        drawn=True,
    ).field(4)
    path_loss_exponent: float = ScenarioParameter(
        "number", "Path-loss exponent", "", "Exponent of the loss beyond 1 m.", 0, 10, drawn=True
    ).field(2.0)
    direct_loss_db: float | None = ScenarioParameter(
        "number",
        "Direct path's extra loss",
        "dB",
        "Add direct paths, this much weaker than open ones.",
        0,
        drawn=True,
    ).field(None)
    gains: str = ScenarioParameter(
        "choice",
        "Gain preset",
        "",
        "Energy receivers have 8 dBi (fitted) or 0 dBi (printed).",
        choices=tuple(ENERGY_GAINS_DBI),
        drawn=True,
    ).field("fitted")
    transmitter_gain_dbi: float = _gain("the transmitter", 8.0)
    information_gain_dbi: float = _gain("the information receiver", 0.0)
    energy_gain_dbi: float | None = _gain("the energy receivers", None)
    protected_gain_dbi: float = _gain("the protected receivers", 0.0)
    transmitter_distance_m: Numbers = _distance("the transmitter", (3.0, 3.0))
    information_distance_m: Numbers = _distance("the information receiver", (5.0, 30.0))
    energy_distance_m: Numbers = _distance("the energy receivers", (1.0, 2.5))
    protected_distance_m: Numbers = _distance("the protected receivers", (5.0, 30.0))
    transmitter_angle_deg: Numbers = _angle("the transmitter", (45.0, 45.0))
    information_angle_deg: Numbers = _angle("the information receiver")
    energy_angle_deg: Numbers = _angle("the energy receivers")
    protected_angle_deg: Numbers = _angle("the protected receivers")

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                checked = PARAMETERS[field.name].checked(field.name, value)
                object.__setattr__(self, field.name, checked)
        if len(self.harvester) != 3:
            raise InputError("harvester must be three numbers: a1, a2 and a3")
        if self.protected_receivers and not self.power_cap_dbm:
            raise InputError("protected receivers need a power cap")
        for threshold in as_tuple(self.min_energy_uw):
            self.curve.window(threshold)
        others = self.thresholds(self.energy_receivers) + self.caps(self.protected_receivers)
        receivers = (self.users or 1) + len(others)
        check_size(self.elements or 1, self.antennas or 1, self.subcarriers or 1, receivers)

    @property
    def curve(self) -> Harvester:
        a1, a2, a3 = self.harvester
        return Harvester(a1, a2, a3, self.saturating)

    @property
    def noise_uw(self) -> float:
        return from_dbm(self.noise_power_dbm)

    @property
    def counts(self) -> dict[str, int]:
        """The lengths of the channels' axes, as far as they are given."""
        axes = "element", "antenna", "user", "subcarrier"
        return {axis: count for axis in axes if (count := getattr(self, f"{axis}s"))}

    def thresholds(self, receivers: int | None) -> tuple[float, ...]:
        """The least harvest in µW for each of so many energy receivers."""
        return _one_each(self.min_energy_uw, receivers, "energy thresholds", "energy")

    def caps(self, receivers: int | None) -> tuple[float, ...]:
        """The most power in dBm for each of so many protected receivers."""
        return _one_each(self.power_cap_dbm, receivers, "power caps", "protected")


PARAMETERS: dict[str, ScenarioParameter] = {
    field.name: field.metadata["parameter"] for field in fields(Scenario)
}


def check_size(elements: int, antennas: int, subcarriers: int, receivers: int) -> None:
    counts = f"{elements:,} × {antennas:,} × {subcarriers:,} × {receivers:,}"
    subject = f"elements × antennas × subcarriers × receivers, {counts},"
    _PATHS.check(elements * antennas * subcarriers * receivers, subject)


def as_tuple(numbers: Numbers) -> tuple[float, ...]:
    return tuple(numbers) if isinstance(numbers, Sequence) else (numbers,)


def _one_each(numbers: Numbers, receivers: int | None, what: str, who: str) -> tuple[float, ...]:
    given = as_tuple(numbers)
    if len(given) > MOST_RECEIVERS:
        raise InputError(f"{len(given)} {what} exceed the limit of {MOST_RECEIVERS} receivers")
    if receivers is None or len(given) == receivers:
        return given
    if len(given) > 1:
        raise InputError(f"there are {len(given)} {what}, but {receivers} {who} receivers")
    return given * receivers
