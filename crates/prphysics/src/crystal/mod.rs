//! A crystal's shape and strain.
//!
//! Its image is ρ·exp(−i·G·u) for a density ρ and a displacement u. With ĝ along G and a step h:
//!
//! ```text
//! displacement = −phase/|G|      strain = −arg(ψ(r + h·ĝ)·ψ(r)* + ψ(r)·ψ(r − h·ĝ)*) / (h·|G|)
//! ```
//!
//! The strain needs no unwrapping, so a dislocation does not disturb it. At the surface the product
//! with the empty side vanishes, which leaves a one-sided difference.

mod sampling;
mod volume;

use std::borrow::Cow;
use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};
use prcore::Complex64;
use prcore::align::{Ambiguity, align};
use prfiles::{Fields, Output};
use serde::{Deserialize, Serialize};

use self::sampling::{Voxels, ramp, without_ramp};
pub use self::volume::Volume;
use crate::unwrap::{neighbours, unwrapped};
use crate::{Error, Geometry, require, widening};

/// The surface lies at this share of the typical amplitude. It is under ½, since strain dims a crystal.
const SURFACE: f64 = 0.35;
/// Where noise alone limits an image, its stated error is about this many times that which the halves
/// show: it has a margin, and the starts scatter by that noise too. Only an excess widens the strain's.
const USUAL_WIDENING: f64 = 2.0;
/// One draw of the error is pooled over this many steps to its neighbours, which is some 50 voxels.
const POOLING: usize = 6;
/// The bytes that the conversion takes for each voxel, and for each point of the image.
const VOXEL_BYTES: u64 = 110;
const POINT_BYTES: u64 = 130;

/// What a report says of a crystal. Lengths are in metres, and vectors are x, y, z.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CrystalReport {
    /// The Bragg vector, in radians a metre.
    pub bragg_vector: [f64; 3],
    /// The spacing of the lattice planes.
    pub spacing: f64,
    /// The side of a voxel.
    pub voxel: f64,
    /// The extent of the support.
    pub size: [f64; 3],
    /// The half period of the finest detail along the coarsest direction, if that is known.
    pub resolution: Option<f64>,
    /// The standard deviation of the strain over the support.
    pub strain_spread: f64,
    /// The root mean square of its error there, if that is known.
    pub strain_error: Option<f64>,
    /// What the measurement cannot tell, and what was assumed, a line each.
    pub notices: Vec<String>,
}

/// A crystal on cubic voxels in the laboratory's frame. The axes of its arrays are z, y, x.
///
/// The phase, the displacement and the strain with its error are NaN more than one voxel outside the
/// support. That one voxel lets a viewer colour the surface.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Crystal {
    /// The shape of each array.
    pub shape: [usize; 3],
    /// The amplitude, against that which is typical inside the crystal.
    pub amplitude: Vec<f64>,
    /// Whether a voxel lies inside the crystal.
    pub support: Vec<bool>,
    /// The phase in radians, without its ramp.
    pub phase: Vec<f64>,
    /// The displacement along the Bragg vector in metres, without its ramp and its mean.
    pub displacement: Vec<f64>,
    /// Its derivative along the Bragg vector, less the mean. It is positive where the lattice is stretched.
    pub strain: Vec<f64>,
    /// The standard error of that; all NaN if the image's error is not known.
    pub strain_error: Vec<f64>,
    /// The figures for the report.
    pub report: CrystalReport,
}

/// The voxels of a crystal, and the Bragg vector.
struct Body {
    voxels: Voxels,
    bragg: Vector3<f64>,
    support: Vec<bool>,
    /// The support with the voxels beside it.
    covered: Vec<bool>,
}

