//! Resuming, sharding and replotting, on a real study.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use prexperiments::table::Row;

fn run(out: &Path, options: &str) -> bool {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dense"));
    command
        .args(["--quick", "--out"])
        .arg(out)
        .args(options.split_whitespace())
        .output()
        .unwrap()
        .status
        .success()
}

fn results(out: &Path) -> [String; 3] {
    ["summary.csv", "recovered.svg", "manifest.json"]
        .map(|name| fs::read_to_string(out.join("dense").join(name)).unwrap())
}

/// The files that hold the reported trials.
fn trial_files(out: &Path) -> Vec<PathBuf> {
    let list = |folder: PathBuf| {
        folder
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let stages = list(out.join("checkpoints")).filter(|stage| {
        !stage
            .file_name()
            .unwrap()
            .to_string_lossy()
            .contains("tuning")
    });
    stages
        .flat_map(list)
        .filter(|path| {
            path.extension()
                .is_some_and(|extension| extension == "jsonl")
        })
        .collect()
}

#[test]
fn shards_merge_to_the_unsplit_result() {
    let [whole, split] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    assert!(
        run(whole.path(), "--threads 1")
            && run(split.path(), "--shard 1/3")
            && run(split.path(), "--shard 3/3")
    );
    assert!(!run(split.path(), "--merge"));
    assert!(run(split.path(), "--shard 2/3") && run(split.path(), "--merge"));
    assert_eq!(results(split.path()), results(whole.path()));
}

#[test]
fn a_killed_run_resumes_and_other_settings_stay_apart() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path();
    assert!(run(out, ""));
    let expected = results(out);
    let file = trial_files(out).remove(0);
    let lines = fs::read_to_string(&file).unwrap();
    fs::write(
        &file,
        &lines[..lines.match_indices('\n').nth(9).unwrap().0 + 4],
    )
    .unwrap();
    assert!(run(out, "") && results(out) == expected);
    let redone = fs::read_to_string(
        trial_files(out)
            .into_iter()
            .find(|other| *other != file)
            .unwrap(),
    )
    .unwrap();
    assert_eq!(redone.lines().count(), lines.lines().count() - 10);

    assert!(!run(out, "--seed 2 --merge") && !run(out, "--trials 2 --merge"));
}

#[test]
fn replotting_needs_only_the_csv() {
    let folder = tempfile::tempdir().unwrap();
    assert!(!run(folder.path(), "--replot") && run(folder.path(), ""));
    let expected = results(folder.path());
    fs::remove_dir_all(folder.path().join("checkpoints")).unwrap();
    fs::remove_file(folder.path().join("dense/recovered.svg")).unwrap();
    assert!(run(folder.path(), "--replot") && results(folder.path()) == expected);
    assert!(!folder.path().join("checkpoints").exists());
}

#[test]
fn rates_carry_wilson_intervals_and_text_stays_text() {
    let row = Row::default()
        .with("name", "=1+1, \"a\"")
        .with_rate("rate", (0..50).map(|i| i < 40));
    let text = String::from_utf8(prexperiments::table::Table::encode(&[row]).unwrap()).unwrap();
    assert_eq!(
        text,
        "name,rate,rate_low,rate_high\n\"'=1+1, \"\"a\"\"\",80,66.96,88.76\n"
    );
}
