"""The coefficients of dSB for one problem, from settings that do not depend on its scale.

A *mode* is an eigenvector of the couplings. The most *frustrated* one has the least eigenvalue.
Ref: Goto et al., High-performance combinatorial optimization based on classical mechanics, Science
Advances 7 (2021), for dSB without drag and with one gain.
"""

from dataclasses import dataclass

from bifurq.ising.model import Vector
from bifurq.ising.profile import Profile
from bifurq_rtl.spec.arithmetic import DRAG_FRACTION_BITS, STIFFNESS_BITS, STIFFNESS_FRACTION_BITS

DRAG_UNIT = 0.5**DRAG_FRACTION_BITS
STIFFNESS_PERIOD = 2.0 ** (STIFFNESS_BITS - STIFFNESS_FRACTION_BITS)

# These constants and the defaults of `Settings` were fitted on generated problems: dense, sparse,
# planar and toroidal graphs with weights of one sign and of both, and QUBOs with and without
# penalties. They are exponents and factors in the rules of `dynamics_for`.
_USUAL_STEPS, _SHORT_RUN_EXPONENT = 1000, 0.3  # The drag grows with this power of 1,000 / steps.
_MOST_DRAG = 7 / 32
_HEATING, _MOST_HEATING = 1.4, 0.1  # Drag is taken off: this much over the degree squared.
# Where the time step is shortened, the stiffness grows with this power of the shortening,
_STIFFENING_EXPONENT, _PENALTY_STIFFENING_EXPONENT = 0.28, 0.2
_PUMP_END_EXPONENT = 0.4  # and the last stiffness with this one.
# Long runs then keep this multiple of the damping, which falls with this power of the shortening
# to a floor. With less, the frustrated mode rings on. With more, the short steps freeze the spins.
_RINGING_DAMPING, _RINGING_DAMPING_EXPONENT, _LEAST_RINGING_DAMPING = 2.5, 0.25, 1.25
# From this `Profile.spread` on, the equalisation is larger by this share.
_UNEVEN_SPREAD, _UNEVEN_EQUALISATION = 0.5, 1 / 3
_PINNING_BIAS_RATIO = 0.5  # Above this `Profile.bias_ratio` the ancilla is pinned.
# Above this one the problem is taken to have penalties, which scale `Settings.stability`.
_PENALTY_BIAS_RATIO, _PENALTY_STABILITY = 3.0, 0.67


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The defaults suit most problems; `tuning` moves away from them where runs say so.

    Attributes:
        time_step: Δt, unless a mode that would flip in every step calls for less.
        stability: An upper limit on Δt² times the size of the most frustrated mode's eigenvalue.
        pump_start: a₀ − a(t) at the first step, in units where bifurcation begins at 1.
        pump_end: The same at the last step.
        damping: The share of the velocity that a step of a 1,000-step run takes away.
        equalisation: From 0, one gain for all spins, to 1, a gain inverse to each row's norm.
        pin_ancilla: Make the biases fixed fields. By default, strong ones are.
    """

    time_step: float = 1.03
    stability: float = 1.15
    pump_start: float = 1.0
    pump_end: float = 0.17
    damping: float = 0.075
    equalisation: float = 0.75
    pin_ancilla: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """A step is v ← v − drag·v − stiffness·x + gain·field, then x ← x + v.

    With v = Δt·y this is the symplectic Euler step of dSB: the stiffness is Δt²·a₀·(a₀ − a(t))
    and the gain Δt²·a₀·c₀. There is a gain for each spin, then one for the ancilla. A stiffness
    that falls below zero begins again from `STIFFNESS_PERIOD`.
    """

    gains: Vector
    first_stiffness: float
    last_stiffness: float
    drag: float
    pin_ancilla: bool


def dynamics_for(profile: Profile, settings: Settings, steps: int) -> Dynamics:
    # Hubs and widely spread weights call for more equal gains.
    unevenness = min(profile.spread / _UNEVEN_SPREAD, 1)
    modes = profile.modes(min(settings.equalisation * (1 + _UNEVEN_EQUALISATION * unevenness), 1))
    full_step = settings.time_step**2
    # Weights of one sign, and penalties, put one eigenvalue far below the rest. At the full
    # time step its mode would flip every spin in every step, and end at the worst energy.
    is_penalised = profile.bias_ratio > _PENALTY_BIAS_RATIO
    stability = settings.stability * (_PENALTY_STABILITY if is_penalised else 1)
    squared_step = min(full_step, stability / modes.frustration)
    shortening = full_step / squared_step
    # Even at the shorter step that mode oscillates. To damp it, long runs keep their drag and the
    # pump stops at a higher stiffness. With penalties the inelastic walls damp it well enough.
    ringing = 1 if is_penalised else shortening
    # With a shorter time step fewer spins change sign. A larger stiffness makes up for that.
    stiffening = _PENALTY_STIFFENING_EXPONENT if is_penalised else _STIFFENING_EXPONENT
    stiffness = squared_step * shortening**stiffening
    pump_end = min(settings.pump_end * ringing**_PUMP_END_EXPONENT, settings.pump_start / 2)
    return Dynamics(
        gains=squared_step * modes.gains,
        first_stiffness=stiffness * settings.pump_start,
        last_stiffness=stiffness * pump_end,
        drag=_drag(profile, settings.damping, ringing, steps),
        pin_ancilla=_pins_ancilla(profile, settings),
    )


def _drag(profile: Profile, damping: float, ringing: float, steps: int) -> float:
    """A short run has to cool faster. Spins with few neighbours freeze early unless heated.

    The drag is one that the machine holds exactly, so that floating point runs the same dynamics.
    """
    shortness: float = (_USUAL_STEPS / steps) ** _SHORT_RUN_EXPONENT
    kept = max(_RINGING_DAMPING / ringing**_RINGING_DAMPING_EXPONENT, _LEAST_RINGING_DAMPING)
    damping *= max(shortness, kept * min(ringing - 1, 1))
    heating = min(_HEATING / max(profile.degree, 1) ** 2, _MOST_HEATING)
    return round(min(damping - heating, _MOST_DRAG) / DRAG_UNIT) * DRAG_UNIT


def _pins_ancilla(profile: Profile, settings: Settings) -> bool:
    """Whether the ancilla is held at +1, which makes the biases constant fields.

    With weak biases it is left free, so that one flip of it can choose between s and −s. With
    strong ones each flip of it would disturb every other spin.
    """
    if settings.pin_ancilla is None and profile.bias_ratio:
        return profile.bias_ratio > _PINNING_BIAS_RATIO
    return settings.pin_ancilla or not profile.bias_ratio