impl Body {
    fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        let inside = (0..self.voxels.len()).filter(|&voxel| self.support[voxel]);
        inside.clone().map(value).sum::<f64>() / inside.count() as f64
    }

    fn where_covered(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        (0..self.voxels.len())
            .map(|voxel| {
                if self.covered[voxel] {
                    value(voxel)
                } else {
                    f64::NAN
                }
            })
            .collect()
    }

    fn centred(&self, values: &[f64]) -> Vec<f64> {
        let mean = self.mean(|voxel| values[voxel]);
        values.iter().map(|value| value - mean).collect()
    }

    fn strain(&self, image: &[Complex64]) -> Vec<f64> {
        let step = self.bragg.normalize() * self.voxels.side;
        self.centred(&self.where_covered(|voxel| {
            let [behind, here, ahead] = [-1.0, 0.0, 1.0].map(|steps| {
                self.voxels
                    .sample(image, self.voxels.place(voxel) + step * steps)
            });
            -(ahead * here.conj() + here * behind.conj()).arg() / self.bragg.dot(&step)
        }))
    }

    /// The local root mean square of `values`. Each voxel counts by its intensity, so that the wild
    /// values on the surface stay there.
    fn pooled(&self, values: &[f64], amplitude: &[f64]) -> Vec<f64> {
        let mut squares = self.where_covered(|voxel| (values[voxel] * amplitude[voxel]).powi(2));
        for _ in 0..POOLING {
            squares = self.where_covered(|voxel| {
                let around = neighbours(voxel, &self.voxels.shape)
                    .chain([voxel])
                    .filter(|&other| self.covered[other]);
                let (sum, count) = around.fold((0.0, 0.0), |(sum, count), other| {
                    (sum + squares[other], count + 1.0)
                });
                sum / count
            });
        }
        self.where_covered(|voxel| squares[voxel].sqrt() / amplitude[voxel].max(f64::EPSILON))
    }

    /// `values` less their best plane over the support.
    fn levelled(&self, values: &[f64]) -> Vec<f64> {
        let middle = Vector3::from_fn(|axis, _| self.mean(|voxel| self.voxels.place(voxel)[axis]));
        let from_middle = |voxel: usize| (self.voxels.place(voxel) - middle) / self.voxels.side;
        let spread = Matrix3::from_fn(|a, b| {
            self.mean(|voxel| from_middle(voxel)[a] * from_middle(voxel)[b])
        });
        let trend =
            Vector3::from_fn(|axis, _| self.mean(|voxel| from_middle(voxel)[axis] * values[voxel]));
        let slope = spread.try_inverse().unwrap_or_default() * trend;
        self.centred(&self.where_covered(|voxel| values[voxel] - slope.dot(&from_middle(voxel))))
    }

    fn size(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| {
            let places = (0..self.voxels.len())
                .filter(|&voxel| self.support[voxel])
                .map(|voxel| self.voxels.place(voxel)[axis]);
            places.clone().fold(f64::MIN, f64::max) - places.fold(f64::MAX, f64::min)
                + self.voxels.side
        })
    }
}

