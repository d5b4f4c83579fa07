//! The light that falls on a sample in a full beam. A beam in the dark is its own light, and needs neither.

mod illumination;
mod lamp;

use primage::data::pattern::Pattern;

use self::illumination::Illumination;
use self::lamp::Lamp;

/// Adds both to the instrument of a `pattern` of pictures of this size.
pub fn add_to(pattern: &mut Pattern, camera: [usize; 2]) {
    if let Some(illumination) = Illumination::new(pattern, camera) {
        pattern.instrument.add_light(illumination);
    }
    if let Some(lamp) = Lamp::new(pattern.model) {
        pattern.instrument.add_light(lamp);
    }
}
