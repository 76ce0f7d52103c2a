"""The fixed-point machine as an engine, whether it is the twin, a simulation or a board."""

from collections.abc import Callable
from typing import NamedTuple, Self

from bifurq.budget import Budget
from bifurq.engines.engine import Engine, Room, Run
from bifurq.engines.loaded import LoadedBordered, LoadedIsing
from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Ising, Spins
from bifurq_rtl.spec.job import Machine
from bifurq_rtl.spec.machine import MachineConfig


class Speeds(NamedTuple):
    """Of a board, real or modelled."""

    clock_hz: int
    baud: int | None


class FixedPointEngine(Engine):
    """Quantises problems and dynamics for a machine.

    Without a `config` the machine is sized to the problem, and reopened when one outgrows it.
    """

    def __init__(
        self,
        name: str,
        open_machine: Callable[[MachineConfig], Machine],
        budget: Budget,
        *,
        room: Room,
        config: MachineConfig | None = None,
        speeds: Speeds | None = None,
        threads: int = 1,
    ) -> None:
        self.name, self.room, self.threads = name, room, threads
        self.coupling_bits = (config or MachineConfig.sized_for(1)).coupling_bits
        self.notes: list[str] = []
        self.loaded: LoadedIsing | LoadedBordered
        self._open_machine, self._config, self._speeds = open_machine, config, speeds
        self._machine: Machine | None = None
        self._lasting_notes = 0
        self.begin(budget)

    @classmethod
    def around(
        cls, name: str, machine: Machine, budget: Budget, speeds: Speeds | None = None
    ) -> Self:
        """The engine for a machine that is already open."""
        config = machine.config
        engine = cls(
            name, lambda _: machine, budget, room=Room.on(config), config=config, speeds=speeds
        )
        engine._machine = machine
        engine.notes = getattr(machine, "notes", [])  # Shared: a driver adds to them.
        engine._lasting_notes = len(engine.notes)
        return engine

    @property
    def config(self) -> MachineConfig:
        """The machine that holds the loaded problem."""
        return self.machine_for(1).config

    def begin(self, budget: Budget) -> None:
        self.budget = budget
        del self.notes[self._lasting_notes :]
        if self._speeds:
            budget.link_bytes, budget.round_trips, budget.board_seconds = 0, 0, 0.0

    def load(self, problem: Ising | Bordered) -> None:
        if isinstance(problem, Ising):
            machine = self.machine_for(problem.size)
            self.loaded = LoadedIsing(problem, machine.config)
        else:
            machine = self.machine_for(problem.size, len(problem.forms))
            self.loaded = LoadedBordered(problem, machine.config)
        machine.load(self.loaded.integers)

    def update(self, goals: Goals) -> None:
        assert isinstance(self.loaded, LoadedBordered)
        self.loaded.update(goals)

    def run(self, run: Run) -> Spins:
        machine, budget = self.machine_for(1), self.budget
        # A machine's meters have run since it was opened, which may be many solves ago.
        waited, before = getattr(machine, "link_seconds", 0.0), getattr(machine, "traffic", None)
        readout = machine.run(self.loaded.job(run), budget.spent)
        budget.steps += readout.steps
        budget.cycles = (budget.cycles or 0) + readout.cycles
        budget.link_seconds += getattr(machine, "link_seconds", 0.0) - waited
        if self._speeds:
            computing, baud = readout.cycles / self._speeds.clock_hz, self._speeds.baud
            budget.compute_seconds += computing
            if baud and before and (after := getattr(machine, "traffic", None)):
                budget.link_bytes += after.bytes - before.bytes
                budget.round_trips += after.round_trips - before.round_trips
                budget.board_seconds += computing + after.seconds(baud) - before.seconds(baud)
        return readout.spins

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
