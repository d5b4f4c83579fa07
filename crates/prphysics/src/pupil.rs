//! The pupil of a lens, which is the spectrum of the field at its focus:
//!
//! ```text
//! pupil(ρ) = A(ρ)·exp(2πi·W(ρ)),   W = Σⱼ cⱼ·Zⱼ(ρ)
//! ```
//!
//! ρ is the spatial frequency over NA/λ, with x along the columns and y down the rows.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use prcore::pipeline::{Frame, Pipeline};
use prcore::{Complex64, Optics, Report, Verdict, zernike};
use serde::{Deserialize, Serialize};

use crate::unwrap::unwrapped;
use crate::{Error, require, widening};

/// Terms up to the seventh radial order.
const TERMS: usize = 36;
/// Piston, tilt and defocus only say where the focus lies, and are no aberration.
const PLACING_TERMS: usize = 4;

const NAMES: [&str; 11] = [
    "piston",
    "tilt along x",
    "tilt along y",
    "defocus",
    "oblique astigmatism",
    "upright astigmatism",
    "coma along y",
    "coma along x",
    "trefoil along y",
    "trefoil along x",
    "spherical aberration",
];

/// One of Zernike's terms of a wavefront.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Term {
    /// Its place in Noll's order, from 1.
    pub noll: usize,
    /// Its usual name, if it has one.
    pub name: Option<String>,
    /// Its coefficient, which is its root mean square in waves.
    pub waves: f64,
    /// The standard error of that, if the field's error is known.
    pub error: Option<f64>,
}

/// The aberrations of a lens.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Wavefront {
    /// The terms from the piston on; none if the pupil has no one wavefront. Where a `focus` is given, the
    /// first four are zero. Otherwise tilts count from the middle of the spot, and the defocus from distance 0.
    pub zernike: Vec<Term>,
    /// The root mean square in waves over the open pupil, without piston, tilt and defocus.
    pub rms: f64,
    /// The peak intensity without those, over that of the same pupil with a flat wavefront.
    pub strehl: f64,
    /// The distance at which the terms hold, if they were fitted themselves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub focus: Option<f64>,
}

/// A pupil on a square grid that its rim just touches.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pupil {
    /// Row by row, and zero outside the rim.
    pub values: Vec<Complex64>,
    /// What its phase amounts to.
    pub wavefront: Wavefront,
}

/// The x and y of a point of the grid.
fn place(at: usize) -> [f64; 2] {
    [at % Pupil::SIDE, at / Pupil::SIDE]
        .map(|step| 2.0 * step as f64 / (Pupil::SIDE - 1) as f64 - 1.0)
}

/// Whether a point lies within the rim, and is a frequency that the pixels can show. `rim` is in
/// cycles per pixel, down the rows and along the columns.
fn is_inside(at: usize, rim: [f64; 2]) -> bool {
    let [x, y] = place(at);
    x.hypot(y) <= 1.0 && (y * rim[0]).abs() <= 0.5 && (x * rim[1]).abs() <= 0.5
}

/// The spectrum of `field` about the point `middle`, by a sum along each axis.
fn spectrum(
    field: &[Complex64],
    shape: [usize; 2],
    middle: [f64; 2],
    rim: [f64; 2],
) -> Vec<Complex64> {
    let [down, along] = [0, 1].map(|axis| {
        let turns =
            |step: usize, at: usize| place(step)[0] * rim[axis] * (at as f64 - middle[axis]);
        DMatrix::from_fn(Pupil::SIDE, shape[axis], |step, at| {
            Complex64::cis(-TAU * turns(step, at))
        })
    });
    let whole = down * DMatrix::from_row_slice(shape[0], shape[1], field) * along.transpose();
    let value =
        |at: usize| whole[(at / Pupil::SIDE, at % Pupil::SIDE)] * f64::from(is_inside(at, rim));
    (0..Pupil::SIDE * Pupil::SIDE).map(value).collect()
}

/// Least squares for the coefficients, with each point weighted by the pupil's intensity.
struct Basis {
    /// The points inside the rim, and each term's values there.
    points: Vec<usize>,
    terms: DMatrix<f64>,
    inverse: DMatrix<f64>,
}

