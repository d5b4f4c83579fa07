//! What the fields of NeXus and CXI say of an array's geometry and of its values.

use super::assembly::Assembly;
use super::catalogue::text_attribute;
use super::instrument::Instrument;
use super::links::Place;
use crate::Header;
use crate::error::{Parsed, ensure};
use crate::read::calibration::Calibration;
use crate::unit::{ELECTRON_VOLT, in_si};

/// hc in joule metres.
const JOULE_METRES: f64 = 1.986_445_857e-25;
const ANGSTROM: f64 = 1e-10;
/// Values that differ by less than this share are one value, stated twice.
const AGREEMENT: f64 = 1e-3;
/// A field may have a value for each frame. Longer ones are not read.
const LONGEST_FIELD: f64 = 1e7;

/// The value, if all are the same.
fn agreed(values: &[f64]) -> Option<f64> {
    let first = *values.first()?;
    let agrees = |value: &f64| (value - first).abs() <= AGREEMENT * first.abs();
    values.iter().all(agrees).then_some(first)
}

/// The numbers of a field, and its units.
fn numbers(of: &Instrument, group: &Place, name: &str) -> Option<(Vec<f64>, Option<String>)> {
    let (place, dataset) = of.field(group, name)?;
    let len: f64 = dataset.shape().iter().map(|&side| side as f64).product();
    let range = (len <= LONGEST_FIELD).then_some(0..len as usize)?;
    let values = Assembly::new(of.files).read(&place, range).ok()?;
    Some((values, text_attribute(&dataset, "units")))
}

/// The numbers of a field in SI units. Without units they are in `usual`.
fn quantities(of: &Instrument, group: &Place, name: &str, usual: f64) -> Option<Vec<f64>> {
    let (values, unit) = numbers(of, group, name)?;
    let factor = unit.map_or(Some(usual), |unit| in_si(&unit))?;
    Some(values.iter().map(|value| value * factor).collect())
}

/// That of the nearest groups that state one, unless they disagree.
fn wavelength(of: &Instrument) -> Option<f64> {
    // The kind of group if it matters, the field, its usual unit, and whether it is an energy.
    let fields = [
        (None, "incident_wavelength", ANGSTROM, false),
        (Some("monochromator"), "wavelength", ANGSTROM, false),
        (None, "incident_energy", ELECTRON_VOLT, true),
        (Some("monochromator"), "energy", ELECTRON_VOLT, true),
        (Some("source"), "energy", 1.0, true),
    ];
    for around in of.surroundings() {
        let groups = of.groups_in(&around);
        for (kind, name, usual, is_energy) in fields {
            let stated: Vec<_> = groups
                .iter()
                .filter(|group| kind.is_none_or(|kind| of.is(group, kind)))
                .filter_map(|group| quantities(of, group, name, usual))
                .flatten()
                .map(|value| {
                    if is_energy {
                        JOULE_METRES / value
                    } else {
                        value
                    }
                })
                .collect();
            if !stated.is_empty() {
                return agreed(&stated);
            }
        }
    }
    None
}

