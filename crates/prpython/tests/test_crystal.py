"""A crystal's geometry against xrayutilities, and its files against their own readers."""

import json
import subprocess

import h5py
import numpy as np
import pytest
import vtk
import xrayutilities as xu
from vtk.util.numpy_support import vtk_to_numpy

import prsolve

AXES = [letter + sign for letter in "xyz" for sign in "+-"]
FRAMES = [("y-", "x+"), ("x+", "y+"), ("y+", "x-"), ("x-", "y-")]


def describe(path, sample, detector, rocked, step, frame=FRAMES[0]):
    lines = ["energy = 9", "distance = 0.7", "pixel = [55e-6, 75e-6]"]
    lines += [f"rows = '{frame[0]}'", f"columns = '{frame[1]}'"]
    for part, circles in (("sample", sample), ("detector", detector)):
        for at, (axis, angle) in enumerate(circles):
            lines += [f"[[{part}]]", f"name = '{part}{at}'", f"axis = '{axis}'", f"angle = {angle}"]
            lines += [f"step = {step}"] * (part == "sample" and at == rocked)
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize("seed", range(12))
def test_the_steps_are_those_of_xrayutilities(tmp_path, seed):
    rng = np.random.default_rng(seed)
    sample = [(str(rng.choice(AXES)), rng.uniform(-60, 60)) for _ in range(rng.integers(2, 5))]
    detector = [
        (str(axis) + rng.choice(["+", "-"]), rng.uniform(10, 40))
        for axis in rng.permutation(["x", "y"])
    ]
    rocked, step, frame = int(rng.integers(len(sample))), 0.004, FRAMES[seed % 4]
    path = describe(tmp_path / "g.toml", sample, detector, rocked, step, frame)

    axes = [[axis for axis, _ in circles] for circles in (sample, detector)]
    conversion = xu.QConversion(*axes, [0, 0, 1], en=9000)
    widths = {"pwidth1": 55e-6, "pwidth2": 75e-6}
    conversion.init_area(*frame, cch1=1, cch2=1, Nch1=3, Nch2=3, distance=0.7, **widths)
    angles = np.tile([angle for _, angle in sample + detector], (3, 1))
    angles[:, rocked] += step * np.arange(-1, 2)
    q = 1e10 * np.stack(conversion.area(*angles.T), axis=-1)
    # It works in the frame of the sample, which the sample's circles turn into the laboratory's.
    turn = np.eye(3)
    for axis, angle in sample:
        direction = xu.math.getVector(axis)
        turn = turn @ np.array([xu.math.rotarb(e, direction, angle) for e in np.eye(3)]).T
    steps = (
        np.array([q[2, 1, 1] - q[0, 1, 1], q[1, 2, 1] - q[1, 0, 1], q[1, 1, 2] - q[1, 1, 0]]) / 2
    )
    cell = np.radians(step) * np.prod(np.linalg.norm([q[1, 1, 1], *steps[1:]], axis=1))
    if abs(np.linalg.det(steps)) < 0.01 * cell:
        with pytest.raises(ValueError, match="does not move the Bragg peak"):
            prsolve.Geometry(path)
        return
    geometry = prsolve.Geometry(path)
    assert np.allclose(geometry.bragg_vector, turn @ q[1, 1, 1], atol=1e5)
    assert np.allclose(geometry.steps, steps @ turn.T, atol=1e-4 * abs(steps).max())


@pytest.fixture
def beamline(tmp_path):
    circles = [("y+", 16.0)], [("y+", 32.0), ("x-", 10.0)]
    return describe(tmp_path / "beamline.toml", *circles, 0, 0.01)


