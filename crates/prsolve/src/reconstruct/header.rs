//! What the input's header adds to a recipe.

use prcore::pipeline::Recipe;
use prfiles::Header;

use crate::Outcome;

/// The recipe with the header's values where it has none, and notices of what was taken.
pub fn complete(
    mut recipe: Recipe,
    has_power: bool,
    header: &Header,
    frame: &[usize],
) -> Outcome<(Recipe, Vec<String>)> {
    let mut notices = Vec::new();
    if let Some(power) = header.power.filter(|_| !has_power) {
        recipe = recipe.to_builder().power(power).build()?;
        notices.push("the file says that its values are amplitudes".to_owned());
    }
    if !recipe.detect() {
        return Ok((recipe, notices));
    }
    let [height, width] = header
        .oblong_pixel
        .map_or([None, header.pixel], |sides| sides.map(Some));
    let geometry = [
        (
            "wavelength",
            *recipe.wavelength(),
            header.wavelength.filter(|_| recipe.energy().is_none()),
        ),
        ("distance", *recipe.distance(), header.distance),
        ("pixel", *recipe.pixel(), width),
        (
            "pixel height",
            *recipe.pixel_height(),
            height.filter(|_| recipe.pixel().is_none()),
        ),
    ];
    let taken = geometry.iter().filter(|(_, given, _)| given.is_none());
    let taken: Vec<_> = taken
        .filter_map(|(name, _, read)| Some(format!("{name} {:.3e} m", (*read)?)))
        .collect();
    let [wavelength, distance, pixel, height] = geometry.map(|(_, given, read)| given.or(read));
    let recipe = recipe
        .to_builder()
        .wavelength(wavelength)
        .distance(distance)
        .pixel(pixel)
        .pixel_height(height)
        .recorded_center(header.center_in(frame))
        .recorded_saturation(header.saturation);
    notices.extend((!taken.is_empty()).then(|| format!("the file gives {}", taken.join(", "))));
    Ok((recipe.build()?, notices))
}
