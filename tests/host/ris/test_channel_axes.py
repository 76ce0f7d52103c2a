from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

from bifurq import InputError
from bifurq.ris import Channels, read_channels
from bifurq.ris.channel_files import read_realisations
from tests.surfaces import gains

DRAWS, SUBCARRIERS, USERS, ELEMENTS, ANTENNAS = 5, 7, 3, 12, 4
H = gains(DRAWS, SUBCARRIERS, ELEMENTS, ANTENNAS)
G = gains(DRAWS, SUBCARRIERS, USERS, ELEMENTS)
DIRECT = gains(DRAWS, SUBCARRIERS, USERS, ANTENNAS)


@pytest.fixture
def read(tmp_path):
    def read(arrays, axes=None, name="a.npz", **counts):
        path = tmp_path / name
        savemat(path, arrays) if name.endswith(".mat") else np.savez(path, **arrays)
        return read_realisations(path, axes=axes, counts=counts)

    return read


def as_sionna(array, order, places):
    """batch, receiver, its antenna, transmitter, its antenna, OFDM symbol, subcarrier."""
    one_symbol = np.expand_dims(array.transpose(order), places)
    return np.concatenate([0 * one_symbol, one_symbol], axis=5)


LAYOUTS = {
    "MATLAB": (
        "a.mat",
        {"h": H.transpose(2, 3, 1, 0), "g": G.transpose(3, 2, 1, 0), "direct_g": DIRECT.T},
        {"h": "element,antenna,subcarrier,draw", "g": "elements users subcarriers realisations"},
    ),
    "Sionna": (
        "a.npz",
        {
            "h": as_sionna(H, (0, 2, 3, 1), (1, 3, 5)),
            "g": as_sionna(G, (0, 2, 3, 1), (2, 3, 5)),
            "direct_g": as_sionna(DIRECT, (0, 2, 3, 1), (2, 3, 5)),
        },
        {
            "h": "draw,_,element,_,antenna,2,subcarrier",
            "g": "draw,user,element,2,subcarrier",
            "direct_g": ["draw", "user", 1, 1, "antenna", 2, "subcarrier"],
        },
    ),
    "real and imaginary parts": (
        "a.npz",
        {"h": np.stack([H.real, H.imag], axis=1), "g": G, "direct_g": DIRECT},
        {"h": "draw,part,subcarrier,element,antenna", "g": "draw,subcarrier,user,element"},
    ),
    "an array for each user": (
        "a.npz",
        {"h": H, "direct_g": DIRECT, **{f"g{k + 1}": G[:, :, k] for k in range(USERS)}},
        {"h": "draw,subcarrier,element,antenna", "g": "draw,subcarrier,element"},
    ),
    "an array for each draw": (
        "a.npz",
        {"g": G, "direct_g": DIRECT, **{f"h{k + 1}": H[k] for k in range(DRAWS)}},
        {"h": "subcarrier,element,antenna,draw", "g": "draw,subcarrier,user,element"},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_arrays_load_as_they_are(read, layout):
    name, arrays, axes = LAYOUTS[layout]
    stack = read(arrays, axes, name)
    for channel, expected in {"h": H, "g": G, "direct_g": DIRECT}.items():
        assert np.array_equal([getattr(channels, channel) for channels in stack], expected)


@pytest.mark.parametrize(("name", "order"), [("a.npz", "C"), ("a.mat", "F")])
def test_a_plane_is_numbered_as_its_language_would(read, name, order):
    h, g = gains(3, 5, 2), gains(3, 5)
    (channels,) = read({"h": h, "g": g}, {"h": "element,element,antenna"}, name)
    assert np.array_equal(channels.h[:, 1], h[:, :, 1].ravel(order))
    assert np.array_equal(channels.g, g.ravel(order))


def test_counts_tell_the_axes_apart(read):
    h, g, f, direct = gains(4, 12), gains(12, 3), gains(2, 12), gains(4, 3)
    (channels,) = read({"h": h, "g": g, "f": f, "direct_g": direct}, antenna=4, user=3)
    for found, stored in zip(
        (channels.h, channels.g, channels.direct_g), (h, g, direct), strict=True
    ):
        assert np.array_equal(found, stored.T)
    assert np.array_equal(channels.f, f)
    assert "g is 12×3, read as 12 elements × 3 users" in channels.notes


def test_matlab_may_drop_the_last_axes(tmp_path):
    savemat(tmp_path / "a.mat", {"h": gains(12, 4), "g": gains(12, 1)})
    channels = read_channels(tmp_path / "a.mat", axes={"h": "element,antenna,draw"})
    assert (channels.elements, channels.antennas, channels.users) == (12, 4, 1)


@pytest.mark.parametrize(
    ("shapes", "axes", "complaint"),
    [
        ({"g": (3, 12)}, {}, "g is 3×12, which does not follow from 12 elements, 4 antennas"),
        ({"f": (12, 12)}, {}, "f is 12×12, which could be .* --axes f="),
        (
            {"h": (12, 4, 1, 5)},
            {},
            "h is 12×4×1×5, but 2 of its axes are named: name all 4, or the 3",
        ),
        ({}, {"h": "element,antena"}, "no axis called 'antena': is it antenna?"),
        ({}, {"g": "element,antenna"}, "g cannot have an axis of antennas"),
        ({}, {"h": "element,_"}, "axis 2 of h has length 4: say what it counts"),
        ({}, {"h": "element,5"}, "axis 2 of h has length 4, and no entry 5"),
        ({}, {"h": "element,0"}, "no entry 0: they count from 1"),
        ({}, {"h": "element,part"}, "parts are two real numbers"),
        ({}, {"G": "element"}, "there is no channel 'G'"),
        ({}, {"f": "element"}, "the axes of f are named, but the channels are h, g"),
        ({"g": (11,)}, {"g": "element"}, "g has 11 elements, but h has 12"),
        ({"direct_g": (1,)}, {}, "direct_g is 1, which does not follow"),
        ({"direct_g": (3,)}, {"direct_g": "antenna"}, "direct_g has 3 antennas, but h has 4"),
        ({"g": (3, 12)}, {"g": "draw,element", "h": "element,draw"}, "g has 3 draws, but h has 4"),
        (
            {"g": (3, 12)},
            {"g": "subcarrier,element", "h": "element,subcarrier"},
            "g has 3 subcarriers, but h has 4",
        ),
    ],
)
def test_a_doubt_or_a_misfit_is_refused(read, shapes, axes, complaint):
    arrays = {name: gains(*shape) for name, shape in ({"h": (12, 4), "g": (12,)} | shapes).items()}
    with pytest.raises(InputError, match=complaint):
        read(arrays, {"h": "element,antenna"} | axes)


def test_channels_from_python_keep_one_order_of_axes():
    h, g = gains(4, 12), gains(12, 7, 3)
    channels = Channels(h, g, axes={"h": "antenna,element", "g": "element,subcarrier,user"})
    assert np.array_equal(channels.g, g.transpose(1, 2, 0))
    cascades, direct = replace(channels, h=2 * channels.h).paths("g")
    assert np.allclose(cascades, 2 * np.einsum("mn,nfk->kfmn", h, g))
    assert direct.shape == (3, 7, 4)
    with pytest.raises(InputError, match="h must be a vector, but is 4×12, and its axes are not"):
        Channels(h, g[:, 0, 0])
