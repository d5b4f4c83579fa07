"""What cameras and paint programs write, and what files state about their own values."""

import lzma
from pathlib import Path

import fabio.cbfimage
import fabio.edfimage
import h5py
import hdf5plugin
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, PngImagePlugin
from test_detectors import STACK, assert_reads, assert_reads_frames, in_scratch, refuses

import prsolve

__all__ = ["in_scratch"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COLOURS = np.moveaxis(STACK[:3], 0, -1).astype("u1")


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.bmp"])
def test_a_colour_picture_is_its_lit_channel_or_its_sum(name):
    Image.fromarray(COLOURS * np.uint8([0, 1, 0])).save(name)
    with pytest.warns(UserWarning, match="green"):
        assert_reads(name, STACK[1])
    clipped = COLOURS.copy()
    clipped[2, 3, 0] = 255
    Image.fromarray(clipped).save(name)
    with pytest.warns(UserWarning, match="sum"):
        assert_reads(name, np.where(clipped[..., 0] == 255, 65535, STACK[:3].sum(axis=0)))


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("values", [COLOURS, COLOURS[..., 0]])
def test_jpeg_agrees_with_pillow_and_warns(values, progressive):
    Image.fromarray(values // 2 + 60).save("a.jpg", progressive=progressive, subsampling=0)
    expected = np.atleast_3d(Image.open("a.jpg")).sum(axis=2, dtype=int)
    with pytest.warns(UserWarning, match="lossy"):
        assert np.abs(prsolve.load("a.jpg") - expected).max() <= 6
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes()[:-40])
    refuses("a.jpg", "truncated")


@pytest.mark.parametrize("shape", [(3, 19, 23), (4, 19, 23), (5, 3, 19, 23)])
def test_planes_that_tifffile_took_for_colours_are_frames(shape):
    values = np.resize(STACK, shape).astype("u2")
    tifffile.imwrite("a.tif", values, photometric="rgb", planarconfig="separate")
    assert_reads("a.tif", values)
    assert_reads("a.tif[1]", values[1])


@pytest.mark.parametrize("ink", [(0, 0, 0), (255, 255, 255), (200, 30, 0)])
def test_a_drawing_on_a_transparent_layer_is_one_where_it_is_drawn(ink):
    layer = np.zeros((19, 23, 4), "u1")
    layer[3:6, 4:9], layer[6, 4:9] = (*ink, 255), (*ink, 90)
    Image.fromarray(layer).save("a.png")
    assert_reads("a.png", layer[..., 3] > 0)


def test_imagej_calibrates_by_a_straight_line():
    text = "ImageJ=1.54\nimages=5\ncf=0\nc0=-100.0\nc1=0.5\n"
    options = {"metadata": None, "photometric": "minisblack"}
    tifffile.imwrite("a.tif", STACK.astype("u2"), description=text, **options)
    assert_reads_frames("a.tif", STACK / 2 - 100)
    tifffile.imwrite("a.tif", STACK.astype("u2"), description=text.replace("f=0", "f=4"), **options)
    refuses("a.tif", "calibration")


def test_edf_has_a_range_of_dummies_and_blocks_that_are_no_frames():
    header = {"Dummy": "30", "DDummy": "10.5", "EDF_DataBlockID": "1.Image.Psd"}
    image = fabio.edfimage.EdfImage(data=STACK[0].astype("f4"), header=header)
    image.append_frame(data=STACK[1].astype("f4"), header={"EDF_DataBlockID": "1.Image.Error"})
    image.write("a.edf")
    assert_reads("a.edf", np.where(abs(STACK[0] - 30) <= 10, np.nan, STACK[0]))


def test_a_wrong_checksum_is_refused():
    fabio.cbfimage.CbfImage(data=STACK[0].astype("i4") // 9).write("a.cbf")
    fits.writeto("a.fits", STACK[0].astype("i2"), checksum=True)
    assert_reads("a.fits", STACK[0])
    for name, mark in [
        ("a.cbf", b"\x0c\x1a\x04\xd5"),
        ("a.fits", STACK[0].astype(">i2").tobytes()),
    ]:
        stored = bytearray(Path(name).read_bytes())
        stored[stored.index(mark) + 21] ^= 1
        Path(name).write_bytes(stored)
        refuses(name, "checksum")


def bzip2_in_hdf5(name):
    with h5py.File(name, "w") as file:
        file.create_dataset("y", data=np.ones((40, 40)), **hdf5plugin.BZip2())


@pytest.mark.parametrize(
    ("name", "write", "named"),
    [
        ("a.gif", Image.fromarray(COLOURS).save, "GIF"),
        ("a.webp", Image.fromarray(COLOURS).save, "WEBP"),
        ("a.pfm", Image.new("F", (4, 4)).save, "PFM"),
        ("a.png", lambda name: Image.fromarray(COLOURS).save(name, "JPEG2000"), "JPEG 2000"),
        ("a.xz", lambda name: Path(name).write_bytes(lzma.compress(b"1,2")), "XZ"),
        ("a.tif", lambda name: tifffile.imwrite(name, COLOURS, compression="jpeg"), "JPEG"),
        ("a.tif", lambda name: tifffile.imwrite(name, STACK[0], compression="lzma"), "LZMA"),
        ("a.tif", Image.new("CMYK", (4, 4)).save, "CMYK"),
        ("a.h5", bzip2_in_hdf5, "bzip2"),
    ],
)
def test_a_refusal_names_what_it_met(name, write, named):
    write(name)
    refuses(name, named)


RAMP = np.add.outer(5 * np.arange(12), 9 * np.arange(20)).astype("u1")


@pytest.mark.parametrize("extension", ["jpg", "png", "tif"])
def test_a_stated_orientation_gets_a_notice(tmp_path, extension):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(RAMP).save(path := tmp_path / f"p.{extension}", exif=exif)
    with pytest.warns(UserWarning) as notices:
        assert prsolve.load(path).shape == RAMP.shape
    assert any("turned clockwise" in str(notice.message) for notice in notices)


def test_a_stated_gamma_gets_a_notice(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (55556).to_bytes(4, "big"))
    Image.fromarray(RAMP).save(tmp_path / "p.png", pnginfo=chunks)
    with pytest.warns(UserWarning, match=r"gamma of 1\.80"):
        assert np.array_equal(prsolve.load(tmp_path / "p.png"), RAMP)


@pytest.mark.filterwarnings("ignore:.*JPEG is lossy")
@pytest.mark.parametrize("progressive", [False, True])
def test_a_jpeg_ends_at_its_own_marker(tmp_path, progressive):
    path = tmp_path / "p.jpg"
    Image.fromarray(RAMP).save(path, progressive=progressive, comment=b"\xff\xd9")
    whole, plain = path.read_bytes(), prsolve.load(path)
    path.write_bytes(whole + whole[:-9])
    assert np.array_equal(prsolve.load(path), plain)
    path.write_bytes(whole[:-9])
    with pytest.raises(ValueError, match="truncated"):
        prsolve.load(path)


@pytest.mark.parametrize("picture", [RAMP, RAMP.astype("u2") * 257 // 3, RAMP % 3 > 0])
def test_netpbm_is_read_as_pillow_writes_it(tmp_path, picture):
    Image.fromarray(picture).save(path := tmp_path / "p.pnm")
    assert np.array_equal(prsolve.load(path), picture)
    once = path.read_bytes()
    path.write_bytes(2 * once)
    assert np.array_equal(prsolve.load(path), [picture] * 2)
    path.write_bytes(once[:-1])
    with pytest.raises(ValueError, match="truncated"):
        prsolve.load(path)


def test_netpbm_may_be_text_or_colour_and_a_table_stays_one(tmp_path):
    (path := tmp_path / "p.pgm").write_text("P2 # camera\n3 2\n# 12 bits\n4095\n1 2 3\n4 5 4000\n")
    assert np.array_equal(prsolve.load(path), [[1, 2, 3], [4, 5, 4000]])
    Image.fromarray(RAMP).convert("RGB").save(path := tmp_path / "p.ppm")
    assert np.array_equal(prsolve.load(path), RAMP)
    (path := tmp_path / "p.txt").write_text("P1 P2\n1.5 2\n3 4\n")
    with pytest.warns(UserWarning):
        assert prsolve.load(path).shape == (2, 2)
