"""What a machine is given and what it returns, whether it is the twin or a device."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import Form, Group

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True)
class IntegerForms:
    """Linear forms of the spins, as `pricing` describes them.

    `coarse` and `fine` have a row for each form, of `coupling_bits` and of `fine_bits`. The sizes
    of a row's entries must add up to less than 2¹⁵, so that its sum is a word.
    """

    coarse: NDArray[np.int32]
    fine: NDArray[np.int32]
    entries: tuple[Form, ...]


class Extent(NamedTuple):
    """What the cycle count and the link's traffic need to know of a problem."""

    size: int
    forms: int = 0
    groups: int = 0
    coupled: bool = True


@dataclass(frozen=True)
class IntegerProblem:
    """Minimise E(s) = −½ sᵀJs − hᵀs, where J is symmetric with a zero diagonal.

    With `forms`, each job adds its groups' costs and bounds to that, and J may be absent.
    """

    couplings: NDArray[np.int32] | sparse.csr_array[np.int32] | None
    biases: NDArray[np.int64]
    forms: IntegerForms | None = None

    @property
    def size(self) -> int:
        return len(self.biases)

    @property
    def extent(self) -> Extent:
        if self.forms is None:
            return Extent(self.size)
        entries = self.forms.entries
        return Extent(self.size, len(entries), entries[-1].group + 1, self.couplings is not None)

    def dense_couplings(self) -> NDArray[np.int32]:
        matrix = self.couplings
        if matrix is None:
            return np.zeros((self.size, self.size), np.int32)
        return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()

    def energies(self, spins: NDArray[np.int8]) -> NDArray[np.int64]:
        """The exact energy of each row of `spins`."""
        columns = spins.T.astype(np.int64)
        energies: NDArray[np.int64] = -self.biases @ columns
        if self.couplings is not None:
            energies -= (columns * np.asarray(self.couplings @ columns)).sum(axis=0) // 2
        return energies


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The dynamics of a run, in the formats of `arithmetic`.

    The gains have one entry a spin, then the ancilla's. A pinned ancilla stays at +1, which
    makes the biases fixed fields. It must be pinned in a problem with forms, since a flip of it
    would reverse every price.
    """

    steps: int
    pump_start: int
    pump_decrement: int
    drag: int
    gain_shifts: NDArray[np.uint8]
    gain_mantissas: NDArray[np.uint8]
    pin_ancilla: bool


@dataclass(frozen=True, kw_only=True)
class Job:
    """Replicas of one schedule. With `start`, each begins at those walls, with seeded velocity.

    Attributes:
        groups: An entry for each group of the loaded problem's forms.
        best: If not 0, so many results of each batch are enough. A link with a queue then
            carries only those, as `batches` states.
        whole: So many leading replicas are wanted even so,
        scored: and the scores of so many. Both count in whole batches.
        goal: The twin aborts the job as soon as a replica scores this or less. A device runs on.
    """

    schedule: Schedule
    replicas: int
    seed: int
    start: NDArray[np.int8] | None = None
    groups: tuple[Group, ...] = ()
    best: int = 0
    whole: int = 0
    scored: int = 0
    goal: int | None = None


@dataclass(frozen=True, kw_only=True)
class Readout:
    """For each replica the first state of least score that it visited, times the ancilla.

    An aborted job has fewer rows, and its last ones may have run fewer steps.

    Attributes:
        energies: The scores, as `reference.scores` gives them. Without forms they are energies.
        steps: Steps taken, over all replicas.
        cycles: Clock cycles for which the core was busy.
        scores: Those of the job's `scored` replicas in turn, if the machine is behind a link.
    """

    spins: NDArray[np.int8]
    energies: NDArray[np.int64]
    steps: int
    cycles: int
    scores: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))


@dataclass(frozen=True)
class Traffic:
    """What has passed over a link.

    Attributes:
        sent, received: Bytes, as the host sees them.
        round_trips: Times that the host waited for a reply with nothing more under way.
        seconds: What that adds to the core's cycles, by the model in `bifurq.link.meter`.
        waited: The same by the host's clock, on a serial port.
    """

    sent: int = 0
    received: int = 0
    round_trips: int = 0
    seconds: float = 0.0
    waited: float = field(default=0.0, compare=False)

    @property
    def bytes(self) -> int:
        return self.sent + self.received

    def __add__(self, other: Traffic) -> Traffic:
        return Traffic(*(mine + getattr(other, name) for name, mine in vars(self).items()))

    def __sub__(self, other: Traffic) -> Traffic:
        return Traffic(*(mine - getattr(other, name) for name, mine in vars(self).items()))


class Machine(Protocol):
    """The twin, or the driver of a device. `traffic` is that of all jobs so far."""

    config: MachineConfig
    traffic: Traffic = Traffic()

    def load(self, problem: IntegerProblem) -> None:
        """Make `problem` the one that later jobs run on."""

    def run(self, job: Job, stop: Callable[[], bool]) -> Readout:
        """Run a job to its end, or abort it soon after `stop` returns true."""

    def run_queue(
        self, pairs: Sequence[tuple[IntegerProblem, Job]], stop: Callable[[], bool]
    ) -> list[Readout]:
        """Load and run each in turn, or fewer if stopped. A queue takes them in one round trip."""
        readouts = []
        for problem, job in pairs:
            if stop():
                break
            self.load(problem)
            readouts.append(self.run(job, stop))
        return readouts

    def close(self) -> None:
        """Release threads, ports and child processes."""
