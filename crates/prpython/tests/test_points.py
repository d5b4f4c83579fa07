"""Points between pixels, on data made with NumPy."""

import subprocess

import numpy as np

import prsolve

SHAPE = (40, 48)
PLACES = np.array([[10.3, 12.8], [17.6, 25.1], [22.2, 14.4], [13.9, 30.7], [25.5, 22.0]])
AMPLITUDES = np.array([1.0, 0.9, 0.8, 0.7, 0.6])


def spectrum(places, amplitudes):
    frequencies = np.stack(np.meshgrid(*map(np.fft.fftfreq, SHAPE), indexing="ij"), axis=-1)
    return np.exp(-2j * np.pi * frequencies @ places.T) @ amplitudes


def counts(seed):
    return np.random.default_rng(seed).poisson(300 * abs(spectrum(PLACES, AMPLITUDES)) ** 2)


def test_the_stated_errors_of_positions_are_the_true_ones():
    scores = []
    for seed in range(8):
        result = prsolve.reconstruct(counts(seed))
        points = result.points
        assert (result.verdict, len(points)) == ("solved", 5)
        assert np.allclose(
            np.fft.fftn(result.x), spectrum(points.position, points.amplitude), atol=1e-6
        )
        ours, theirs = (
            places - np.average(places, 0, AMPLITUDES**2) for places in (points.position, PLACES)
        )
        miss = min(ours - theirs, ours + theirs, key=np.linalg.norm)
        scores.append(miss / points.position_error)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3
    assert result.plot().svg().count("<polyline") > 5


def test_the_table_has_the_points_that_python_gives(binary, tmp_path):
    np.save(tmp_path / "y.npy", counts(0))
    optics = {"wavelength": 5e-7, "distance": 1.0, "pixel": 1e-4}
    options = [f"--{name}={value}" for name, value in optics.items()]
    command = [binary, "reconstruct", "y.npy", "-o", "x.npy", "--points", "points.csv"]
    subprocess.run([*command, "--off-grid", *options], cwd=tmp_path, check=True)
    table = np.genfromtxt(tmp_path / "points.csv", delimiter=",", names=True)
    points = prsolve.reconstruct(counts(0), off_grid=True, **optics).points
    assert np.allclose(table["real"] + 1j * table["imaginary"], points.amplitude)
    assert np.allclose(table["y_error"], points.position_error[:, 0])
    assert np.allclose(table["x_metres"], points.position[:, 1] * 5e-3 / 48, atol=0)
    assert np.allclose(table["x_metres"], points.position_metres[:, 1], atol=0)
