"""A surface of 64 elements follows a moving user, and keeps an energy receiver supplied.

The baseline is alternating optimisation of continuous phases, which are then rounded to one bit.
It writes tracking.png.
"""

import time

import numpy as np

import bifurq as bq

ELEMENTS, CORRELATION, ENERGY_SHARE = 64, 0.99, 0.5


def fading(slots, rng):
    """For each slot, the cascaded channels of the user and the harvester, and the threshold."""
    turns = np.exp(1j * np.pi * np.arange(32) / 32)
    channels = rng.normal(0, 0.5**0.5, (2, ELEMENTS, 2)) @ [1, 1j]
    for _ in range(slots):
        fresh = rng.normal(0, 0.5**0.5, (2, ELEMENTS, 2)) @ [1, 1j]
        channels = CORRELATION * channels + (1 - CORRELATION**2) ** 0.5 * fresh
        most = np.abs(np.outer(turns, channels[1]).real).sum(axis=1).max() ** 2
        yield channels, ENERGY_SHARE * most


def track(slots, **options):
    theta = bq.phases("theta", ELEMENTS, bits=1)
    h, least = bq.parameter("h", (2, ELEMENTS), dtype=complex), bq.parameter("least")
    signal, energy = bq.abs2(h @ theta)
    with bq.Solver(bq.maximize(signal, [energy >= least]), seed=1, **options) as solver:
        result = None
        for channels, threshold in slots:
            result = solver.solve({h: channels, least: threshold}, start=result)
            yield result


def alternate(slots):
    """Align the phases with a weighted sum of the two amplitudes, and those with the phases.

    Each weight is tried at 16 common phases, and the best rounding that meets the threshold wins.
    """
    weights = [0, *np.geomspace(0.05, 20, 24)]
    pairs = np.column_stack([np.ones(len(weights)), weights])
    phases, turns = np.ones((len(weights), ELEMENTS)), np.exp(1j * np.pi * np.arange(16) / 16)
    for channels, threshold in slots:
        for _ in range(5):
            pulls = (pairs * (phases @ channels.T)) @ channels.conj()
            phases = pulls / np.abs(pulls)
        rounded = np.sign((turns[:, None, None] * phases).real).reshape(-1, ELEMENTS)
        signal, energy = bq.abs2(channels @ rounded.T)
        yield signal[energy >= threshold].max(initial=0)


def main(count=300):
    import matplotlib.pyplot as plt

    slots = list(fading(count, np.random.default_rng(0)))
    list(track(slots[:2]))  # Compiling is not timed.
    ours = (result.objective * result.feasible for result in track(slots, threads=1))
    for name, powers in {"Bifurq": ours, "alternating, rounded": alternate(slots)}.items():
        began = time.process_time()
        powers = np.array(list(powers))
        each = 1e3 * (time.process_time() - began) / count
        print(f"{name:20} {each:.2f} ms a slot, mean power {powers.mean():.0f}, ", end="")
        print(f"threshold met in {np.count_nonzero(powers)} of {count} slots")
        plt.plot(powers, label=f"{name}, {each:.2f} ms a slot")
    plt.gca().set(xlabel="slot", ylabel="the user's power, or 0 if the threshold is missed")
    plt.legend()
    plt.savefig("tracking.png")


if __name__ == "__main__":
    main()
