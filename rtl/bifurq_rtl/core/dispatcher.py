"""From turns to passes and visits: the counters that drive the whole datapath."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.buses import OF_A_TURN, border_of, index_bits, pass_bus, turn_layout, visit_bus
from bifurq_rtl.core.pipeline import registered
from bifurq_rtl.core.ports import job_layout
from bifurq_rtl.spec.machine import COLUMNS_PER_FORM, MachineConfig


class Dispatcher(wiring.Component):
    """Makes a pass for each block that holds one of the job's spins, and visits its groups.

    A survey goes on to the last column of the forms. With no couplings it starts at their block.

    A turn's first pass begins in the cycle after it is taken, and the others follow with no gap.
    Moves are added one row a cycle, and the rest `rows_per_cycle` at a time.
    A pass drains after its adds, or with the last visit of the pass before if that is later. Its
    own visits fill the next cycles. Nothing downstream can stall, so this fixes the cycle count.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        super().__init__(
            {
                "job": In(job_layout(config)),
                "turn": In(stream.Signature(turn_layout(config))),
                "passes": Out(pass_bus(config)),
                "visits": Out(visit_bus(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, passes = self._config, self.passes
        lane_bits, offer = index_bits(config.lanes), self.turn.p
        last_spin = registered(m, (self.job.size - 1)[: index_bits(config.capacity)], "last_spin")
        first_surveyed, last_surveyed = self._surveyed(m)
        turn = Signal.like(offer, reset_less=True)
        last_column = Mux(turn.survey, last_surveyed, last_spin)
        active, in_last_block, groups_remain = Signal(), Signal(), Signal()
        rows_left = Signal.like(turn.rows, reset_less=True)
        m.d.comb += [
            passes.drain.eq(active & ~passes.add[0] & ~groups_remain),
            passes.hold.eq(active & ~passes.drain),
            passes.ends_turn.eq(passes.drain & in_last_block),
            self.turn.ready.eq(~active | passes.ends_turn),
            passes.fresh.eq(turn.fresh & ~turn.moves),
            *(getattr(passes, name).eq(turn[name]) for name in ("slot", "moves", "odd")),
        ]

        def begin_pass(block: Value, of_turn: Signal, last: Value) -> None:
            rows = of_turn.rows
            m.d.sync += passes.add.eq(Cat(rows != 0, rows[1:].any() & ~of_turn.moves))
            m.d.sync += [passes.begin.eq(1), rows_left.eq(rows)]
            m.d.sync += [passes.block.eq(block), in_last_block.eq(last[lane_bits:] == block)]

        m.d.sync += passes.begin.eq(0)
        with m.If(self.turn.ready):
            m.d.sync += [active.eq(self.turn.valid), turn.eq(offer), passes.opens_turn.eq(1)]
            with m.If(self.turn.valid):
                first = Mux(offer.survey, first_surveyed, 0)
                begin_pass(first[lane_bits:], offer, Mux(offer.survey, last_surveyed, last_spin))
        with m.Elif(passes.drain):
            m.d.sync += passes.opens_turn.eq(0)
            begin_pass((passes.block + 1)[: len(passes.block)], turn, last_column)
        with m.Elif(passes.add[1:].any()):
            m.d.sync += rows_left.eq(rows_left - 2)
            m.d.sync += passes.add.eq(Cat(rows_left != 2, rows_left[2:].any()))
        with m.Elif(passes.add[0]):
            m.d.sync += [rows_left.eq(rows_left - 1), passes.add.eq(rows_left != 1)]

        last_group = last_column[index_bits(config.update_lanes) : lane_bits]
        self._sweep(
            m, turn, Mux(in_last_block, last_group, config.groups_per_block - 1), groups_remain
        )
        return m

    def _surveyed(self, m: Module) -> tuple[Value, Value]:
        """The first and the last column that a survey needs."""
        config, job = self._config, self.job
        if not config.forms:
            return Const(0), Const(0)
        border = border_of(m, config, job)
        last = (job.forms * COLUMNS_PER_FORM - 1)[: index_bits(config.form_columns)]
        return Mux(job.uncoupled, border, 0), border | registered(m, last, "last_form_column")

    def _sweep(self, m: Module, turn: Signal, last_group: Value, groups_remain: Signal) -> None:
        """After each drain, visit the block's groups up to `last_group`."""
        passes, visits = self.passes, self.visits
        groups_left = Signal(range(self._config.groups_per_block), reset_less=True)
        ends_turn = Signal()
        m.d.comb += visits.last.eq(visits.valid & ~groups_remain & ends_turn)
        m.d.sync += [visits.valid.eq(passes.drain | groups_remain), visits.first.eq(0)]
        with m.If(passes.drain):
            m.d.sync += [
                visits.first.eq(passes.opens_turn),
                visits.group.eq(passes.block.shift_left(len(groups_left))),
                groups_left.eq(last_group),
                groups_remain.eq(last_group != 0),
                ends_turn.eq(passes.ends_turn),
            ]
            for name in OF_A_TURN:
                m.d.sync += getattr(visits, name).eq(turn[name])
        with m.Elif(groups_remain):
            m.d.sync += [visits.group.eq(visits.group + 1), groups_left.eq(groups_left - 1)]
            m.d.sync += groups_remain.eq(groups_left != 1)
