"""The whole core."""

from collections.abc import Sequence

from amaranth import Module
from amaranth.lib import wiring

from bifurq_rtl.core.buses import visit_history
from bifurq_rtl.core.dispatcher import Dispatcher
from bifurq_rtl.core.fields import FieldArray
from bifurq_rtl.core.flips import FlipLists
from bifurq_rtl.core.keeper import Keeper
from bifurq_rtl.core.lane import SUM_DUE
from bifurq_rtl.core.loader import Loader
from bifurq_rtl.core.pipeline import History
from bifurq_rtl.core.ports import core_signature
from bifurq_rtl.core.prices import PriceArray
from bifurq_rtl.core.scheduler import Scheduler
from bifurq_rtl.core.seeder import Seeder
from bifurq_rtl.core.update import UpdateArray
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.timing import list_latency


class Core(wiring.Component):
    """Runs replicas of dSB on a loaded problem, and keeps the best state that each one visited.

    Its results are those of `spec.reference`, and its cycles those of `spec.timing`. A reset ends a
    job and leaves the tables as they are.

    Ports:
        load: For use while `busy` is low. It takes an entry every four cycles at the least.
        job: Must hold from `start` until `busy` falls.
        start: Heeded while `busy` is low, from the cycle after the last entry. `busy` then rises.
        abort: Ends the job after the steps in hand. Every replica that began has a result.
        tally, result: Complete once `busy` has fallen.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        super().__init__(core_signature(config))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        m.submodules.loader = loader = Loader(config)
        m.submodules.scheduler = scheduler = Scheduler(config)
        m.submodules.dispatcher = dispatcher = Dispatcher(config)
        m.submodules.seeder = seeder = Seeder(config)
        m.submodules.lists = lists = FlipLists(config)
        m.submodules.fields = fields = FieldArray(config)
        m.submodules.update = update = UpdateArray(config)
        m.submodules.keeper = keeper = Keeper(config)

        wiring.connect(m, wiring.flipped(self.load), loader.load)
        wiring.connect(m, loader.edits, fields.edits)
        wiring.connect(m, loader.settings, seeder.settings, update.settings)
        wiring.connect(m, scheduler.turn, dispatcher.turn)
        wiring.connect(m, dispatcher.passes, seeder.passes, lists.passes)
        _connect_each(m, seeder.seeds, update.seeds)
        wiring.connect(m, update.entries, lists.entries)
        wiring.connect(m, update.sightings, keeper.sightings)
        wiring.connect(m, update.scores, keeper.scores)
        wiring.connect(m, update.receipt, scheduler.receipts[0])
        wiring.connect(m, wiring.flipped(self.result), keeper.result)
        m.d.comb += [
            *(part.job.eq(self.job) for part in (scheduler, dispatcher, seeder, update)),
            scheduler.start.eq(self.start),
            scheduler.abort.eq(self.abort),
            seeder.idle.eq(~scheduler.busy),
            self.busy.eq(scheduler.busy),
            self.tally.eq(scheduler.tally),
            *(port.eq(total) for port, total in zip(update.sums, fields.sums, strict=True)),
        ]

        # A pass waits for its rows to be looked up, and its visits for the rows to be summed.
        passes = History(m, dispatcher.passes, strobes=("add",))
        lookup = list_latency(config)
        passes.feed(fields, lookup, "block", "add", "hold", "drain")
        _connect_each(m, lists.rows, fields.rows)
        sources = {"fresh": seeder.rows}
        if config.forms:
            m.submodules.prices = prices = PriceArray(config)
            wiring.connect(m, loader.settings, prices.settings)
            wiring.connect(m, dispatcher.passes, prices.passes)
            wiring.connect(m, update.readings, prices.readings)
            wiring.connect(m, prices.receipt, scheduler.receipts[1])
            m.d.comb += prices.job.eq(self.job)
            for unit in range(config.price_units):
                m.d.comb += update.charges[unit].eq(prices.charges[unit])
                m.d.comb += update.violations[unit].eq(prices.violations[unit])
            sources["moves"] = [prices.row]
        for kind, rows in sources.items():
            is_source = passes(kind, lookup)
            with m.If(is_source):
                _connect_each(m, rows, fields.rows[: len(rows)])
        visits = visit_history(m, config, dispatcher.visits)
        wait = lookup + fields.latency - SUM_DUE - 1
        visits.feed(update.visits, wait, *update.visits.signature.members)
        return m


def _connect_each(m: Module, sources: Sequence[object], sinks: Sequence[object]) -> None:
    for source, sink in zip(sources, sinks, strict=True):
        wiring.connect(m, source, sink)
