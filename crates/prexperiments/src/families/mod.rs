//! Families of problems for measuring the verdict: easy, ill-posed, misdescribed and too hard.

mod images;
mod matrices;
mod mishaps;
mod points;
mod sources;

use prcore::align::{Ambiguity, align};
use prcore::pipeline::{Arrays, Pipeline, Recipe, RecipeBuilder};
use prcore::simulate::RawFrame;
use prcore::{Complex64, Method, Report, Settings, Unresolved};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng as Rng;
use rand_distr::StandardNormal;

use crate::Outcome;
use crate::waves::{self, Kind, Series};

/// A kind of problem.
pub struct Family {
    /// What it is.
    pub name: &'static str,
    /// `points`, `points between pixels`, `images`, `operators` or `waves`.
    pub kind: &'static str,
    /// Whether no change to the solver has been made after a look at its results.
    pub held_out: bool,
    /// How many tens of problems the study draws. Costly families get fewer.
    pub tens: usize,
    draw: fn(&mut Rng) -> Outcome<Trial>,
}

/// Every family.
pub fn all() -> Vec<Family> {
    let sets = [
        ("points", false, SEEN_POINTS),
        ("images", false, SEEN_IMAGES),
        ("operators", false, SEEN_OPERATORS),
        ("points", true, FRESH_POINTS),
        ("points between pixels", true, FRESH_SOURCES),
        ("images", true, FRESH_IMAGES),
        ("operators", true, FRESH_OPERATORS),
        ("waves", true, FRESH_WAVES),
    ];
    let families = sets.into_iter().flat_map(|(kind, held_out, entries)| {
        entries.iter().map(move |&(name, tens, draw)| Family {
            name,
            kind,
            held_out,
            tens,
            draw,
        })
    });
    families.collect()
}

