//! The `prsolve` command line.

mod compare;
mod convert;
mod crystal;
mod drawing;
mod forwarded;
mod frames;
mod idle;
mod inputs;
mod inspect;
mod reconstruct;
mod simulate;
mod strain;
mod words;

use std::io::Write;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Recovers a signal or image from undersampled magnitudes, some of them wrong.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Recover an object from its measurements
    Reconstruct(Box<reconstruct::Options>),
    /// Turn the stored image of a rocking curve into a crystal's shape and strain
    Strain(strain::Options),
    /// Write a test problem and its truth
    Simulate(Box<simulate::Options>),
    /// Align an estimate with a reference and score it
    Compare(compare::Options),
    /// List a file's arrays with their shapes and ranges, and what a frame shows of itself
    Inspect(inspect::Options),
    /// Write an array in another format, as reconstruct would read it
    Convert(convert::Options),
    /// Print the script that completes commands and options in a shell
    Completions { shell: clap_complete::Shell },
    /// Print the notices of the libraries and the font that this program contains
    Notices,
}

const NOTICES: &[u8] = include_bytes!("../LICENSE-THIRD-PARTY");

/// The options of `reconstruct` that `-h` shows.
const COMMON: [&str; 13] = [
    "input",
    "output",
    "report",
    "plot",
    "stack",
    "mask",
    "dark",
    "planes",
    "wavelength",
    "pixel",
    "geometry",
    "time_limit",
    "threads",
];

fn parse() -> ArgMatches {
    let brief = |command: clap::Command| {
        let shorten = |argument: clap::Arg| {
            let is_common = COMMON.contains(&argument.get_id().as_str());
            argument.hide_short_help(!is_common)
        };
        command
            .mut_args(shorten)
            .after_help("These are the common options; --help shows all.")
            .after_long_help("")
    };
    let command = || Arguments::command().mut_subcommand("reconstruct", brief);
    // A shell turns a pattern into several words. The input may follow an option, so that reading
    // comes second.
    let greedy = |command: clap::Command| {
        let several = |command: clap::Command, id| command.mut_arg(id, |own| own.num_args(1..));
        reconstruct::AVERAGED.into_iter().fold(command, several)
    };
    command().try_get_matches().unwrap_or_else(|error| {
        let second = command().mut_subcommand("reconstruct", greedy);
        second.try_get_matches().unwrap_or_else(|_| error.exit())
    })
}

fn run(matches: &ArgMatches) -> Outcome {
    let arguments = Arguments::from_arg_matches(matches).unwrap_or_else(|error| error.exit());
    let given = matches.subcommand().map_or(matches, |(_, given)| given);
    inputs::guard(given)?;
    match arguments.command {
        Command::Reconstruct(options) => {
            prcore::with_threads(options.threads, || reconstruct::run(&options, given))?
        }
        Command::Strain(options) => strain::run(&options),
        Command::Simulate(options) => simulate::run(&options, given),
        Command::Compare(options) => compare::run(&options),
        Command::Convert(options) => convert::run(&options),
        Command::Inspect(options) => inspect::run(&options),
        Command::Completions { shell } => completions(shell),
        Command::Notices => Ok(std::io::stdout().write_all(NOTICES)?),
    }
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "prsolve", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

/// glibc hands freed arrays back to the system and then faults them in again, which can take a
/// third of a run. It stops once it has freed a block as large, up to just under this size.
const LARGEST_KEPT_BLOCK: usize = 31 << 20;

fn main() -> ExitCode {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(
        LARGEST_KEPT_BLOCK,
    )));
    let closed_pipe = |error: &std::io::Error| error.kind() == std::io::ErrorKind::BrokenPipe;
    match run(&parse()) {
        Err(error) if !error.downcast_ref().is_some_and(closed_pipe) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
