"""Where replicas start."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.buses import context_of, index_bits, pass_bus, row_bus, seed_bus, setting_bus
from bifurq_rtl.core.pipeline import delayed, ram, registered
from bifurq_rtl.core.ports import GAIN, job_layout
from bifurq_rtl.spec.arithmetic import SEED_BITS, SEED_STRIDE, START_SHIFT
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.timing import list_latency


class Seeder(wiring.Component):
    """Names every spin and its starting sign, in each pass of a fresh turn.

    Each pass draws the same numbers again, and the first also sends them out as `seeds`, two
    cycles after each add and then the ancilla's. So seeding takes no time of its own.

    Ports:
        idle: While high, the next replica is the job's first.
        rows: Follow each add by `list_latency` cycles. They and `seeds` take the spins in turn.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        super().__init__(
            {
                "job": In(job_layout(config)),
                "idle": In(1),
                "settings": In(setting_bus(config)),
                "passes": In(pass_bus(config)),
                "rows": Out(row_bus(config)).array(config.rows_per_cycle),
                "seeds": Out(seed_bus(config)).array(config.rows_per_cycle),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, passes, width = self._config, self.passes, self._config.rows_per_cycle

        seed = Signal(SEED_BITS, reset_less=True)
        with m.If(self.idle):
            m.d.sync += seed.eq(self.job.seed)
        with m.Elif(passes.ends_turn & passes.fresh):
            m.d.sync += seed.eq(seed + SEED_STRIDE)

        words = [Signal(SEED_BITS, name=f"word{k}", reset_less=True) for k in range(width)]
        add = Signal(range(config.capacity // width), reset_less=True)
        upcoming = Signal.like(add)
        m.d.comb += upcoming.eq(Mux(passes.begin, 0, add + 1))
        with m.If(passes.fresh & (passes.begin | registered(m, passes.add[0], "add", strobe=True))):
            m.d.sync += add.eq(upcoming)
            drawn = Mux(passes.begin, seed | 1, words[-1])
            for word in words:
                drawn = _xorshift(drawn)
                m.d.sync += word.eq(drawn)

        warm_signs = self._warm_signs(m, upcoming)
        seeding = Mux(passes.fresh & passes.opens_turn, passes.add, 0)
        for_spin = registered(m, seeding, "for_spin", strobe=True)
        # The ancilla's seed follows the last spin's.
        for_ancilla = Cat(self.seeds[-1].for_spin, for_spin) & ~for_spin
        context = registered(m, context_of(config, passes.slot), "context")
        wait = list_latency(config) - 2
        for k, (word, seeds, row) in enumerate(zip(words, self.seeds, self.rows, strict=True)):
            position, velocity = (
                half.as_signed().shift_right(15 - config.fraction_bits + START_SHIFT)
                for half in (word[:16], word[16:])
            )
            # A RAM's output is slow, so it goes straight to a register, and is used after that.
            is_negative = registered(m, warm_signs[k], "warm_sign") & ~seeds.for_ancilla
            wall = Mux(is_negative, -config.wall, config.wall)
            position = Mux(self.job.warm, wall, registered(m, position, "position"))
            m.d.sync += [
                seeds.for_spin.eq(for_spin[k]),
                seeds.for_ancilla.eq(for_ancilla[k]),
                seeds.context.eq(context),
                seeds.spin.eq(Cat(Const(k, index_bits(width)), add)),
            ]
            m.d.comb += [
                seeds.state.position.eq(position),
                seeds.state.velocity.eq(registered(m, velocity, "velocity")),
                row.spin.eq(delayed(m, seeds.spin, wait, "spin")),
                row.negative.eq(delayed(m, seeds.state.position[-1], wait, "negative")),
            ]
        return m

    def _warm_signs(self, m: Module, add: Value) -> Value:
        """Which spins of an add the host has start negative, a cycle later."""
        settings, width = self.settings, self._config.rows_per_cycle
        write, read = ram(m, "warm_signs", width, self._config.capacity // width, granularity=1)
        place = settings.spin[: index_bits(width)]
        m.d.comb += [
            write.en.eq(settings.gain << place),
            write.addr.eq(settings.spin[len(place) :]),
            write.data.eq(GAIN(settings.value[: GAIN.size]).starts_negative.replicate(width)),
            read.addr.eq(add),
        ]
        return read.data


def _xorshift(word: Value) -> Value:
    word ^= word.shift_left(13)[:SEED_BITS]
    word ^= word.shift_right(17)
    return word ^ word.shift_left(5)[:SEED_BITS]
