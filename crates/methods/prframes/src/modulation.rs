//! Coded diffraction: one far-field pattern for each of several masks.

use std::sync::Arc;

use prmodel::base::error::require;
use prmodel::measurement::offset::tilt;
use prmodel::{Amend, Complex64, Dft, Error, coded_diffraction};

use crate::{Arrays, Norm, Recipe};

/// Turns the masks among the `arrays`, if there are any, into their operator. The options that place
/// and scale a pattern go into the masks too, so the recipe is returned without them.
pub fn applied(
    frame: &[usize],
    mut recipe: Recipe,
    mut arrays: Arrays,
) -> Result<(Recipe, Arrays), Error> {
    let Some((shape, values)) = arrays.amend().modulation.take() else {
        return Ok((recipe, arrays));
    };
    require!(
        arrays.operator.is_none(),
        Setting,
        "modulation contradicts a matrix or operator; give one of them"
    );
    require!(
        values.len() == shape.iter().product::<usize>(),
        Data,
        "the modulation has {} values, which do not fill shape {shape:?}",
        values.len()
    );
    let fits = shape.len() == frame.len()
        && shape.len() > 1
        && shape[0] == frame[0]
        && shape
            .iter()
            .zip(frame)
            .all(|(mask, pattern)| mask <= pattern);
    require!(
        fits,
        Data,
        "the modulation has shape {shape:?}, but the data {frame:?}: the first axis must count two or more masks and their patterns, and no mask may be larger than its pattern"
    );
    require!(
        values.iter().all(|value| value.is_finite()),
        Data,
        "the modulation holds NaN or infinity"
    );
    let (object, grid) = (&shape[1..], &frame[1..]);
    let middle = || grid.iter().map(|&len| (len / 2) as f64).collect();
    let center = recipe
        .amend()
        .center
        .take()
        .or_else(|| recipe.centered.then(middle))
        .unwrap_or_else(|| vec![0.0; grid.len()]);
    require!(
        center.len() == grid.len() && center.iter().all(|at| at.is_finite()),
        Setting,
        "center {center:?} is not a point in a pattern of shape {grid:?}"
    );
    let scale = if recipe.norm == Norm::Backward {
        (grid.iter().product::<usize>() as f64).sqrt()
    } else {
        1.0
    };
    recipe = recipe.amended(|own| (own.centered, own.norm) = (false, Norm::Ortho));
    // A tilt of the phase moves zero frequency to the centre.
    let tilt = tilt::<f64>(
        object,
        grid,
        &center.iter().map(|at| -at).collect::<Vec<_>>(),
    );
    let tilted = |mask: &[Complex64]| {
        mask.iter()
            .zip(&tilt)
            .map(|(value, tilt)| value * tilt * scale)
            .collect()
    };
    let dft = Dft::oversampled(object, grid)?;
    arrays.amend().operator = Some(Arc::new(coded_diffraction(
        &dft,
        values.chunks(tilt.len()).map(tilted).collect(),
    )?));
    Ok((recipe, arrays))
}
