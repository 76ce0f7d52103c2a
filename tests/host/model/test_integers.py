import numpy as np
import pytest

from bifurq.model.integers import Integer, IntegerCode


def laid_out(bounds):
    integers, first = [], 0
    for lower, upper in bounds:
        integers.append(Integer(lower, upper, first))
        first += len(integers[-1].weights)
    return IntegerCode(integers), integers, np.zeros(first, np.int8)


@pytest.mark.parametrize("offset", [0, -(2**60), 10**30])
def test_every_value_is_written_as_bits_whose_weights_add_up_to_it(offset):
    bounds = [(offset - 3, offset - 3 + span) for span in (5, 0, 1, 2, 7, 8, 0)]
    code, integers, point = laid_out(bounds)
    for step in range(9):
        values = [min(lower + step, upper) for lower, upper in bounds]
        code.write(point, np.array(values, code.bounds.dtype))
        sums = [n.lower + int(np.dot(n.weights, point[n.bits] > 0)) for n in integers]
        assert sums == values == code.read(point).tolist()


def test_of_two_codes_the_one_without_the_last_bit_is_written():
    code, _, point = laid_out([(0, 5)])  # Weights 1, 2 and 2.
    code.write(point, code.read(np.array([1, -1, 1], np.int8)))
    assert point.tolist() == [1, 1, -1]


def test_a_span_past_a_machine_word_is_exact():
    code, _, point = laid_out([(-(2**70), 2**70 + 1)])
    code.write(point, np.array([2**70 - 1], object))
    assert code.read(point).tolist() == [2**70 - 1]
