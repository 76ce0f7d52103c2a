"""Which of a run's results a reply carries, and in what order."""

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.ports import RESULT_LATENCY
from bifurq_rtl.spec.machine import MachineConfig


def choice_layout(config: MachineConfig) -> data.StructLayout:
    """The fields that a BATCH has beyond a RUN's. They read as 0 on a machine without a queue."""
    best, scored = (range(config.replica_slots + 1), 1) if config.queue_bytes else (0, 0)
    return data.StructLayout({"best": best, "scored": scored})


class Picker(wiring.Component):
    """Names the slot of each record of a reply.

    With no `best` these are all replicas in turn. Otherwise they are the scores alone of all, if
    `scored`, and then the `best` in order of score. Each of those takes a scan of the slots.

    Ports:
        restart: Go back to before the first record.
        advance: Go to the next record. Pulse it only if there is `more`.
        more: Valid two clocks after `restart` or `advance`.
        slot, whole: The record's slot, and whether it has spins. Valid unless `scanning`.
        score: That of `slot`, as the core gives it.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        super().__init__(
            {
                "choice": In(choice_layout(config)),
                "replicas": In(range(config.replica_slots + 1)),
                "restart": In(1),
                "advance": In(1),
                "more": Out(1),
                "scanning": Out(1),
                "slot": Out(range(2 * config.replica_slots)),
                "whole": Out(1, init=1),
                "score": In(signed(config.energy_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        following, slots_remain = Signal.like(self.slot), Signal()
        m.d.comb += [following.eq(self.slot + 1), self.more.eq(slots_remain)]
        m.d.sync += slots_remain.eq(following < self.replicas)
        with m.If(self.advance):
            m.d.sync += self.slot.eq(following)
        if self._config.queue_bytes:
            self._rank(m, slots_remain)
        with m.If(self.restart):
            m.d.sync += self.slot.eq(-1)
        return m

    def _rank(self, m: Module, slots_remain: Signal) -> None:
        """A selection sort. Of equal scores the earlier slot comes first."""
        best, slots = self.choice.best, self._config.replica_slots
        listing, ranks_remain, ranked = Signal(), Signal(), Signal.like(self.replicas)
        m.d.sync += ranks_remain.eq((ranked < best) & (ranked < self.replicas))
        m.d.comb += self.more.eq(listing & slots_remain | ranks_remain)

        taken, leader, has_leader = Signal(slots), Signal(range(slots)), Signal()
        score, least = (Signal.like(self.score, name=n, reset_less=True) for n in ("seen", "least"))
        leads, waited = Signal(), Signal(RESULT_LATENCY + 4)
        is_free = ~taken.bit_select(self.slot[: len(leader)], 1)
        m.d.sync += [score.eq(self.score), leads.eq(is_free & (~has_leader | (score < least)))]
        m.d.sync += waited.eq(waited << 1)

        with m.If(self.advance & ~(listing & slots_remain)):
            m.d.sync += [listing.eq(0), self.whole.eq(1), ranked.eq(ranked + 1)]
            m.d.sync += [self.scanning.eq(1), self.slot.eq(0), has_leader.eq(0), waited.eq(1)]
        with m.If(waited[-2] & leads):
            m.d.sync += [least.eq(score), leader.eq(self.slot), has_leader.eq(1)]
        with m.If(waited[-1] & slots_remain):
            m.d.sync += [self.slot.eq(self.slot + 1), waited.eq(1)]
        with m.Elif(waited[-1]):
            m.d.sync += [self.scanning.eq(0), self.slot.eq(leader)]
            m.d.sync += taken.eq(taken | Cat(leader == slot for slot in range(slots)))
        with m.If(self.restart):
            m.d.sync += [listing.eq((best == 0) | self.choice.scored), self.whole.eq(best == 0)]
            m.d.sync += [ranked.eq(0), taken.eq(0)]
