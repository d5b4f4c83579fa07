//! What a NeXus or CXI file says of its instrument.

use std::ops::Range;

use prcore::pipeline::Recipe;
use prfiles::Source;

use crate::Outcome;

/// Files do not always keep to their format's units, so other values are not taken.
const WAVELENGTHS: Range<f64> = 1e-12..2e-6;
const DISTANCES: Range<f64> = 1e-3..20.0;
const PIXELS: Range<f64> = 1e-6..1e-3;
const ANGSTROM: f64 = 1e-10;
/// hc in joule metres.
const JOULE_METRES: f64 = 1.986_445_857e-25;

/// The recipe with the header's values where it has none, and a notice of the geometry taken.
pub fn complete(recipe: Recipe, input: &Source) -> Outcome<(Recipe, Option<String>)> {
    let is_hdf5 = |extension: &std::ffi::OsStr| {
        ["h5", "hdf5", "nxs", "cxi"]
            .iter()
            .any(|known| extension.eq_ignore_ascii_case(known))
    };
    if !input.path().extension().is_some_and(is_hdf5) || !recipe.detect() {
        return Ok((recipe, None));
    }
    let entries = input.entries()?;
    // A name that stands twice belongs to two detectors, and nothing says which is meant.
    let scalar = |ending: &str| {
        let mut named = entries.iter().filter(|entry| entry.name.ends_with(ending));
        let entry = named
            .next()
            .filter(|entry| entry.shape.iter().all(|&len| len == 1) && named.next().is_none())?;
        let value = input
            .clone()
            .with_name(&entry.name)
            .read()
            .ok()?
            .iter()
            .next()?
            .re;
        value.is_finite().then_some(value)
    };
    let within =
        |value: Option<f64>, range: Range<f64>| value.filter(|value| range.contains(value));
    let nexus = scalar("/incident_wavelength").map(|length| length * ANGSTROM);
    let cxi = || scalar("/source_1/energy").map(|energy| JOULE_METRES / energy);
    let wavelength = within(nexus.or_else(cxi), WAVELENGTHS).filter(|_| recipe.energy().is_none());
    let distance = [
        "/detector_distance",
        "/detector/distance",
        "/detector_1/distance",
    ]
    .into_iter()
    .find_map(scalar);
    let geometry = [
        ("wavelength", *recipe.wavelength(), wavelength),
        ("distance", *recipe.distance(), within(distance, DISTANCES)),
        (
            "pixel",
            *recipe.pixel(),
            within(scalar("/x_pixel_size"), PIXELS),
        ),
    ];
    let taken = geometry.iter().filter(|(_, given, _)| given.is_none());
    let taken: Vec<_> = taken
        .filter_map(|(name, _, read)| Some(format!("{name} {:.3e} m", (*read)?)))
        .collect();
    let [wavelength, distance, pixel] = geometry.map(|(_, given, read)| given.or(read));
    let center = scalar("/beam_center_y").zip(scalar("/beam_center_x"));
    let saturation =
        scalar("/saturation_value").or_else(|| scalar("/countrate_correction_count_cutoff"));
    let recipe = recipe
        .to_builder()
        .wavelength(wavelength)
        .distance(distance)
        .pixel(pixel)
        .recorded_center(center.map(|(row, column)| vec![row, column]))
        .recorded_saturation(saturation);
    Ok((
        recipe.build()?,
        (!taken.is_empty()).then(|| format!("the file gives {}", taken.join(", "))),
    ))
}
