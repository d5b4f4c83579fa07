//! A laser beam's waist, divergence and M², from the second moments of its field (ISO 11146).
//!
//! With the angle θ = f·λ/index, the variance of a position x along any axis is a parabola in the distance:
//!
//! ```text
//! σ²(z) = ⟨x²⟩ + 2z·⟨xθ⟩ + z²·⟨θ²⟩,   M² = 4π·index/λ·√(⟨x²⟩⟨θ²⟩ − ⟨xθ⟩²)
//! ```

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Matrix2, Vector2};
use prcore::pipeline::{Frame, Pipeline};
use prcore::{Complex64, Dft, LinearOperator, Optics, Unresolved, Verdict};
use serde::{Deserialize, Serialize};

use crate::{Error, require, widening};

/// A number with its standard error.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The number.
    pub value: f64,
    /// Its error, if the field's error is known.
    pub error: Option<f64>,
}

/// A beam along one of its principal axes. Lengths are in the unit of the optics.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BeamAxis {
    /// The angle of the axis in degrees, from x along the columns toward y down the rows.
    pub angle: f64,
    /// The radius 2σ at the waist, which is half of the standard's diameter.
    pub waist: Estimate,
    /// The distance at which the waist lies.
    pub place: Estimate,
    /// The half angle in radians at which that radius grows, far from the waist.
    pub divergence: Estimate,
    /// The beam propagation ratio, which is 1 for a Gaussian beam.
    pub m_squared: Estimate,
}

/// What a field's second moments say of its way through free space.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Beam {
    /// The first is the one nearer to x.
    pub axes: [BeamAxis; 2],
}

/// ⟨xx⟩, ⟨xθ⟩ and ⟨θθ⟩ about the centroid, as tensors over x and y.
struct Moments([Matrix2<f64>; 3]);

impl Moments {
    fn new(field: &[Complex64], shape: [usize; 2], optics: &Optics) -> Result<Self, prcore::Error> {
        let (dft, pixel) = (Dft::new(&shape)?, optics.pixel());
        let spectrum = dft.apply(field)?;
        let index = |j: usize, axis: usize| [j / shape[1], j % shape[1]][axis];
        let angled = |axis: usize| {
            let angle = |j: usize| {
                let share = index(j, axis) as f64 / shape[axis] as f64;
                (share - share.round()) / (pixel[axis] * optics.wavenumber())
            };
            dft.apply_adjoint(&Vec::from_iter(
                spectrum.iter().enumerate().map(|(j, bin)| bin * angle(j)),
            ))
        };
        let placed = |axis: usize| {
            Vec::from_iter(
                field
                    .iter()
                    .enumerate()
                    .map(|(j, u)| u * index(j, axis) as f64 * pixel[axis]),
            )
        };
        let (places, angles) = ([placed(1), placed(0)], [angled(1)?, angled(0)?]);
        let inner = |a: &[Complex64], b: &[Complex64]| {
            a.iter().zip(b).map(|(a, b)| (a.conj() * b).re).sum::<f64>()
        };
        let mean = |a: &[Complex64], b: &[Complex64]| inner(a, b) / inner(field, field);
        let covariance = |[a, b]: [&[Vec<Complex64>; 2]; 2]| {
            Matrix2::from_fn(|i, j| mean(&a[i], &b[j]) - mean(&a[i], field) * mean(field, &b[j]))
        };
        Ok(Self(
            [[&places, &places], [&places, &angles], [&angles, &angles]].map(covariance),
        ))
    }

    /// The angle of the axes along which the three tensors are most nearly diagonal together.
    fn principal(&self) -> f64 {
        let [near, _, far] = self.0.map(|tensor| tensor.trace());
        let sizes = [near, (near * far).sqrt(), far];
        let lean = |(own, size): (&Matrix2<f64>, f64)| {
            (Complex64::new(own.m11 - own.m22, own.m12 + own.m21) / size).powi(2)
        };
        self.0.iter().zip(sizes).map(lean).sum::<Complex64>().arg() / 4.0
    }

