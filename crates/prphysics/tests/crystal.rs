//! Crystals with a known strain, and the files that describe their geometry.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};
use prcore::{Complex64, Report};
use prfiles::Source;
use prphysics::{Crystal, Geometry, Volume};

const FILE: &str = r#"
energy = 10
distance = 1.0
pixel = 55e-6
rows = "y-"
columns = "x+"
sample = [{ name = "mu", axis = "y+", angle = 3.0 }, { name = "Sample tilt", axis = "x-", angle = 14.0, step = 0.01 }]
detector = [{ name = "nu", axis = "y+", angle = 9.0 }, { name = "delta", axis = "x-", angle = 28.0 }]
"#;
const SHAPE: [usize; 3] = [48, 56, 64];
const BINS: [usize; 3] = [1, 2, 2];
const RADIUS: f64 = 2e-7;

/// A ball whose displacement along G, at a place from its centre, is given. Its image has a ramp.
fn ball(geometry: &Geometry, displacement: impl Fn(Vector3<f64>) -> f64) -> Crystal {
    let steps = Matrix3::from(geometry.steps())
        * Matrix3::from_diagonal(&BINS.map(|bin| bin as f64).into());
    let to_place = steps.transpose().try_inverse().unwrap() * TAU;
    let value = |at: usize| {
        let steps = [
            at / (SHAPE[1] * SHAPE[2]),
            at / SHAPE[2] % SHAPE[1],
            at % SHAPE[2],
        ];
        let place =
            to_place * Vector3::from_fn(|axis, _| steps[axis] as f64 / SHAPE[axis] as f64 - 0.5);
        let density = (0.5 + 8.0 * (1.0 - place.norm() / RADIUS)).clamp(0.0, 1.0);
        Complex64::from_polar(
            density,
            0.1 * steps[2] as f64 - TAU / geometry.spacing() * displacement(place),
        )
    };
    let report: Report =
        serde_json::from_value(serde_json::json!({ "grid": { "bin": BINS } })).unwrap();
    let volume = Volume::new(
        &SHAPE,
        (0..SHAPE.iter().product()).map(value).collect(),
        Vec::new(),
        report,
    )
    .unwrap();
    Crystal::new(&volume, geometry).unwrap()
}

/// The voxels well inside the ball, each with its place from the centre.
fn core(crystal: &Crystal) -> Vec<(usize, Vector3<f64>)> {
    let [_, rows, columns] = crystal.shape;
    let place = |at: usize| {
        Vector3::from(
            [at % columns, at / columns % rows, at / (rows * columns)].map(|step| step as f64),
        ) * crystal.report.voxel
    };
    let inside = (0..crystal.support.len()).filter(|&at| crystal.support[at]);
    let centre = inside.clone().map(place).sum::<Vector3<f64>>() / inside.clone().count() as f64;
    inside
        .map(|at| (at, place(at) - centre))
        .filter(|(_, place)| place.norm() < 0.75 * RADIUS)
        .collect()
}

#[test]
fn a_stretched_layer_has_its_strain_and_a_ball_stays_round() {
    let geometry = Geometry::parse(FILE, None).unwrap();
    let along = Vector3::from(geometry.bragg()).normalize();
    let crystal = ball(&geometry, |place| 4e-4 * place.dot(&along).max(0.0));
    let (voxel, core) = (crystal.report.voxel, core(&crystal));
    let side = |sign: f64| {
        core.iter()
            .filter(move |(_, place)| sign * place.dot(&along) > 3.0 * voxel)
            .map(|&(at, _)| crystal.strain[at])
            .collect::<Vec<_>>()
    };
    assert!(
        side(1.0).len() > 100
            && side(1.0)
                .iter()
                .all(|strain| (strain - 2e-4).abs() < 1.5e-5)
    );
    assert!(
        side(-1.0)
            .iter()
            .all(|strain| (strain + 2e-4).abs() < 1.5e-5)
    );
    // Without its ramp the displacement is a V.
    let misses: Vec<_> = core
        .iter()
        .map(|(at, place)| {
            crystal.displacement[*at] - 2e-4 * (place.dot(&along).abs() - 3.0 * RADIUS / 8.0)
        })
        .collect();
    assert!(misses.iter().all(|miss| miss.abs() < 0.06 * 2e-4 * RADIUS));
    assert!(
        crystal
            .report
            .size
            .iter()
            .all(|size| (size - 2.0 * RADIUS).abs() < 2.0 * voxel),
        "{:?}",
        crystal.report.size
    );
    assert!(crystal.report.strain_error.is_none());
}