impl Basis {
    fn new(pupil: &[Complex64], inside: &[bool]) -> Option<Self> {
        let points: Vec<_> = (0..pupil.len()).filter(|&at| inside[at]).collect();
        let terms = DMatrix::from_fn(points.len(), TERMS, |row, term| {
            zernike::value(term + 1, place(points[row]))
        });
        let weighted = DMatrix::from_fn(TERMS, points.len(), |term, row| {
            terms[(row, term)] * pupil[points[row]].norm_sqr()
        });
        let inverse = (&weighted * &terms).cholesky()?.solve(&weighted);
        Some(Self {
            points,
            terms,
            inverse,
        })
    }

    /// The coefficients in waves of a `phase` in radians.
    fn fit(&self, phase: impl Fn(usize) -> f64) -> DVector<f64> {
        &self.inverse
            * DVector::from_iterator(
                self.points.len(),
                self.points.iter().map(|&at| phase(at) / TAU),
            )
    }
}

impl Pupil {
    /// The points along each side of the grid.
    pub const SIDE: usize = 129;

    /// That of a frame, if the pipeline has an aperture and the frame a field.
    pub fn of(pipeline: &Pipeline, frame: &Frame) -> Option<Self> {
        let (space, report) = (pipeline.planes()?, &frame.report);
        let has_terms = report.wave.as_ref().is_some_and(|wave| wave.lens.is_some());
        if has_terms && report.verdict == Verdict::Failed {
            return None;
        }
        let error = report.relative_error.filter(|_| !has_terms);
        let noise = error.map(|error| (&frame.halves[..], error));
        let pupil = Self::new(
            &frame.image,
            space.camera(),
            Self::rim(space.optics())?,
            noise,
        );
        Some(pupil.ok()?.with_report(report))
    }

    /// The same pupil with the terms that the fit itself has found, if its `report` has those.
    #[must_use]
    pub fn with_report(self, report: &Report) -> Self {
        let Some(lens) = report.wave.as_ref().and_then(|wave| wave.lens.as_ref()) else {
            return self;
        };
        // The stated error is that of the wavefront in radians, and has the misfit of the model in it.
        let own = TAU
            * lens
                .zernike
                .iter()
                .map(|[_, error]| error * error)
                .sum::<f64>()
                .sqrt();
        let term = |(at, &[waves, error]): (usize, &[f64; 2])| Term {
            noll: at + 1,
            name: NAMES.get(at).map(|&name| name.to_owned()),
            waves,
            error: report.relative_error.map(|stated| error * stated / own),
        };
        let placing = &[[0.0; 2]; PLACING_TERMS][..PLACING_TERMS.min(lens.zernike.len())];
        let zernike = Vec::from_iter(placing.iter().chain(&lens.zernike).enumerate().map(term));
        let open = (0..Self::SIDE * Self::SIDE)
            .map(place)
            .filter(|[x, y]| (lens.obstruction..=1.0).contains(&x.hypot(*y)));
        let open = Vec::from_iter(open);
        let front = |row: usize, _| {
            zernike
                .iter()
                .map(|term| term.waves * zernike::value(term.noll, open[row]))
                .sum()
        };
        let mut front = DVector::<f64>::from_fn(open.len(), front);
        // Over a ring the terms of the circle hold some piston, tilt and defocus.
        let placing = DMatrix::from_fn(open.len(), PLACING_TERMS, |row, term| {
            zernike::value(term + 1, open[row])
        });
        if let Some(normal) = placing.tr_mul(&placing).cholesky() {
            front -= &placing * normal.solve(&placing.tr_mul(&front));
        }
        let count = open.len().max(1) as f64;
        let peak: Complex64 = front
            .iter()
            .map(|waves| Complex64::cis(TAU * waves) / count)
            .sum();
        let (rms, strehl) = (front.norm() / count.sqrt(), peak.norm_sqr());
        let wavefront = Wavefront {
            zernike,
            rms,
            strehl,
            focus: Some(lens.focus),
        };
        Self { wavefront, ..self }
    }

