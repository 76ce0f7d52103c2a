"""The RIS problem worked out directly from its physics, with none of the product's algebra."""

import itertools

import numpy as np

import bifurq as bq
from bifurq.ris import Scenario, System, draw_channels

A1, A2, A3 = -1.2006e-4, 0.6734, -3.5988


def gains(*shape):
    rng = np.random.default_rng(shape)
    return 0.01 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def harvested(received_uw):
    return A1 * received_uw**2 + A2 * received_uw + A3


def received_uw(channels, reflections, watts=10.0):
    """Power at the information, energy and protected receivers, for each row of reflections."""
    links = np.vstack([channels.g, channels.f, channels.e])
    direct = np.concatenate([channels.direct_g, channels.direct_f, channels.direct_e])
    powers = watts * 1e6 * np.abs(direct + (reflections * channels.h) @ links.T) ** 2
    return np.split(powers, [1, 1 + len(channels.f)], axis=-1)


def every_reflection(elements, phase_bits=1):
    phases = np.exp(2j * np.pi * np.arange(2**phase_bits) / 2**phase_bits).round(15)
    phases = phases.real if phase_bits == 1 else phases
    return np.array(list(itertools.product(phases, repeat=elements)))


def best_power_uw(system):
    """The constrained optimum by trying every setting, or None if none is feasible."""
    settings = every_reflection(system.channels.elements, system.scenario.phase_bits)
    watts = 10 ** (system.scenario.transmit_power_dbm / 10 - 3)
    information, energy, protected = received_uw(system.channels, settings, watts)
    feasible = (harvested(energy) >= system.thresholds_uw).all(axis=1)
    feasible &= (protected <= 1e3 * 10 ** (np.array(system.caps_dbm) / 10)).all(axis=1)
    return information[feasible].max() if feasible.any() else None


def powers(size, count, seed=0, *, kind="spins", as_matrix=False, direct=0.0):
    """Variables, and `count` powers |a·v + b|² of them, as squares or as Hermitian matrices."""
    rng, v = np.random.default_rng(seed), getattr(bq, kind)("v", size)
    rows, offsets = rng.normal(size=(count, 2, size)), direct * rng.normal(size=(count, 2))
    if as_matrix:
        pairs = zip(rows, offsets, strict=True)
        return v, [v @ (a.T @ a) @ v + 2 * (b @ a) @ v + b @ b for a, b in pairs]
    return v, [((a @ v + b) ** 2).sum() for a, b in zip(rows, offsets, strict=True)]


def binding_surface(elements, receivers, seed):
    """Thresholds on the received power that cost the information receiver much of its own."""
    drawn = Scenario(elements=elements, energy_receivers=receivers, harvester=(0, 1, 0))
    channels, share = draw_channels(drawn, seed), 0.5 if receivers == 1 else 0.22
    thresholds = [share * each.most_power for each in System(drawn, channels).energy]
    return System(Scenario(harvester=(0, 1, 0), min_energy_uw=thresholds), channels)