    /// The waist, its place, the divergence and M² along the axis at this `angle`.
    fn along(&self, angle: f64, optics: &Optics) -> [f64; 4] {
        let axis = Vector2::new(angle.cos(), angle.sin());
        let [near, mixed, far] = self.0.map(|tensor| axis.dot(&(tensor * axis)));
        let (waist, divergence) = (2.0 * (near - mixed * mixed / far).sqrt(), 2.0 * far.sqrt());
        [
            waist,
            -mixed / far,
            divergence,
            PI * optics.wavenumber() * waist * divergence,
        ]
    }
}

impl Beam {
    /// That of a frame, if its pictures show a beam in the dark and fix its phase.
    pub fn of(pipeline: &Pipeline, frame: &Frame) -> Option<Self> {
        let (space, report) = (pipeline.planes()?, &frame.report);
        let is_beam =
            report.wave.as_ref()?.clear_beam.is_none() && space.optics().cutoff().is_none();
        let is_known =
            report.verdict != Verdict::Failed && !report.ambiguities.contains(&Unresolved::Twin);
        let noise = report
            .relative_error
            .map(|error| (&frame.halves[..], error));
        (is_beam && is_known)
            .then(|| Self::new(&frame.image, space.camera(), space.optics(), noise).ok())?
    }

    /// From the field at distance 0, which must end inside its frame. Errors need the `noise`: the field's
    /// fits to two halves of the data, and its stated error.
    pub fn new(
        field: &[Complex64],
        shape: [usize; 2],
        optics: &Optics,
        noise: Option<(&[Vec<Complex64>], f64)>,
    ) -> Result<Self, Error> {
        let moments = |field: &[Complex64]| Moments::new(field, shape, optics).map_err(Error::new);
        let own = moments(field)?;
        let angles = [0.0, FRAC_PI_2].map(|turn| own.principal() + turn);
        let values = angles.map(|angle| own.along(angle, optics));
        require!(
            values.as_flattened().iter().all(|value| value.is_finite()),
            "the field has no width or no divergence"
        );
        let noise = noise.and_then(|(halves, stated)| {
            let halves = <&[_; 2]>::try_from(halves).ok()?;
            Some((
                [moments(&halves[0]).ok()?, moments(&halves[1]).ok()?],
                widening(halves, stated),
                stated,
            ))
        });
        let axis = |at: usize| {
            let [waist, _, divergence, m_squared] = values[at];
            let [waist, place, divergence, m_squared] = std::array::from_fn(|which| {
                let value = values[at][which];
                let error = noise.as_ref().map(|(halves, widening, stated)| {
                    // Noise widens both halves alike, so each is held against the whole.
                    let [one, other] = halves
                        .each_ref()
                        .map(|half| half.along(angles[at], optics)[which] - value);
                    let scale = [waist, waist / divergence, divergence, m_squared][which];
                    (widening * one.hypot(other) / 2.0).hypot(stated * scale / 2.0)
                });
                Estimate { value, error }
            });
            BeamAxis {
                angle: angles[at].to_degrees(),
                waist,
                place,
                divergence,
                m_squared,
            }
        };
        Ok(Self {
            axes: [0, 1].map(axis),
        })
    }

    /// A line for the user on each axis.
    pub fn summary(&self) -> String {
        let line = |axis: &BeamAxis| {
            let error = axis
                .m_squared
                .error
                .map_or(String::new(), |error| format!(" ± {error:.2}"));
            format!(
                "beam at {:.0}°: waist radius {:.3e} m at {:.3e} m, half angle {:.3e}, M² {:.2}{error}",
                axis.angle,
                axis.waist.value,
                axis.place.value,
                axis.divergence.value,
                axis.m_squared.value
            )
        };
        self.axes.each_ref().map(line).join("\n")
    }
}
