//! Turns a report on the grid's bins into one on the detector's pixels.

use prmodel::base::text::{listed, short};
use prmodel::{ObjectKind, Point, Report};

use crate::Recipe;
use crate::detect::Decisions;

/// Pixels whose sides differ by less than this share count as square.
const SLIGHTLY_OBLONG: f64 = 0.01;

/// Rescales what the solver reported, and says in lines what it decided.
pub fn to_pixels(report: &mut Report, decisions: &Decisions, recipe: &Recipe) {
    let layout = &decisions.layout;
    let offset = layout.offset();
    let center = |axis: usize| {
        // The solver counts in bins from the middle of bin 0, and may have moved the centre.
        let moved = report
            .grid
            .as_ref()
            .map_or(0.0, |grid| grid.center[axis] + offset[axis]);
        layout.center(axis) + moved * layout.bin[axis] as f64
    };
    let center = (0..offset.len()).map(center).collect();
    // A simulated array has square pixels whatever its shape, but a detector's pattern only if its crop is square.
    let is_recorded = decisions.center_is_found || recipe.center.is_some() || recipe.crop.is_some();
    let aspect = layout
        .aspect(recipe)
        .filter(|aspect| decisions.compact && is_recorded && aspect.ln().abs() > SLIGHTLY_OBLONG);
    report.notices.extend(aspect.map(|aspect| format!("the crop is oblong, so the image's pixels are {aspect:.2} times as high as they are wide")));
    report
        .grid
        .insert(prmodel::report::grid(center, layout.bin.clone()))
        .aspect = aspect;

    let pixels = layout.pixels_per_bin();
    let instrument = &mut report.instrument;
    for level in [
        &mut instrument.background,
        &mut instrument.background_at_beam,
    ]
    .into_iter()
    .flatten()
    {
        *level /= pixels;
    }
    instrument.read_noise = instrument.read_noise.map(|noise| noise / pixels.sqrt());
    instrument
        .blur
        .iter_mut()
        .flatten()
        .zip(&layout.bin)
        .for_each(|(width, &bin)| *width *= bin as f64);
    if let Some(resolution) = &mut report.resolution {
        let crops = layout
            .grid
            .iter()
            .zip(&layout.bin)
            .map(|(side, bin)| side * bin);
        let coarsest = |field: [f64; 2]| {
            let sides = crops
                .rev()
                .zip(field)
                .map(|(crop, field)| field / crop as f64);
            sides.fold(0.0, f64::max)
        };
        resolution.metres = recipe
            .field_of_view()
            .map(|field| resolution.pixels * coarsest(field));
    }
}

/// Multiplies the amplitudes by `scale`, and adds positions in metres if the pixels' `sides` are known.
pub fn scale_points(points: &mut [Point], scale: f64, sides: Option<Vec<f64>>) {
    let sides = sides.filter(|sides| sides.iter().all(|side| side.is_finite()));
    let in_metres = |pixels: &[f64]| {
        Some(
            pixels
                .iter()
                .zip(sides.as_ref()?)
                .map(|(at, side)| at * side)
                .collect(),
        )
    };
    for point in points {
        point.amplitude *= scale;
        point.amplitude_error *= scale;
        point.position_metres = in_metres(&point.position);
        point.position_error_metres = in_metres(&point.position_error);
    }
}

/// A line for each choice that the fit made.
pub fn describe_fit(report: &Report) -> Vec<String> {
    let instrument = &report.instrument;
    let kind = report.object.map(|kind| match kind {
        ObjectKind::Real => "real",
        ObjectKind::Nonnegative => "real and nonnegative",
        _ => "complex",
    });
    let at_beam = instrument
        .background_at_beam
        .map_or(String::new(), |level| {
            format!(", and {} at the beam", short(level))
        });
    let widths = |widths: &Vec<f64>| {
        widths
            .iter()
            .map(|width| format!("{width:.2}"))
            .collect::<Vec<_>>()
            .join(",")
    };
    let noise = instrument.photon_scale.zip(instrument.read_noise);
    let lines = [
        report
            .is_off_grid()
            .then(|| format!("object: {} points between pixels", report.points.len())),
        instrument.point_width.map(|own| {
            format!(
                "width: every point is a Gaussian of {:.3} ± {:.3} pixels",
                own.pixels, own.error
            )
        }),
        kind.map(|kind| {
            format!(
                "values: {kind}, on a soft support of {} points",
                report.sparsity
            )
        }),
        instrument
            .background
            .map(|level| format!("background: {} a pixel{at_beam}", short(level))),
        instrument
            .blur
            .as_ref()
            .map(|blur| format!("blur: {} pixels", widths(blur))),
        instrument
            .furthest_blur
            .filter(|&own| own > 0.0)
            .map(|own| format!("blur: growing to {own:.2} pixels on the furthest plane")),
        instrument
            .flux
            .as_ref()
            .filter(|flux| flux.len() > 1)
            .map(|flux| {
                let [least, most] =
                    [f64::min, f64::max].map(|pick| flux.iter().copied().fold(flux[0], pick));
                format!("flux: from {least:.2} to {most:.2}, frame by frame")
            }),
        instrument.distances.as_ref().map(|distances| {
            format!(
                "distances: {} m",
                listed(
                    distances.iter().map(|distance| format!("{distance:.3e}")),
                    ","
                )
            )
        }),
        instrument
            .drift
            .as_ref()
            .filter(|drift| drift.len() > 1)
            .map(|drift| {
                let furthest = drift
                    .iter()
                    .map(|[down, across]| down.hypot(*across))
                    .fold(0.0, f64::max);
                format!("drift: up to {furthest:.2} pixels")
            }),
        instrument.lost_at_peak.map(|lost| {
            format!(
                "response: the brightest value reads {:.1}% low",
                100.0 * lost
            )
        }),
        noise.map(|(photon, read)| {
            format!(
                "noise: {} for a photon, {} without one",
                short(photon),
                short(read)
            )
        }),
    ];
    lines.into_iter().flatten().collect()
}
