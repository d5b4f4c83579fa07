"""Pictures at several distances, on data made with NumPy."""

import numpy as np
import pytest

import prsolve

WAVELENGTH, PIXEL, APERTURE = 550e-9, 120e-9, 0.8
DISTANCES = [-1.2e-6, -0.6e-6, 0.0, 0.6e-6, 1.2e-6]
KNOWN = {5: 0.06, 6: -0.09, 7: 0.05, 10: 0.03, 11: -0.07}


def pictures(field, wavelength, pixel, distances, side):
    """By the angular spectrum on the field's own grid, cut to its middle."""
    f = np.fft.fftfreq(len(field), pixel)
    axial = np.sqrt(np.maximum(wavelength**-2 - f[:, None] ** 2 - f**2, 0))
    cut = slice((len(field) - side) // 2, (len(field) + side) // 2)
    spectrum = np.fft.fft2(field)
    moved = [np.fft.ifft2(spectrum * np.exp(2j * np.pi * z * axial))[cut, cut] for z in distances]
    return abs(np.array(moved)) ** 2, field[cut, cut]


def lens():
    y, x = np.ix_(*[np.fft.fftfreq(256, PIXEL) * WAVELENGTH / APERTURE] * 2)
    r2 = x * x + y * y
    terms = {
        5: 6**0.5 * 2 * x * y,
        6: 6**0.5 * (x * x - y * y),
        7: 8**0.5 * (3 * r2 - 2) * y,
        10: 8**0.5 * (x**3 - 3 * x * y * y),
        11: 5**0.5 * (6 * r2 * r2 - 6 * r2 + 1),
    }
    pupil = (r2 <= 1) * np.exp(2j * np.pi * sum(KNOWN[j] * terms[j] for j in KNOWN))
    light, _ = pictures(np.fft.fftshift(np.fft.ifft2(pupil)), WAVELENGTH, PIXEL, DISTANCES, 64)
    counts = np.random.default_rng(0).poisson(1e4 * light / light.max()) + 100
    counts[:, 20, 41] = 9000
    return counts, abs(pupil.sum() / abs(pupil).sum()) ** 2


def test_a_known_aberration_has_its_zernike_terms(cli, tmp_path):
    counts, strehl = lens()
    optics = {"wavelength": WAVELENGTH, "pixel": PIXEL, "aperture": APERTURE}
    result = prsolve.reconstruct(counts, planes=DISTANCES, **optics)
    assert result.verdict == "solved"
    assert result.outlier_mask[:, 20, 41].all()
    terms = result.wavefront["zernike"][4:]
    misses = np.array([term["waves"] - KNOWN.get(term["noll"], 0) for term in terms])
    assert abs(misses).max() < 0.006
    assert 0.3 < np.sqrt(np.mean((misses / [term["error"] for term in terms]) ** 2)) < 3
    assert result.wavefront["rms"] == pytest.approx(np.linalg.norm(list(KNOWN.values())), abs=0.006)
    assert result.wavefront["strehl"] == pytest.approx(strehl, abs=0.04)
    assert "Strehl" in result.plot().svg()

    options = [f"--{name}={value}" for name, value in optics.items()]
    x, report = cli(counts, "--planes", "-1.2e-6:0.6e-6", *options, "--pupil", tmp_path / "p.npy")
    assert np.linalg.norm(x - result.x) < 0.01 * np.linalg.norm(x)
    assert report["frames"][0]["wavefront"]["rms"] == pytest.approx(result.wavefront["rms"], 0.02)
    pupil = np.load(tmp_path / "p.npy")
    assert np.linalg.norm(pupil - result.pupil) < 0.02 * np.linalg.norm(pupil)


@pytest.mark.parametrize("planes", [5e-4, "auto"])
def test_a_hologram_loses_its_twin_under_uneven_light(planes):
    rng = np.random.default_rng(3)
    y, x = np.ogrid[:256, :256]
    depth = sum(
        np.sqrt(np.maximum(1 - ((y - row) ** 2 + (x - column) ** 2) / 6, 0))
        for row, column in rng.uniform(95, 161, (5, 2))
    )
    light, truth = pictures(np.exp((0.5j - 0.7) * depth), 532e-9, 2.2e-6, [5e-4], 96)
    flat = np.exp(0.1 * rng.normal(size=(96, 96)))
    counts = rng.poisson(2e4 * light[0] * flat * np.linspace(0.8, 1.2, 96))
    result = prsolve.reconstruct(counts, planes=planes, wavelength=532e-9, pixel=2.2e-6, flat=flat)
    assert result.instrument["distances"] == pytest.approx([5e-4], rel=0.02)
    found = result.x / np.median(result.x.real)
    found *= np.exp(-1j * np.median(np.angle(found)))
    assert np.linalg.norm(found - truth) < 0.1 * np.linalg.norm(truth - 1)
    assert result.verdict == "solved"


def test_a_simulated_sample_has_its_phase_and_its_transmission(cli, tmp_path):
    drawn = prsolve.simulate("planes", size=72, planes=[1e-3, 2e-3, 3.2e-3], sample=True, seed=3)
    result = prsolve.reconstruct(drawn.y, **drawn.optics)
    assert result.verdict == "solved" and result.beam is None
    assert result.outlier_mask.flat[drawn.outliers].mean() > 0.9
    truth, inner = drawn.truth / np.median(drawn.truth.real), np.s_[12:-12, 12:-12]
    assert abs(result.transmission - abs(truth))[inner].max() < 0.06
    assert abs(result.phase - np.angle(truth))[inner].max() < 0.08
    assert "Transmission" in result.plot().svg() and "Measured at 3.2 mm" in result.plot().svg()

    files = ["--phase", tmp_path / "phase.npy", "--transmission", tmp_path / "amplitude.npy"]
    options = ["--planes=1mm,2mm,3.2mm", "--wavelength=633nm", "--pixel=5um", "--fixed-distances"]
    _, report = cli(drawn.y, *options, *files)
    assert report["frames"][0]["instrument"]["distances"] == drawn.optics["planes"]
    assert abs(np.load(files[1]) - result.phase)[inner].max() < 0.03
    assert abs(np.load(files[3]) - result.transmission)[inner].max() < 0.03


def test_a_beam_has_its_waist_within_the_stated_errors():
    y, x = np.ogrid[-96:96, -96:96]
    distances, waist = [-3e-3, -1e-3, 1e-3, 3e-3], 6
    light, _ = pictures(x * np.exp(-(x * x + y * y) / waist**2) + 0j, 633e-9, 5e-6, distances, 64)
    counts = np.random.default_rng(1).poisson(2e4 * light / light.max()) + 50
    result = prsolve.reconstruct(counts, planes=distances, wavelength=633e-9, pixel=5e-6)
    assert result.transmission is None
    for axis, order in zip(result.beam["axes"], (3, 1), strict=True):
        known = {"m_squared": order, "waist": order**0.5 * waist * 5e-6, "place": 0}
        for name, value in known.items():
            assert abs(axis[name]["value"] - value) < 3 * axis[name]["error"], name
        assert axis["m_squared"]["error"] < 0.1
    with pytest.raises(ValueError, match="are for the kind"):
        prsolve.simulate("sparse", wavelength=633e-9)