type Entry = (&'static str, usize, fn(&mut Rng) -> Outcome<Trial>);

const SEEN_POINTS: &[Entry] = &[
    ("points with spikes", 20, points::spiked),
    ("noisy points", 10, points::noisy),
    ("counted points", 5, points::counted),
    ("points with spikes, mm", 10, |rng| {
        Ok(points::spiked(rng)?.by_mm())
    }),
    ("noisy points, mm", 4, |rng| Ok(points::noisy(rng)?.by_mm())),
    ("few wavelets", 2, points::wavelets),
    ("points in 2D and 3D", 10, points::scattered),
    ("points in 320 x 320", 1, points::large),
    ("too many points", 1, points::crowded),
    ("a lopsided atom", 5, points::atom),
    ("points on a background", 2, points::background),
    ("the wrong power", 2, points::power),
    ("the wrong centre", 4, points::centre),
    ("clipped points", 4, points::clipped),
    ("low frequencies only", 2, points::low_pass),
    ("a dense signal in its support", 1, points::dense),
    ("points of every size", 4, points::fading),
    ("real points of either sign", 4, points::signed),
    ("points behind a gap", 4, points::gap),
    ("amplitudes with Laplace noise", 4, points::amplitudes),
    ("mishap: points with dead time", 4, mishaps::bent_points),
];
const SEEN_IMAGES: &[Entry] = &[
    ("raw frames", 2, images::raw),
    ("soft objects", 1, images::soft),
    ("misdescribed frames", 1, images::misdescribed),
    ("dim frames of strained objects", 1, images::strained),
    ("frames from a camera with an offset", 2, images::camera),
    ("blurred and streaked frames", 2, images::blurred),
];
const SEEN_OPERATORS: &[Entry] = &[
    ("a Gaussian matrix", 10, matrices::gaussian),
    ("a Gaussian matrix, mm", 1, |rng| {
        Ok(matrices::gaussian(rng)?.by_mm())
    }),
    ("an ill-conditioned matrix", 3, matrices::ill_conditioned),
    ("a real matrix", 4, matrices::real),
    ("masks that miss pixels", 4, matrices::binary_masks),
    ("spectrograms", 1, matrices::spectrogram),
    ("points behind a wide matrix", 5, matrices::wide),
    ("phase masks in 2D", 3, matrices::phase_masks),
    ("a bank of random filters", 3, matrices::filters),
];
// A family that a change is tuned on moves to the lists above, and a new one takes its place.
const FRESH_POINTS: &[Entry] = &[
    ("counted points on a patchy detector", 18, points::patchy),
    ("equal points", 18, points::equal),
    ("mishap: a closed shutter", 6, mishaps::shutter),
    (
        "mishap: points on a sloping background",
        4,
        mishaps::sloping_points,
    ),
    (
        "mishap: points under a rippled gain",
        4,
        mishaps::rippled_points,
    ),
];
const FRESH_SOURCES: &[Entry] = &[
    ("scattered points between pixels", 15, sources::scattered),
    ("a close pair and a faint point", 15, sources::awkward),
];
const FRESH_IMAGES: &[Entry] = &[
    ("hazy frames behind a beamstop", 19, images::hazy),
    ("frames of a clipping camera", 17, images::clipped),
    ("mishap: frames with dead time", 5, mishaps::bent_frame),
    ("mishap: uneven full wells", 4, mishaps::uneven_wells),
    ("mishap: a second source", 4, mishaps::second_source),
    ("mishap: flickering volumes", 1, mishaps::flickering_volume),
];
const FRESH_OPERATORS: &[Entry] = &[
    ("a matrix that is mostly zero", 20, matrices::thin),
    ("a scanned window", 15, matrices::scanned),
    ("mishap: a miscalibrated matrix", 10, mishaps::miscalibrated),
    ("mishap: flickering masks", 5, mishaps::flickering_masks),
];
const FRESH_WAVES: &[Entry] = &[
    ("small cells in a full beam", 7, |rng| {
        wave(Kind::Cells, rng)
    }),
    ("a thick cell", 7, |rng| wave(Kind::Thick, rng)),
    ("opaque discs", 4, |rng| wave(Kind::Opaque, rng)),
    ("a laser beam", 6, |rng| wave(Kind::Beam, rng)),
    ("a vortex beam", 6, |rng| wave(Kind::Vortex, rng)),
];

fn wave(kind: Kind, rng: &mut Rng) -> Outcome<Trial> {
    let side = rng.random_range(56..81);
    let series = Series::draw(kind, side, between(2e3, 1e5, rng), rng)?;
    let (recipe, shape) = (series.recipe(), [series.distances.len(), side, side]);
    Ok(Trial {
        recipe,
        truth: Truth::Wave(series.truth, kind),
        ..Trial::fourier(&shape, series.counts, Vec::new())
    })
}

enum Truth {
    /// The object, and the other that a listed ambiguity excuses.
    Given(Vec<Complex64>, Option<(Unresolved, Vec<Complex64>)>),
    Specimen(Box<RawFrame>),
    Wave(Vec<Complex64>, Kind),
}

struct Trial {
    shape: Vec<usize>,
    y: Vec<f64>,
    recipe: RecipeBuilder,
    arrays: Arrays,
    truth: Truth,
    ambiguity: Ambiguity,
    /// A word that advice on this trial's slip has, if there is one.
    slip: Option<&'static str>,
}

impl Trial {
    fn fourier(shape: &[usize], y: Vec<f64>, x: Vec<Complex64>) -> Self {
        Self {
            shape: shape.to_vec(),
            y,
            recipe: Recipe::builder(),
            arrays: Arrays::new(),
            truth: Truth::Given(x, None),
            ambiguity: Ambiguity::Subpixel,
            slip: None,
        }
    }

    fn stating(mut self, change: impl FnOnce(RecipeBuilder) -> RecipeBuilder) -> Self {
        self.recipe = change(self.recipe);
        self
    }

    fn by_mm(self) -> Self {
        let solver = Settings::builder()
            .method(Method::Mm)
            .build()
            .unwrap_or_default();
        self.stating(|recipe| recipe.solver(solver))
    }

    fn slip(self, word: &'static str) -> Self {
        Self {
            slip: Some(word),
            ..self
        }
    }
}

/// What came of one problem.
pub struct Attempt {
    /// The solver's report.
    pub report: Report,
    /// The true relative error, after scale, the trivial ambiguities and those that were listed.
    pub error: f64,
    /// Whether the advice or a notice names the slip; `None` if there was none.
    pub slip_is_named: Option<bool>,
}

impl Family {
    /// Draws a problem and solves it.
    pub fn attempt(&self, seed: u64) -> Outcome<Attempt> {
        let salt = self
            .name
            .bytes()
            .fold(0_u64, |salt, byte| salt.rotate_left(7) ^ u64::from(byte));
        let trial = (self.draw)(&mut Rng::seed_from_u64(seed ^ salt))?;
        let pipeline =
            Pipeline::for_frames(&trial.shape, &trial.y, trial.recipe.build()?, trial.arrays)?;
        let frame = pipeline.run(&trial.y, &(), None)?;
        let report = frame.report;
        let error_from = |truth: &[Complex64]| -> Outcome<f64> {
            let aligned = align(&frame.image, truth, pipeline.shape(), trial.ambiguity)?;
            let inner = |a: &[Complex64], b: &[Complex64]| {
                a.iter().zip(b).map(|(a, b)| (a.conj() * b).re).sum::<f64>()
            };
            let scale = inner(&aligned, truth) / inner(&aligned, &aligned).max(f64::MIN_POSITIVE);
            let gap: Vec<_> = aligned
                .iter()
                .zip(truth)
                .map(|(x, truth)| x * scale - truth)
                .collect();
            Ok((inner(&gap, &gap) / inner(truth, truth)).sqrt())
        };
        let error = match &trial.truth {
            Truth::Given(x, Some((kind, other))) if report.ambiguities.contains(kind) => {
                error_from(x)?.min(error_from(other)?)
            }
            Truth::Given(x, _) => error_from(x)?,
            Truth::Wave(field, kind) => waves::error(&frame.image, field, kind.is_lit()),
            Truth::Specimen(raw) => {
                let grid = report.grid.as_ref().ok_or("the report has no grid")?;
                raw.error(&frame.image, pipeline.shape(), grid)?
            }
        };
        let names = |word| {
            report
                .advice
                .iter()
                .chain(&report.notices)
                .any(|line| line.contains(word))
        };
        Ok(Attempt {
            slip_is_named: trial.slip.map(names),
            error,
            report,
        })
    }
}

fn one_of<T: Copy>(choices: &[T], rng: &mut Rng) -> T {
    choices[rng.random_range(0..choices.len())]
}

/// Spread evenly on a logarithmic scale.
fn between(least: f64, most: f64, rng: &mut Rng) -> f64 {
    least * (most / least).powf(rng.random())
}

fn normals(len: usize, rng: &mut Rng) -> Vec<Complex64> {
    (0..len)
        .map(|_| Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal)))
        .collect()
}

fn conjugate(x: &[Complex64]) -> Vec<Complex64> {
    x.iter().map(Complex64::conj).collect()
}
