"""The fixed-point machine as an engine, whether it is the twin, a simulation or a board."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

from bifurq.budget import Budget
from bifurq.engines.engine import Engine, Room, Run, Shortlist
from bifurq.engines.loaded import LoadedBordered, LoadedIsing
from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Ising, Spins
from bifurq_rtl.spec.job import IntegerProblem, Job, Machine, Readout, Traffic
from bifurq_rtl.spec.machine import MachineConfig


class FixedPointEngine(Engine):
    """Quantises problems and dynamics for a machine.

    Without a `config` the machine is sized to the problem, and reopened when one outgrows it.
    With a `clock_hz` it is a board or stands for one, and its times are charged to the budget.
    """

    def __init__(
        self,
        name: str,
        open_machine: Callable[[MachineConfig], Machine],
        budget: Budget,
        *,
        room: Room,
        config: MachineConfig | None = None,
        clock_hz: int | None = None,
        threads: int = 1,
    ) -> None:
        self.name, self.room, self.threads = name, room, threads
        self.coupling_bits = (config or MachineConfig.sized_for(1)).coupling_bits
        self.notes: list[str] = []
        self.loaded: LoadedIsing | LoadedBordered
        self._open_machine, self._config, self._clock_hz = open_machine, config, clock_hz
        self._machine: Machine | None = None
        self._lasting_notes = 0
        self.begin(budget)

    @classmethod
    def around(
        cls,
        name: str,
        machine: Machine,
        budget: Budget,
        clock_hz: int | None = None,
        notes: list[str] | None = None,
    ) -> Self:
        """The engine for a machine that is already open, and may add to its `notes`."""
        config = machine.config
        engine = cls(
            name, lambda _: machine, budget, room=Room.on(config), config=config, clock_hz=clock_hz
        )
        engine._machine = machine
        engine.notes = [] if notes is None else notes
        engine._lasting_notes = len(engine.notes)
        return engine

    @property
    def config(self) -> MachineConfig:
        """The machine that holds the loaded problem."""
        return self.machine_for(1).config

    def begin(self, budget: Budget) -> None:
        self.budget = budget
        del self.notes[self._lasting_notes :]
        if self._clock_hz:
            budget.link_bytes, budget.round_trips, budget.board_seconds = 0, 0, 0.0

    def load(self, problem: Ising | Bordered) -> None:
        if isinstance(problem, Ising):
            machine = self.machine_for(problem.size)
            self.loaded = LoadedIsing(problem, machine.config)
            self.is_exact = self.loaded.is_exact
        else:
            machine = self.machine_for(problem.size, len(problem.forms))
            self.loaded = LoadedBordered(problem, machine.config)
        machine.load(self.loaded.integers)

    def update(self, goals: Goals) -> None:
        assert isinstance(self.loaded, LoadedBordered)
        self.loaded.update(goals)

    def run(self, run: Run) -> Spins:
        return self._read_out(self.loaded.job(run)).spins

    def shortlist(self, run: Run, judged: int, *, best_only: bool) -> Shortlist:
        if self.room.batch == 1:
            return Shortlist(self.run(run), judged)
        job = replace(self.loaded.job(run), best=1)
        if not best_only:
            return Shortlist(self._read_out(replace(job, whole=judged)).spins, judged)
        readout = self._read_out(replace(job, scored=judged))
        return Shortlist(readout.spins, -(-judged // self.room.batch), readout.scores.astype(float))

    def run_queue(self, pairs: Sequence[tuple[IntegerProblem, Job]]) -> list[Readout]:
        """Problems that are quantised for the machine, or fewer once the budget is spent.

        A board with a queue takes them in one round trip. `run` needs a new `load` after this.
        """
        machine = self.machine_for(1)
        before = machine.traffic
        readouts = machine.run_queue(pairs, self.budget.spent)
        self._charge(readouts, before, machine.traffic)
        return readouts

    def close(self) -> None:
        machine, self._machine = self._machine, None
        if machine:
            machine.close()

    def machine_for(self, size: int, forms: int = 0) -> Machine:
        held = self._machine and self._machine.config
        room = held and (held.spins_beside_forms if forms else held.capacity)
        if self._machine is None or not held or size > (room or 0) or forms > held.forms:
            self.close()
            with self.budget.paused():
                config = self._config or MachineConfig.sized_for(size, forms)
                self._machine = self._open_machine(config)
        return self._machine

    def _read_out(self, job: Job) -> Readout:
        machine = self.machine_for(1)
        before = machine.traffic
        readout = machine.run(job, self.budget.spent)
        self._charge([readout], before, machine.traffic)
        return readout

    def _charge(self, readouts: Sequence[Readout], before: Traffic, after: Traffic) -> None:
        """A machine's traffic is counted from when it was opened, which may be many solves ago."""
        budget, cycles = self.budget, sum(readout.cycles for readout in readouts)
        budget.steps += sum(readout.steps for readout in readouts)
        budget.cycles = (budget.cycles or 0) + cycles
        if self._clock_hz:
            traffic, computing = after - before, cycles / self._clock_hz
            budget.compute_seconds += computing
            budget.link_seconds += traffic.waited
            budget.link_bytes = (budget.link_bytes or 0) + traffic.bytes
            budget.round_trips = (budget.round_trips or 0) + traffic.round_trips
            budget.board_seconds = (budget.board_seconds or 0) + computing + traffic.seconds
