"""Machines and problems to try, and the check of the core against the reference and the twin."""

from contextlib import closing
from dataclasses import replace

from bifurq_rtl.spec.machine import MachineConfig
from bifurq_sim.trials import random_job, random_problem, with_random_forms
from bifurq_sim.twin import Twin
from tests.rtl.core.bench import facts, reference_facts, with_core


def machine(capacity, lanes, update_lanes=1, interleave=1, **others):
    return MachineConfig(
        capacity=capacity, lanes=lanes, update_lanes=update_lanes, interleave=interleave, **others
    )


def random_machine(rng):
    lanes = 1 << int(rng.integers(4))
    config = machine(
        lanes * int(rng.integers(1, 4)),
        lanes,
        min(lanes, 1 << int(rng.integers(3))),
        1 << int(rng.integers(4)),
        coupling_bits=int(rng.integers(2, 25)),
        state_bits=int(rng.integers(4, 17)),
    )
    return replace(config, rows_per_cycle=min(config.update_lanes, int(rng.integers(1, 3))))


def twin_facts(config, problem, job):
    with closing(Twin(config)) as twin:
        twin.load(problem)
        return facts(twin.run(job, lambda: False))


def draw(rng, config, size, forms=0, coupled=True, extreme=False):
    problem = random_problem(rng, config, size, extreme=extreme)
    if not forms:
        return problem
    return with_random_forms(rng, config, problem, forms, coupled=coupled, extreme=extreme)


def assert_agrees(config, shapes, rng):
    """Problems follow each other in one core, so each finds what the one before left behind.

    A shape is the spins, then any forms, then whether there are couplings.
    """
    team, steps = (config.price_units, 4) if config.forms else (config.interleave, 8)

    async def script(host):
        if config.forms:  # A problem with forms leaves much of the border as it was.
            await host.litter()
        for shape in shapes:
            problem = draw(rng, config, *shape, extreme=rng.random() < 0.3)
            await host.load(problem)
            replicas = min(max(1, team + int(rng.integers(-1, 3))), config.replica_slots)
            job = random_job(rng, problem, steps=steps, replicas=replicas)
            found = facts(await host.run(job))
            assert found == reference_facts(config, problem, job)
            assert found == twin_facts(config, problem, job)

    with_core(config, script, rng)


def assert_run_equals_reference(config, problem, job):
    async def script(host):
        await host.load(problem)
        assert facts(await host.run(job)) == reference_facts(config, problem, job)

    with_core(config, script)
