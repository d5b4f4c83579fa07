"""Each way to install the last commit, outside the checkout: `cargo xtask check-install`."""

import os
import subprocess
import sys
import tarfile
import zipfile

import pytest

pytestmark = pytest.mark.install

USE = """import prsolve
result = prsolve.reconstruct(prsolve.simulate("frame", size=128).y)
result.plot().save("summary.png")
print(result.verdict)"""
PAPERS = {"README.md", "LICENSE-MIT", "LICENSE-APACHE"}


@pytest.fixture
def run(tmp_path, tmp_path_factory):
    shared = str(tmp_path_factory.getbasetemp() / "target")
    environment = {**os.environ, "CARGO_TARGET_DIR": shared}
    environment.pop("VIRTUAL_ENV", None)

    def run(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    return run


def installed_verdict(run, tmp_path, requirement):
    run(sys.executable, "-m", "venv", "clean")
    run(tmp_path / "clean/bin/pip", "install", requirement)
    return run(tmp_path / "clean/bin/python", "-c", USE).strip()


def test_the_wheel_and_the_source_distribution(run, root, tmp_path):
    # With --sdist, the wheel is built from the source distribution.
    build = [sys.executable, "-m", "maturin", "build", "--release", "--sdist", "--out", tmp_path]
    run(*build, cwd=root / "crates/prpython")
    (wheel,) = tmp_path.glob("prsolve-*-abi3-*.whl")
    (source,) = tmp_path.glob("prsolve-*.tar.gz")
    assert installed_verdict(run, tmp_path, wheel) == "solved"
    with zipfile.ZipFile(wheel) as archive:
        names = {name.split("/")[-1] for name in archive.namelist()}
    assert names >= {"LICENSE-MIT", "LICENSE-APACHE", "LICENSE-THIRD-PARTY", "_keywords.pyi"}
    run(tmp_path / "clean/bin/pip", "install", "twine")
    run(tmp_path / "clean/bin/twine", "check", "--strict", wheel, source)


def test_pip_from_git(run, root, tmp_path):
    requirement = f"git+{root.as_uri()}#subdirectory=crates/prpython"
    assert installed_verdict(run, tmp_path, requirement) == "solved"


def test_cargo_install_from_git(run, root, tmp_path):
    run("cargo", "install", "--git", root.as_uri(), "--root", tmp_path, "prsolve")
    run(tmp_path / "bin/prsolve", "simulate", "frame", "--size", "128", "-o", "y.tif")
    said = run(tmp_path / "bin/prsolve", "reconstruct", "y.tif", "-o", "x.tif", "--plot", "x.png")
    assert "\nsolved:" in said


def test_a_crate_that_depends_on_prcore(run, root, tmp_path):
    run("cargo", "init", "--name", "user")
    run("cargo", "add", "--git", root.as_uri(), "prcore")
    example = (root / "README.md").read_text().split("```rust\n")[1].split("```")[0]
    (tmp_path / "src/main.rs").write_text(example)
    assert "Solved" in run("cargo", "run", "--release")


def test_cargo_package(run, root, tmp_path_factory):
    methods = ["prmodel", "prframes", "prpoints", "primage", "prwave"]
    crates = ["properators", *methods, "prcore", "prfiles", "prphysics", "prfigure", "prsolve"]
    run("cargo", "package", "--allow-dirty", *(f"--package={name}" for name in crates), cwd=root)
    for name in crates:
        (path,) = tmp_path_factory.getbasetemp().glob(f"target/package/{name}-*.crate")
        with tarfile.open(path) as archive:
            files = {member.name.split("/", 1)[1] for member in archive if member.size > 100}
        assert files >= PAPERS
