"""The coefficients of `dynamics`, rounded to the fixed-point formats of `spec.arithmetic`."""

import math

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.dynamics import Dynamics
from bifurq.ising.model import Vector
from bifurq_common.jit import kernel
from bifurq_rtl.spec import arithmetic
from bifurq_rtl.spec.job import Schedule

_PUMP_ONE = (
    1 << arithmetic.PUMP_BITS - arithmetic.STIFFNESS_BITS + arithmetic.STIFFNESS_FRACTION_BITS
)
_MOST_PUMP = (1 << arithmetic.PUMP_BITS) - 1
# The machine truncates the pump to a stiffness; half a unit on top makes that a rounding.
_HALF_STIFFNESS = 1 << arithmetic.PUMP_BITS - arithmetic.STIFFNESS_BITS - 1
_MOST_DRAG = (1 << arithmetic.DRAG_BITS - 1) - 1
_MOST_MANTISSA = (1 << arithmetic.GAIN_MANTISSA_BITS) - 1
_MOST_SHIFT = (1 << arithmetic.GAIN_SHIFT_BITS) - 1


def schedule_for(dynamics: Dynamics, steps: int, scale: float) -> Schedule:
    """The nearest schedule, for couplings that the quantiser multiplied by `scale`."""
    first, last = (
        min(round(stiffness * _PUMP_ONE) + _HALF_STIFFNESS, _MOST_PUMP)
        for stiffness in (dynamics.first_stiffness, dynamics.last_stiffness)
    )
    drag = round(dynamics.drag * (1 << arithmetic.DRAG_FRACTION_BITS))
    shifts, mantissas = (np.empty(len(dynamics.gains), np.uint8) for _ in range(2))
    split_gains(dynamics.gains, scale, shifts, mantissas)
    return Schedule(
        steps=steps,
        pump_start=first,
        pump_decrement=(first - last) // steps,
        drag=max(-_MOST_DRAG - 1, min(drag, _MOST_DRAG)),
        gain_shifts=shifts,
        gain_mantissas=mantissas,
        pin_ancilla=dynamics.pin_ancilla,
    )


@kernel
def split_gains(
    gains: Vector, scale: float, shifts: NDArray[np.uint8], mantissas: NDArray[np.uint8]
) -> None:
    for i in range(len(gains)):
        gain = gains[i] / (scale * (1 << arithmetic.KICK_INTEGER_BITS))
        shift = min(max(-math.frexp(gain)[1], 0), _MOST_SHIFT)
        mantissa = np.rint(math.ldexp(gain, shift + arithmetic.GAIN_MANTISSA_BITS))
        shifts[i], mantissas[i] = shift, min(mantissa, _MOST_MANTISSA)
