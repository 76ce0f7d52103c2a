"""1-bit precoding: 32 antennas, each with a 1-bit converter a rail, send QPSK to 8 users.

The signal is chosen so that the received point nearest to a decision boundary is as far from it as
can be. That beats zero-forcing with rounded outputs. Zero-forcing with ideal converters beats both.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

import bifurq as bq

antennas, users, draws = 32, 8, 10
rng, snrs_db = np.random.default_rng(0), np.arange(-5, 16)
x = bq.qam("x", antennas, order=4)


def margins(channel, symbols, signal):
    """How far each received bit is on its right side, for variables or for numbers."""
    received = channel @ signal
    return np.concatenate([symbols.real * received.real, symbols.imag * received.imag])


found = {"1-bit zero-forcing": [], "1-bit Bifurq": [], "ideal zero-forcing": []}
for draw in range(draws):
    channel = rng.normal(size=(users, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    symbols = rng.choice([-1, 1], (users, 2)) @ [1, 1j]
    best = bq.solve(bq.maximize(margins(channel, symbols, x).min()), seed=draw)[x]
    ideal = np.linalg.pinv(channel) @ symbols
    rounded = np.sign(ideal.real) + 1j * np.sign(ideal.imag)
    for name, signal in zip(found, (rounded, best, ideal), strict=True):
        found[name].extend(margins(channel, symbols, signal / np.linalg.norm(signal)))

axes = Figure().subplots(subplot_kw={"xlabel": "SNR (dB)", "ylabel": "BER", "ylim": (1e-5, 1)})
for name, distances in found.items():
    errors = norm.sf(np.outer(np.sqrt(2 * 10 ** (snrs_db / 10)), distances)).mean(axis=1)
    axes.semilogy(snrs_db, errors, label=name)
    print(f"{name}: {errors[snrs_db == 10][0]:.1e} at 10 dB")
axes.legend()
axes.figure.savefig("precoding.png")
