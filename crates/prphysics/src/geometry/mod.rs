//! Where a rocking curve lies in reciprocal space.
//!
//! z runs along the beam, y up, and x completes a right-handed set. R is the product of the detector's
//! circles, outermost first, and a is the rocked circle's axis after the circles outside it. With
//! k = 2π/λ, a pixel p and a distance D:
//!
//! ```text
//! G = k·(R·ẑ − ẑ)    frame = −Δθ·(a × G)    row = k·(p/D)·R·rows    column = k·(p/D)·R·columns
//! ```

mod file;
mod nexus;
mod quantity;
mod readings;
mod scan;
mod spec;

use std::f64::consts::TAU;
use std::path::Path;

use nalgebra::{Matrix3, Rotation3, Unit, Vector3};
use prcore::pipeline::Recipe;
use prfiles::Source;

use self::file::{Circle, Description};
use self::quantity::{DISTANCE, ENERGY};
use self::scan::Scan;
use crate::{Error, require};

/// hc, the product of a photon's energy and its wavelength.
const KEV_METRES: f64 = 1.239_841_984e-9;
/// Steps whose cell has under this share of the volume that right angles would give lie in one plane.
const FLATTEST: f64 = 0.01;
/// An option within this share of the geometry's value agrees with it.
const AGREEMENT: f64 = 1e-3;
/// A geometry file is a few lines, so a larger one is some other file.
const MOST_BYTES: u64 = 1 << 20;

/// A diffractometer during one rocking curve.
#[derive(Debug, Clone, PartialEq)]
pub struct Geometry {
    /// In keV and in metres. A pixel's height comes before its width.
    energy: f64,
    distance: f64,
    pixel: [f64; 2],
    pub(crate) bragg: Vector3<f64>,
    /// As columns, the changes of the scattering vector over a frame, a row and a column.
    pub(crate) steps: Matrix3<f64>,
    frames: Option<usize>,
    flux: Option<Vec<f64>>,
    notices: Vec<String>,
}

fn turned(circles: &[Circle]) -> Rotation3<f64> {
    let turn = |circle: &Circle| {
        Rotation3::from_axis_angle(
            &Unit::new_normalize(circle.axis.0),
            circle.angle.unwrap_or(0.0).to_radians(),
        )
    };
    circles
        .iter()
        .map(turn)
        .fold(Rotation3::identity(), |outer, inner| outer * inner)
}

impl Geometry {
    /// Reads a geometry file. A `scan`, named as `FILE:NUMBER`, is in a SPEC or NeXus file, and gives
    /// the angles and whatever else the geometry names.
    pub fn read(path: &Path, scan: Option<&Source>) -> Result<Self, Error> {
        let named = |cause: &dyn std::fmt::Display| Error(format!("{}: {cause}", path.display()));
        let len = path.metadata().map_err(|cause| named(&cause))?.len();
        require!(
            len <= MOST_BYTES,
            "{}: a geometry file is text of at most {MOST_BYTES} bytes",
            path.display()
        );
        let text = prfiles::decode_text(&std::fs::read(path).map_err(|cause| named(&cause))?);
        Self::parse(&text, scan).map_err(|cause| named(&cause))
    }

