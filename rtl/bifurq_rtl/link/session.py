"""Which requests are admitted, and what an accepted one does."""

from enum import Enum

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.ports import job_layout
from bifurq_rtl.link.fields import struct
from bifurq_rtl.link.framing import MESSAGE
from bifurq_rtl.link.parser import Parser
from bifurq_rtl.link.picker import choice_layout
from bifurq_rtl.spec import protocol
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.protocol import Command


class _Stage(Enum):
    """What the core's tables are known to hold."""

    EMPTY = 0
    LOADING = 1
    LOADED = 2  # All rows, though perhaps not yet the forms.
    TUNED = 3


class Session(wiring.Component):
    """Takes requests and commands the core. It never waits for a reply to be sent.

    Ports:
        clear: Pulses at a HELLO, which resets the core and cuts off any reply.
        status: All of a reply's header but `advanced`.
        changed: Pulses after each frame, later than `clear`, and when a run ends.
        rejected: The last frame was refused.
        batch: The last run was a BATCH, and `choice` says which of its results are wanted.
        barred: Refuse every request in sequence.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config, self._parser = config, Parser(config)
        super().__init__(
            {
                "message": In(MESSAGE),
                "load": self._parser.signature.members["load"],
                "job": Out(job_layout(config)),
                "start": Out(1),
                "abort": Out(1),
                "busy": In(1),
                "clear": Out(1),
                "status": Out(struct(protocol.STATUS)),
                "changed": Out(1),
                "rejected": Out(1),
                "batch": Out(1),
                "choice": Out(choice_layout(config)),
                "barred": In(1),
            }
        )
        self._stage = Signal(_Stage, name="stage")
        # What a problem with forms still needs. Without forms these have no bits, and read as 0.
        self._lacks_forms = Signal(min(config.forms, 1), name="lacks_forms")
        self._lacks_groups = Signal(min(config.forms, 1), name="lacks_groups")
        self._lacks_biases = Signal(min(config.queue_bytes, 1), name="lacks_biases")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.parser = parser = self._parser
        wiring.connect(m, wiring.flipped(self.message), parser.message)
        wiring.connect(m, parser.load, wiring.flipped(self.load))
        for name, _ in self.job.shape():
            source = parser.run if name in protocol.RUN else parser.extent
            m.d.comb += self.job[name].eq(source[name])

        status, stage = self.status, self._stage
        ended, was_busy = Signal(), Signal()
        finishing = status.busy & was_busy & ~self.busy
        m.d.sync += [ended.eq(parser.ended), was_busy.eq(self.busy)]
        m.d.sync += self.changed.eq(ended | finishing)
        lacking = self._lacks_groups.any() | self._lacks_biases.any()
        m.d.sync += status.ready.eq((stage == _Stage.TUNED) & ~lacking)
        m.d.sync += [self.start.eq(0), self.abort.eq(0), self.clear.eq(0)]
        self._admit(m)
        with m.If(finishing):
            m.d.sync += [status.busy.eq(0), status.finished.eq(1)]
        with m.If(parser.ended):
            m.d.sync += [status.answers.eq(Command.REFUSED), self.rejected.eq(~parser.accepted)]
            # A batch's results have gone by now. Each refusal of a full queue would repeat them.
            with m.If(self.batch & ~self.barred & ~parser.accepted):
                m.d.sync += status.finished.eq(0)
        with m.If(parser.accepted):
            self._obey(m)
        return m

    def _admit(self, m: Module) -> None:
        parser, status, stage = self._parser, self.status, self._stage
        loaded, lacks_forms = stage.matches(_Stage.LOADED, _Stage.TUNED), self._lacks_forms.any()
        known, next_in_line = Signal(), Signal()
        m.d.sync += known.eq(parser.header.command == parser.command)
        is_open = status.connected & ~status.busy & ~self.barred
        m.d.sync += next_in_line.eq((parser.header.sequence == status.expected) & is_open)
        conditions: dict[Command, Value | int] = {
            **dict.fromkeys((Command.HELLO, Command.POLL, Command.ABORT), 1),
            Command.PROBLEM: next_in_line,
            Command.ROWS: next_in_line & (stage == _Stage.LOADING),
            Command.TUNE: next_in_line & loaded & ~lacks_forms,
            Command.RUN: next_in_line & status.ready,
        }
        if self._config.forms:
            conditions |= {
                Command.PRICED: next_in_line,
                Command.FORMS: next_in_line & loaded & lacks_forms,
                Command.GROUPS: next_in_line & loaded & ~lacks_forms & parser.extent.forms.any(),
            }
        if self._config.queue_bytes:
            conditions[Command.BATCH] = conditions[Command.RUN]
            conditions[Command.BIASES] = conditions[Command.TUNE]
        with m.Switch(parser.command):
            for command, condition in conditions.items():
                with m.Case(command):
                    m.d.comb += parser.admissible.eq(known & condition)

        # The payload overwrites what was there, whether or not its frame turns out sound.
        with m.If(parser.admitted & (parser.command >= Command.PROBLEM)):
            m.d.sync += status.finished.eq(0)
            with m.If(parser.command == Command.TUNE):
                m.d.sync += stage.eq(_Stage.LOADED)
            with m.If(parser.command == Command.GROUPS):
                m.d.sync += self._lacks_groups.eq(1)
            with m.If(parser.command == Command.BIASES):
                m.d.sync += self._lacks_biases.eq(1)

    def _obey(self, m: Module) -> None:
        parser, status, stage = self._parser, self.status, self._stage
        m.d.sync += status.answers.eq(parser.command)
        with m.If(~parser.command.matches(Command.POLL, Command.ABORT)):
            m.d.sync += status.expected.eq(parser.header.sequence + 1)
        with m.Switch(parser.command):
            with m.Case(Command.HELLO):
                m.d.sync += [self.clear.eq(1), stage.eq(_Stage.EMPTY)]
                m.d.sync += [status.connected.eq(1), status.busy.eq(0), status.finished.eq(0)]
            with m.Case(Command.ABORT):
                m.d.sync += self.abort.eq(status.busy)
            with m.Case(Command.PROBLEM):
                m.d.sync += stage.eq(_Stage.LOADING)
                m.d.sync += [self._lacks_forms.eq(0), self._lacks_groups.eq(0)]
            with m.Case(Command.ROWS), m.If(parser.last_block):
                m.d.sync += [stage.eq(_Stage.LOADED), self._lacks_biases.eq(0)]
            with m.Case(Command.TUNE):
                m.d.sync += stage.eq(_Stage.TUNED)
            with m.Case(Command.RUN):
                m.d.sync += [self.start.eq(1), status.busy.eq(1)]
                m.d.sync += [self.batch.eq(0), self.choice.eq(0)]
            if self._config.forms:
                with m.Case(Command.PRICED):
                    m.d.sync += stage.eq(_Stage.LOADING)
                    m.d.sync += [self._lacks_forms.eq(1), self._lacks_groups.eq(1)]
                with m.Case(Command.FORMS), m.If(parser.last_block):
                    m.d.sync += self._lacks_forms.eq(0)
                with m.Case(Command.GROUPS):
                    m.d.sync += self._lacks_groups.eq(0)
            if self._config.queue_bytes:
                with m.Case(Command.BATCH):
                    m.d.sync += [self.start.eq(1), status.busy.eq(1), self.batch.eq(1)]
                    m.d.sync += [self.choice[n].eq(parser.run[n]) for n, _ in self.choice.shape()]
                with m.Case(Command.BIASES):
                    m.d.sync += self._lacks_biases.eq(0)
