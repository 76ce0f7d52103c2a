"""Small seeded problems, one for each structure of rows that `auto` looks for."""

import numpy as np

import bifurq as bq


def knapsack(size=40):
    rng, x = np.random.default_rng(0), bq.binaries("x", size)
    weights = rng.integers(1, 100, (3, size))
    profits = weights.mean(axis=0) + 30 * rng.random(size)
    return bq.maximize(profits @ x, [weights @ x <= weights.sum(axis=1) // 3])


def generalised_assignment():
    rng, x = np.random.default_rng(0), bq.binaries("x", (4, 14))
    loads = rng.integers(5, 40, x.shape)
    costs = 50 - loads + rng.integers(10, size=x.shape)
    return bq.minimize((costs * x).sum() + 7, [x.sum(axis=0) == 1, (loads * x).sum(axis=1) <= 62])


def partition():
    rng, x = np.random.default_rng(0), bq.binaries("x", 60)
    sets = np.column_stack([np.eye(12, dtype=int), rng.random((12, 48)) < 0.3])
    return bq.minimize(rng.integers(10, 30, 60) @ x, [sets @ x == 1])


def cover(need=1):
    rng, x = np.random.default_rng(0), bq.binaries("x", 60)
    sets = rng.permuted(np.tile(np.arange(60) < 6, (50, 1)), axis=1).astype(int)
    return bq.minimize(rng.integers(0, 20, 60) @ x, [sets @ x >= need])


def multicover():
    return cover(need=2)


def packing():
    rng, s = np.random.default_rng(0), bq.spins("s", 40)
    cliques = rng.permuted(np.tile(np.arange(40) < 3, (45, 1)), axis=1).astype(int)
    return bq.maximize(rng.integers(1, 9, 40) @ s, [cliques @ s <= -1])


def quadratic_assignment(items, places):
    rng, x = np.random.default_rng(0), bq.binaries("x", (items, places))
    costs = np.kron(rng.integers(10, size=(items, items)), rng.integers(10, size=(places, places)))
    rows = [x.sum(axis=1) == 1, x.sum(axis=0) <= 1]
    return bq.minimize(x.reshape(-1) @ costs @ x.reshape(-1), rows)
