"""Problems and jobs that no machine takes."""

from dataclasses import replace

import numpy as np
import pytest

from bifurq.link import Driver
from bifurq_common.errors import InputError
from bifurq_rtl.spec.checks import check_job, check_problem
from tests.links import CONFIG, PRICED, Cable, never, priced_trial, trial

PROBLEM, JOB = priced_trial(0, size=4, forms=3)
FIRST = PROBLEM.forms.entries[0]


def with_forms(**changes):
    return replace(PROBLEM, forms=replace(PROBLEM.forms, **changes))


def in_groups(*groups):
    return with_forms(entries=tuple(FIRST._replace(group=group) for group in groups))


def rows_of(*entries):
    return np.array([entries] * 3, np.int32)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (priced_trial(0, forms=9)[0], "9 forms, the machine 8"),
        (priced_trial(0, size=17)[0], "17 spins, the machine 16 beside forms"),
        (with_forms(entries=()), "list of forms is empty"),
        (with_forms(coarse=rows_of(1, 2, 3)), r"3 forms of 4 spins have coarse rows of \(3, 3\)"),
        (with_forms(coarse=rows_of(1 << 15, 0, 0, 0)), "coarse row does not fit 16 bits"),
        (with_forms(fine=rows_of(0, 0, -9, 0)), "fine row does not fit 4 bits"),
        (with_forms(coarse=rows_of(1 << 14, -1 << 14, 0, 0)), "can add up to 32768, above 32767"),
        (in_groups(1, 1, 2), "numbered in order from 0"),
        (in_groups(0, 2, 2), "numbered in order from 0"),
        (in_groups(0, 1, 0), "numbered in order from 0"),
        (with_forms(entries=(FIRST._replace(scale=1 << 15),) * 3), "form's words .* not 32768"),
    ],
)
def test_bad_forms_are_refused(problem, cause):
    with pytest.raises(InputError, match=cause):
        check_problem(PRICED, problem)


def test_forms_at_their_limits_are_taken():
    check_problem(PRICED, with_forms(coarse=rows_of(32767, 0, 0, 0), fine=rows_of(-8, 7, 0, 0)))


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (replace(JOB, groups=()), "the job has 0 groups, the problem"),
        (replace(JOB, schedule=replace(JOB.schedule, pin_ancilla=False)), "must pin the ancilla"),
        (
            replace(JOB, groups=tuple(group._replace(lower=-32769) for group in JOB.groups)),
            "group's words .* not -32769",
        ),
    ],
)
def test_a_job_that_does_not_suit_the_forms_is_refused(job, cause):
    with pytest.raises(InputError, match=cause):
        check_job(PROBLEM.extent, job)


def test_a_driver_refuses_before_it_sends_anything():
    driver = Driver(cable := Cable())
    greeting = cable.sent
    with pytest.raises(InputError, match="3 forms, the machine none"):
        driver.load(PROBLEM)
    problem, job = trial(0, config=CONFIG)
    driver.load(problem)
    with pytest.raises(InputError, match="groups, the problem 0"):
        driver.run(replace(job, groups=JOB.groups), never)
    assert cable.sent == greeting
