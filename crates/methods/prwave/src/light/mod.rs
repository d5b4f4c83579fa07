//! The light that falls on a sample in a full beam. A beam in the dark is its own light, and needs neither.

mod illumination;
mod lamp;

use primage::data::pattern::Pattern;

use self::illumination::Illumination;
use self::lamp::Lamp;

/// A mean over one part in so many of the frame has lost most fringes, and shows the light of a wide region.
const WIDE_PARTS: usize = 8;

/// The reach of such a mean, in pixels.
pub fn wide_reach([rows, columns]: [usize; 2]) -> usize {
    rows.min(columns) / WIDE_PARTS
}

/// Adds the illumination and the lamp to the instrument of a `pattern` of pictures of this size.
pub fn add_to(pattern: &mut Pattern, camera: [usize; 2]) {
    if let Some(illumination) = Illumination::new(pattern, camera) {
        pattern.instrument.add_light(illumination);
    }
    if let Some(lamp) = Lamp::new(pattern.model) {
        pattern.instrument.add_light(lamp);
    }
}
