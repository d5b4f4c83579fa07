//! Beyond the paper: compact images behind a beamstop, with photon noise and bad pixels.

use prcore::align::{Ambiguity, align, psnr};
use prcore::pipeline::{Arrays, Pipeline, PriorKind, Recipe};
use prcore::{Complex64, Settings};
use prexperiments::baselines::{Hio, median_filter};
use prexperiments::phantoms::{Phantom, expose};
use prexperiments::plot::{Picture, images};
use prexperiments::table::{Row, median};
use prexperiments::{Outcome, grid, tuning::best_of};

const SIDE: usize = 64;
const HIO_STARTS: usize = 8;

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    phantom: Phantom,
    /// The share of hot and dead pixels.
    faulty: f64,
    method: &'static str,
    prior: Option<PriorKind>,
    /// The median filter's factor.
    filter: Option<f64>,
    #[serde(serialize_with = "describe")]
    hio: Option<Hio>,
}

fn describe<S: serde::Serializer>(hio: &Option<Hio>, out: S) -> Result<S::Ok, S::Error> {
    let text = |hio: Hio| {
        format!("threshold {}; blur {}; averaged {}", hio.threshold, hio.blur, hio.averaged)
    };
    out.serialize_str(&hio.map_or(String::new(), text))
}

fn peak(image: &[Complex64]) -> f64 {
    image.iter().map(|value| value.re).fold(0.0, f64::max)
}

/// The middle half of each axis, where the object is.
fn cropped(image: &[Complex64]) -> Vec<Complex64> {
    let middle = SIDE / 4..SIDE * 3 / 4;
    grid![row in middle, column in middle => image[row * SIDE + column]]
}

/// The PSNR over the whole grid, the picture, and the truth's picture.
fn trial(case: &Case, seed: u64) -> Outcome<(f64, Picture, Picture)> {
    let (truth, shape) = (case.phantom.draw(SIDE, seed), [SIDE, SIDE]);
    let counts = expose(&truth, SIDE, case.faulty, seed)?;
    let x = if let Some(hio) = case.hio {
        let filtered = case.filter.map(|factor| median_filter(&counts, SIDE, factor));
        hio.solve(filtered.as_ref().unwrap_or(&counts), SIDE, HIO_STARTS, seed)?
    } else {
        let recipe = Recipe::builder()
            .nonnegative(true)
            .shrinkwrap(true)
            .prior(case.prior.unwrap_or_default());
        let recipe = recipe.solver(Settings::builder().seed(seed).build()?).build()?;
        Pipeline::new(&shape, recipe, Arrays::new())?.run(&counts, &(), None)?.image
    };
    let (aligned, peak) = (align(&x, &truth, &shape, Ambiguity::Subpixel)?, peak(&truth));
    Ok((
        psnr(&aligned, &truth, peak)?,
        Picture::new(&cropped(&aligned), peak),
        Picture::new(&cropped(&truth), peak),
    ))
}

fn main() -> std::process::ExitCode {
    prexperiments::run("images", |study| {
        let scenes = grid![phantom in [Phantom::Piecewise, Phantom::Smooth], faulty in study.sized(vec![0.01, 0.0], vec![0.01]) => (phantom, faulty)];
        let filters =
            [("HIO + ER", None), ("median, HIO + ER", Some(3.0)), ("median, HIO + ER", Some(8.0))];
        let settings = grid![threshold in study.sized(vec![0.02, 0.05, 0.1, 0.15, 0.22], vec![0.05, 0.12]), blur in study.sized(vec![0.5, 1.0], vec![1.0])
            => Hio { threshold, blur, averaged: 3 }];

        let pictures = study.table("pictures", || {
            let candidates = grid![(phantom, faulty) in scenes, (method, filter) in filters, hio in settings
                => Case { phantom, faulty, method, prior: None, filter, hio: Some(hio) }];
            let group = |case: &Case| (case.phantom, case.faulty, case.method);
            let tuned = best_of(study, "images-tuning", (&candidates, study.sized(3, 1)), group, |case, seed| Ok(trial(case, seed)?.0))?;
            let mut cases = Vec::new();
            for baselines in tuned.chunks(2) {
                let auto = Case { method: "auto", filter: None, hio: None, ..baselines[0] };
                let prior = if auto.phantom == Phantom::Piecewise { PriorKind::Tv } else { PriorKind::Undecimated };
                cases.extend([baselines[0], baselines[1], auto, Case { method: "auto with prior", prior: Some(prior), ..auto }]);
            }
            let results = study.trials(&cases, study.sized(10, 1), trial)?;

            let scores = |i: usize| results[i].iter().map(|trial| trial.0);
            let row = |i: usize| Row::of(&cases[i]).with("trials", results[i].len()).with_mean("psnr", scores(i)).with("median_psnr", median(scores(i)));
            study.table("summary", || Ok((0..cases.len()).map(row).collect()))?;
            let mut panels = Vec::new();
            for (case, (decibels, picture, truth)) in cases.iter().zip(results.iter().map(|trials| &trials[0])) {
                if case.method == filters[0].0 {
                    panels.push((truth, format!("truth; {}% bad pixels", 100.0 * case.faulty)));
                }
                panels.push((picture, format!("{}: {decibels:.1} dB", case.method)));
            }
            Ok(panels.iter().enumerate().flat_map(|(panel, (picture, title))| picture.rows(panel, title)).collect())
        })?;

        images(&study.path("images.png"), &pictures, 5, 256)
    })
}
