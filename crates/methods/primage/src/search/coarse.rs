//! Coarse to fine: a large pattern is searched at its low frequencies, where steps are cheap.

use prmodel::base::real::narrow;
use prmodel::base::vector::{squares, zeros};
use prmodel::measurement::model::{Model, low_frequencies};
use prmodel::measurement::window::Window;
use prmodel::{Complex32, Error};
use properators::fft::fast_len;

use crate::data::pattern::Pattern;
use crate::fit::{Image, project, typical};

/// The bins of an image and of a volume on which a start takes about a second.
const SEARCH_BINS: [f64; 2] = [7e4, 3e5];
/// An object of fewer pixels a side loses the outline that the search depends on.
const LEAST_EXTENT: [f64; 2] = [56.0, 18.0];
/// A smaller saving does not pay for finishing the starts twice.
const WORTHWHILE: f64 = 2.0;
/// Interpolation rings, and values below this share of the typical amplitude are dropped.
const RINGING: f32 = 0.1;

/// The model to search, if that is smaller than the pattern's.
pub fn cropped<'a>(pattern: &Pattern<'a>) -> Result<Option<Model<'a>>, Error> {
    let Some(autocorrelation) = &pattern.autocorrelation else {
        return Ok(None);
    };
    let grid = pattern.grid();
    let rank = grid.len() as f64;
    let volume = usize::from(grid.len() > 2);
    let len = pattern.y.len() as f64;
    let extent = (autocorrelation.extent.iter().product::<usize>() as f64).powf(1.0 / rank);
    let factor = (SEARCH_BINS[volume] / len)
        .powf(1.0 / rank)
        .max(LEAST_EXTENT[volume] / extent);
    // A support or an area counts the pixels of the whole grid.
    if factor.powf(rank) * WORTHWHILE > 1.0 || pattern.support.is_some() {
        return Ok(None);
    }
    let small: Vec<_> = grid
        .iter()
        .map(|&side| fast_len((side as f64 * factor) as usize).min(side))
        .collect();
    pattern.model.cropped(&small).map(Some)
}

/// The image on the `fine` pattern's grid that has the same low frequencies.
pub fn lifted(image: &Image, coarse: &Pattern, fine: &Pattern) -> Image {
    let low = coarse.model.forward(&image.dense(coarse));
    let mut spectrum = zeros(fine.y.len());
    for (bin, value) in low_frequencies(coarse.grid(), fine.grid())
        .into_iter()
        .zip(low)
    {
        spectrum[bin] = value / fine.unit.sqrt();
    }
    let mut x: Vec<_> = fine
        .model
        .adjoint(&spectrum)
        .into_iter()
        .map(|x| project(image.kind, narrow(x)))
        .collect();
    let faint = (RINGING * typical(&squares(&x))).powi(2);
    x.iter_mut()
        .filter(|x| x.norm_sqr() < faint)
        .for_each(|x| *x = Complex32::ZERO);
    let kept: Vec<_> = x.iter().map(|&x| x != Complex32::ZERO).collect();
    let window = Window::around(&kept, fine.grid(), true);
    let mut lifted = Image {
        finished: false,
        ..image.clone()
    };
    lifted.scene.x = window.cut(&x, fine.grid(), true);
    lifted.scene.shape = window.shape;
    lifted.scene.parameters = fine.instrument.richest(&image.scene.parameters);
    lifted
}
