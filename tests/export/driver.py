"""The exported C driver, compiled strictly and called through ctypes."""

import ctypes as c
import enum
import re
from pathlib import Path

import numpy as np

from bifurq_rtl.spec.job import Readout
from bifurq_rtl.spec.pricing import Group
from bifurq_rtl.toolchain.process import Executable

STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wshadow")
READ = c.CFUNCTYPE(c.c_uint32, c.c_void_p, c.c_uint32)
WRITE = c.CFUNCTYPE(None, c.c_void_p, c.c_uint32, c.c_uint32)
IDLE = c.CFUNCTYPE(c.c_bool, c.c_void_p)
Status = enum.IntEnum(
    "Status",
    "OK INFEASIBLE BAD_ARGUMENT TOO_LARGE NO_DEVICE WRONG_MACHINE BUSY REFUSED STUCK",
    start=0,
)


def structure(*runs):
    fields = [(name, kind) for kind, names in runs for name in names.split()]
    return type("Structure", (c.Structure,), {"_fields_": fields})


Bus = structure((READ, "read"), (WRITE, "write"), (IDLE, "idle"), (c.c_void_p, "context"))
Device = structure((Bus, "bus"), (c.c_uint32, "size forms groups"), (c.c_bool, "coupled"))
CForm = structure((c.c_int16, "scale fine_scale offset"), (c.c_uint8, "group linear"))
CGroup = structure((c.c_int16, " ".join(Group._fields)))
Gain = structure((c.c_uint8, "shift mantissa"), (c.c_bool, "starts_negative"))
CJob = structure(
    (c.c_uint32, "replicas steps seed pump_start pump_decrement"),
    (c.c_int32, "drag"),
    (c.c_bool, "pin_ancilla warm"),
)
Totals = structure((c.c_uint32, "replicas"), (c.c_uint64, "steps cycles"))
Receiver = structure((c.c_void_p, "cascade"), (c.c_float, "re im"), (c.c_double, "least most"))
Surface = structure(
    (c.c_uint32, "elements phase_bits receiver_count"),
    (c.POINTER(Receiver), "receivers"),
    (c.c_uint32, "seed rounds"),
)


def compile_driver(folder: Path, *flags: str) -> None:
    sources = sorted(path.name for path in folder.glob("*.c"))
    Executable.on_path("cc", advice="run `apt install gcc`").run(
        *(*STRICT, "-O2", "-shared", "-fPIC", *flags, *sources, "-lm", "-o", "driver.so"),
        cwd=folder,
        seconds=300,
    )


def macros(folder: Path) -> dict[str, int]:
    """The numbers in the generated header, so that tests take their addresses from there."""
    text = (folder / "bifurq_registers.h").read_text()
    found = re.findall(r"#define BIFURQ_(\w+) (?:\w+_C\()?(\w+)\)?$", text, re.MULTILINE)
    return {name: int(value, 0) for name, value in found}


def _argument(value):
    if isinstance(value, np.ndarray):
        return value.ctypes.data_as(c.c_void_p)
    return c.byref(value) if isinstance(value, c.Structure) else value


class Driver:
    """`read(offset)` and `write(offset, word)` are the bus."""

    def __init__(self, folder, read, write, idle=None):
        self.library, self.macros = c.CDLL(str(folder / "driver.so")), macros(folder)
        self.read, self.write, self.device = read, write, Device()
        self._bus = Bus(
            READ(lambda _, offset: read(offset)),
            WRITE(lambda _, offset, word: write(offset, word)),
            IDLE(lambda _: idle()) if idle else IDLE(),
        )
        self.opened = Status(self.library.bifurq_open(c.byref(self.device), self._bus))

    def call(self, name, *arguments):
        """What the C function returns, which for a void one means nothing."""
        function = getattr(self.library, f"bifurq_{name}")
        return function(c.byref(self.device), *map(_argument, arguments))

    def must(self, name, *arguments):
        assert Status(self.call(name, *arguments)) is Status.OK, name

    def flags(self):
        word = self.read(self.macros["STATUS"])
        names = "busy", "done", "refused"
        return {name for name in names if word & self.macros[f"STATUS_{name.upper()}_MASK"]}

    def load(self, problem):
        self.must("begin", *problem.extent)
        for row, couplings in enumerate(problem.dense_couplings()):
            self.must("load_row", row, couplings.astype(np.int32), int(problem.biases[row]))
        for number, form in enumerate(problem.forms.entries if problem.forms else ()):
            coarse, fine = problem.forms.coarse[number], problem.forms.fine[number]
            self.must(
                "load_form", number, (coarse << self.macros["FINE_BITS"]) + fine, CForm(*form)
            )

    def start(self, job):
        plan, is_warm = job.schedule, job.start is not None
        for number, group in enumerate(job.groups):
            self.must("set_group", number, CGroup(*group))
        for spin, gain in enumerate(zip(plan.gain_shifts, plan.gain_mantissas, strict=True)):
            is_negative = is_warm and spin < len(job.start) and job.start[spin] < 0
            self.must("set_gain", spin, Gain(*map(int, gain), bool(is_negative)))
        ramp = plan.pump_start, plan.pump_decrement, plan.drag
        self.must(
            "start", CJob(job.replicas, plan.steps, job.seed, *ramp, plan.pin_ancilla, is_warm)
        )

    def finish(self):
        self.must("wait", totals := Totals())
        spins = np.zeros((totals.replicas, self.device.size), np.int8)
        scores = np.zeros(totals.replicas, np.int64)
        for replica in range(totals.replicas):
            self.must("read", replica, spins[replica], scores[replica:])
        return Readout(spins=spins, energies=scores, steps=totals.steps, cycles=totals.cycles)

    def solve_surface(self, cascades, directs, bounds, *, phase_bits=1, seed=1, rounds=0):
        """The status, the phases and the powers. Each receiver's bounds are (least, most)."""
        cascades = np.ascontiguousarray(cascades, np.complex64)
        receivers = (Receiver * len(cascades))(
            *(
                Receiver(row.ctypes.data, direct.real, direct.imag, *pair)
                for row, direct, pair in zip(cascades, directs, bounds, strict=True)
            )
        )
        count, elements = cascades.shape
        surface = Surface(elements, phase_bits, count, receivers, seed, rounds)
        scratch = np.full(3 * self.macros["SPINS_BESIDE_FORMS"], -1, np.int32)
        phases, powers = np.zeros(elements, np.uint8), np.zeros(count)
        return Status(self.call("solve_surface", surface, scratch, phases, powers)), phases, powers
