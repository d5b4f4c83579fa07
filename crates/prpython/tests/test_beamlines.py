"""Links, virtual data sets, masks and headers, laid out as beamlines write them."""

import subprocess
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pytest
from test_detectors import STACK, assert_reads, assert_reads_frames, in_scratch, refuses

import prsolve
from prsolve import _native

__all__ = ["in_scratch"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ENDLESS = h5py.h5s.UNLIMITED
FRAME = STACK[0].astype("f4")


def put(name, **arrays):
    """A key's double underscores are slashes."""
    with h5py.File(name, "a") as file:
        for path, value in arrays.items():
            file[path.replace("__", "/")] = value


def group(name, path, kind, **fields):
    with h5py.File(name, "a") as file:
        home = file.require_group(path)
        home.attrs["NX_class"] = kind
        home.update(fields)


def chain(name, sources, shape, dtype="u2", path="y"):
    layout = h5py.VirtualLayout((len(sources) * shape[0], *shape[1:]), dtype)
    for at, source in enumerate(sources):
        layout[at * shape[0] : (at + 1) * shape[0]] = h5py.VirtualSource(*source, shape)
    with h5py.File(name, "a") as file:
        file.create_virtual_dataset(path, layout)


def numbered(name, pattern, shape):
    """Each frame comes from the file with its number."""
    space = h5py.h5s.create_simple((0, *shape), (ENDLESS, *shape))
    space.select_hyperslab((0, 0, 0), (ENDLESS, 1, 1), (1, 1, 1), (1, *shape))
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_virtual(space, pattern.encode(), b"y", h5py.h5s.create_simple(shape))
    with h5py.File(name, "w") as file:
        h5py.h5d.create(file.id, b"y", h5py.h5t.NATIVE_INT64, space, properties)


def without(values, where):
    return np.where(where, np.nan, values)


def only(pixel):
    mask = np.zeros(FRAME.shape, "u4")
    mask[pixel] = 1
    return mask


@pytest.mark.parametrize("seed", range(12))
def test_strided_selections_of_other_shapes_agree_with_hdf5(seed):
    rng = np.random.default_rng(seed)
    put("raw.h5", y=rng.random((3, 4, 16, 18)))
    source = h5py.VirtualSource("raw.h5", "y", (3, 4, 16, 18))
    layout = h5py.VirtualLayout((13, 20, 23), "f8")
    for first in range(2):
        top, left, step = rng.integers(0, 4), rng.integers(0, 5), rng.integers(1, 3)
        rows, columns = slice(top, top + 6 * step, step), slice(left, left + 14, 2)
        layout[first:12:2, top + 2 : top + 8, columns] = source[:, first::2, rows, left : left + 7]
    with h5py.File("a.h5", "w") as file:
        expected = file.create_virtual_dataset("y", layout, fillvalue=np.nan)[()]
    assert_reads_frames("a.h5", expected)


def test_what_a_nested_virtual_data_set_lacks_is_unmeasured():
    put("first.h5", y=STACK[:2].astype("u2"))
    put("short.h5", y=STACK[2:3].astype("u2"))
    chain("scan.h5", [("first.h5", "y"), ("lost.h5", "y"), ("short.h5", "y")], (2, 19, 23))
    chain("a.h5", [("scan.h5", "y")], (6, 19, 23))
    blank = np.full((1, 19, 23), np.nan)
    with pytest.warns(UserWarning, match="lost.h5 is missing"):
        assert_reads("a.h5", np.concatenate([STACK[:2], blank, blank, STACK[2:3], blank]))
    refuses("a.h5[2:4]", "lost.h5, which is missing")


def test_sources_lie_beside_their_own_file_and_may_be_links():
    Path("set/scan").mkdir(parents=True)
    stored = STACK.astype("u2")
    stored[1, 2, 3] = 65535
    put("set/scan/raw.h5", y=stored)
    put("set/set.h5", g__part=h5py.ExternalLink("scan/raw.h5", "y"))
    chain("set/set.h5", [(".", "/g/part")], STACK.shape, "i8", "g/y")
    put("a.h5", sample=h5py.ExternalLink("set/set.h5", "g"))
    assert_reads_frames("a.h5:/sample/y", without(STACK, stored == 65535))


def test_numbered_sources_are_read_and_never_overwritten(binary):
    for number, frame in enumerate(STACK):
        put(f"f{number}.h5", y=frame)
    numbered("run.h5", "f%b.h5", (19, 23))
    put("a.h5", y=h5py.ExternalLink("run.h5", "y"))
    np.save("y.npy", FRAME)
    assert_reads_frames("a.h5", STACK)
    for words in ["convert a.h5", "convert y.npy --mask a.h5[0]", "reconstruct y.npy --dark a.h5"]:
        done = subprocess.run([binary, *words.split(), "-o", "f3.h5"], capture_output=True)
        assert done.returncode == 1
        assert b"also an input" in done.stderr


def test_a_circle_of_sources_is_refused():
    chain("a.h5", [("b.h5", "y")], (2, 3))
    chain("b.h5", [("a.h5", "y")], (2, 3))
    refuses("a.h5", "nested")


def test_an_eiger_run_keeps_its_frame_numbers_when_a_file_is_lost():
    for number, first in [(1, 0), (2, 2), (3, 4)]:
        link = h5py.ExternalLink(f"d{number}.h5", "y")
        put("master.h5", **{f"entry__data__data_{number:06}": link})
        if number != 2:
            put(f"d{number}.h5", y=STACK[first : first + 2])
    assert_reads("master.h5", without(STACK, np.isin(range(5), [2, 3])[:, None, None]))


def test_chunks_that_were_never_written_hold_the_fill_value():
    with h5py.File("a.h5", "w") as file:
        options = {
            "chunks": (1, 19, 23),
            "fillvalue": np.nan,
            **hdf5plugin.Bitshuffle(cname="zstd"),
        }
        file.create_dataset("y", STACK.shape, "f4", **options)[1:3] = STACK[1:3]
    assert_reads("a.h5", without(STACK, ~np.isin(range(5), [1, 2])[:, None, None]))


def test_each_detector_has_its_own_masks_and_geometry():
    for entry in ("one", "two"):
        group("a.nxs", entry, "NXentry")
    group("a.nxs", "one/optics/mono", "NXmonochromator", wavelength=1.5)
    near = {"pixel_mask": only((1, 1)), "pixel_mask_3": only((2, 2)), "distance": 0.5}
    group("a.nxs", "one/optics/near", "NXdetector", data=FRAME, x_pixel_size=5e-5, **near)
    far = {"x_pixel_size": 5e-5, "y_pixel_size": 1e-4, "distance": 2.0}
    group("a.nxs", "one/optics/far", "NXdetector", data=FRAME + 1, **far)
    group("a.nxs", "two/camera", "NXdetector", data=FRAME + 2)
    with h5py.File("a.nxs", "a") as file:
        file["one/plot/counts"] = file["one/optics/near/data"]
    put("b.h5", y=h5py.ExternalLink("a.nxs", "/one/optics/near/data"))

    def geometry(source):
        header = _native.describe(source, False).header
        return [header[name] for name in ("wavelength", "distance", "pixel")]

    for source in ("a.nxs:/one/optics/near/data", "a.nxs:/one/plot/counts", "b.h5"):
        assert_reads(source, without(FRAME, only((1, 1)) | only((2, 2))))
        assert geometry(source) == pytest.approx([1.5e-10, 0.5, 5e-5])
    assert_reads("a.nxs:/one/optics/far/data", FRAME + 1)
    assert_reads("a.nxs:/two/camera/data", FRAME + 2)
    assert geometry("a.nxs:/two/camera/data") == [None] * 3
    result = prsolve.reconstruct("a.nxs:/one/optics/far/data", restarts=1, effort=0.01)
    assert result.pixel_size == pytest.approx(3e-10 / np.multiply(result.x.shape, [1e-4, 5e-5]))


def test_the_distance_and_the_pixel_may_be_given_by_a_corner_or_a_module():
    put("a.cxi", entry_1__detector_1__data=FRAME, entry_1__detector_1__corner_position=[0, 0, 0.7])
    group("a.nxs", "entry/eiger", "NXdetector", data=FRAME)
    group("a.nxs", "entry/eiger/m", "NXdetector_module", fast_pixel_direction=75e-6)
    assert _native.describe("a.cxi:/entry_1/detector_1/data", False).header["distance"] == 0.7
    assert _native.describe("a.nxs", False).header["pixel"] == 75e-6


def test_stated_scales_and_underloads_apply():
    stored = STACK[0].astype("u2")
    stored[3, 4] = 65535
    group("a.nxs", "entry/plot", "NXdata", data=stored, data_offset=-100, data_scaling_factor=0.5)
    assert_reads("a.nxs", without((STACK[0] - 100) / 2, stored == 65535))
    group("b.nxs", "entry/camera", "NXdetector", data=FRAME, underload_value=40)
    assert_reads("b.nxs", without(FRAME, FRAME < 40))


def test_amplitudes_are_taken_as_such_unless_a_power_is_given(cli):
    put("a.cxi", entry_1__image_1__data=FRAME, entry_1__image_1__data_type="unphased amplitude")
    quick = ("--restarts", 1, "--effort", 0.01)
    x, report = cli("a.cxi", *quick)
    assert report["settings"]["power"] == 1
    assert np.array_equal(prsolve.reconstruct("a.cxi", restarts=1, effort=0.01).x, x)
    assert cli("a.cxi", "--power", 2, *quick)[1]["settings"]["power"] == 2


def test_a_given_mask_replaces_those_of_a_series(binary):
    for number, frame in enumerate(STACK):
        group(f"s{number}.nxs", "camera", "NXdetector", data=frame, pixel_mask=only((1, 1)))
    np.save("bad.npy", only((5, 5)))
    words = ["convert", "s*.nxs:/camera/data", "--mask", "bad.npy", "-o", "out.npy"]
    subprocess.run([binary, *words], check=True, capture_output=True)
    assert_reads("out.npy", without(STACK, only((5, 5))))
