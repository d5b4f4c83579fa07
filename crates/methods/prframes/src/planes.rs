//! Pictures at several distances: from the recipe to their operator.

use prmodel::base::error::require;
use prmodel::{Error, Method};
use properators::{FreeSpace, Optics};
use serde::{Deserialize, Serialize};

use crate::geometry::Layout;
use crate::{Arrays, Norm, PriorKind, Recipe};

/// A picture with a shorter side shows no fringes.
const SMALLEST_SIDE: usize = 8;

/// The distances at which the pictures were taken, in metres.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Planes {
    /// That of a single hologram, to be found.
    Auto,
    /// One for each picture.
    #[serde(untagged)]
    Given(Vec<f64>),
    /// Evenly spaced.
    #[serde(untagged)]
    Stepped {
        /// That of the first picture.
        start: f64,
        /// From each picture to the next.
        step: f64,
    },
}

impl Recipe {
    /// The light and the pixels of pictures at several distances.
    pub fn optics(&self) -> Result<Optics, Error> {
        let missing = |name: &str| Error::Setting(format!("planes needs the {name}, in metres"));
        let pixel = self.pixel.ok_or_else(|| missing("side of a pixel"))?;
        let optics = Optics::new(self.light().ok_or_else(|| missing("wavelength"))?, pixel)
            .with_pixel_height(self.pixel_height.unwrap_or(pixel))
            .with_index(self.index.unwrap_or(1.0));
        Ok(self
            .aperture
            .map_or(optics, |aperture| optics.with_aperture(aperture)))
    }
}

/// A search for a distance.
pub type Focus<'a> = dyn Fn([usize; 2], Optics) -> Result<f64, Error> + 'a;

/// `arrays` with the operator for frames with this layout, if they are planes. `focus` finds the
/// distance of a hologram of this shape, if there is one to look at.
pub fn applied(
    Layout {
        grid: frame, bin, ..
    }: &Layout,
    focus: Option<&Focus>,
    recipe: &Recipe,
    arrays: Arrays,
) -> Result<Arrays, Error> {
    let Some(planes) = &recipe.planes else {
        require!(
            recipe.aperture.is_none() && recipe.index.is_none() && !recipe.fixed_distances,
            Setting,
            "aperture, index and fixed_distances need planes"
        );
        return Ok(arrays);
    };
    let is_auto = recipe.solver.method == Method::Auto;
    for (name, is_given) in [
        ("a matrix, an operator or masks", arrays.operator.is_some()),
        (
            "an atom or a support",
            arrays.atom.is_some() || arrays.support.is_some(),
        ),
        (
            "centered, norm, or an automatic crop or bin",
            recipe.centered || recipe.norm != Norm::Ortho || recipe.auto_crop || recipe.auto_bin,
        ),
        (
            "shrinkwrap, sparse, on_grid or off_grid",
            recipe.shrinkwrap || recipe.is_sparse(),
        ),
        ("the prior wavelet", recipe.prior == PriorKind::Wavelet),
        (
            "real, nonnegative or a prior, unless the method is mm",
            is_auto && (recipe.real || recipe.nonnegative || recipe.prior != PriorKind::L1),
        ),
    ] {
        require!(!is_given, Setting, "planes cannot be used with {name}");
    }
    let (count, camera) = match frame[..] {
        [rows, columns] => (1, [rows, columns]),
        [count, rows, columns] => (count, [rows, columns]),
        _ => (0, [0, 0]),
    };
    require!(
        camera.iter().all(|&side| side >= SMALLEST_SIDE),
        Data,
        "planes needs pictures of at least {SMALLEST_SIDE} pixels a side, one after another along the first axis, not shape {frame:?}"
    );
    let [height, width] = recipe.optics()?.pixel();
    let [height, width] =
        [(height, 2), (width, 1)].map(|(side, back)| side * bin[bin.len() - back] as f64);
    let optics = recipe
        .to_builder()
        .pixel(width)
        .pixel_height(height)
        .build()?
        .optics()?;
    let distances = match planes {
        Planes::Given(distances) => distances.clone(),
        Planes::Stepped { start, step } => (0..count)
            .map(|plane| start + plane as f64 * step)
            .collect(),
        Planes::Auto => {
            require!(
                count == 1 && recipe.aperture.is_none(),
                Setting,
                "planes auto finds the distance of a single hologram without a lens; give the distances of these {count} pictures"
            );
            let focus = focus.ok_or_else(|| {
                Error::Setting("planes auto needs a usable picture to look at".into())
            })?;
            vec![focus(camera, optics)?]
        }
    };
    let found = distances.len();
    require!(
        found == count,
        Setting,
        "there are {found} distances, but the data of shape {frame:?} has {count} planes along its first axis"
    );
    Ok(arrays.operator(FreeSpace::new(camera, optics, &distances)?))
}
