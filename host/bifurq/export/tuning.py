"""The host's tuned constants as a C header, so that a refit there reaches the driver.

bifurq_ris.c is a second implementation of these modules, and so shares their constants.
"""

from collections.abc import Iterator

import numpy as np

from bifurq.export.c_source import defines, header, word
from bifurq.ising import calibration, form_rounding, priced_dynamics, priced_quantise
from bifurq.ising.priced_dynamics import FOR_SQUARES, PricedSettings, pumped, varied
from bifurq.ising.schedule import schedule_for
from bifurq.methods.auto.options import FORMS
from bifurq_rtl.spec.machine import MachineConfig

_ROUNDS, _SETTINGS_COUNT = 4, 16
_SETTINGS = """\
typedef struct {{
    double kick, feedback, rate, emphasis;
    int32_t drag;
    uint32_t period, pump_start, pump_decrement;
}} bifurq_settings;

/* For each round: the host's defaults, in turn with its draws from near them. */
static const bifurq_settings BIFURQ_SETTINGS[BIFURQ_SETTINGS_COUNT] = {{
{rows}
}};"""


def tuning_header(config: MachineConfig) -> str:
    constants = {
        "PEAK_STARTS": calibration.PEAK_STARTS,
        "PEAK_ITERATIONS": calibration.PEAK_ITERATIONS,
        "THRESHOLD_PULL": calibration.THRESHOLD_PULL,
        "PEAK_HEADROOM": form_rounding.PEAK_HEADROOM,
        "BOUND_HEADROOM": form_rounding.BOUND_HEADROOM,
        "MOST_ESTIMATED_PRICE": priced_quantise.MOST_ESTIMATED_PRICE,
        "ERROR_SIGMAS": priced_quantise.ERROR_SIGMAS,
        "PRICE_KICK": priced_dynamics.PRICE_KICK,
        "MOST_UNEVEN_GAIN": priced_dynamics.MOST_UNEVEN_GAIN,
        "PUMP_CYCLES": priced_dynamics.CYCLES,
        "MOST_TRUSTED_BOUNDS": priced_dynamics.MOST_TRUSTED_BOUNDS,
        "USUAL_SIZE": priced_dynamics.USUAL_SIZE,
        "REPLICAS": min(FORMS.replicas, config.replica_slots),
    }
    return header(
        "tuning",
        "The constants of bifurq_ris.c.",
        defines("As the host has them", constants),
        defines("The driver's own", {"ROUNDS": _ROUNDS, "SETTINGS_COUNT": _SETTINGS_COUNT}),
        _SETTINGS.format(rows="\n".join(map(_initialiser, settings_of_rounds()))),
    )


def settings_of_rounds() -> Iterator[PricedSettings]:
    rng = np.random.default_rng(0)
    return (varied(FOR_SQUARES, rng) if k % 2 else FOR_SQUARES for k in range(_SETTINGS_COUNT))


def _initialiser(settings: PricedSettings) -> str:
    cycle = schedule_for(pumped(np.empty(0), settings, settings.period), settings.period, 1.0)
    reals = settings.kick, settings.feedback, settings.rate, settings.emphasis
    ramp = word(cycle.pump_start), word(cycle.pump_decrement)
    numbers = *(f"{real:.6g}" for real in reals), cycle.drag, cycle.steps, *ramp
    return f"    {{{', '.join(map(str, numbers))}}},"
