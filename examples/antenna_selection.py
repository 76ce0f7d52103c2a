"""Which of 48 antennas get a radio chain, for the sum rate of 3 users under a matched filter.

The strongest antennas are the usual choice, and ignore the interference. Dropping the least useful
antenna again and again comes nearer to Bifurq's rate, and wins on time.
"""

import numpy as np
from matplotlib.figure import Figure

import bifurq as bq

antennas, users, noise, chains, draws = 48, 3, 0.1, [6, 12, 24], 2
rng, x = np.random.default_rng(0), bq.binaries("x", antennas)


def sum_rate(channel, chosen):
    """For variables or for numbers. The 1e-9 keeps the ratio defined with no antenna at all."""
    products = (channel.conj()[:, None] * channel[None, :]).reshape(-1, antennas)
    overlaps = (products @ chosen).reshape(users, users)
    gains = np.diagonal(overlaps).real
    interference = (bq.abs2(overlaps) * (1 - np.eye(users))).sum(axis=1)
    return bq.log2(1 + gains**2 / (interference + noise * gains + 1e-9)).sum()


def strongest(channel, count):
    return np.isin(np.arange(antennas), np.argsort(bq.abs2(channel).sum(axis=0))[-count:])


def greedy(channel, count):
    chosen = np.ones(antennas)
    while chosen.sum() > count:
        chosen = max(chosen - np.eye(antennas)[chosen > 0], key=lambda c: sum_rate(channel, c))
    return chosen


def bifurq(channel, count):
    return bq.solve(bq.maximize(sum_rate(channel, x), [x.sum() == count]), seed=1)[x]


channels = rng.normal(size=(draws, users, antennas, 2)) @ [1, 1j] / np.sqrt(2)
axes = Figure().subplots(subplot_kw={"xlabel": "radio chains", "ylabel": "sum rate (bit/s/Hz)"})
for select in (strongest, greedy, bifurq):
    rates = [np.mean([sum_rate(h, select(h, count)) for h in channels]) for count in chains]
    axes.plot(chains, rates, marker="o", label=select.__name__)
    print(f"{select.__name__}:", *np.round(rates, 2))
axes.legend()
axes.figure.savefig("antenna_selection.png")
