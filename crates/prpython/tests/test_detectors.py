"""What beamlines and laboratories write, read whole and by frames."""

import gzip
import struct

import fabio.cbfimage
import fabio.dtrekimage
import fabio.edfimage
import h5py
import hdf5plugin
import hdf5storage
import mrcfile
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
import tifffile
from astropy.io import fits
from PIL import Image

import prsolve
from prsolve import _native

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STACK = np.random.default_rng(5).integers(1, 250, (5, 19, 23))


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_reads(source, expected):
    found = np.ma.filled(prsolve.load(source).astype(float), np.nan)
    assert np.array_equal(found, expected, equal_nan=True)


def assert_reads_frames(source, expected):
    assert_reads(source, expected)
    for words, index in [
        ("3", 3),
        ("-1", -1),
        ("1:4", slice(1, 4)),
        ("::-2", slice(None, None, -2)),
    ]:
        assert_reads(f"{source}[{words}]", expected[index])


def refuses(source, cause):
    with pytest.raises(ValueError, match=cause):
        prsolve.load(source)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize(
    "storage",
    [
        {"compression": "lzf", "shuffle": True},
        {"scaleoffset": 0},
        {"maxshape": (9, 40, 64)},
        {"maxshape": (None, 30, 23)},
        {"maxshape": (None, None, 30)},
        hdf5plugin.Bitshuffle(),
        hdf5plugin.Bitshuffle(cname="zstd"),
        hdf5plugin.Bitshuffle(64, "zstd"),
        hdf5plugin.Bitshuffle(cname="none"),
        hdf5plugin.LZ4(nbytes=256),
        hdf5plugin.Zstd(),
        *(hdf5plugin.Blosc(name, shuffle=s) for s, name in enumerate(["blosclz", "zstd", "zlib"])),
        hdf5plugin.Blosc("lz4hc"),
    ],
)
def test_hdf5_filters_and_chunks(libver, storage):
    with h5py.File("a.h5", "w", libver=libver) as file:
        file.create_dataset("y", data=STACK.astype("i4"), chunks=(2, 11, 13), **storage)
    assert_reads_frames("a.h5", STACK)


@pytest.mark.parametrize("dtype", ["<u2", ">u2", ">i4"])
def test_hdf5_integers_of_reduced_precision(dtype):
    values = (STACK - 100 * (dtype[1] == "i")).astype(dtype)
    kind = h5py.h5t.py_create(values.dtype).copy()
    kind.set_precision(5 * values.itemsize)
    kind.set_offset(3)
    with h5py.File("a.h5", "w") as file:
        h5py.h5d.create(file.id, b"y", kind, h5py.h5s.create_simple(values.shape))
        file["y"][...] = values
    assert_reads_frames("a.h5", values)