    /// The frequency of the aperture's rim in cycles per pixel, down the rows and along the columns.
    pub fn rim(optics: &Optics) -> Option<[f64; 2]> {
        optics
            .cutoff()
            .map(|cutoff| optics.pixel().map(|side| cutoff * side))
    }

    /// From the field near the focus, and that [`rim`](Self::rim). Errors need the `noise`: the field's fits to two halves of the
    /// data, and its stated error.
    pub fn new(
        field: &[Complex64],
        shape: [usize; 2],
        rim: [f64; 2],
        noise: Option<(&[Vec<Complex64>], f64)>,
    ) -> Result<Self, Error> {
        let len = shape[0] * shape[1];
        require!(
            field.len() == len,
            "{} values do not fill shape {shape:?}",
            field.len()
        );

        // About the brightest part of the spot the phase has the least tilt, and so the fewest jumps.
        let peak = field.iter().map(|u| u.norm()).fold(0.0, f64::max);
        let moment = |of: &dyn Fn(usize) -> usize| {
            (0..len)
                .map(|j| of(j) as f64 * (field[j].norm() / peak).powi(4))
                .sum::<f64>()
        };
        let middle =
            [moment(&|j| j / shape[1]), moment(&|j| j % shape[1])].map(|sum| sum / moment(&|_| 1));
        let values = spectrum(field, shape, middle, rim);
        let inside: Vec<_> = (0..values.len()).map(|at| is_inside(at, rim)).collect();
        let basis = Basis::new(&values, &inside)
            .ok_or(Error::new("the field has no light within the aperture"))?;
        let phase = unwrapped(&values, &inside, &[Self::SIDE; 2]);
        let waves = basis.fit(|at| phase[at]);

        let errors = noise.and_then(|(halves, stated)| {
            let halves = <&[_; 2]>::try_from(halves)
                .ok()
                .filter(|halves| halves.iter().all(|half| half.len() == len))?;
            let [one, other] = halves
                .each_ref()
                .map(|half| spectrum(half, shape, middle, rim));
            let gaps =
                basis.fit(|at| (one[at] * other[at].conj()).arg() / 2.0) * widening(halves, stated);
            // One draw may leave a term small by chance, so none counts for less than all do on average.
            let pooled = gaps.rows(1, TERMS - 1).norm() / ((TERMS - 1) as f64).sqrt();
            Some(gaps.map(|gap| gap.abs().max(pooled)))
        });
        let placing = basis.terms.columns(0, PLACING_TERMS) * waves.rows(0, PLACING_TERMS);
        let focused: Complex64 = basis
            .points
            .iter()
            .zip(&placing)
            .map(|(&at, turns)| values[at] * Complex64::cis(-TAU * turns))
            .sum();
        let term = |at: usize| Term {
            noll: at + 1,
            name: NAMES.get(at).map(|&name| name.to_owned()),
            waves: waves[at],
            error: errors.as_ref().map(|errors| errors[at]),
        };
        let wavefront = Wavefront {
            zernike: (0..TERMS).map(term).collect(),
            rms: waves.rows(PLACING_TERMS, TERMS - PLACING_TERMS).norm(),
            strehl: (focused.norm() / values.iter().map(|value| value.norm()).sum::<f64>()).powi(2),
            focus: None,
        };
        Ok(Self { values, wavefront })
    }
}

impl Wavefront {
    /// A line for the user, with the largest aberrations.
    pub fn summary(&self) -> String {
        const SHOWN: usize = 3;
        if self.zernike.is_empty() {
            return "wavefront: none".into();
        }
        let mut terms: Vec<_> = self.zernike.iter().skip(PLACING_TERMS).collect();
        terms.sort_by(|a, b| b.waves.abs().total_cmp(&a.waves.abs()));
        let words = |term: &&Term| {
            let name = term
                .name
                .as_ref()
                .map_or(String::new(), |name| format!(" ({name})"));
            format!("Z{}{name} {:+.3}", term.noll, term.waves)
        };
        let largest: Vec<_> = terms.iter().take(SHOWN).map(words).collect();
        format!(
            "wavefront: {:.3} waves rms, Strehl ratio {:.2}; {}",
            self.rms,
            self.strehl,
            largest.join(", ")
        )
    }
}
