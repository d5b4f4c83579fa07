//! Stacks that are killed, resumed, damaged or too large, and outputs that must not be lost.
#![cfg(unix)]

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use prcore::Dft;
use prcore::simulate::{Detector, Fault, sparse_signal};

const SOLVE: &str = "reconstruct y.npy --stack -o x.npy --report r.json";

fn command(folder: &Path, words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_prsolve"));
    command.args(words.split(' ')).current_dir(folder);
    command
}

/// The status, and what was said.
fn run(mut command: Command) -> (Option<i32>, String) {
    let output = command.output().unwrap();
    (
        output.status.code(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

fn write(path: &Path, shape: &[usize], values: &[f64]) {
    prfiles::Output::for_array(path)
        .unwrap()
        .with_real_array(shape, values)
        .unwrap()
        .commit()
        .unwrap();
}

fn frame(seed: u64) -> Vec<f64> {
    let detector = Detector::new().outliers(3, Fault::Spike);
    detector
        .measure(
            &Dft::new(&[64]).unwrap(),
            &sparse_signal(64, 5, seed).unwrap(),
            seed,
        )
        .unwrap()
        .0
}

fn stack(count: usize) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    write(
        &folder.path().join("y.npy"),
        &[count, 64],
        &(0..count as u64).flat_map(frame).collect::<Vec<_>>(),
    );
    folder
}

fn results(folder: &Path) -> [Vec<u8>; 2] {
    ["x.npy", "r.json"].map(|name| std::fs::read(folder.join(name)).unwrap())
}

/// Sends the signal once the journal has grown by so many bytes.
fn stop_after(folder: &Path, bytes: u64, signal: &str) {
    let len = || {
        folder
            .join("x.npy.resume")
            .metadata()
            .map_or(0, |file| file.len())
    };
    let goal = len() + bytes;
    let mut child = command(folder, &format!("{SOLVE} --resume"))
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while len() < goal {
        assert!(
            child.try_wait().unwrap().is_none(),
            "the run ended too soon"
        );
        std::thread::sleep(Duration::from_millis(1));
    }
    Command::new("kill")
        .args([signal, &child.id().to_string()])
        .status()
        .unwrap();
    child.wait().unwrap();
}

#[test]
fn a_run_that_is_killed_again_and_again_resumes_to_the_same_result() {
    let folder = stack(1500);
    let folder = folder.path();
    assert_eq!(run(command(folder, SOLVE)).0, Some(0));
    let unbroken = results(folder);
    let journal = folder.join("x.npy.resume");
    for (bytes, torn) in [(1, 0), (31_000, 1), (7_000, 300), (52_000, 13)] {
        stop_after(folder, bytes, "-KILL");
        assert!(results(folder) == unbroken);
        let file = std::fs::File::options().write(true).open(&journal).unwrap();
        file.set_len(file.metadata().unwrap().len() - torn).unwrap();
    }
    let (status, said) = run(command(folder, &format!("{SOLVE} --resume --seed 1")));
    assert!(
        status == Some(1) && said.contains("other options"),
        "{said}"
    );
    stop_after(folder, 20_000, "-TERM");
    assert!(results(folder) == unbroken && journal.exists());
    let (status, said) = run(command(folder, &format!("{SOLVE} --resume --threads 3")));
    assert!(
        status == Some(0) && said.contains("resuming after"),
        "{said}"
    );
    assert!(results(folder) == unbroken && !journal.exists());
}

#[test]
fn an_unfinished_stack_replaces_only_itself_and_its_journal_is_not_wiped() {
    let folder = stack(1500);
    let folder = folder.path();
    stop_after(folder, 20_000, "-TERM");
    let early = results(folder);
    stop_after(folder, 20_000, "-TERM");
    assert!(results(folder) != early);
    let (status, said) = run(command(folder, "reconstruct y.npy[:2] --stack -o x.npy"));
    assert!(
        status == Some(0) && said.contains("kept as x.npy.resume.1"),
        "{said}"
    );
}

#[test]
fn a_run_does_not_resume_after_its_mask_has_changed() {
    let folder = stack(1500);
    let folder = folder.path();
    std::fs::create_dir(folder.join("masks")).unwrap();
    let mask = folder.join("masks/only.npy");
    write(&mask, &[64], &[0.0; 64]);
    let words = format!("{SOLVE} --resume --mask masks");
    let mut child = command(folder, &words).spawn().unwrap();
    let journal = folder.join("x.npy.resume");
    while journal.metadata().map_or(0, |file| file.len()) < 9000 {
        assert!(
            child.try_wait().unwrap().is_none(),
            "the run ended too soon"
        );
    }
    child.kill().unwrap();
    child.wait().unwrap();
    write(
        &mask,
        &[64],
        &std::array::from_fn::<_, 64, _>(|at| f64::from(at == 9)),
    );
    let (status, said) = run(command(folder, &words));
    assert!(status == Some(1) && said.contains("has changed"), "{said}");
}

#[test]
fn a_damaged_frame_costs_only_itself() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    (0..20).for_each(|seed| write(&folder.join(format!("f{seed}.npy")), &[64], &frame(seed)));
    ["f3.npy", "f18.npy"]
        .iter()
        .for_each(|name| std::fs::write(folder.join(name), b"\x93NUMPY").unwrap());
    let (status, said) = run(command(folder, "reconstruct f*.npy --stack -o x.h5"));
    assert!(
        status == Some(0) && said.contains("2 unusable") && said.contains("frame 18: f18.npy"),
        "{said}"
    );
}

#[test]
fn no_command_overwrites_an_input() {
    let folder = stack(2);
    let folder = folder.path();
    write(&folder.join("start.npy"), &[64], &frame(0));
    for words in [
        "compare y.npy y.npy -o y.npy",
        "convert y.npy[0] -o y.npy",
        "convert y*.npy -o y.npy",
        "convert y.npy --valid start.npy -o start.npy",
        "reconstruct y.npy[0] --start start.npy -o start.npy",
    ] {
        let (status, said) = run(command(folder, words));
        assert!(
            status == Some(1) && said.contains("also an input"),
            "{words}: {said}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_job_beyond_a_memory_cap_is_refused_with_what_it_needs() {
    let folder = tempfile::tempdir().unwrap();
    let header = format!(
        "{:117}\n",
        "{'descr': '|u1', 'fortran_order': False, 'shape': (12000, 12000), }"
    );
    let path = folder.path().join("y.npy");
    std::fs::write(
        &path,
        [b"\x93NUMPY\x01\0\x76\0", header.as_bytes()].concat(),
    )
    .unwrap();
    std::fs::File::options()
        .write(true)
        .open(&path)
        .unwrap()
        .set_len(128 + 12000 * 12000)
        .unwrap();
    for words in [
        "reconstruct y.npy -o x.npy",
        "convert y.npy -o x.npy",
        "inspect y.npy",
    ] {
        let mut capped = Command::new("sh");
        let line = format!("ulimit -v 1000000; exec \"$0\" {words}");
        capped
            .args(["-c", &line, env!("CARGO_BIN_EXE_prsolve")])
            .current_dir(&folder);
        let (status, said) = run(capped);
        assert!(
            status == Some(1) && said.contains("GiB of memory"),
            "{words}: {said}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn no_format_aborts_under_a_memory_cap() {
    let folder = tempfile::tempdir().unwrap();
    write(
        &folder.path().join("y.npy"),
        &[3000, 3000],
        &vec![0.0; 9_000_000],
    );
    for extension in ["h5", "tif", "mat", "mrc", "vti"] {
        let line = format!("ulimit -v 330000; exec \"$0\" convert y.npy -o x.{extension}");
        let mut capped = Command::new("sh");
        capped
            .args(["-c", &line, env!("CARGO_BIN_EXE_prsolve")])
            .current_dir(&folder);
        let (status, said) = run(capped);
        assert!(
            status == Some(0) || said.contains("GiB of memory"),
            "{extension}: {said}"
        );
    }
}