def test_links_and_virtual_data_sets(tmp_path):
    (tmp_path / "run").mkdir()
    layout = h5py.VirtualLayout((5, 20, 23), "u2")
    for at, rows in [(0, 3), (3, 2)]:
        with h5py.File(f"run/part{at}.h5", "w") as file:
            file["g/y"] = STACK[at : at + rows].astype("u2")
        layout[at : at + rows, :19] = h5py.VirtualSource(f"part{at}.h5", "g/y", (rows, 19, 23))
    with h5py.File("run/virtual.h5", "w") as file:
        file.create_virtual_dataset("y", layout)
    with h5py.File("run/group.h5", "w") as file:
        file["there"] = h5py.ExternalLink("part3.h5", "/g")
    padded = np.pad(STACK * 1.0, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    assert_reads_frames("run/virtual.h5", padded)
    assert_reads("run/group.h5", STACK[3:])
    (tmp_path / "run/part3.h5").unlink()
    assert_reads("run/virtual.h5[1]", padded[1])
    refuses("run/virtual.h5[3:]", "part3.h5, which is missing")
    refuses("run/group.h5", "part3.h5, which is missing")


def test_a_second_name_is_not_a_second_array():
    with h5py.File("a.h5", "w") as file:
        file["a/y"] = STACK
        file["b/y"] = file["a/y"]
        file["a/loop"] = file["a"]
        file["c"] = h5py.SoftLink("/a")
    assert_reads("a.h5", STACK)
    assert_reads("a.h5:/c/y", STACK)


def test_an_eiger_master_file_with_its_mask_and_header():
    mask = np.zeros((19, 23), "u4")
    mask[4], mask[7, 2], mask[9, 9] = 1, 16, 2**31
    with h5py.File("master.h5", "w") as master:
        for number, part in enumerate([STACK[:2], STACK[2:4], STACK[4:]], 1):
            with h5py.File(f"d{number}.h5", "w") as file:
                file.create_dataset("entry/data/data", data=part, **hdf5plugin.Bitshuffle())
            link = h5py.ExternalLink(f"d{number}.h5", "/entry/data/data")
            master[f"entry/data/data_{number:06}"] = link
        detector = master.create_group("entry/instrument/detector")
        detector["detectorSpecific/pixel_mask"] = mask
        detector.update(detector_distance=250.0, x_pixel_size=75e-6, saturation_value=900)
        detector.update(beam_center_x=11.5, beam_center_y=8.0)
        detector["detector_distance"].attrs["units"] = "mm"
        master["entry/instrument/beam/incident_wavelength"] = 1.24
    assert_reads_frames("master.h5", np.where(mask & 0xFFFF, np.nan, STACK))
    described = _native.describe("master.h5", True)
    assert described.center == [8.0, 11.5]
    expected = {"wavelength": 1.24e-10, "distance": 0.25, "pixel": 75e-6}
    assert described.header == pytest.approx(expected | {"recorded_saturation": 900})


def test_nexus_defaults_new_and_old():
    for attribute_is_on_group in [True, False]:
        with h5py.File("a.nxs", "w") as file:
            file["e/d/counts"], file["e/d/errors"] = STACK, STACK / 2
            file["e"].attrs["NX_class"], file["e/d"].attrs["NX_class"] = "NXentry", "NXdata"
            if attribute_is_on_group:
                file["e/d"].attrs["signal"] = "counts"
            else:
                file["e/d/counts"].attrs["signal"] = 1
        assert_reads("a.nxs", STACK)


def test_cxi_says_where_zero_frequency_is(cli):
    test = prsolve.simulate(seed=2)
    for flag, y in [(0, np.fft.fftshift(test.y)), (1, test.y)]:
        with h5py.File("a.cxi", "w") as file:
            file["entry_1/image_1/data"], file["entry_1/image_1/is_fft_shifted"] = y, flag
            file["entry_1/data_1/data"] = h5py.SoftLink("/entry_1/image_1/data")
        assert np.allclose(prsolve.align(cli("a.cxi")[0], test.truth), test.truth)


@pytest.mark.parametrize("save", [scipy.io.savemat, hdf5storage.savemat])
def test_matlab_structs_and_cells(save):
    cell = np.empty(2, object)
    cell[:] = "title", STACK * 1.0
    save("cell.mat", {"c": cell})
    assert_reads_frames("cell.mat", STACK)
    save("struct.mat", {"s": {"energy": 9.0, "inner": {"y": STACK * 1.0}}, "dark": np.ones((2, 2))})
    assert_reads("struct.mat:s/inner/y", STACK)
    refuses("struct.mat", "several")


def test_an_array_that_cannot_be_read_keeps_another_from_being_picked():
    records = np.zeros(4, "f8,i4")
    scipy.io.savemat("a.mat", {"y": scipy.sparse.eye(4), "dark": STACK})
    np.savez("a.npz", y=records, dark=STACK)
    with h5py.File("a.h5", "w") as file:
        file["y"], file["dark"] = records, STACK
    for name in ["a.mat", "a.npz", "a.h5"]:
        refuses(name, r"several.*y \(unreadable")
        refuses(f"{name}:y", "y cannot be read")
        assert_reads(f"{name}:dark", STACK)


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u2", {"bitspersample": 12}),
        ("u2", {"bitspersample": 10, "tile": (16, 16)}),
        ("u2", {"compression": "zstd", "predictor": True, "byteorder": ">", "rowsperstrip": 7}),
        ("f4", {"compression": "zstd", "predictor": True, "tile": (16, 16)}),
        ("f4", {"photometric": "miniswhite", "compression": "lzw"}),
        ("u2", {"imagej": True, "truncate": True}),
        ("u1", {"truncate": True}),
        ("u1", {"photometric": "palette", "colormap": np.zeros((3, 256), "u2")}),
    ],
)
def test_tiff_encodings(dtype, options):
    tifffile.imwrite("a.tif", STACK.astype(dtype), **{"photometric": "minisblack"} | options)
    assert_reads_frames("a.tif", STACK)


@pytest.mark.parametrize("compression", [None, "packbits", "lzw"])
@pytest.mark.parametrize("planes", ["contig", "separate"])
def test_tiff_of_grey_as_rgb(planes, compression):
    rgb = np.stack([STACK.astype("u1")] * 3, axis=-1 if planes == "contig" else 1)
    tifffile.imwrite("a.tif", rgb, photometric="rgb", planarconfig=planes, compression=compression)
    assert_reads_frames("a.tif", STACK)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_tiff_hyperstacks_keep_their_axes(kind):
    values = np.stack([STACK, STACK + 1, STACK + 2], 1).astype("u2")
    tifffile.imwrite("a.tif", values, metadata={"axes": "TZYX"}, **{kind: True})
    assert_reads_frames("a.tif", values)


