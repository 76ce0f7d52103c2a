import re

import numpy as np
import pytest
from scipy.io import savemat

from bifurq import InputError
from bifurq.ris import read_channels
from bifurq.ris.channel_files import read_realisations
from tests.surfaces import gains


@pytest.fixture
def read(tmp_path):
    def read(elements=None, name="a.npz", **arrays):
        path = tmp_path / name
        savemat(path, arrays) if name.endswith(".mat") else np.savez(path, **arrays)
        return read_realisations(path, counts={"element": elements} if elements else {})

    return read


def doubts(stack):
    return [note for note in stack[0].notes if note.startswith("warning")]


def test_each_axis_is_told_as_the_file_has_it(read):
    f = gains(50, 3, 32)
    stack = read(32, h=gains(50, 1, 32), G=gains(50, 32), f=f, e=gains(32), direct_g=gains(50))
    assert stack[0].notes == (
        "h is 50×1×32, read as 50 realisations × 1 × 32 elements",
        "g (G) is 50×32, read as 50 realisations × 32 elements",
        "f is 50×3×32, read as 50 realisations × 3 receivers × 32 elements",
        "e is 32, read as 32 elements, the same in each realisation",
        "direct_g is 50, read as 50 realisations",
    )
    assert np.array_equal([channels.f for channels in stack], f)


@pytest.mark.parametrize(
    "shapes",
    [
        {"h": (32, 100), "g": (32, 100), "f": (32, 3, 100)},
        {"h": (32,), "g": (100, 32), "f": (100, 32)},
        {"h": (32, 5), "g": (32, 5)},
        {"h": (32,), "g": (32,), "f": (32, 2)},
        {"h": (4, 8), "g": (4, 8), "f": (4, 8, 2)},
    ],
)
def test_the_documented_forms_raise_no_doubt(read, shapes):
    assert not doubts(read(32, **{name: gains(*shape) for name, shape in shapes.items()}))


@pytest.mark.parametrize(
    ("arrays", "count", "doubt"),
    [
        ({"h": gains(32, 4), "g": gains(32)}, 4, "h is 32×4.* 4 antennas"),
        ({"h": gains(64, 32), "g": gains(32)}, 64, "h is 64×32.* 64 antennas"),
        ({"h": gains(32), "g": gains(3, 32)}, 3, "g is 3×32.* 3 antennas or users"),
        ({"h": gains(32, 4), "g": gains(32, 4)}, 4, "h is 32×4.* 4 antennas"),
        ({"h": gains(32, 2).real, "g": gains(32, 2).real}, 2, "h is 32×2.* h_re and h_im"),
        ({"h": gains(32), "g": gains(2, 32).real}, 2, "g is 2×32.* imaginary parts"),
        ({"h": gains(32), "g": gains(32), "f": gains(32, 2).real}, 1, "f is 32×2.* imaginary"),
        ({"h": gains(16, 2).real, "g": gains(16, 2).real}, 1, "h is 16×2.* imaginary"),
        ({"h": gains(32, 32), "g": gains(32, 32)}, 32, "h is square"),
        ({"h": gains(32), "g": gains(32), "f": gains(32, 32)}, 1, "f could also be 32 elements ×"),
    ],
)
@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_another_likely_reading_is_pointed_out(read, name, arrays, count, doubt):
    stack = read(32, name, **arrays)
    assert len(stack) == count
    assert re.search(doubt, doubts(stack)[0])


def test_receivers_are_not_taken_for_as_many_elements(read):
    f = gains(4, 4, 3)
    numbered = {f"f{k + 1}": f[k, :, 0] for k in range(4)}
    assert np.array_equal(read(h=gains(4), g=gains(4), **numbered)[0].f, f[:, :, 0])
    assert np.array_equal(read(4, h=gains(4, 3), g=gains(4, 3), f=f)[1].f, f[:, :, 1].T)


def test_numbered_receivers_of_a_planar_surface(read):
    f1, f2 = gains(2, 2, 2)
    (channels,) = read(4, h=gains(2, 2), g=gains(2, 2), f1=f1, f2=f2)
    assert np.array_equal(channels.f, [f1.ravel(), f2.ravel()])


@pytest.mark.parametrize(
    ("shapes", "complaint"),
    [
        ({"h": (50, 1, 32, 64), "g": (32,)}, "h is 50×1×32×64, which is more than"),
        ({"h": (32,), "g": (5, 32, 3)}, "g is 5×32×3, which is more than"),
        ({"h": (1, 30, 4), "g": (30,)}, "h is 1×30×4, and the 32 elements that are given"),
        ({"h": (32, 5), "g": (31, 1, 5)}, "g has size 31×1×5, but h is 32×5"),
        ({"h": (32, 5), "g": (32, 5), "f": (32, 2, 1, 6)}, "f has size 32×2×1×6, but h is 32×5"),
        ({"h": (32,), "g": (32,), "f1": (1, 9), "f2": (1, 9)}, r"f \(f1, f2\) is 2 arrays of 1×9"),
        ({"h_re": (1, 7, 3), "h_im": (1, 7, 3), "g": (32,)}, r"h \(h_re, h_im\) is 1×7×3"),
        ({"h": (32, 5), "g": (32,), "f": (32,), "direct_f": (3, 5)}, "direct_f has 3×5 gains"),
        ({"h": (9, 32, 2), "g": (32,)}, "h is 9×32×2.* real and imaginary parts"),
    ],
)
def test_a_refusal_quotes_the_file_and_asks_for_nothing_given(read, shapes, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        read(32, **{name: np.ones(shape) for name, shape in shapes.items()})
    quoted = set(re.findall(r"[0-9]+(?:×[0-9]+)+", str(caught.value)))
    assert quoted <= {"×".join(map(str, shape)) for shape in shapes.values()}
    assert "--elements" not in str(caught.value)


@pytest.mark.parametrize(
    ("given", "flag"), [({"realisation": 9}, "--realisation"), ({"names": {"h": "a"}}, "--names")]
)
def test_a_flag_is_asked_for_only_if_it_is_missing(tmp_path, given, flag):
    names = "ab" if "names" in given else "hg"
    np.savez(tmp_path / "a.npz", **dict.fromkeys(names, gains(4, 3)))
    for options in (given, {}):
        with pytest.raises(InputError) as caught:
            read_channels(tmp_path / "a.npz", elements=4, **options)
        assert (flag in str(caught.value)) == (not options)
