//! Turns a report on the grid's bins into one on the detector's pixels.

use super::Recipe;
use super::geometry::Layout;
use crate::base::text::short;
use crate::{Grid, ObjectKind, Report};

/// Rescales what the solver reported, and says in lines what it decided.
pub fn to_pixels(report: &mut Report, layout: &Layout, recipe: &Recipe) {
    let offset = layout.offset();
    let center = |axis: usize| {
        // The solver counts in bins from the middle of bin 0, and may have moved the centre.
        let moved = report
            .grid
            .as_ref()
            .map_or(0.0, |grid| grid.center[axis] + offset[axis]);
        layout.center(axis) + moved * layout.bin[axis] as f64
    };
    report.grid = Some(Grid {
        center: (0..offset.len()).map(center).collect(),
        bin: layout.bin.clone(),
    });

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

/// A line for each choice that the fit made.
pub fn describe_fit(report: &Report) -> Vec<String> {
    let instrument = &report.instrument;
    let kind = report.object.map(|kind| match kind {
        ObjectKind::Complex => "complex",
        ObjectKind::Real => "real",
        ObjectKind::Nonnegative => "real and nonnegative",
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