#[test]
fn a_screw_dislocation_has_the_strain_of_its_winding() {
    let geometry = Geometry::parse(FILE, None).unwrap();
    let along = Vector3::from(geometry.bragg()).normalize();
    // The line runs along z, and the displacement along G grows by one spacing on a turn around it.
    let pitch = geometry.spacing() / TAU;
    let crystal = ball(&geometry, |place| pitch * place.y.atan2(place.x));
    let clear = core(&crystal)
        .into_iter()
        .filter(|(_, place)| place.xy().norm() > 4.0 * crystal.report.voxel);
    let pairs: Vec<_> = clear
        .map(|(at, place)| {
            (
                crystal.strain[at],
                pitch * (place.x * along.y - place.y * along.x) / place.xy().norm_squared(),
            )
        })
        .collect();
    let miss: f64 = pairs
        .iter()
        .map(|(found, known)| (found - known).powi(2))
        .sum();
    assert!(
        pairs.len() > 100
            && miss < 0.01 * pairs.iter().map(|(_, known)| known * known).sum::<f64>()
    );
}

#[test]
fn each_fault_of_a_geometry_file_is_named() {
    for (from, to, cause) in [
        ("energy = 10\n", "", "energy"),
        ("distance", "distanse", "distanse"),
        ("energy = 10", "energy = 9000", "`energy` must be"),
        ("energy = 10", "energy = 'mono'", "needs a scan"),
        ("55e-6", "55", "`pixel`"),
        ("\"y-\"", "\"x-\"", "`rows` and `columns`"),
        ("\"y-\"", "\"down\"", "\"down\""),
        (", step = 0.01", "", "no circle has a `step`"),
        (
            "angle = 3.0",
            "angle = 3.0, step = 1",
            "both `mu` and `Sample tilt`",
        ),
        (", angle = 9.0", "", "`nu` has no `angle`"),
        ("\"nu\"", "\"mu\"", "two circles are called `mu`"),
        ("angle = 28.0", "angle = nan", "`delta` must be finite"),
    ] {
        let refusal = Geometry::parse(&FILE.replace(from, to), None)
            .unwrap_err()
            .to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn a_spec_scan_gives_the_angles_the_energy_and_the_flux() {
    let scan = |number: usize, slip: f64| {
        let point = |at: u32| {
            format!(
                "{} {}\r\n@A 1 2\\\r\n3 4\r\n",
                13.98 + 0.01 * f64::from(at) + slip * f64::from(at == 2),
                100 + at
            )
        };
        let points: String = (0..5).map(point).collect();
        format!(
            "#S {number}  ascan\r\n#P0 3 77 9\r\n#P1 28 10000\r\n#L Sample tilt  Ion chamber\r\n{points}\r\n"
        )
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.spec");
    let head = "#F run\r\n#O0 mu  Sample tilt  Detector nu\r\n#O1 delta  mono\r\n#o0 mu th nu\r\n#o1 del en\r\n\r\n".to_owned();
    std::fs::write(
        &path,
        head + &scan(1, 0.0) + &scan(2, 0.005) + &scan(3, 0.0) + &scan(3, 0.05),
    )
    .unwrap();
    let text = FILE
        .replace("energy = 10", "energy = 'en'\nmonitor = 'Ion chamber'")
        .replace("28.0", "1.0")
        .replace("0.01", "0.5");
    let read = |number: &str| Geometry::parse(&text, Some(&Source::new(&path).with_name(number)));
    let (found, stated) = (read("1").unwrap(), Geometry::parse(FILE, None).unwrap());
    assert!(
        (Matrix3::from(found.steps()) - Matrix3::from(stated.steps())).norm()
            < 1e-9 * Matrix3::from(stated.steps()).norm()
    );
    assert_eq!(found.flux().unwrap(), [100.0, 101.0, 102.0, 103.0, 104.0]);
    assert!(
        read("2")
            .unwrap()
            .notices()
            .iter()
            .any(|notice| notice.contains("uneven"))
    );
    assert!(read("3.1").is_ok());
    for (number, cause) in [
        ("3", "2 scans have the number 3"),
        ("3.2", "too uneven"),
        ("4", "no scan 4"),
    ] {
        assert!(
            read(number).unwrap_err().to_string().contains(cause),
            "{number}"
        );
    }
    assert!(
        found
            .complete(&Default::default(), &[6, 8, 8])
            .unwrap_err()
            .to_string()
            .contains("5 points")
    );
}
