"""What the host's requests write into the core's tables, on machines of many shapes."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.sim import Simulator

from bifurq.link import packing
from bifurq.link.packing import Request
from bifurq_rtl.core.ports import FORM_PARAMETERS, Table
from bifurq_rtl.link.session import Session
from bifurq_rtl.spec.framing import crc
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import WORD_BITS
from bifurq_rtl.spec.protocol import Command
from tests.links import priced_trial, trial


def deliver(config, requests):
    """The writes that a HELLO and `requests` make, and the job that they leave."""
    session, writes, job = Session(config), [], {}

    async def host(ctx):
        ctx.set(session.message.valid, 1)
        for sequence, request in enumerate([Request(Command.HELLO), *requests]):
            message = bytes([request.command, 0, sequence]) + request.payload
            bits = np.unpackbits(np.frombuffer(message + crc(message), np.uint8)).tolist()
            for token in [*({"bit": bit} for bit in bits), {"bit": 1, "end": 1}]:
                ctx.set(session.message.payload, token)
                await ctx.tick().until(session.message.ready)
        ctx.set(session.message.valid, 0)
        await ctx.tick().repeat(4)
        assert ctx.get(session.status.ready)
        job.update({name: ctx.get(session.job[name]) for name, _ in session.job.shape()})

    async def core(ctx):
        since_last = 4
        async for *_, valid, entry in ctx.tick().sample(session.load.valid, session.load.payload):
            since_last += 1
            if valid:
                assert since_last >= 4, "the loader is still busy"
                writes.append((entry.table, entry.row, entry.column, entry.value))
                since_last = 0

    simulator = Simulator(session)
    simulator.add_clock(1e-6)
    simulator.add_testbench(host)
    simulator.add_testbench(core, background=True)
    simulator.run()
    return writes, job


def expected_tables(config, problem, job):
    couplings, parameters = {}, {}
    if problem.couplings is not None:
        couplings = {(i, j): problem.couplings[i, j] for i in range(problem.size) for j in range(i)}
    for m, form in enumerate(problem.forms.entries if problem.forms else ()):
        place = config.first_form_column(problem.size) + 2 * m
        couplings |= {(place, j): a for j, a in enumerate(problem.forms.coarse[m])}
        couplings |= {(place + 1, j): a for j, a in enumerate(problem.forms.fine[m])}
        words = form.scale, form.fine_scale, form.offset, 2 * form.group + form.linear
        parameters |= {(m, j): word for j, word in enumerate(words)}
    for k, group in enumerate(job.groups):
        parameters |= {(k, j): word for j, word in enumerate(group, len(FORM_PARAMETERS))}
    return couplings, parameters


def written(writes, table, bits):
    """Each place is written once. Values are read as signed numbers of `bits`."""
    half, entries = 1 << bits - 1, [write[1:] for write in writes if write[0] == table]
    found = {(row, column): (value + half) % (2 * half) - half for row, column, value in entries}
    assert len(found) == len(entries)
    return found


def loading(config, problem, job):
    groups = [packing.groups_request(job.groups)] if job.groups else []
    tuning = packing.tune_request(job, problem.size)
    return [*packing.problem_requests(config, problem), *groups, tuning]


@pytest.mark.parametrize(
    ("machine", "size", "forms", "coupled"),
    [
        ({"capacity": 4, "forms": 1, "coupling_bits": 2}, 2, 1, True),
        ({"capacity": 24, "forms": 2, "update_lanes": 8, "lanes": 8}, 9, 2, True),
        ({"capacity": 48, "forms": 8}, 17, 5, True),
        ({"capacity": 48, "forms": 8, "coupling_bits": 24}, 16, 4, False),
        ({"capacity": 64, "forms": 16, "coupling_bits": 3}, 1, 16, False),
        ({"capacity": 32, "forms": 8}, 10, 0, True),
    ],
)
def test_each_number_reaches_its_place(machine, size, forms, coupled):
    config = MachineConfig(**{"lanes": 1} | machine)
    if forms:
        problem, job = priced_trial(0, size, forms, config=config, coupled=coupled, extreme=True)
    else:
        problem, job = trial(0, size, config=config)
    writes, scalars = deliver(config, loading(config, problem, job))

    couplings, parameters = expected_tables(config, problem, job)
    assert written(writes, Table.COUPLING, config.coupling_bits) == couplings
    assert written(writes, Table.PARAMETER, WORD_BITS) == parameters
    biases = written(writes, Table.BIAS, config.bias_bits)
    assert [(row, bias) for (row, _), bias in biases.items()] == list(enumerate(problem.biases))
    extent = [scalars[name] for name in ("size", "forms", "groups", "uncoupled")]
    assert extent == [size, forms, len(job.groups), not coupled]


def test_a_plain_problem_leaves_nothing_of_the_forms_before_it():
    config = MachineConfig(capacity=8, lanes=1, forms=2)
    problem, job = priced_trial(0, 3, 2, config=config, coupled=False)
    narrow = replace(problem, biases=np.array([-2, 0, 1]))
    requests = loading(config, narrow, job) + loading(config, *trial(0, 2, config=config))
    writes, scalars = deliver(config, requests)
    assert [value % 256 for table, *_, value in writes if table == Table.BIAS][:3] == [254, 0, 1]
    assert [scalars[name] for name in ("size", "forms", "groups", "uncoupled")] == [2, 0, 0, 0]
