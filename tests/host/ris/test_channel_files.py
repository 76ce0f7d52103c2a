import h5py
import numpy as np
import pytest
from scipy.io import savemat

from bifurq import InputError
from bifurq.ris import read_channels

H = np.array([1 + 2j, -0.5 - 1j, 3, 2.5e-3j])
G, F, F2 = 2 * H[::-1], H.conj() + 1, H * 1j


def matlab(value):
    return f"{value.real:g}{value.imag:+g}i"


def columns(header, *vectors, cell=matlab, separator=","):
    lines = [separator.join(map(cell, row)) for row in zip(*vectors, strict=True)]
    return "\n".join([header, *lines]).strip() + "\n"


def parts(*vectors):
    return [part for vector in vectors for part in (vector.real, vector.imag)]


def save_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            compound = np.atleast_2d(array).T.copy().view([("real", "<f8"), ("imag", "<f8")])
            file.create_dataset(name, data=compound).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def assert_read(channels, f=(F,)):
    assert channels.h == pytest.approx(H)
    assert channels.g == pytest.approx(G)
    assert channels.f == pytest.approx(np.array(f))


TEXTS = {
    "writetable": columns("h,g,f", H, G, F),
    "writematrix": columns("", H, G, F),
    "writematrix by rows": columns("", *np.array([H, G, F]).T),
    "unnamed table": columns("Var1,Var2,Var3", H, G, F),
    "another order and case": columns("F,H,G", F, H, G),
    "numpy": columns("", H, G, F, cell=str, separator=" "),
    "numpy with a header": columns("# f g h", F, G, H, cell=str, separator=" "),
    "pandas without names": columns("0,1,2", H, G, F, cell=str),
    "an index": columns("n,h,g,f", np.arange(4), H, G, F, cell=str),
    "named rows": "".join(
        f"{name},{','.join(map(matlab, row))}\n" for name, row in {"g": G, "h": H, "f": F}.items()
    ),
    "parts": columns("h_re,h_im,g_re,g_im,f_re,f_im", *parts(H, G, F), cell=str),
    "spelled parts": columns("Re(h),Im(h),real g,imag g,f.re,f.im", *parts(H, G, F), cell=str),
    "decimal commas": "\ufeffMeasured\r\n"
    + columns("h;g;f", H, G, F, separator=";").replace(".", ",").replace("\n", "\r\n"),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(tmp_path, form):
    path = tmp_path / "channels.csv"
    path.write_bytes(TEXTS[form].encode())
    assert_read(read_channels(path))


@pytest.mark.parametrize("shape", [(4,), (4, 1), (1, 4)])
@pytest.mark.parametrize(
    ("name", "save"),
    [("a.npz", np.savez), ("a.mat", lambda path, **a: savemat(path, a)), ("a.mat", save_v73)],
)
def test_array_files_hold_rows_or_columns(tmp_path, name, save, shape):
    receivers = np.array([F, F2])
    f = receivers.T if shape == (4, 1) else receivers
    save(tmp_path / name, h=H.reshape(shape), g=G.reshape(shape), f=f, direct_f=np.array([1j, 2]))
    channels = read_channels(tmp_path / name)
    assert_read(channels, [F, F2])
    assert channels.direct_f.tolist() == [1j, 2]


def test_a_workspace_with_a_struct_and_other_variables(tmp_path):
    savemat(tmp_path / "a.mat", {"ch": {"h": H, "g": G, "f": F, "f0": 915e6}, "e": 2.718})
    channels = read_channels(tmp_path / "a.mat")
    assert_read(channels)
    assert channels.notes[0] == "not used: ch.f0 (1×1), e (1×1)"


def test_gains_that_look_like_decibels_are_pointed_out(tmp_path):
    for gain, notes in (-30, 1), (0.03, 0):
        np.savez(tmp_path / "a.npz", h=[gain] * 2, g=[0.1, 0.2j])
        assert len(read_channels(tmp_path / "a.npz").notes) == notes


@pytest.mark.parametrize(("name", "order"), [("a.mat", "F"), ("a.npz", "C")])
def test_a_planar_surface_is_numbered_as_its_language_would(tmp_path, name, order):
    h, g, f, f2 = (vector.reshape(2, 2, order=order) for vector in (H, G, F, F2))
    arrays = {"h": h, "g": g, "f": np.dstack([f, f2])}
    savemat(tmp_path / "a.mat", arrays)
    np.savez(tmp_path / "a.npz", **arrays)
    assert_read(read_channels(tmp_path / name, elements=4), [F, F2])


def test_receivers_in_a_cell_array(tmp_path):
    cell = np.empty(2, object)
    cell[0], cell[1] = F, F2
    savemat(tmp_path / "a.mat", {"h": H, "g": G, "f": cell})
    assert_read(read_channels(tmp_path / "a.mat"), [F, F2])


def test_own_names_may_reuse_ours(tmp_path):
    savemat(tmp_path / "a.mat", {"G": H, "h1": G, "h2": F, "e": 2.7})
    assert_read(read_channels(tmp_path / "a.mat", names={"h": "G", "g": "h1", "f": "h2", "e": ""}))


def test_conjugating_is_asked_for_by_channel(tmp_path):
    savemat(tmp_path / "a.mat", {"h": H, "hr": G.conj(), "f": F.conj()})
    assert_read(read_channels(tmp_path / "a.mat", names={"g": "hr"}, conjugate=["g", "f"]))
    with pytest.raises(InputError, match="cannot conjugate 'hr': the channels are"):
        read_channels(tmp_path / "a.mat", names={"g": "hr"}, conjugate=["hr"])


def test_numbered_receivers_and_a_short_column(tmp_path):
    lines = columns("h,g,f10,f9,direct_g", H, G, F2, F).splitlines()
    lines[1] += ",1-1i"
    (tmp_path / "a.csv").write_text("\n".join(lines))
    channels = read_channels(tmp_path / "a.csv")
    assert_read(channels, [F, F2])
    assert channels.direct_g.tolist() == [1 - 1j]


@pytest.mark.parametrize("axis", [0, -1])
def test_stacked_realisations(tmp_path, axis):
    def stack(array):
        return np.stack([0 * array, array, 2 * array], axis)

    path = tmp_path / "a.npz"
    np.savez(path, h=H, g=stack(G), f=stack(np.array([F, F2])), direct_g=[5, 6, 7])
    channels = read_channels(path, elements=4, realisation=2)
    assert_read(channels, [F, F2])
    assert channels.direct_g.tolist() == [6]
    with pytest.raises(InputError, match="give the number of elements"):
        read_channels(path, realisation=2)
    for realisation in (None, 0, 4):
        with pytest.raises(InputError, match="from 1 to 3"):
            read_channels(path, elements=4, realisation=realisation)


@pytest.mark.parametrize(
    ("arrays", "complaint"),
    [
        ({"a": H, "g": G}, r"found no h, only a \(4\), g \(4\)"),
        ({"h": H, "g": G[:3]}, "g has size 3, but h has 4"),
        ({"h": H, "g": G, "f": [1, 2]}, "f has size 2, but h has 4"),
        ({"h": H, "g": G * np.nan}, "g holds NaN"),
        ({"h": H[:0], "g": G[:0]}, "h is empty"),
        ({"h": H, "g": G, "f": F, "direct_f": [1, 2]}, "direct_f has 2 gains, but f has 1"),
        ({"h_re": H.real, "g": G}, "real and an imaginary part"),
        ({"a.h": H, "b.h": H, "g": G}, r"both a\.h and b\.h"),
    ],
)
def test_bad_arrays_are_refused_by_name(tmp_path, arrays, complaint):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=rf"a\.npz: .*{complaint}"):
        read_channels(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("h,g,f\n1,2,3\n1,,3\n1,2,3\n", "line 3: a value of g is missing"),
        ("h,g,f\n1,2,3\n1,2k,3\n", "line 3: '2k' is not a number"),
        ("h,g,g\n1,2,3\n", "'g' stands twice"),
        (columns("", *parts(H, G, F), cell=str), "4×6 numbers without names"),
        (columns("", np.arange(4) + 1, *parts(H), cell=str), "4×3 numbers without names"),
        (columns("", H[:3], G[:3], F[:3]), "3×3 numbers without names"),
    ],
)
def test_doubtful_text_is_refused(tmp_path, text, complaint):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_channels(tmp_path / "a.csv")


@pytest.mark.parametrize("cell", ["1+1e-400i", "1e-999-2j"])
def test_a_part_too_small_for_a_float_is_not_read_as_zero(tmp_path, cell):
    path = tmp_path / "channels.csv"
    path.write_text(columns("h,g,f", H, G, F).replace("1+2i", cell, 1))
    with pytest.raises(InputError, match=r"line 2: .*scale it up"):
        read_channels(path)
