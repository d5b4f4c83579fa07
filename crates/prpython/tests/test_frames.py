"""Raw frames and the instrument, on data made with NumPy."""

import json
import subprocess

import h5py
import numpy as np
import pytest

import prsolve


def raw_frame(center=(70.3, 81.6), shape=(160, 160)):
    """The mean counts of a lopsided 14 x 12 object, and the object."""
    rng = np.random.default_rng(3)
    obj = rng.uniform(0.5, 1, (14, 12)) * np.tri(14, 12, 5)
    rows, columns = (
        np.exp(-2j * np.pi * np.outer(np.arange(n) - c, np.arange(m)) / n)
        for n, c, m in zip(shape, center, obj.shape, strict=True)
    )
    return 30 * abs(rows @ obj @ columns.T) ** 2, obj


def test_an_oblong_frame_is_imaged_with_square_pixels():
    mean, _ = raw_frame(shape=(144, 160))
    counts = np.random.default_rng(0).poisson(mean + 4)
    result = prsolve.reconstruct(counts)
    # Square pixels resample the object along its rows, and it then rings below zero.
    assert (result.verdict, result.object) == ("solved", "real")
    assert np.allclose(result.grid["center"], (70.3, 81.6), atol=0.03)
    assert result.instrument["background"] == pytest.approx(4, rel=0.1)


def test_a_raw_frame_needs_no_options():
    mean, _ = raw_frame()
    counts = np.random.default_rng(0).poisson(mean + 4)
    counts[20, 33] = 90_000
    result = prsolve.reconstruct(counts, wavelength=1e-10, distance=1.0, pixel=1e-4)
    assert (result.verdict, result.object) == ("solved", "nonnegative")
    assert np.allclose(result.grid["center"], (70.3, 81.6), atol=0.03)
    assert max(result.grid["bin"]) > 1
    assert result.instrument["background"] == pytest.approx(4, rel=0.1)
    assert 20 * 160 + 33 in result.outliers
    assert result.relative_error < 0.05
    assert 5e-9 < result.resolution["metres"] < 2e-8
    assert any(line.startswith("crop") for line in result.decisions)


def test_a_dark_a_flat_and_a_background_are_taken_out():
    mean, obj = raw_frame(center=(24, 24), shape=(48, 48))
    rng = np.random.default_rng(1)
    dark, flat, background = (rng.uniform(1, 2, mean.shape) for _ in range(3))
    y = 50 * dark + flat / flat.mean() * mean + 20 * background
    result = prsolve.reconstruct(
        y, centered=True, dark=50 * dark, flat=flat, background=20 * background, blur="none"
    )
    truth = np.pad(obj, ((0, 34), (0, 36))) * 48 * 30**0.5
    assert np.allclose(prsolve.align(result.x, truth), truth, atol=0.01 * truth.max())


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"dark": np.zeros((3, 4))}, ValueError, "the dark has shape"),
        ({"flat": np.ones((8, 8), complex)}, TypeError, "flat must be real"),
        ({"background": "flat"}, ValueError, "background: unknown"),
        ({"blur": -1}, ValueError, "must be from 0"),
        ({"bin": "auto", "detect": False}, ValueError, "contradicts"),
        ({"time_limit": 0}, ValueError, "time_limit must be positive"),
    ],
)
def test_a_wrong_instrument_names_its_cause(options, error, cause):
    with pytest.raises(error, match=cause):
        prsolve.reconstruct(np.ones((8, 8)), **options)


@pytest.mark.parametrize(("column", "outcome"), [(82.0, "agrees"), (20.0, "is not used")])
def test_a_header_is_read_and_checked_against_the_data(binary, tmp_path, column, outcome):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["entry/data/data"] = np.random.default_rng(0).poisson(raw_frame()[0])
        file["entry/instrument/beam/incident_wavelength"] = 1.0
        detector = file.create_group("entry/instrument/detector")
        detector["beam_center_y"], detector["beam_center_x"] = 70.0, column
        detector["detector_distance"], detector["x_pixel_size"] = 1.0, 1e-4
        detector["saturation_value"] = 3
    words = "reconstruct run.h5:/entry/data/data -o x.npy --report r.json --restarts 2"
    subprocess.run([binary, *words.split()], cwd=tmp_path, check=True)
    frame = json.loads((tmp_path / "r.json").read_text())["frames"][0]
    assert any(line.startswith("header") and outcome in line for line in frame["decisions"])
    assert not any(line.startswith("saturation") for line in frame["decisions"])
    assert np.allclose(frame["grid"]["center"], (70.3, 81.6), atol=0.1)
    assert 5e-9 < frame["resolution"]["metres"] < 2e-8


def test_a_given_dead_time_is_taken_out_and_put_back_in_the_fit():
    mean, _ = raw_frame(center=(24, 24), shape=(48, 48))
    dead_time = 0.5 / mean.max()
    y = mean / (1 + dead_time * mean)
    result = prsolve.reconstruct(y, centered=True, dead_time=dead_time, linear_response=True)
    assert result.verdict == "solved"
    assert np.allclose(result.fitted, y, atol=1e-3 * y.max())


def test_a_flux_needs_a_value_for_each_frame():
    with pytest.raises(ValueError, match="the flux has 3 values"):
        prsolve.reconstruct(np.ones((4, 5, 6)), flux=[1, 2, 3])


def test_the_top_of_eight_bits_on_a_bright_spot_is_saturation():
    mean, _ = raw_frame()
    y = np.minimum(np.random.default_rng(2).poisson(mean / mean.max() * 1500), 255).astype("u1")
    result = prsolve.reconstruct(y, restarts=1)
    assert "saturation: 255" in result.decisions
    assert not any("gap" in notice for notice in result.notices)
