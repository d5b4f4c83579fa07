//! The star of 30 discs from half its Fourier intensities, 10 of them outliers.

use prcore::align::{Ambiguity, align, psnr};
use prcore::simulate::{Detector, Fault, star};
use prcore::{Composition, Convolution, Dft, LinearOperator, Problem};
use prexperiments::methods::{Given, Method};
use prexperiments::plot::{Picture, images};
use prexperiments::{Outcome, grid, table::Row, tuning::best_of};

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    method: Method,
    side: usize,
    beta: Option<f64>,
    starts: Option<usize>,
}

fn trial(&Case { method, side, beta, starts }: &Case, seed: u64) -> Outcome<(f64, Picture)> {
    let (star, shape) = (star(side)?, [side, side]);
    let detector = Detector::new().measurements(side * side / 2).outliers(10, Fault::Spike);
    let (y, _) = detector.measure(&Dft::new(&shape)?, &star.image, seed)?;
    let discs = Convolution::new(&shape, &star.atom, &[star.atom_side; 2])?;
    let problem = Problem::new(Composition::new(Dft::new(&shape)?, discs.clone())?, y)?;
    let (centres, _) = method.solve(&problem, &Given { beta, starts, seed, ..Given::default() })?;
    let image = align(&discs.apply(&centres)?, &star.image, &shape, Ambiguity::Fourier)?;
    Ok((psnr(&image, &star.image, 1.0)?, Picture::new(&image, 1.0)))
}

fn main() -> std::process::ExitCode {
    prexperiments::run("star", |study| {
        let side = study.sized(512, 96);
        let sweeps = study.sized(
            [
                (Method::Fienup, vec![18.0, 24.0, 30.0, 38.0]),
                (Method::Gaussian, vec![30.0, 100.0, 300.0, 1000.0]),
                (Method::Laplace, vec![15.0, 22.0, 32.0, 46.0]),
            ],
            [
                (Method::Fienup, vec![24.0, 30.0]),
                (Method::Gaussian, vec![0.2, 1.0]),
                (Method::Laplace, vec![0.55, 0.8, 1.1]),
            ],
        );

        let pictures = study.table("pictures", || {
            let candidates = grid![(method, betas) in sweeps, beta in betas => Case { method, side, beta: Some(beta), starts: Some(2) }];
            let best = best_of(study, "star-tuning", (&candidates, 1), |case| case.method, |case, seed| Ok(trial(case, seed)?.0))?;
            let mut cases: Vec<_> = best.iter().map(|&case| Case { starts: Some(6), ..case }).collect();
            cases.push(Case { method: Method::Auto, side, beta: None, starts: None });
            let results = study.trials(&cases, 1, trial)?;

            let row = |i: usize| Row::of(&cases[i]).with("trials", results[i].len()).with_mean("psnr", results[i].iter().map(|trial| trial.0));
            study.table("summary", || Ok((0..cases.len()).map(row).collect()))?;
            let mut rows = Picture::new(&star(side)?.image, 1.0).rows(0, "truth");
            for (i, (case, trials)) in cases.iter().zip(&results).enumerate() {
                let (name, (decibels, picture)) = (serde_json::json!(case.method), &trials[0]);
                rows.extend(picture.rows(i + 1, &format!("{}: {decibels:.1} dB", name.as_str().unwrap_or_default())));
            }
            Ok(rows)
        })?;

        images(&study.path("star.png"), &pictures, 3, 512)
    })
}
