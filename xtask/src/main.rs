//! `cargo xtask`: the project's own commands. It has no dependencies, so it builds in seconds.

mod figures;
mod notices;
mod python;

use std::path::Path;
use std::process::{Command, ExitCode};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const USAGE: &str = "\
Usage: cargo xtask COMMAND

Commands:
  reproduce-figures  Run the studies and draw their figures (see --help)
  test               Run the Rust and Python tests
  lint               Check formatting, the notices, clippy, rustdoc, ruff and mypy
  bench [WORD]       Print each speed figure beside its baseline; WORD picks groups
  bench growth       Print how time and memory grow with the size of each kind of problem
  notices            Write the notices of the libraries that the packages contain
  check-install      Install and use every package from git, outside the checkout";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os()
        .skip(1)
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let words: Vec<_> = arguments.iter().map(String::as_str).collect();
    let outcome = match words[..] {
        ["reproduce-figures", ref options @ ..] => figures::reproduce(options),
        ["test"] => test(),
        ["lint"] => lint(),
        ["bench", "growth"] => run(&mut cargo("bench --package prexperiments --bench growth")),
        ["bench", ref groups @ ..] => {
            run(cargo("bench --package prexperiments --bench speed --").args(groups))
        }
        ["notices"] => notices::write(),
        ["check-install"] => python::check_install(),
        ["help" | "--help" | "-h"] => {
            println!("{USAGE}");
            Ok(())
        }
        _ => Err(format!("unknown command {:?}\n\n{USAGE}", words.join(" ")).into()),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn test() -> Outcome {
    // Python's packages download while Rust compiles.
    let environment = std::thread::spawn(python::prepare);
    // The binaries have no unit tests, so none is built a second time as an empty harness.
    let rust = run(&mut cargo("test --workspace --lib --test *"))
        .and_then(|()| run(&mut cargo("test --workspace --doc")));
    let prepared = environment
        .join()
        .map_err(|_| "setting up Python panicked")?;
    rust.and(prepared).and_then(|()| python::test())
}

fn lint() -> Outcome {
    run(&mut cargo("fmt --all --check"))?;
    notices::check()?;
    run(&mut cargo(
        "clippy --workspace --all-targets --all-features -- --deny warnings",
    ))?;
    run(cargo("doc --workspace --no-deps --all-features").env("RUSTDOCFLAGS", "--deny warnings"))?;
    python::lint()
}

fn root() -> &'static Path {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.parent().unwrap_or(xtask)
}

fn cargo(words: &str) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.args(words.split(' ')).current_dir(root());
    command
}

fn run(command: &mut Command) -> Outcome {
    let program = Path::new(command.get_program())
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned();
    let status = command
        .status()
        .map_err(|error| format!("cannot run {program}: {error}"))?;
    if status.success() {
        Ok(())
    } else {
        Err(format!("{program} failed ({status})").into())
    }
}
