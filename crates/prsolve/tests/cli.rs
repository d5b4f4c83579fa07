//! The command line, run as users run it.

use std::path::PathBuf;
use std::process::{Command, Output};

use prcore::{Report, Stop, Verdict, pipeline::Recipe};
use serde_json::Value;

struct Folder(tempfile::TempDir);

impl Folder {
    /// A folder with `y.npy` and `truth.npy`.
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.succeed("simulate -o y.npy --truth truth.npy --seed 3");
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_prsolve"));
        command.args(words.split(' ')).current_dir(&self.0);
        command
    }

    #[track_caller]
    fn succeed(&self, words: &str) -> String {
        let Output {
            status,
            stdout,
            stderr,
        } = self.command(words).output().unwrap();
        let text = String::from_utf8([stdout, stderr].concat()).unwrap();
        assert!(
            status.success() && !text.contains(['\r', '\u{1b}']),
            "{text}"
        );
        text
    }

    fn write(&self, name: &str, shape: &[usize], values: &[f64]) {
        prfiles::Output::for_array(&self.path(name))
            .unwrap()
            .with_real_array(shape, values)
            .unwrap()
            .commit()
            .unwrap();
    }

    fn read(&self, name: &str) -> prfiles::Array {
        prfiles::Source::new(self.path(name)).read().unwrap()
    }

    fn frames(&self) -> Vec<Report> {
        frames(&std::fs::read_to_string(self.path("r.json")).unwrap())
    }
}

fn frames(report: &str) -> Vec<Report> {
    let mut report: Value = serde_json::from_str(report).unwrap();
    assert_eq!(report["format"], 1);
    serde_json::from_value::<Recipe>(report["settings"].take()).unwrap();
    serde_json::from_value(report["frames"].take()).unwrap()
}