impl Crystal {
    /// Converts the image of a rocking curve that was measured in this geometry.
    pub fn new(volume: &Volume, geometry: &Geometry) -> Result<Self, Error> {
        let Volume {
            shape,
            image,
            halves,
            report,
            frames,
        } = volume;
        frames.map_or(Ok(()), |frames| geometry.ensure_frames(frames))?;
        let bins = report
            .grid
            .as_ref()
            .and_then(|grid| <[usize; 3]>::try_from(&grid.bin[..]).ok());
        let bins = bins.ok_or(Error::new(
            "the report has no `grid` of 3 axes, so it is not that of a rocking curve",
        ))?;
        let steps = geometry.steps * Matrix3::from_diagonal(&bins.map(|bin| bin as f64).into());
        let power = |exponent: i32| {
            image
                .iter()
                .map(|value| value.norm_sqr().powi(exponent))
                .sum::<f64>()
        };
        let typical = (power(2) / power(1)).sqrt();
        let visible = (0..image.len()).filter(|&at| image[at].norm() > SURFACE * typical);
        let voxels =
            Voxels::new(&steps, *shape, visible).ok_or(Error::new("the image is empty"))?;
        let needed = VOXEL_BYTES * voxels.len() as u64 + POINT_BYTES * image.len() as u64;
        prfiles::ensure_memory(needed).map_err(|cause| {
            let [depth, height, width] = voxels.shape;
            Error(format!(
                "in this geometry the crystal takes {depth} x {height} x {width} voxels, and {cause}; check the distance, the pixel and the step"
            ))
        })?;
        let ramp = ramp(image, *shape);
        let level = without_ramp(image, *shape, ramp);
        let field: Vec<_> = (0..voxels.len())
            .map(|voxel| voxels.sample(&level, voxels.place(voxel)) / typical)
            .collect();
        let amplitude: Vec<_> = field.iter().map(|value| value.norm()).collect();
        let support: Vec<_> = amplitude.iter().map(|&own| own > SURFACE).collect();
        require!(
            support.contains(&true),
            "the image is too small to resample"
        );
        let is_covered = |voxel: usize| {
            support[voxel] || neighbours(voxel, &voxels.shape).any(|other| support[other])
        };
        let covered = (0..voxels.len()).map(is_covered).collect();
        let body = Body {
            voxels,
            bragg: geometry.bragg,
            support,
            covered,
        };

        let strain = body.strain(&level);
        let mut notices = geometry.notices().to_vec();
        let kept = shape[0] * bins[0];
        if let Some(points) = geometry
            .points()
            .filter(|&points| frames.is_none() && points != kept)
        {
            notices.push(format!(
                "the scan has {points} points and the image stands for {kept} frames, but it was stored without the length of its data; is it the right scan?"
            ));
        }
        notices.push("the twin, with the shape inverted through its centre, fits equally well; and the mean strain is not measured, so it is set to 0".into());
        let strain_error = if let Some((halves, stated)) =
            halves.as_ref().zip(report.relative_error)
        {
            let [one, other] = halves
                .each_ref()
                .map(|half| align(half, image, shape, Ambiguity::Fourier).map_err(Error::new));
            let halves = [one?, other?];
            let factor = widening(&halves, stated / USUAL_WIDENING);
            let [one, other] = halves.map(|half| body.strain(&without_ramp(&half, *shape, ramp)));
            body.pooled(
                &body.where_covered(|voxel| factor * (one[voxel] - other[voxel]) / 2.0),
                &amplitude,
            )
        } else {
            notices.push("the strain has no error, since the image has none or was stored without its fits to the halves of the data".into());
            vec![f64::NAN; strain.len()]
        };
        let phase = body.levelled(&unwrapped(&field, &body.covered, &body.voxels.shape));
        let coarsest = (0..3)
            .map(|axis| TAU / (shape[axis] as f64 * steps.column(axis).norm()))
            .fold(0.0, f64::max);
        let spread = |values: &[f64]| body.mean(|voxel| values[voxel].powi(2)).sqrt();
        let report = CrystalReport {
            bragg_vector: geometry.bragg(),
            spacing: geometry.spacing(),
            voxel: body.voxels.side,
            size: body.size(),
            resolution: report
                .resolution
                .as_ref()
                .map(|resolution| resolution.pixels * coarsest),
            strain_spread: spread(&strain),
            strain_error: Some(spread(&strain_error)).filter(|error| error.is_finite()),
            notices,
        };
        Ok(Self {
            shape: body.voxels.shape,
            amplitude,
            displacement: phase
                .iter()
                .map(|phase| -phase / geometry.bragg.norm())
                .collect(),
            phase: phase
                .iter()
                .map(|&phase| Complex64::cis(phase).arg())
                .collect(),
            support: body.support,
            strain,
            strain_error,
            report,
        })
    }

    /// Every array with its name, and the support as 0 and 1.
    pub fn arrays(&self) -> [(&'static str, Cow<'_, [f64]>); 6] {
        [
            ("amplitude", Cow::from(&self.amplitude)),
            (
                "support",
                self.support
                    .iter()
                    .map(|&inside| f64::from(inside))
                    .collect(),
            ),
            ("phase", Cow::from(&self.phase)),
            ("displacement", Cow::from(&self.displacement)),
            ("strain", Cow::from(&self.strain)),
            ("strain_error", Cow::from(&self.strain_error)),
        ]
    }

    /// Writes those and the report into `file`, as `.h5`, `.vti` or `.cxi`.
    pub fn write(&self, file: Output) -> Result<Output, prfiles::Error> {
        let arrays = self.arrays();
        let fields = arrays.iter().fold(
            Fields::new(self.shape, self.report.voxel),
            |fields, (name, values)| fields.with(name, values),
        );
        file.with_fields(&fields.with_report(serde_json::json!(self.report).to_string()))
    }
}

impl CrystalReport {
    /// A line for the user.
    pub fn summary(&self) -> String {
        let nanometres = |metres: f64| metres * 1e9;
        let [x, y, z] = self.size.map(nanometres);
        let error = self.strain_error.map_or(String::new(), |error| {
            format!(" with an error of {error:.1e}")
        });
        format!(
            "crystal: {x:.0} x {y:.0} x {z:.0} nm on voxels of {:.1} nm, planes {:.5} nm apart, strain of {:.1e} rms{error}",
            nanometres(self.voxel),
            nanometres(self.spacing),
            self.strain_spread
        )
    }
}