    /// The same from the file's text.
    pub fn parse(text: &str, scan: Option<&Source>) -> Result<Self, Error> {
        let mut stated = Description::parse(text)?;
        let scan = scan
            .map(|source| Scan::read(source, &stated.names()))
            .transpose()?;
        let mut notices = scan
            .as_ref()
            .map_or(Vec::new(), |scan| scan.notices().to_vec());
        if let Some(name) = stated.monitor.as_ref().filter(|_| scan.is_none()) {
            notices.push(format!(
                "the `monitor` `{name}` has no effect without a scan to read it from"
            ));
        }
        let frames = scan
            .as_ref()
            .map(|scan| scan.set_circles(&mut stated, &mut notices))
            .transpose()?;
        let energy = ENERGY.value(&stated.energy, scan.as_ref(), &mut notices)?;
        let distance = DISTANCE.value(&stated.distance, scan.as_ref(), &mut notices)?;
        let flux = scan.as_ref().zip(stated.monitor.as_ref()).zip(frames);
        let flux = flux
            .map(|((scan, name), frames)| scan.monitor(name, frames))
            .transpose()?;
        let (rocked, step) = stated.rocked()?;

        let (k, arm, pixel) = (
            TAU * energy / KEV_METRES,
            turned(&stated.detector),
            stated.pixel.sides()?,
        );
        let bragg = k * (arm * Vector3::z() - Vector3::z());
        require!(
            bragg.norm() > k * f64::EPSILON.sqrt(),
            "the angles of `detector` leave it in the direct beam, where there is no Bragg peak"
        );
        let axis = turned(&stated.sample[..rocked]) * stated.sample[rocked].axis.0;
        let [row, column] = [(stated.rows, pixel[0]), (stated.columns, pixel[1])]
            .map(|(along, side)| arm * along.0 * (k * side / distance));
        let steps = Matrix3::from_columns(&[-step.to_radians() * axis.cross(&bragg), row, column]);
        let upright = step.to_radians().abs() * bragg.norm() * row.norm() * column.norm();
        require!(
            steps.determinant().abs() > FLATTEST * upright,
            "rocking `{}` does not move the Bragg peak through the detector at these angles; check its axis",
            stated.sample[rocked].name
        );
        Ok(Self {
            energy,
            distance,
            pixel,
            bragg,
            steps,
            frames,
            flux,
            notices,
        })
    }

    /// The Bragg vector G as x, y and z, in radians a metre.
    pub fn bragg(&self) -> [f64; 3] {
        self.bragg.into()
    }

    /// The change of the scattering vector over a frame, over a row and over a column, likewise.
    pub fn steps(&self) -> [[f64; 3]; 3] {
        self.steps.into()
    }

    /// The spacing 2π/|G| of the lattice planes, in metres.
    pub fn spacing(&self) -> f64 {
        TAU / self.bragg.norm()
    }

    /// What the monitor read during each frame, if the geometry names one and a scan was given.
    pub fn flux(&self) -> Option<&[f64]> {
        self.flux.as_deref()
    }

    /// What was assumed or looked odd, a line each.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The points of the scan, if one was given.
    pub(crate) fn points(&self) -> Option<usize> {
        self.frames
    }

    pub(crate) fn ensure_frames(&self, frames: usize) -> Result<(), Error> {
        let points = self.frames.unwrap_or(frames);
        require!(
            points == frames,
            "the scan has {points} points, but the data has {frames} frames; is it the right scan?"
        );
        Ok(())
    }

    /// `recipe` with this energy, distance and pixel, for data of this shape.
    pub fn complete(&self, recipe: &Recipe, shape: &[usize]) -> Result<Recipe, Error> {
        require!(
            shape.len() == 3 && recipe.planes().is_none(),
            "a geometry is for a rocking curve, which has 3 axes and no planes; the data has shape {shape:?}"
        );
        self.ensure_frames(shape[0])?;
        for (name, given, own) in [
            ("energy", recipe.energy(), self.energy),
            ("wavelength", recipe.wavelength(), KEV_METRES / self.energy),
            ("distance", recipe.distance(), self.distance),
            ("pixel", recipe.pixel(), self.pixel[1]),
            ("pixel_height", recipe.pixel_height(), self.pixel[0]),
        ] {
            let given = given.unwrap_or(own);
            require!(
                (given / own - 1.0).abs() < AGREEMENT,
                "a {name} of {given:e} contradicts the geometry's {own:e}"
            );
        }
        let builder = recipe
            .to_builder()
            .wavelength(None)
            .energy(self.energy)
            .distance(self.distance);
        let height = Some(self.pixel[0]).filter(|&height| height != self.pixel[1]);
        builder
            .pixel(self.pixel[1])
            .pixel_height(height)
            .build()
            .map_err(Error::new)
    }
}