@pytest.mark.parametrize("entry", ["7.1", "entry7"])
def test_a_nexus_scan_gives_the_angles(tmp_path, beamline, entry):
    with h5py.File(tmp_path / "scans.h5", "w") as file:
        file["8.1/instrument/positioners/detector0"] = 1.0
        file[f"{entry}/instrument/positioners_start/sample0"] = 3.0
        file[f"{entry}/instrument/positioners/sample0"] = 16 + 0.01 * np.arange(-5, 6)
        file[f"{entry}/instrument/positioners/detector0"] = 32.0
        file[f"{entry}/instrument/detector1/value"] = [10.0]
        file[f"{entry}/measurement/i0"] = np.arange(1, 12)
    lines = beamline.read_text().splitlines()
    kept = [line for line in lines if not line.startswith(("angle", "step"))]
    (tmp_path / "bare.toml").write_text("\n".join(["monitor = 'i0'", *kept]))
    geometry = prsolve.Geometry(tmp_path / "bare.toml", f"{tmp_path}/scans.h5:7")
    assert np.allclose(geometry.steps, prsolve.Geometry(beamline).steps)
    assert np.array_equal(geometry.flux, np.arange(1, 12))
    with pytest.raises(ValueError, match="sample0"):
        prsolve.Geometry(tmp_path / "bare.toml", f"{tmp_path}/scans.h5:8")


def test_a_run_and_its_stored_result_give_one_crystal_in_every_format(binary, tmp_path, beamline):
    def run(words):
        subprocess.run([binary, *words.split()], cwd=tmp_path, check=True, capture_output=True)

    run("simulate frame --size 32x40x40 --strain 0.5 --beamstop 0 --photons 1e8 -o scan.npy")
    outputs = "--lab lab.h5 -o x.h5 --report r.json"
    run(f"reconstruct scan.npy --geometry beamline.toml {outputs} --effort 0.2")
    for name in ("lab.vti", "lab.cxi"):
        run(f"strain x.h5 --geometry beamline.toml --lab {name} --plot slices.svg")
    crystal = prsolve.Crystal(tmp_path / "x.h5", beamline)
    assert crystal.report == json.loads((tmp_path / "r.json").read_text())["frames"][0]["crystal"]
    assert 0 < crystal.report["strain_error"] < crystal.report["strain_spread"]

    reader = vtk.vtkXMLImageDataReader()
    reader.SetFileName(str(tmp_path / "lab.vti"))
    reader.Update()
    volume = reader.GetOutput()
    assert volume.GetSpacing() == pytest.approx((crystal.voxel,) * 3)
    names = ["amplitude", "support", "phase", "displacement", "strain", "strain_error"]
    with h5py.File(tmp_path / "lab.h5") as plain, h5py.File(tmp_path / "lab.cxi") as cxi:
        assert plain["voxel"][()] == crystal.voxel
        for at, name in enumerate(names, 1):
            own = getattr(crystal, name)
            assert np.array_equal(plain[name][()], own, equal_nan=True)
            assert np.array_equal(cxi[f"entry_1/image_{at}/data"][()], own, equal_nan=True)
            seen = vtk_to_numpy(volume.GetPointData().GetArray(name))
            shaped = seen.reshape(volume.GetDimensions()[::-1])
            assert np.array_equal(shaped, own.astype("f4"), equal_nan=True)

    result = prsolve.reconstruct(tmp_path / "scan.npy", effort=0.2, pixel=75e-6, pixel_height=55e-6)
    result.save(tmp_path / "own.cxi")
    for image in (result, tmp_path / "own.cxi"):
        again = prsolve.Crystal(image, beamline)
        assert np.array_equal(again.strain_error, crystal.strain_error, equal_nan=True)

    run("convert x.h5 -o x.npy")
    with pytest.raises(ValueError, match="holds no report"):
        prsolve.Crystal(tmp_path / "x.npy", beamline)
    bare = prsolve.Crystal(tmp_path / "x.npy", beamline, tmp_path / "r.json")
    assert np.array_equal(bare.strain, crystal.strain, equal_nan=True)
    assert np.isnan(bare.strain_error).all()
