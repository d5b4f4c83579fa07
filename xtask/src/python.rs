//! The Python package's environment, tests and checks.

use std::path::PathBuf;
use std::process::Command;

use crate::{Outcome, root, run};

const PACKAGE: &str = "crates/prpython";

fn environment() -> PathBuf {
    root().join("target/venv")
}

/// `python -m WORDS` in the project's own virtual environment, from the package's folder.
fn module(words: &str) -> Command {
    let mut command = Command::new(environment().join(if cfg!(windows) {
        "Scripts/python"
    } else {
        "bin/python"
    }));
    command
        .arg("-m")
        .args(words.split(' '))
        .current_dir(root().join(PACKAGE))
        .env("VIRTUAL_ENV", environment());
    command
}

/// Makes the environment, unless it already matches the list of requirements.
pub fn prepare() -> Outcome {
    let wanted = std::fs::read(root().join(PACKAGE).join("requirements-dev.txt"))?;
    let stamp = environment().join("installed.txt");
    if std::fs::read(&stamp).is_ok_and(|installed| installed == wanted) {
        return Ok(());
    }
    let python = std::env::var_os("PYTHON")
        .unwrap_or(if cfg!(windows) { "python" } else { "python3" }.into());
    let made = run(Command::new(python)
        .args(["-m", "venv", "--clear"])
        .arg(environment()));
    made.map_err(|error| format!("{error}; this needs Python 3.10 or later with its venv module"))?;
    run(&mut module(
        "pip install --quiet --disable-pip-version-check --requirement requirements-dev.txt",
    ))?;
    Ok(std::fs::write(stamp, wanted)?)
}

/// Needs [`prepare`] first.
pub fn test() -> Outcome {
    run(&mut module("maturin develop --quiet"))?;
    run(&mut module("pytest"))
}

pub fn lint() -> Outcome {
    prepare()?;
    run(module("ruff check --config pyproject.toml").arg(root()))?;
    run(module("ruff format --check --config pyproject.toml").arg(root()))?;
    run(&mut module("mypy"))
}

pub fn check_install() -> Outcome {
    prepare()?;
    run(&mut module("pytest -m install tests/test_install.py"))
}