def test_tiff_thumbnails_are_skipped_and_missing_pages_are_not():
    with tifffile.TiffWriter("a.tif") as file:
        file.write(STACK[0].astype("u2"), metadata=None)
        file.write(STACK[0, :4, :4].astype("u1"), subfiletype=1, metadata=None)
    assert_reads("a.tif", STACK[0])
    tifffile.imwrite("b.tif", STACK[0], description='{"shape": [2, 19, 23]}', metadata=None)
    refuses("b.tif", "truncated")


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA"])
@pytest.mark.parametrize("name", ["a.bmp", "a.png"])
def test_grey_pictures(name, mode):
    Image.fromarray(STACK[0].astype("u1")).convert(mode).save(name)
    assert_reads(name, STACK[0])


def test_transparent_pixels_are_unmeasured():
    grey = STACK[0].astype("u1")
    Image.fromarray(grey).save("a.png", transparency=int(grey[0, 0]))
    assert_reads("a.png", np.where(grey == grey[0, 0], np.nan, grey))
    Image.fromarray(np.dstack([grey, grey])).save("b.png")
    refuses("b.png", "partly transparent")


@pytest.mark.parametrize(("flags", "dtype"), [(0, "u1"), (1, "i1")])
def test_imod_says_whether_bytes_are_signed(flags, dtype):
    mrcfile.write("a.mrc", STACK.astype("u1").view("i1"))
    with open("a.mrc", "r+b") as file:
        file.seek(152)
        file.write(b"IMOD" + struct.pack("<i", flags))
    assert_reads_frames("a.mrc", STACK.astype("u1").view(dtype))


@pytest.mark.parametrize("dtype", ["i4", "u2", "i2"])
def test_cbf(dtype):
    values = STACK[0].astype(dtype)
    values[3, 4:6] = np.iinfo(dtype).max - 1, np.iinfo(dtype).min + 1
    fabio.cbfimage.CbfImage(data=values).write("a.cbf")
    assert_reads("a.cbf", values)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "i8", "f4", "f8"])
def test_edf_smv_and_fits(dtype):
    frames = fabio.edfimage.EdfImage(data=STACK[0].astype(dtype))
    for frame in STACK[1:]:
        frames.append_frame(data=frame.astype(dtype))
    frames.write("a.edf")
    assert_reads_frames("a.edf", STACK)
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(STACK.astype(dtype))]).writeto("a.fits")
    assert_reads_frames("a.fits", STACK)
    if dtype[1] != "8":
        fabio.dtrekimage.DtrekImage(data=STACK[0].astype(dtype)).write("a.img")
        assert_reads("a.img", STACK[0])


def test_fits_scaling_blanks_and_tiles():
    image = fits.PrimaryHDU(STACK.astype("i2"), do_not_scale_image_data=True)
    image.header.update(BSCALE=0.5, BZERO=3.0, BLANK=7)
    image.writeto("a.fits")
    assert_reads("a.fits", np.where(STACK == 7, np.nan, STACK / 2 + 3))
    fits.CompImageHDU(STACK.astype("i4")).writeto("b.fits")
    refuses("b.fits", "tile-compressed")


def test_workbooks():
    book = openpyxl.Workbook()
    book.active.append(["a", "b", "c"])
    for row in [[1.234, 567, 3], [2, None, 4.5]]:
        book.active.append(row)
    book.create_sheet("notes").append(["no numbers"])
    book.save("a.xlsx")
    assert_reads("a.xlsx", [[1.234, 567, 3], [2, np.nan, 4.5]])


@pytest.mark.parametrize("name", ["a.npy", "a.tif", "a.h5", "a.mat"])
def test_gzip_around_a_format(name, tmp_path):
    np.save("a.npy", STACK)
    tifffile.imwrite("a.tif", STACK)
    scipy.io.savemat("a.mat", {"y": STACK})
    with h5py.File("a.h5", "w") as file:
        file["y"] = STACK
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    assert_reads_frames(f"{name}.gz", STACK)


def test_folders_and_patterns_are_stacks_in_natural_order(tmp_path):
    (tmp_path / "scan").mkdir()
    (tmp_path / "scan/notes.txt").write_text("1 2 3")
    for number, frame in zip([2, 9, 10, 11, 100], STACK, strict=True):
        np.savez(f"scan/f{number}.npz", y=frame, dark=frame * 0)
    assert_reads_frames("scan:y", STACK)
    assert_reads_frames("scan/f*.npz:y", STACK)
    refuses("scan:y[5]", "outside")
    np.savez("scan/f200.npz", y=STACK[0].T)
    refuses("scan:y", "f200.npz: its array is")
