"""Files from NumPy, SciPy, h5py, tifffile, Pillow and mrcfile against our readers, and back."""

import struct
import subprocess
import zlib

import h5py
import hdf5plugin
import hdf5storage
import mrcfile
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

import prsolve


def pattern():
    """Whole counts that every 16-bit type holds, on a grid that is not square."""
    truth = np.zeros((12, 20), complex)
    truth[[1, 4, 9, 6], [2, 3, 15, 11]] = [1, 0.6j, -0.8, 0.7]
    return np.round(200 * abs(np.fft.fft2(truth)) ** 2)


def hdf5(libver=None, **options):
    def write(path, array):
        with h5py.File(path, "w", libver=libver) as file:
            file.create_dataset("entry/data", data=array, **options)
            file["entry/link"] = h5py.SoftLink("/entry/data")
            file["wavelength"], file["title"] = 1.5, "text"

    return write


def mrc(path, array):
    with mrcfile.new(path) as file:
        file.set_data(array)
        file.set_extended_header(np.zeros(12, "V1"))


def tiff(**options):
    return lambda path, array: tifffile.imwrite(
        path, array, **{"photometric": "minisblack", **options}
    )


WIDE = ["u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]
WRITERS = {
    "npy": (np.save, [*WIDE, "f2", "longdouble", ">u2", ">i8", ">f4", ">f8"]),
    "fortran.npy": (lambda path, a: np.save(path, np.asfortranarray(a)), ["f8", ">i4"]),
    "npz": (lambda path, a: np.savez(path, y=a, note="text"), ["f8"]),
    "packed.npz": (lambda path, a: np.savez_compressed(path, y=a), ["u2"]),
    "mat": (lambda path, a: scipy.io.savemat(path, {"note": "text", "y": a}), WIDE),
    "packed.mat": (lambda path, a: scipy.io.savemat(path, {"y": a}, do_compression=True), WIDE),
    "v73.mat": (lambda path, a: hdf5storage.savemat(str(path), {"y": a, "s": "ab"}), ["f8", "u2"]),
    "h5": (hdf5(), [*WIDE, "f2", ">u2", ">f8"]),
    "gzip.h5": (hdf5(compression="gzip", shuffle=True, fletcher32=True), ["i4"]),
    "latest.h5": (hdf5("latest", chunks=True), ["f4"]),
    "tif": (tiff(), [*WIDE, "f2"]),
    "big.tif": (tiff(byteorder=">", bigtiff=True), ["u2", "f4"]),
    "tiled.tif": (tiff(tile=(16, 16), compression="zlib", predictor=True), ["u2", "i4"]),
    "white.tif": (tiff(photometric="miniswhite"), ["u2"]),
    "mrc": (mrc, ["i2", "u2", "f4", ">f4"]),
}
FLAT_WRITERS = {
    "png": (lambda path, a: Image.fromarray(a).save(path), ["u2"]),
    "lzw.tif": (lambda path, a: Image.fromarray(a).save(path, compression="tiff_lzw"), ["u2"]),
    "txt": (np.savetxt, ["f8"]),
    "csv": (lambda path, a: np.savetxt(path, a, "%d", ",", header="counts"), ["i4"]),
}


def forms(writers):
    return [(name, write, dtype) for name, (write, dtypes) in writers.items() for dtype in dtypes]


@pytest.mark.parametrize(("name", "write", "dtype"), forms(WRITERS | FLAT_WRITERS))
def test_every_form_gives_the_same_reconstruction(cli, tmp_path, name, write, dtype):
    path, y = tmp_path / f"y.{name}", pattern()
    write(path, y.astype(dtype))
    assert np.array_equal(prsolve.load(path), y)
    x, report = cli(path)
    assert np.array_equal(x, prsolve.reconstruct(y).x)
    assert report["frames"][0]["verdict"] == "solved"


@pytest.mark.parametrize("name", WRITERS)
def test_volumes_keep_their_axes(tmp_path, name):
    (write, dtypes), path = WRITERS[name], tmp_path / f"y.{name}"
    volume = np.arange(5 * 6 * 7).reshape(5, 6, 7).astype(dtypes[0])
    write(path, volume)
    assert np.array_equal(prsolve.load(path), volume)


@pytest.mark.parametrize(
    "name", ["npy", "fortran.npy", "npz", "mat", "packed.mat", "v73.mat", "h5"]
)
@pytest.mark.parametrize("dtype", ["c8", "c16", "?", "u1", "i1"])
def test_complex_and_small_types(tmp_path, name, dtype):
    array, path = np.arange(6).reshape(2, 3), tmp_path / f"y.{name}"
    array = (array * (1 - 2j if dtype[0] == "c" else 1)).astype(dtype)
    WRITERS[name][0](path, array)
    loaded = prsolve.load(path)
    assert np.array_equal(loaded, array) and loaded.dtype == array.dtype


@pytest.mark.parametrize("name", ["png", "tif"])
@pytest.mark.parametrize("mode", ["1", "L"])
def test_masks_from_paint_programs(tmp_path, name, mode):
    mask = np.random.default_rng(0).random((5, 11)) < 0.4
    Image.fromarray(mask).convert(mode).save(tmp_path / f"m.{name}")
    assert np.array_equal(prsolve.load(tmp_path / f"m.{name}") != 0, mask)


def test_the_layout_message_of_old_hdf5_libraries(tmp_path):
    path, values = tmp_path / "old.h5", np.arange(7.0)
    with h5py.File(path, "w", libver="earliest") as file:
        address = file.create_dataset("y", data=values).id.get_offset()
    version_3 = struct.pack("<BBQQ6x", 3, 1, address, values.nbytes)
    version_2 = struct.pack("<BBB5xQII", 2, 2, 1, address, values.size, values.itemsize)
    assert version_3 in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(version_3, version_2))
    with h5py.File(path) as file:
        assert np.array_equal(file["y"], values)
    assert np.array_equal(prsolve.load(path), values)