#[test]
fn a_newcomer_can_simulate_reconstruct_and_compare() {
    let folder = Folder::new();
    for (options, output) in [
        ("", "x.npy"),
        (" --method mm --beta 0.35 --threads 1", "x.csv"),
    ] {
        let summary = folder.succeed(&format!(
            "reconstruct y.npy -o {output} --report r.json --plot p.png{options}"
        ));
        assert!(summary.starts_with("solved"), "{summary}");
        assert!(
            folder
                .succeed(&format!("compare {output} truth.npy"))
                .contains("support: correct")
        );
        assert!(
            matches!(&folder.frames()[..], [frame] if frame.outliers.len() == 5 && frame.iterations > 0 && frame.objective.is_some())
        );
    }
    assert!(
        std::fs::read(folder.path("p.png"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
    assert!(folder.succeed("inspect y.npy").contains("64 NaN"));
}

#[test]
fn the_star_comes_with_its_coefficients() {
    let folder = Folder::new();
    folder.succeed("simulate star --size 96 -o star.tif --truth image.npy --atom disc.csv");
    folder
        .succeed("reconstruct star.tif --atom disc.csv -o x.mat --coefficients c.npy --plot p.png");
    assert!(
        folder
            .succeed("compare x.mat image.npy")
            .contains("support: correct")
    );
    assert_eq!(
        folder
            .read("c.npy")
            .iter()
            .filter(|value| value.norm() > 0.5)
            .count(),
        30
    );
}

#[test]
fn a_report_of_format_1_opens() {
    let frames = frames(include_str!("report-format-1.json"));
    assert_eq!(
        (frames[0].verdict, frames[0].outliers.len()),
        (Verdict::Solved, 5)
    );
}

#[test]
fn a_bad_frame_does_not_lose_the_stack() {
    let folder = Folder::new();
    let y = folder.read("y.npy").into_real().unwrap();
    folder.write(
        "stack.npy",
        &[3, 128],
        &[&y[..], &[f64::NAN; 128], &y].concat(),
    );
    assert!(
        folder
            .succeed("reconstruct stack.npy --stack -o x.npy --report r.json")
            .contains("frame 1: every value is NaN")
    );
    assert_eq!(
        folder
            .frames()
            .iter()
            .map(|frame| frame.stop)
            .collect::<Vec<_>>(),
        [Stop::Converged, Stop::Error, Stop::Converged]
    );
    folder.write("stack.npy", &[1, 128], &y);
    folder.succeed("reconstruct stack.npy --stack -o x.npy");
    assert_eq!(folder.read("x.npy").entry().shape, [1, 128]);
}

#[test]
fn bad_input_gets_one_line_and_leaves_the_output_alone() {
    let folder = Folder::new();
    std::fs::write(folder.path("empty.npy"), "").unwrap();
    std::fs::write(
        folder.path("cut.npy"),
        &std::fs::read(folder.path("y.npy")).unwrap()[..300],
    )
    .unwrap();
    std::fs::write(folder.path("x.npy"), "old").unwrap();
    folder.write("nan.npy", &[4], &[f64::NAN; 4]);
    folder.write("inf.npy", &[2], &[1.0, f64::INFINITY]);
    folder.write("wide.npy", &[2, 3], &[1.0; 6]);
    folder.write("tall.npy", &[3, 2], &[0.0; 6]);
    folder.write("deep.npy", &[2, 2, 2, 2], &[1.0; 16]);
    for (words, file, cause) in [
        ("absent.npy", "absent.npy", "No such file"),
        ("empty.npy", "empty.npy", "empty"),
        ("cut.npy", "cut.npy", "truncated"),
        ("nan.npy", "nan.npy", "NaN"),
        ("inf.npy", "inf.npy", "infinite"),
        ("deep.npy", "deep.npy", "1 to 3 axes"),
        ("truth.npy", "truth.npy", "complex"),
        ("y.npy --stack", "y.npy", "single value"),
        ("y.npy --matrix wide.npy", "wide.npy", "2 rows"),
        ("y.npy --atom wide.npy", "wide.npy", "atom"),
        ("wide.npy --mask tall.npy", "tall.npy", "transposed"),
        ("wide.npy --support tall.npy", "tall.npy", "transposed"),
        ("wide.npy --mask wide.npy", "wide.npy", "leaves nothing"),
        ("y.npy --report y.npy", "y.npy", "also an input"),
        // These runs would never end, so the output must be checked first.
        (
            "y.npy --method mm --restarts 99999999 --report no/r.json",
            "r.json",
            "cannot be written",
        ),
        (
            "y.npy --method mm --restarts 99999999 --plot p.pdf",
            "p.pdf",
            ".png",
        ),
    ] {
        let output = folder
            .command(&format!("reconstruct {words} -o x.npy"))
            .output()
            .unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1)
                && message.lines().count() == 1
                && message.contains(file)
                && message.contains(cause),
            "{words}: {message}"
        );
        assert_eq!(std::fs::read(folder.path("x.npy")).unwrap(), b"old");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_writes_the_best_answer_so_far() {
    let folder = Folder::new();
    folder.succeed("simulate --sparsity 50 -o hard.npy");
    let mut child = folder
        .command("reconstruct hard.npy -o x.npy --report r.json --effort 1e9 --threads 1")
        .spawn()
        .unwrap();
    // The handler's thread and the solver's have started once there are three.
    while std::fs::read_dir(format!("/proc/{}/task", child.id()))
        .unwrap()
        .count()
        < 3
    {
        assert!(child.try_wait().unwrap().is_none());
    }
    std::thread::sleep(std::time::Duration::from_millis(300));
    Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    assert!(child.wait().unwrap().success());
    assert!(folder.frames()[0].interrupted && folder.read("x.npy").shape() == [128]);
}

#[test]
fn a_raw_frame_needs_no_options_and_its_decisions_are_shown() {
    let folder = Folder::new();
    folder.succeed("simulate frame --size 160x128 --share 0.15 --background 2 -o frame.tif");
    let printed = folder.succeed(
        "reconstruct frame.tif -o x.tif --report r.json --energy 9 --distance 0.5 --pixel 55e-6",
    );
    let report = &folder.frames()[0];
    assert_eq!(report.verdict, Verdict::Solved);
    assert!(
        report.decisions.iter().all(|line| printed.contains(line)) && printed.contains(" m\n"),
        "{printed}"
    );
    assert!(report.instrument.background.is_some() && report.relative_error < Some(0.1));
    let inspected = folder.succeed("inspect frame.tif");
    assert!(
        report.decisions[..4]
            .iter()
            .all(|line| inspected.contains(line)),
        "{inspected}"
    );

    for (options, shape) in [
        ("--no-detect --effort 0.01", [160, 128]),
        (
            "--center 80.25,64 --bin 2x1 --blur 0.1,0.2 --background none",
            [80, 128],
        ),
    ] {
        folder.succeed(&format!(
            "reconstruct frame.tif -o x.npy --restarts 1 {options}"
        ));
        assert_eq!(folder.read("x.npy").entry().shape, shape);
    }
}

#[test]
fn calibration_files_are_used_and_a_wrong_one_is_named() {
    let folder = Folder::new();
    let y = folder.read("y.npy").into_real().unwrap();
    let flat: Vec<_> = (0..128)
        .map(|k| if k % 2 == 0 { 0.7 } else { 1.3 })
        .collect();
    let recorded: Vec<_> = y
        .iter()
        .zip(&flat)
        .map(|(y, gain)| 5.0 + gain * y + 0.25)
        .collect();
    folder.write("raw.npy", &[128], &recorded);
    folder.write("flat.npy", &[128], &flat);
    folder.write("dark.npy", &[128], &[5.0; 128]);
    folder.write("stray.npy", &[128], &[0.25; 128]);
    folder.write("short.npy", &[100], &[1.0; 100]);
    for background in ["stray.npy", "constant"] {
        let flat = if background == "constant" {
            "y.npy"
        } else {
            "raw.npy --dark dark.npy --flat flat.npy"
        };
        folder.succeed(&format!(
            "reconstruct {flat} --background {background} -o x.npy"
        ));
        assert!(
            folder
                .succeed("compare x.npy truth.npy")
                .contains("support: correct")
        );
    }
    for (option, cause) in [
        ("--dark short.npy", "short.npy: the dark has shape [100]"),
        ("--flat short.npy", "short.npy: the flat has shape [100]"),
        (
            "--background short.npy",
            "short.npy: the background has shape [100]",
        ),
        ("--blur -1", "must be from 0"),
    ] {
        let output = folder
            .command(&format!("reconstruct raw.npy -o x.npy {option}"))
            .output()
            .unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1) && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn the_command_carries_the_notices_of_its_font_and_libraries() {
    let notices = Folder::new().succeed("notices");
    assert!(notices.contains("Bitstream Vera") && notices.contains("rustfft"));
}
