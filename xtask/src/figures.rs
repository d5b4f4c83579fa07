//! `cargo xtask reproduce-figures`. Every binary of `prexperiments` is a study.

use std::path::{self, PathBuf};
use std::process::Command;

use crate::{Outcome, cargo, root, run};

const USAGE: &str = "\
Usage: cargo xtask reproduce-figures [OPTIONS]

Options:
  --quick        Run every study small, into target/quick-results
  --only STUDY   Run one study, or several separated by commas; \"paper\" is the paper's own
  --trials T     Trials for each case
  --seed S       The seed of the problems [default: 1]
  --out FOLDER   Where to write [default: results]
  --threads T    The number of threads [default: every core]
  --shard I/N    Run only part I of N, counted from 1
  --merge        Make tables and figures from finished shards
  --replot       Make the figures again from the CSV files";

/// What `--only paper` stands for. These run first, and the others use the result of the first of them.
const PAPER: &str = "tuning,majorizer,mu-sweep,beta-sweep,sparsity,outliers,star";

fn studies() -> Outcome<Vec<String>> {
    let mut names = Vec::new();
    for entry in root().join("crates/prexperiments/src/bin").read_dir()? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "rs") {
            names.extend(
                path.file_stem()
                    .map(|name| name.to_string_lossy().into_owned()),
            );
        }
    }
    let place = |name: &str| PAPER.split(',').position(|own| own == name);
    names.sort_by_key(|name| (place(name).unwrap_or(usize::MAX), name.clone()));
    Ok(names)
}

pub fn reproduce(options: &[&str]) -> Outcome {
    let known = studies()?;
    let mut chosen = Vec::new();
    let mut passed = Vec::new();
    let mut out = root().join(if options.contains(&"--quick") {
        "target/quick-results"
    } else {
        "results"
    });
    let mut words = options
        .iter()
        .flat_map(|word| word.splitn(if word.starts_with("--") { 2 } else { 1 }, '='));
    while let Some(word) = words.next() {
        let mut value = || words.next().ok_or(format!("{word} needs a value"));
        match word {
            "--help" | "-h" => {
                println!("{USAGE}\n\nStudies: {}", known.join(", "));
                return Ok(());
            }
            "--only" => {
                let names = value()?
                    .split(',')
                    .map(|name| if name == "paper" { PAPER } else { name });
                chosen.extend(names.flat_map(|names| names.split(',')).map(str::to_owned));
            }
            "--out" => out = path::absolute(PathBuf::from(value()?))?,
            "--trials" | "--seed" | "--threads" | "--shard" => passed.extend([word, value()?]),
            "--quick" | "--merge" | "--replot" => passed.push(word),
            _ => return Err(format!("unknown option {word:?}\n\n{USAGE}").into()),
        }
    }
    if let Some(name) = chosen.iter().find(|name| !known.contains(name)) {
        return Err(format!(
            "there is no study {name:?}; the studies are {}",
            known.join(", ")
        )
        .into());
    }
    let selected = if chosen.is_empty() { known } else { chosen };
    // Small studies gain less from the release profile than it takes to build, and the tests share theirs.
    let (scope, profile) = if options.contains(&"--quick") {
        ("--workspace", "debug")
    } else {
        ("--release --package prexperiments", "release")
    };
    run(cargo(&format!("build {scope}")).args(selected.iter().flat_map(|name| ["--bin", name])))?;
    let target = std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into());
    for (done, name) in selected.iter().enumerate() {
        let (total, left) = (selected.len(), selected.len() - done - 1);
        println!("Study {} of {total}: {name} ({left} after it)", done + 1);
        run(Command::new(root().join(&target).join(profile).join(name))
            .current_dir(root())
            .arg("--out")
            .arg(&out)
            .args(&passed))?;
    }
    println!("The results are in {}", out.display());
    Ok(())
}
