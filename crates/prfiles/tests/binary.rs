//! Files from the usual writers (see `fixtures/make.py`), whole and damaged, and our own output.

use std::path::{Path, PathBuf};

use prfiles::{Complex64, Kind, Output, Source};
use rand::{RngExt, SeedableRng};

fn fixtures() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let mut paths: Vec<_> = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.retain(|path| path.is_file() && !path.ends_with("make.py"));
    if cfg!(feature = "all-formats") {
        let rarer = folder.join("rarer").read_dir().unwrap();
        paths.extend(rarer.map(|entry| entry.unwrap().path()));
    }
    paths.sort();
    assert!(paths.len() >= 15);
    paths
}

#[test]
fn every_fixture_holds_the_same_array() {
    for path in fixtures() {
        let array = Source::new(&path).read().unwrap();
        let shape = &[2, 3, 4][usize::from(path.file_stem().unwrap() == "image")..];
        assert_eq!(array.shape(), shape, "{path:?}");
        assert!(
            array
                .iter()
                .enumerate()
                .all(|(i, value)| value == (7.0 * i as f64).into()),
            "{path:?}"
        );
    }
}

/// A panic or a hang fails the test. A flip in the values themselves cannot always be detected.
#[test]
fn damaged_files_give_errors_not_panics() {
    let folder = tempfile::tempdir().unwrap();
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let flips = std::env::var("PRFILES_FLIPS").map_or(600, |count| count.parse().unwrap());
    for fixture in fixtures() {
        let whole = std::fs::read(&fixture).unwrap();
        let original = Source::new(&fixture).read().unwrap();
        let path = folder.path().join(fixture.file_name().unwrap());
        let read = |bytes: &[u8]| {
            std::fs::write(&path, bytes).unwrap();
            Source::new(&path).read().inspect_err(|error| {
                // The bare word comes from the guard that catches a decoder's panic.
                assert!(
                    error.cause() != "the file is damaged" && !error.to_string().contains('\n'),
                    "{fixture:?} {bytes:?}"
                );
            })
        };
        for len in (0..whole.len())
            .step_by(whole.len() / 300 + 1)
            .filter(|_| !path.ends_with("image.csv"))
        {
            assert!(
                read(&whole[..len])
                    .ok()
                    .is_none_or(|array| array == original),
                "{fixture:?} cut to {len}"
            );
        }
        for _ in 0..flips {
            let mut bytes = whole.clone();
            (0..rng.random_range(1..4)).for_each(|_| {
                bytes[rng.random_range(0..whole.len())] ^= 1 << rng.random_range(0..8)
            });
            read(&bytes).ok();
        }
    }
}

#[test]
fn a_header_cannot_claim_more_than_the_file_or_the_limit() {
    let folder = tempfile::tempdir().unwrap();
    for (shape, cause) in [
        ("(512, 512, 512)", "truncated"),
        ("(4096, 4096, 4096)", "limit"),
        ("(99999999999, 99999999999)", "limit"),
        ("(0, 3)", "empty"),
    ] {
        let header = format!(
            "{:117}\n",
            format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}, }}")
        );
        let path = folder.path().join("claim.npy");
        std::fs::write(
            &path,
            [b"\x93NUMPY\x01\0\x76\0", header.as_bytes(), &[0; 64]].concat(),
        )
        .unwrap();
        assert!(
            Source::new(&path)
                .read()
                .unwrap_err()
                .cause()
                .contains(cause),
            "{shape}"
        );
    }
}

#[test]
fn names_pick_arrays() {
    let path = &fixtures()
        .into_iter()
        .find(|path| path.ends_with("new.h5"))
        .unwrap();
    let read = |name| Source::parse(format!("{}:{name}", path.display())).read();
    assert!(read("/a/y").is_ok() && read("a/y") == read("/a/y"));
    assert!(read("z").unwrap_err().cause().contains("/a/y [2, 3, 4]"));
}