def test_cxi_masks_follow_the_specification(cli, tmp_path):
    y, path, bits = pattern(), tmp_path / "run.cxi", np.full((12, 20), 0x1000, np.uint32)
    bits[2, 3:11] |= np.array([1, 2, 4, 8, 16, 0x80, 0x200, 0x400], np.uint32)
    with h5py.File(path, "w") as file:
        file["cxi_version"] = 150
        detector = file.create_group("entry_1/instrument_1/detector_1")
        detector["data"], detector["mask"] = np.where(bits & 0xFFF, 5.0, y), bits
        file["entry_1/data_1/data"] = h5py.SoftLink(detector["data"].name)
    expected = prsolve.reconstruct(y, mask=bits & 0xFFF).x
    data, mask = f"{path}:/entry_1/data_1/data", f"{path}:/entry_1/instrument_1/detector_1/mask"
    assert np.array_equal(cli(data)[0], expected)
    assert np.array_equal(cli(data, "--mask", mask)[0], expected)
    assert np.array_equal(prsolve.reconstruct(prsolve.load(data)).x, expected)
    assert prsolve.load(mask).sum() == 8


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("h5", lambda p: hdf5(**hdf5plugin.Zfp())(p, np.ones((40, 40))), "unsupported filter"),
        ("npz", lambda p: np.savez(p, a=np.ones(3), b=np.ones(4)), r"a \[3\], b \[4\]"),
        ("npy", lambda p: np.save(p, np.array(["a"])), "not a number"),
        ("npy", lambda p: np.save(p, np.zeros(3, "f8,i4")), "records"),
        ("h5", lambda p: hdf5(shape=(2**20, 2**20), dtype="f4", chunks=True)(p, None), "limit"),
    ],
)
def test_unusable_files_name_their_cause(tmp_path, name, write, cause):
    write(tmp_path / f"y.{name}")
    with pytest.raises(ValueError, match=cause):
        prsolve.load(tmp_path / f"y.{name}")


def test_a_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        prsolve.load(tmp_path / "absent.npy")


def test_other_programs_read_our_outputs(binary, tmp_path):
    np.save(tmp_path / "y.npy", pattern())
    for name in ["x.npy", "x.mat", "x.tif", "x.csv"]:
        subprocess.run([binary, "reconstruct", "y.npy", "-o", name], cwd=tmp_path, check=True)
    x = np.load(tmp_path / "x.npy")
    assert x.dtype == np.complex128 and np.count_nonzero(x) == 4
    assert np.array_equal(scipy.io.loadmat(tmp_path / "x.mat")["x"], x)
    amplitude, phase = tifffile.imread(tmp_path / "x.tif")
    assert np.allclose(amplitude * np.exp(1j * phase), x, atol=1e-4)
    table = np.genfromtxt(tmp_path / "x.csv", delimiter=",", names=True)
    assert np.array_equal(table["real"] + 1j * table["imag"], x.ravel())


def test_a_mat_variable_that_runs_past_its_length_is_damaged(tmp_path):
    path = tmp_path / "y.mat"
    scipy.io.savemat(path, {"y": np.arange(6.0)}, do_compression=True)
    whole = path.read_bytes()
    longer = zlib.compress(zlib.decompress(whole[136:]) + bytes(500))
    path.write_bytes(whole[:132] + len(longer).to_bytes(4, "little") + longer)
    with pytest.raises(ValueError, match="damaged"):
        prsolve.load(path)
