//! Three slices through a crystal's amplitude and strain, true to scale.

use prphysics::Crystal;

use crate::canvas::{Anchor, Canvas, Rect};
use crate::colours::{INK, Map, Scale, range_of};
use crate::object::scale_bar;
use crate::picture::{View, axes};

/// The axes of the arrays that run up and to the right in each slice, and its name.
const SLICES: [([usize; 2], &str); 3] = [
    ([1, 2], "x right, y up"),
    ([1, 0], "z right, y up"),
    ([0, 2], "x right, z up"),
];
/// The strain's colours end at this many times its spread.
const REACH: f64 = 2.5;
/// The length of the arrow for a Bragg vector that lies in the slice, and that of its barbs.
const ARROW: f64 = 36.0;
const BARB: f64 = 6.0;

fn is_within_error(crystal: &Crystal, voxel: usize) -> bool {
    let error = crystal.strain_error.get(voxel);
    error.is_some_and(|&error| crystal.strain[voxel].abs() <= error)
}

/// How much of the strain is drawn, if its error is known.
pub fn significance(crystal: &Crystal) -> Option<String> {
    crystal.report.strain_error?;
    let inside = || (0..crystal.support.len()).filter(|&voxel| crystal.support[voxel]);
    let shown = inside().filter(|&voxel| !is_within_error(crystal, voxel));
    Some(format!(
        "The strain is coloured only where it exceeds its standard error, which is in {:.0}% of the crystal.",
        100.0 * shown.count() as f64 / inside().count().max(1) as f64
    ))
}

/// Amplitudes go in the first three cells, and strains in the last three.
pub fn draw(canvas: &mut Canvas, cells: &[Rect], crystal: &Crystal) {
    let (report, layout) = (&crystal.report, axes(&crystal.shape).collect::<Vec<_>>());
    let inside = (0..crystal.support.len()).filter(|&voxel| crystal.support[voxel]);
    let middle = |(len, stride): (usize, usize)| {
        inside
            .clone()
            .map(|voxel| voxel / stride % len)
            .sum::<usize>()
            / inside.clone().count().max(1)
    };
    let side = crystal.shape.into_iter().max().unwrap_or(1);
    let shown = |voxel: usize| match crystal.support[voxel] {
        true if is_within_error(crystal, voxel) => 0.0,
        true => 1e3 * crystal.strain[voxel],
        false => f64::NAN,
    };
    let strain = Vec::from_iter((0..crystal.strain.len()).map(shown));
    let reach = (REACH * 1e3 * report.strain_spread).max(f64::EPSILON);
    let parts = [
        (
            "Amplitude",
            &crystal.amplitude,
            Scale {
                map: Map::Rising,
                range: range_of(crystal.amplitude.iter().copied()),
            },
        ),
        (
            "Strain × 1000",
            &strain,
            Scale {
                map: Map::Signed,
                range: [-reach, reach],
            },
        ),
    ];
    let panels = parts
        .iter()
        .flat_map(|part| SLICES.iter().map(move |slice| (part, slice)));
    for (&cell, ((title, values, scale), &([up, right], name))) in cells.iter().zip(panels) {
        let across = layout[3 - up - right];
        let origin = middle(across) * across.1;
        // Every slice lies in the same square, so that all have one scale.
        let offset = |axis: usize, step: usize| {
            step.checked_sub((side - layout[axis].0) / 2)
                .filter(|&step| step < layout[axis].0)
                .map(|step| step * layout[axis].1)
        };
        let value = |at: usize| {
            Some(values[origin + offset(up, side - 1 - at / side)? + offset(right, at % side)?])
        };
        let outside = if matches!(scale.map, Map::Rising) {
            0.0
        } else {
            f64::NAN
        };
        let square: Vec<_> = (0..side * side)
            .map(|at| value(at).unwrap_or(outside))
            .collect();
        let cell = canvas.titled(cell, &format!("{title}: {name}"));
        let area = View::whole([side; 2]).draw_mean(canvas, cell, &square, *scale);
        scale_bar(canvas, area, side, report.voxel);
        if outside.is_nan() {
            let size = report
                .bragg_vector
                .iter()
                .map(|part| part * part)
                .sum::<f64>()
                .sqrt();
            let [along, down] = [
                report.bragg_vector[2 - right] / size,
                -report.bragg_vector[2 - up] / size,
            ];
            arrow(
                canvas,
                [area.left + ARROW + BARB, area.top + ARROW + BARB],
                [along, down],
            );
        }
    }
}

/// The part of the Bragg vector that lies in a slice.
fn arrow(canvas: &mut Canvas, from: [f64; 2], [along, down]: [f64; 2]) {
    let tip = [from[0] + ARROW * along, from[1] + ARROW * down];
    let [x, y] = [along, down].map(|part| BARB * part / along.hypot(down).max(f64::EPSILON));
    canvas.line([from, tip], 2.0, INK);
    canvas.line(
        [
            [tip[0] - x - y / 2.0, tip[1] - y + x / 2.0],
            tip,
            [tip[0] - x + y / 2.0, tip[1] - y - x / 2.0],
        ],
        2.0,
        INK,
    );
    canvas.label([from[0] - 2.0 * x, from[1] - 2.0 * y], "G", Anchor::Middle);
}