pub fn read(of: &Instrument) -> Header {
    let groups = of.describing();
    let field = |name: &str| groups.iter().find_map(|group| numbers(of, group, name));
    let number = |name: &str| agreed(&field(name)?.0);
    let lengths = |name: &str| {
        groups
            .iter()
            .find_map(|group| quantities(of, group, name, 1.0))
    };
    let length = |name: &str| agreed(&lengths(name)?);
    let word = |name: &str| {
        let (_, dataset) = of.homes.iter().find_map(|home| of.field(home, name))?;
        Some(dataset.read_strings().ok()?.first()?.trim().to_lowercase())
    };
    let [height, width] = [("y", "slow"), ("x", "fast")].map(|(axis, speed)| {
        length(&format!("{axis}_pixel_size")).or_else(|| {
            let direction = format!("{speed}_pixel_direction");
            let modules = of.groups_in(of.detector.as_ref()?).into_iter();
            let steps = modules.filter_map(|module| quantities(of, &module, &direction, 1.0));
            agreed(&steps.flatten().map(f64::abs).collect::<Vec<_>>())
        })
    });
    let beam = [
        ("beam_center_y", height.or(width)),
        ("beam_center_x", width),
    ]
    .map(|(name, pixel)| {
        let (values, unit) = field(name)?;
        let at = agreed(&values)?;
        unit.and_then(|unit| in_si(&unit))
            .map_or(Some(at), |metres| Some(at * metres / pixel?))
    });
    // CXI lists x first, and counts from the corner of the first pixel.
    let image_center = field("image_center")
        .filter(|(center, _)| center.len() <= 3)
        .map(|(center, _)| center.iter().take(2).rev().map(|at| at - 0.5).collect());
    let corner_depths = || {
        let corners = lengths("corner_position")?;
        agreed(
            &corners
                .iter()
                .skip(2)
                .step_by(3)
                .copied()
                .collect::<Vec<_>>(),
        )
    };
    Header {
        wavelength: wavelength(of),
        distance: length("detector_distance")
            .or_else(|| length("distance"))
            .or_else(corner_depths),
        center: beam.into_iter().collect::<Option<_>>().or(image_center),
        saturation: number("saturation_value")
            .or_else(|| number("countrate_correction_count_cutoff")),
        zero_first: number("is_fft_shifted")
            .filter(|_| word("data_space").as_deref() != Some("real"))
            .map(|flag| flag != 0.0),
        power: word("data_type")
            .filter(|kind| kind.ends_with("amplitude"))
            .map(|_| 1.0),
        ..Header::default()
    }
    .with_pixel(height, width)
}

/// NXdata's (value + offset) × scaling factor, the attributes of netCDF, and NXdetector's underload.
pub fn calibration(of: &Instrument) -> Parsed<Calibration> {
    let mut calibration = Calibration::default();
    let Some(dataset) = of.names.last().and_then(|own| of.files.dataset(own).ok()) else {
        return Ok(calibration);
    };
    let attribute = |name: &str| {
        let values = dataset.attr(name).ok()?.read_numeric_as::<f64>().ok()?;
        agreed(&values)
    };
    calibration.factor = attribute("scale_factor").unwrap_or(1.0);
    calibration.offset = attribute("add_offset").unwrap_or(0.0);
    let markers = ["_FillValue", "missing_value"]
        .into_iter()
        .filter_map(attribute);
    calibration
        .invalid
        .extend(markers.map(|marker| marker..=marker));

    for name in &of.names {
        let Some(home) = name.parent().filter(|home| of.is(home, "data")) else {
            continue;
        };
        let signal = of
            .files
            .group(&home)
            .and_then(|group| group.attr_string("signal").ok());
        let is_signal = signal.as_deref().unwrap_or("data") == name.name();
        let stated = |what: &str| -> Parsed<Option<f64>> {
            let own = numbers(of, &home, &format!("{}_{what}", name.name()));
            let Some((values, _)) = own.or_else(|| numbers(of, &home, what).filter(|_| is_signal))
            else {
                return Ok(None);
            };
            ensure!(
                values.iter().all(|value| *value == values[0]),
                "the {what} of {} differs from value to value, which is not supported",
                name.path
            );
            Ok(values.first().copied())
        };
        let (offset, factor) = (stated("offset")?, stated("scaling_factor")?);
        if offset.or(factor).is_some() {
            calibration.factor = factor.unwrap_or(1.0);
            calibration.offset = offset.unwrap_or(0.0) * calibration.factor;
            break;
        }
    }

    // The underload is about the detector's frames, and not about its other fields.
    let is_frames = of.names.iter().any(|name| name.name().starts_with("data"));
    let underload = of.detector.iter().filter(|_| is_frames);
    let underload = underload.filter_map(|own| agreed(&numbers(of, own, "underload_value")?.0));
    calibration
        .invalid
        .extend(underload.map(|least| f64::NEG_INFINITY..=least.next_down()));
    Ok(calibration)
}
