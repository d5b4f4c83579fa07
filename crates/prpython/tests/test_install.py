"""Each way to install the last commit, outside the checkout: `cargo xtask check-install`."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.install

USE = "import prsolve; print(prsolve.reconstruct(prsolve.simulate().y).verdict)"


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


def test_the_wheel(run, root, tmp_path):
    build = [sys.executable, "-m", "maturin", "build", "--release", "--out", tmp_path]
    run(*build, cwd=root / "crates/prpython")
    (wheel,) = tmp_path.glob("prsolve-*-abi3-*.whl")
    assert installed_verdict(run, tmp_path, wheel) == "solved"


def test_pip_from_git(run, root, tmp_path):
    requirement = f"git+{root.as_uri()}#subdirectory=crates/prpython"
    assert installed_verdict(run, tmp_path, requirement) == "solved"


def test_cargo_install_from_git(run, root, tmp_path):
    run("cargo", "install", "--git", root.as_uri(), "--root", tmp_path, "prsolve")
    run(tmp_path / "bin/prsolve", "simulate", "-o", "y.npy")
    assert run(tmp_path / "bin/prsolve", "reconstruct", "y.npy", "-o", "x.npy").startswith("solved")


def test_a_crate_that_depends_on_prcore(run, root, tmp_path):
    run("cargo", "init", "--name", "user")
    run("cargo", "add", "--git", root.as_uri(), "prcore")
    example = (root / "README.md").read_text().split("```rust\n")[1].split("```")[0]
    (tmp_path / "src/main.rs").write_text(example)
    assert "Solved" in run("cargo", "run", "--release")


def test_cargo_package(run, root):
    assert "Packaged" in run("cargo", "package", "--workspace", "--allow-dirty", cwd=root)