#[test]
fn gap_markers_depend_on_the_type() {
    for (kind, gaps) in [
        (Kind::Int(32), [true, false, false]),
        (Kind::Uint(16), [false, false, true]),
        (Kind::Float(32), [false; 3]),
    ] {
        let mut values = [-1.0, 65534.0, 65535.0];
        assert_eq!(
            prfiles::mark_gaps(kind, &mut values).is_some(),
            gaps.contains(&true)
        );
        assert_eq!(values.map(f64::is_nan), gaps);
    }
}

#[test]
fn the_top_of_a_short_range_is_saturation_only_among_bright_pixels() {
    #[rustfmt::skip]
    let frame = [
        3.0,  90.0,  80.0,  4.0, 2.0, 255.0, 1.0,
        70.0, 255.0, 255.0, 60.0, 5.0, 255.0, 0.0,
        2.0,  99.0,  75.0,  3.0, 1.0, 255.0, 2.0,
    ];
    let mut values = frame.repeat(2);
    let notice = prfiles::mark_gaps_in_frames(Kind::Uint(8), &[3, 7], &mut values);
    let gaps: Vec<_> = (0..42).filter(|&pixel| values[pixel].is_nan()).collect();
    assert_eq!(gaps, [5, 12, 19, 26, 33, 40]);
    assert!(notice.unwrap().starts_with("6 values"));
}

#[test]
fn what_is_written_reads_back() {
    let folder = tempfile::tempdir().unwrap();
    let values: Vec<_> = (0..24)
        .map(|i| Complex64::new(f64::from(i) + 0.5, -2.0))
        .collect();
    let reals: Vec<_> = values.iter().map(|value| value.re).collect();
    for (name, shape) in ["x.npy", "x.mat", "x.tif", "x.csv", "x.h5", "x.cxi", "x.mrc"]
        .into_iter()
        .flat_map(|name| [vec![24], vec![4, 6], vec![2, 3, 4]].map(|shape| (name, shape)))
    {
        let path = folder.path().join(name);
        Output::for_array(&path)
            .unwrap()
            .with_array(&shape, &values)
            .unwrap()
            .commit()
            .unwrap();
        let array = Source::new(&path).read().unwrap();
        assert!(
            array.shape() == shape
                && array
                    .iter()
                    .zip(&values)
                    .all(|(a, b)| (a - b).norm() < 1e-5),
            "{name} {shape:?}"
        );
        if shape.len() < 3 {
            Output::for_array(&path)
                .unwrap()
                .with_real_array(&shape, &reals)
                .unwrap()
                .commit()
                .unwrap();
            assert_eq!(
                Source::new(&path).read().unwrap().into_real().as_ref(),
                Some(&reals)
            );
        }
    }
}

#[test]
fn an_output_that_is_not_committed_leaves_no_trace() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.npy");
    std::fs::write(&path, "old").unwrap();
    let output = Output::for_array(&path)
        .unwrap()
        .with_real_array(&[1], &[1.0])
        .unwrap();
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    drop(output);
    assert_eq!(std::fs::read(&path).unwrap(), b"old");
    assert!(Output::new(folder.path()).is_err() && Output::new(&path.join("below")).is_err());
}

#[test]
fn a_failed_commit_leaves_every_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["old.npy", "new.npy", "blocked.npy"].map(|name| folder.path().join(name));
    std::fs::write(&paths[0], "old").unwrap();
    let output = |path: &PathBuf| {
        Output::for_array(path)
            .unwrap()
            .with_real_array(&[1], &[1.0])
            .unwrap()
    };
    let outputs = paths.each_ref().map(output);
    std::fs::create_dir(&paths[2]).unwrap();
    assert_eq!(Output::commit_all(outputs).unwrap_err().path(), paths[2]);
    assert_eq!(std::fs::read(&paths[0]).unwrap(), b"old");
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}
