"""MIMO detection with 16 × 16 antennas: bit errors beside MMSE and a sphere decoder.

Both baselines are given the noise's power, and Bifurq is not. It writes detection.png.
"""

import time

import numba
import numpy as np

import bifurq as bq

ANTENNAS = 16


def transmit(count, order, snr_db, rng):
    """Rayleigh channels, the symbols sent, what is heard, and the noise over a symbol's power."""
    side = int(order**0.5)
    channels = rng.normal(0, 0.5**0.5, (count, ANTENNAS, ANTENNAS, 2)) @ [1, 1j]
    sent = (2 * rng.integers(side, size=(count, ANTENNAS, 2)) + 1 - side) @ [1, 1j]
    noise = ANTENNAS / 10 ** (snr_db / 10)
    hiss = rng.normal(0, (noise * (order - 1) / 3) ** 0.5, (count, ANTENNAS, 2)) @ [1, 1j]
    return channels, sent, np.einsum("kij,kj->ki", channels, sent) + hiss, noise


def detector(order, **options):
    x = bq.qam("x", ANTENNAS, order=order)
    h = bq.parameter("h", (ANTENNAS, ANTENNAS), dtype=complex)
    y = bq.parameter("y", ANTENNAS, dtype=complex)
    solver = bq.Solver(bq.minimize(bq.abs2(y - h @ x).sum()), seed=1, **options)
    return lambda channels, heard, _: solver.solve_batch({h: channels, y: heard})[x]


def normal_equations(channels, heard, noise):
    """Regularised, with all real parts before the imaginary ones."""
    real = np.block([[channels.real, -channels.imag], [channels.imag, channels.real]])
    pulls = np.einsum("kij,ki->kj", real, np.hstack([heard.real, heard.imag]))
    return real.mT @ real + noise * np.eye(2 * ANTENNAS), pulls


def mmse(channels, heard, noise):
    grams, pulls = normal_equations(channels, heard, noise)
    estimates = np.linalg.solve(grams, pulls[..., None])[..., 0]
    estimates /= 1 - noise * np.linalg.inv(grams).diagonal(axis1=1, axis2=2)  # Unbiased.
    return estimates[:, :ANTENNAS] + 1j * estimates[:, ANTENNAS:]


def sphere_decoder(order):
    """Exact maximum likelihood, with the surest symbols first."""
    levels = np.arange(1 - order**0.5, order**0.5, 2)

    def decode(channels, heard, noise):
        found = np.empty((len(heard), 2 * ANTENNAS))
        for row, gram, pull in zip(found, *normal_equations(channels, heard, noise), strict=True):
            last = np.argsort(-np.linalg.inv(gram).diagonal())
            lower = np.linalg.cholesky(gram[last][:, last])
            refunds = noise * (levels[0] ** 2 - levels**2)  # They undo the regularisation.
            row[last] = closest(lower.T.copy(), np.linalg.solve(lower, pull[last]), levels, refunds)
        return found[:, :ANTENNAS] + 1j * found[:, ANTENNAS:]

    return decode


@numba.njit
def closest(upper, target, levels, refunds):
    """Schnorr and Euchner's search: depth first, and the nearest level first."""
    size, radius = len(target), np.inf
    point, best, costs = np.zeros(size), np.zeros(size), np.empty((size, len(levels)))
    i, cost = size, 0.0
    while True:
        if i == 0:
            best, radius = point.copy(), cost
        else:
            i, rest = i - 1, target[i - 1]
            for j in range(i + 1, size):
                rest -= upper[i, j] * point[j]
            for k in range(len(levels)):
                costs[i, k] = cost + (rest - upper[i, i] * levels[k]) ** 2 + refunds[k]
        while costs[i].min() >= radius:
            i += 1
            if i == size:
                return best
        k = costs[i].argmin()
        point[i], cost, costs[i, k] = levels[k], costs[i, k], np.inf


def bit_errors(found, sent, order):
    """Their share, in Gray code. Estimates are rounded to the nearest level."""
    side = int(order**0.5)
    places = np.rint((np.stack([found, sent]).view(float) + side - 1) / 2).clip(0, side - 1)
    gray = places.astype(int) ^ places.astype(int) >> 1
    return np.bitwise_count(gray[0] ^ gray[1]).mean() / np.log2(side)


def main(count=1000):
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
    for axes, order, snrs in zip(panels, (4, 16), ([6, 8, 10, 12], [17, 18, 19, 20]), strict=True):
        rng = np.random.default_rng(0)
        draws = [transmit(count, order, snr, rng) for snr in snrs]
        ours, exact = detector(order, threads=1), sphere_decoder(order)
        for name, detect in {"MMSE": mmse, "sphere decoder": exact, "Bifurq": ours}.items():
            detect(draws[0][0][:1], draws[0][2][:1], 1.0)  # Compiling is not timed.
            began = time.process_time()
            errors = [bit_errors(detect(h, y, noise), sent, order) for h, sent, y, noise in draws]
            each = 1e6 * (time.process_time() - began) / (count * len(snrs))
            print(f"{order:2}-QAM, {name:14} {each:7.0f} µs", *(f"{ber:.5f}" for ber in errors))
            axes.semilogy(snrs, errors, "o-", label=f"{name}, {each:,.0f} µs")
        axes.set(title=f"{order}-QAM", xlabel="SNR at an antenna, dB", ylabel="bit error rate")
        axes.legend()
    figure.savefig("detection.png")


if __name__ == "__main__":
    main()
