use std::path::PathBuf;

/// Runs one study and writes its tables and figures.
#[derive(clap::Parser)]
pub struct Options {
    /// Run a small version, into target/quick-results
    #[arg(long)]
    pub quick: bool,
    /// Trials for each case [default: the study's own]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub trials: Option<u32>,
    /// The seed of the problems
    #[arg(long, default_value_t = 1)]
    pub seed: u32,
    /// The folder for results [default: results]
    #[arg(long)]
    pub out: Option<PathBuf>,
    /// The number of threads [default: every core]
    #[arg(long)]
    pub threads: Option<usize>,
    /// Run only part I of N, counted from 1, and keep it for --merge
    #[arg(long, value_name = "I/N", value_parser = shard, conflicts_with_all = ["merge", "replot"])]
    pub shard: Option<(usize, usize)>,
    /// Make tables and figures from finished shards, without solving
    #[arg(long, conflicts_with = "replot")]
    pub merge: bool,
    /// Make the figures again from the CSV files, without solving
    #[arg(long)]
    pub replot: bool,
}

fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let numbers = text
        .split_once('/')
        .and_then(|(part, parts)| Some((part.parse().ok()?, parts.parse().ok()?)));
    numbers
        .filter(|&(part, parts)| (1..=parts).contains(&part))
        .ok_or("expected I/N with I from 1 to N")
}
