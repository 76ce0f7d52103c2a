"""Drives the core, or a part of it, in Amaranth's simulator."""

import numpy as np
from amaranth.sim import Simulator

from bifurq_rtl.core.core import Core
from bifurq_rtl.core.ports import GAIN, PARAMETERS, RESULT_LATENCY, Table
from bifurq_rtl.spec.job import Readout
from bifurq_rtl.spec.machine import COLUMNS_PER_FORM
from bifurq_rtl.spec.reference import run_job


def simulate(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def put(ctx, ports, values):
    """Set ports by name. A list sets an array, and a dictionary an interface or a struct."""
    for name, value in values.items():
        port = getattr(ports, name)
        if isinstance(port, list):
            for each, entry in zip(port, value, strict=True):
                put(ctx, each, entry) if isinstance(entry, dict) else ctx.set(each, int(entry))
        elif hasattr(port, "signature"):
            put(ctx, port, value)
        else:
            ctx.set(port, value)


def watch(design, inputs, *outputs):
    """Give `design` one of the `inputs` in each cycle. Return each output's value in each cycle."""
    seen = []

    async def bench(ctx):
        for values in inputs:
            put(ctx, design, values)
            seen.append([ctx.get(output) for output in outputs])
            await ctx.tick()

    simulate(design, bench)
    return [list(values) for values in zip(*seen, strict=True)]


def stream_through(design, inputs, output, latency):
    [seen] = watch(design, [*inputs, *[{}] * latency], output)
    return seen[latency:]


def rows_named(design, inputs):
    """The spin and the sign at each of the design's `rows`, by cycle and port."""
    seen = watch(
        design, inputs, *(port for row in design.rows for port in (row.spin, row.negative))
    )
    return {
        (cycle, port): row
        for port in range(len(design.rows))
        for cycle, row in enumerate(zip(seen[2 * port], seen[2 * port + 1], strict=True))
    }


def parameters(entries):
    """The row, the column and the word of each parameter of some forms or groups."""
    for row, entry in enumerate(entries):
        words = entry._asdict()
        if "group" in words:
            words["membership"] = 2 * words.pop("group") + words.pop("linear")
        yield from ((row, PARAMETERS.index(name), word) for name, word in words.items())


class Host:
    """What a user of the core's ports does. With `rng`, entries come at uneven times."""

    def __init__(self, ctx, core, config, rng=None):
        self.ctx, self.core, self.config, self.rng = ctx, core, config, rng

    async def write(self, table, row, value, column=0):
        ctx, load = self.ctx, self.core.load
        if self.rng and self.rng.random() < 0.2:
            await ctx.tick().repeat(int(self.rng.integers(1, 7)))
        value = int(value) % (1 << len(load.p.value))
        ctx.set(load.p, {"table": table, "row": row, "column": column, "value": value})
        ctx.set(load.valid, 1)
        await ctx.tick().until(load.ready)
        ctx.set(load.valid, 0)

    async def load(self, problem):
        self.size, self.extent = problem.size, problem.extent
        for row, couplings in enumerate(problem.dense_couplings()):
            await self.write_row(row, couplings[: row * self.extent.coupled])
            await self.write(Table.BIAS, row, problem.biases[row])
        if forms := problem.forms:
            border = self.config.first_form_column(self.size)
            for number, rows in enumerate(zip(forms.coarse, forms.fine, strict=True)):
                for row, couplings in enumerate(rows, border + COLUMNS_PER_FORM * number):
                    await self.write_row(row, couplings)
            await self.write_parameters(forms.entries)

    async def write_row(self, row, couplings):
        for column, coupling in enumerate(couplings):
            await self.write(Table.COUPLING, row, coupling, column)

    async def write_parameters(self, entries):
        for row, column, word in parameters(entries):
            await self.write(Table.PARAMETER, row, word, column)

    async def litter(self):
        """Fill every table with what some earlier problem might have left there."""
        for row in range(self.config.capacity):
            await self.write_row(row, self.rng.integers(1 << 32, size=row + 1))
            await self.write(Table.GAIN, row, self.rng.integers(1 << 32))
            if row % 2:  # The others keep their diagonal.
                await self.write(Table.BIAS, row, self.rng.integers(1 << 32))

    async def start(self, job):
        schedule, extent = job.schedule, self.extent
        await self.write_parameters(job.groups)
        for spin in range(self.size + 1):
            is_ancilla = spin == self.size
            gain = {
                "shift": int(schedule.gain_shifts[spin]),
                "mantissa": int(schedule.gain_mantissas[spin]),
                "starts_negative": int(
                    is_ancilla or (job.start is not None and job.start[spin] < 0)
                ),
            }
            table = Table.ANCILLA_GAIN if is_ancilla else Table.GAIN
            await self.write(table, spin % self.size, GAIN.const(gain).as_bits())
        names = ("steps", "pump_start", "pump_decrement", "drag", "pin_ancilla")
        scalars = {name: getattr(schedule, name) for name in names}
        scalars |= {"size": self.size, "replicas": job.replicas, "seed": job.seed}
        scalars |= {"forms": extent.forms, "groups": extent.groups, "uncoupled": not extent.coupled}
        self.ctx.set(self.core.job, scalars | {"warm": job.start is not None})
        await self.pulse(self.core.start)

    async def pulse(self, port):
        self.ctx.set(port, 1)
        await self.ctx.tick()
        self.ctx.set(port, 0)

    async def wait(self, limit=20_000):
        for cycles in range(limit):
            if not self.ctx.get(self.core.busy):
                return cycles
            await self.ctx.tick()
        raise AssertionError(f"still busy after {limit} cycles")

    async def read(self):
        ctx, result, tally = self.ctx, self.core.result, self.ctx.get(self.core.tally)
        spins = np.empty((tally.replicas, self.size), np.int8)
        energies = np.empty(tally.replicas, np.int64)
        for slot, spin in np.ndindex(spins.shape):
            ctx.set(result.slot, slot)
            ctx.set(result.spin, spin)
            await ctx.tick().repeat(RESULT_LATENCY)
            spins[slot, spin] = 1 - 2 * ctx.get(result.negative)
            energies[slot] = ctx.get(result.energy)
        return Readout(spins=spins, energies=energies, steps=tally.steps, cycles=tally.cycles)

    async def run(self, job):
        await self.start(job)
        cycles = await self.wait()
        readout = await self.read()
        assert readout.cycles == cycles
        return readout


def with_core(config, script, rng=None):
    """Run `script(host)` on a new core."""
    core = Core(config)

    async def bench(ctx):
        await script(Host(ctx, core, config, rng))

    simulate(core, bench)


def facts(readout):
    return readout.spins.tolist(), readout.energies.tolist(), readout.steps, readout.cycles


def reference_facts(config, problem, job):
    return facts(run_job(config, problem, job))
