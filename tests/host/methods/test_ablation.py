"""The benchmark that switches heuristics off patches private names, so a rename must fail here."""

from benchmarks.ablation.suites import SUITES
from benchmarks.ablation.switches import SWITCHES


def test_each_switch_finds_its_target_and_has_instances():
    for switch in SWITCHES.values():
        with switch:
            pass
    assert {name for suite in SUITES for name in suite.heuristics} == set(SWITCHES)
