"""What some neighbouring update lanes share: their control signals, and a memory of fields."""

from types import SimpleNamespace
from typing import Any

from amaranth import Cat, Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.buses import VISIT_STROBES, context_of, visit_bus, visit_history
from bifurq_rtl.core.lane import FIELD_KNOWN, STATE_KNOWN, SUM_DUE, control_bus
from bifurq_rtl.core.pipeline import History, ram, registered
from bifurq_rtl.core.ports import job_layout
from bifurq_rtl.spec.machine import MachineConfig


def step_history(m: Module, config: MachineConfig, visits: Any, keep: bool = False) -> History:
    """The past of `visits`, in which those of a survey are not `valid`."""
    ports = {name: getattr(visits, name) for name in visits.signature.members}
    steps = {name: ports[name] & ~visits.survey for name in VISIT_STROBES}
    return visit_history(m, config, SimpleNamespace(**ports | steps), keep)


class Strip(wiring.Component):
    """Times the visits for `strip_lanes` update lanes, and keeps their fields between visits.

    Each strip has its own registers, so that no signal drives logic all over a large chip. The
    fields share one wide word, of which block RAMs waste less than of a narrow one for each lane.

    Ports:
        is_form_2: A survey's visit, in its cycle 2, is to the columns of the forms.
        earlier, stored: Those of each `UpdateLane`.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        super().__init__(
            {
                "job": In(job_layout(config)),
                "visits": In(visit_bus(config)),
                "is_form_2": In(1),
                "ancilla_negative_2": In(1),
                "control": Out(control_bus(config)),
                "earlier": Out(signed(config.field_bits)).array(config.strip_lanes),
                "stored": In(signed(config.field_bits)).array(config.strip_lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, control, job, visits = self._config, self.control, self.job, self.visits
        keep = config.strips > 1
        past = step_history(m, config, visits, keep)

        # With no couplings a survey leaves the spins' fields alone, so the moves must start them.
        uncoupled = job.uncoupled.any()
        seeds = visits.fresh & (visits.survey | (job.forms == 0))
        signals = SimpleNamespace(
            whole=seeds,
            forgets=seeds | visits.fresh & uncoupled,
            keeps=visits.valid & ~(visits.survey & uncoupled),
            ancilla_negative=self.ancilla_negative_2,
            drag=job.drag,
        )
        late = History(m, signals, strobes=("keeps",), keep=keep)

        def place(cycle: int) -> Value:
            return Cat(context_of(config, past("slot", cycle)), past("group", cycle))

        m.d.comb += [
            control.place_1.eq(place(1)),
            control.forgets_2.eq(late("forgets", SUM_DUE)),
            control.whole_2.eq(late("whole", SUM_DUE)),
            control.group_2.eq(past("group", 2)),
            control.ancilla_negative_3.eq(late("ancilla_negative", 1)),
            control.stiffness_4.eq(past("stiffness", FIELD_KNOWN)),
            control.valid_9.eq(past("valid", STATE_KNOWN)),
            control.place_9.eq(place(STATE_KNOWN)),
            control.drag.eq(late("drag", 1)),
        ]

        write, read = ram(m, "fields", len(Cat(self.stored)), config.interleave * config.groups)
        keeps = late("keeps", SUM_DUE) | self.is_form_2
        m.d.comb += [
            read.addr.eq(place(0)),
            Cat(self.earlier).eq(registered(m, read.data, "earlier")),
            write.en.eq(registered(m, keeps, "keeps", strobe=True)),
            write.addr.eq(place(SUM_DUE + 1)),
            write.data.eq(Cat(self.stored)),
        ]
        return m
