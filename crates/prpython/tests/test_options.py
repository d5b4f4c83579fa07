"""No option loses, misreads or drops anything."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import dask.array as da
import h5py
import numpy as np
import pytest
from PIL import Image

import prsolve
from prsolve.dask import reconstruct_stack

GEOMETRY = """energy = 9
distance = 0.5
pixel = 55e-6
rows = "y-"
columns = "x+"
sample = [{ name = "th", axis = "y+", angle = 16, step = 0.01 }]
detector = [{ name = "tth", axis = "y+", angle = 32 }, { name = "gam", axis = "x-", angle = 10 }]
"""
QUICK = "--restarts 1 --effort 0.02 --threads 1"
LASER = "--wavelength 633nm --pixel 5um"
capped = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells its limits")


def scan(points):
    with h5py.File("scan.h5", "w") as file:
        file["1.1/th"], file["1.1/tth"], file["1.1/gam"] = 0.01 * np.arange(points), 32, 10


@pytest.fixture
def crystal(command):
    Path("g.toml").write_text(GEOMETRY)
    command("simulate frame --size 32x32x32 --beamstop 0 --photons 1e7 -o y.npy")


@pytest.mark.parametrize(
    "words",
    [
        "reconstruct y.npy --geometry g.toml --scan near.h5:1 -o raw.h5",
        "reconstruct y.npy --flat y.npy --flat near.h5:own -o x.npy --coefficients raw.h5",
        "strain near.h5:own --geometry g.toml --lab raw.h5",
        "compare y.npy near.h5:own -o raw.h5",
        "convert y.npy --valid near.h5:own -o raw.h5",
        "convert ne*.h5:own -o raw.h5",
    ],
)
def test_no_output_replaces_a_file_two_links_from_an_input(command, words):
    np.save("y.npy", np.ones((4, 4)))
    with h5py.File("raw.h5", "w") as file:
        file["frames"] = np.ones(4)
    with h5py.File("far.h5", "w") as file:
        layout = h5py.VirtualLayout((4,), "f8")
        layout[:] = h5py.VirtualSource("raw.h5", "frames", (4,))
        file.create_virtual_dataset("frames", layout)
        file["small"] = 1
    with h5py.File("near.h5", "w") as file:
        file["own"], file["other"] = np.ones((4, 4)), h5py.ExternalLink("far.h5", "small")
    before = Path("raw.h5").read_bytes()
    assert "also an input" in command(words, status=1)
    assert Path("raw.h5").read_bytes() == before


def test_strain_holds_a_scan_against_the_frames_before_their_crop(command, crystal):
    command(f"reconstruct y.npy --crop 20 -o x.cxi --report r.json {QUICK}")
    np.save("x.npy", np.ma.getdata(prsolve.load("x.cxi", "entry_1/image_1/data")))
    for image in ("x.cxi", "x.npy --from-report r.json"):
        scan(32)
        command(f"strain {image} --geometry g.toml --scan scan.h5")
        scan(20)
        said = command(f"strain {image} --geometry g.toml --scan scan.h5", status=1)
        assert "20 points, but the data has 32 frames" in said


@capped
def test_a_crystal_that_does_not_fit_costs_no_image(command, crystal):
    Path("g.toml").write_text(GEOMETRY.replace("0.5", "2e-4"))
    said = command(f"reconstruct y.npy --geometry g.toml --lab lab.h5 -o x.npy {QUICK}", 1, 900)
    assert "of memory" in said and "lab.h5: not written" in said
    assert np.isfinite(np.load("x.npy")).all() and not Path("lab.h5").exists()


@capped
def test_a_job_beyond_the_memory_is_refused(command):
    np.save("y.npy", np.ones((600, 600)))
    np.save("a.npy", np.ones((4000, 4000), "u1"))
    np.save("b.npy", np.ones(4000))
    for words in (
        f"reconstruct y.npy --planes 5cm {LASER} --threads 1",
        "reconstruct b.npy --matrix a.npy --threads 1",
        "simulate --size 20000000",
        "simulate star --size 4000",
        "simulate frame --size 256x256x256",
        "simulate planes --size 2000",
    ):
        assert "of memory" in command(f"{words} -o x.npy", 1, 600), words


def test_the_flux_of_a_stack_goes_to_its_frames(command):
    test = prsolve.simulate(sparsity=3, outliers=0)
    flux = np.array([2.0, 0.5, 0.0, 0.5])
    frames = test.y * np.maximum(flux, 0.1)[:, None]
    np.save("y.npy", frames)
    np.save("flux.npy", flux)
    command("reconstruct y.npy --stack --flux flux.npy -o x.npy --points p.csv")
    lazy = reconstruct_stack(da.from_array(frames, chunks=(3, -1)), flux=flux)
    whole = prsolve.reconstruct(frames, stack=True, flux=flux)
    for x in (np.load("x.npy"), whole.x, lazy.compute(scheduler="sync").x):
        sizes = np.linalg.norm(x, axis=1) / np.linalg.norm(test.truth)
        assert np.allclose(sizes, [1, 1, np.nan, 1], equal_nan=True)
    table = np.genfromtxt("p.csv", delimiter=",", names=True)
    assert np.isclose(np.hypot(table["real"], table["imaginary"])[0], abs(test.truth).max())
    np.save("flux.npy", np.ones(128))
    said = command("reconstruct y.npy --stack --flux flux.npy -o x.npy", status=1)
    assert "the stack has 4 frames" in said


def test_a_jpeg_mask_is_what_was_drawn(command):
    np.save("y.npy", np.ones((40, 40)))
    drawn = np.hypot(*np.mgrid[-17:23, -21:19]) < 9
    Image.fromarray(255 * drawn.astype("u1")).save("mask.jpg", quality=60)
    for option, lost in (("mask", drawn), ("valid", ~drawn)):
        assert "JPEG" in command(f"convert y.npy --{option} mask.jpg -o out.npy")
        assert np.array_equal(np.isnan(np.load("out.npy")), lost)


def test_an_output_that_has_nothing_to_hold_fails_the_run(command):
    command("simulate frame --size 48 -o y.npy")
    Path("p.csv").write_text("old")
    np.save("box.npy", np.pad(np.ones((20, 20)), 14))
    said = command(f"reconstruct y.npy --support box.npy --points p.csv -o x.npy {QUICK}", 1)
    assert "p.csv: not written" in said and "from before" in said
    assert Path("p.csv").read_text() == "old" and Path("x.npy").exists()
    np.save("y.npy", np.full((3, 24, 24), 50.0))
    lens = "--planes=-0.3um:0.3um --wavelength 500nm --pixel 100nm --aperture 0.9"
    said = command(f"reconstruct y.npy {lens} --pupil pupil.npy -o x.npy {QUICK}", status=1)
    assert "pupil.npy: not written" in said


def test_an_option_without_effect_gets_a_notice(command):
    said = command("simulate star --size 96 --sparsity 3 -o y.npy")
    assert "--sparsity has no effect" in said
    command("simulate -o y.npy")
    assert "no effect" not in command("reconstruct y.npy -o x.npy --sparsity 5")
    for words in ("--tolerance 0.1", "--wavelength 1nm", "--steady-flux"):
        assert f"{words.split()[0]} has no effect" in command(f"reconstruct y.npy -o x.npy {words}")


def test_a_hurried_search_for_the_distance_is_not_believed(command, binary):
    command("simulate planes --sample --size 384 --planes 3mm -o y.npy")
    words = f"reconstruct y.npy --planes auto {LASER} -o x.npy --report r.json --threads 1"
    assert "cut short" in command(f"{words} --time-limit 0.001")
    with subprocess.Popen([binary, *words.split()], stderr=subprocess.DEVNULL) as run:
        time.sleep(1)
        run.send_signal(signal.SIGINT)
    report = json.loads(Path("r.json").read_text())["frames"][0]
    assert run.returncode == 0 and report["interrupted"] and report["verdict"] != "solved"
    assert np.isfinite(np.load("x.npy")).all()


def test_lengths_take_units_and_a_blur_one_width(command):
    command("simulate planes --size 24 --planes 0,0.5mm,1mm --pixel 5µm -o y.npy")
    typed = ["--planes", "0:500 um", "--wavelength", "633nm", "--pixel", "5 µm", "--blur", "0.6"]
    command(["reconstruct", "y.npy", "-o", "a.npy", *typed, *QUICK.split()])
    bare = "--planes 0,5e-4,1e-3 --wavelength 633e-9 --pixel 5e-6 --blur 0.6,0.6"
    command(f"reconstruct y.npy -o b.npy {bare} {QUICK}")
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))
    np.save("masks.npy", np.exp(2j * np.random.default_rng(0).normal(size=(3, 24, 24))))
    command(f"reconstruct y.npy -o c.npy --modulation masks.npy --blur 0.6 {QUICK}")
    for words in ("reconstruct y.npy --planes 0:1mm --pixel 5um", "simulate planes"):
        assert "wavelength of 633 m" in command(f"{words} --wavelength 633 -o c.npy", status=1)


def test_several_darks_and_flats_are_averaged(command):
    y = prsolve.simulate(sparsity=3, outliers=0).y
    darks = np.random.default_rng(0).integers(1, 9, (4, 128)).astype(float)
    np.save("y.npy", y + darks.mean(0))
    np.save("mean.npy", darks.mean(0))
    np.save("three.npy", darks[:3])
    for at, dark in enumerate(darks):
        np.save(f"d{at}.npy", dark)
    for option in ("--dark", "--flat"):
        command(f"reconstruct {option} mean.npy y.npy -o right.npy {QUICK}")
        for files in ("d?.npy", "d0.npy d1.npy d2.npy d3.npy", f"three.npy {option} d3.npy"):
            said = command(f"reconstruct y.npy {option} {files} -o x.npy {QUICK}")
            assert "4 exposures are averaged" in said
            assert np.array_equal(np.load("x.npy"), np.load("right.npy"))
