"""A job as the batches that a device runs, and which of their results come back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifurq_rtl.spec.job import Job, Readout
from bifurq_rtl.spec.machine import MachineConfig


class ReplicaBatch(NamedTuple):
    """As many of a job's replicas as a device holds, from number `first` on.

    Attributes:
        best: So many records come back, in order of score and then of number. With 0 all do.
        scored: The scores of all are wanted.
    """

    first: int
    replicas: int
    best: int = 0
    scored: bool = False


def batches_of(config: MachineConfig, job: Job, replicas: int | None = None) -> list[ReplicaBatch]:
    """Of the whole job, or of its first `replicas`."""
    batches, total = [], job.replicas if replicas is None else replicas
    for first in range(0, total, config.replica_slots):
        count = min(config.replica_slots, total - first)
        picks = config.queue_bytes and first >= job.whole and job.best < count
        batches.append(ReplicaBatch(first, count, job.best if picks else 0, first < job.scored))
    return batches


def picked(config: MachineConfig, job: Job, readout: Readout) -> Readout:
    """What a device returns of the results of all replicas."""
    if not job.best and not job.scored:
        return readout
    rows: list[int] = []
    energies, scored = readout.energies.tolist(), 0
    for first, replicas, best, is_scored in batches_of(config, job, len(energies)):
        numbers = range(first, first + replicas)
        rows += sorted(numbers, key=energies.__getitem__)[:best] if best else numbers
        scored += is_scored * replicas
    return Readout(
        spins=readout.spins[rows],
        energies=readout.energies[rows],
        steps=readout.steps,
        cycles=readout.cycles,
        scores=readout.energies[:scored],
    )


def joined(parts: Sequence[Readout]) -> Readout:
    return Readout(
        spins=np.concatenate([part.spins for part in parts]),
        energies=np.concatenate([part.energies for part in parts]),
        steps=sum(part.steps for part in parts),
        cycles=sum(part.cycles for part in parts),
        scores=np.concatenate([part.scores for part in parts]),
    )
