"""A problem as a fixed-point machine holds it, and the job that each run of it becomes."""

from bifurq.engines.engine import Run
from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.calibration import Calibration
from bifurq.ising.dynamics import Settings, dynamics_for
from bifurq.ising.model import Ising
from bifurq.ising.priced_dynamics import PricedSettings, priced_dynamics_for
from bifurq.ising.priced_quantise import QuantisedBordered
from bifurq.ising.profile import Profile
from bifurq.ising.quantise import quantise
from bifurq.ising.schedule import schedule_for
from bifurq_rtl.spec.job import Job
from bifurq_rtl.spec.machine import MachineConfig


class LoadedIsing:
    def __init__(self, problem: Ising, config: MachineConfig) -> None:
        self.problem, self._profile = problem, Profile(problem)
        self._quantised = quantise(problem, config)
        self.integers, self.is_exact = self._quantised.problem, self._quantised.is_exact

    @property
    def rounding_error(self) -> float:
        return self._quantised.error(self.problem)

    def job(self, run: Run) -> Job:
        assert isinstance(run.settings, Settings)
        dynamics = dynamics_for(self._profile, run.settings, run.steps)
        schedule = schedule_for(dynamics, run.steps, self._quantised.scale)
        return Job(
            schedule=schedule,
            replicas=run.replicas,
            seed=run.seed,
            start=run.start,
            goal=None if run.goal is None else self._quantised.energy_at_most(run.goal),
        )


class LoadedBordered:
    def __init__(self, problem: Bordered, config: MachineConfig) -> None:
        self.problem, self._calibration, self._goals = problem, Calibration(problem), problem.goals
        self._quantised = QuantisedBordered(self._calibration, config)
        self.integers = self._quantised.problem

    @property
    def rounding_error(self) -> float:
        return self._quantised.error(self.problem)

    def update(self, goals: Goals) -> None:
        self._goals = goals
        self._quantised.update(goals)

    def job(self, run: Run) -> Job:
        assert isinstance(run.settings, PricedSettings)
        dynamics = priced_dynamics_for(self._calibration, self._goals, run.settings, run.steps)
        return Job(
            schedule=schedule_for(dynamics.spins, run.steps, self._quantised.scale),
            replicas=run.replicas,
            seed=run.seed,
            start=run.start,
            groups=self._quantised.groups_for(self._goals, dynamics),
        )
