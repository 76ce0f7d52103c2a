"""Plays the program named by its first argument, as the `script` beside that program says.

The script's `fmax` has a figure, or "hang", for each placer seed. Under a program's name it may
have what the program prints and its exit status.
"""

import json
import sys
import time
from pathlib import Path


def lay_out(arguments, script):
    seed = int(arguments[arguments.index("--seed") + 1])
    fmax = script.get("fmax", [100])[seed - 1]
    for suffix in ("asc", "config", "tim"):
        Path(f"bifurq.{suffix}").write_text(f"seed {seed}")
    while fmax == "hang":  # Until the test changes the script.
        time.sleep(0.05)
        if read_script() != script:
            sys.exit(1)
    print("Info: Routing..")
    ends = [{"to": {"cell": cell}} for cell in ("core.a_SB_DFF_Q_LC", "core.b_SB_LUT4_O_LC")]
    report = {
        "fmax": {"clk": {"achieved": fmax}},
        "critical_paths": [{"from": "posedge clk", "to": "posedge clk", "path": ends}],
        "utilization": {
            "ICESTORM_LC": {"used": 10, "available": 7680},
            "ICESTORM_RAM": {"used": 1, "available": 32},
        },
    }
    Path(arguments[arguments.index("--report") + 1]).write_text(json.dumps(report))


def read_script():
    return json.loads(program.with_name("script").read_text())


def play(name, arguments, script):
    if name in script:
        print(script[name][0])
        sys.exit(script[name][1])
    if name == "yosys":
        for product in ("bifurq.rpt", "out.v"):
            Path(product).write_text(product)
        Path("bifurq.json").write_text('{"modules": {"bifurq": {"cells": {}, "ports": {}}}}')
    elif name.startswith("nextpnr"):
        lay_out(arguments, script)
    elif name == "icepack":
        Path("bifurq.bin").write_text(Path("bifurq.asc").read_text())
    elif name == "ecppack":
        Path("bifurq.bit").write_text(Path("bifurq.config").read_text())


if __name__ == "__main__":
    program, arguments = Path(sys.argv[1]), sys.argv[2:]
    if arguments == ["--version"]:
        print(read_script().get("version", "1.0"))
    else:
        with program.with_name("calls").open("a") as calls:
            print(json.dumps([program.name, *arguments]), file=calls)
        play(program.name, arguments, read_script())
