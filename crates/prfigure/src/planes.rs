//! Pictures at several distances beside their fits, and the pupil of a lens.

use std::f64::consts::PI;

use prcore::Complex64;
use prphysics::{Term, Wavefront};

use crate::canvas::{Canvas, Rect};
use crate::chart::Chart;
use crate::colours::{BLUE, INK, Map, Scale, range_of};
use crate::picture::View;
use crate::words::length;

/// So many planes are shown, evenly spread over the series.
pub const SHOWN: usize = 4;
/// A point is lit if its fit rises this share of the way from its plane's darkest to its brightest.
const LIT: f64 = 0.05;
/// The view is this many times as wide as what is lit.
const FIELD: f64 = 1.2;

/// The planes of a series, one after another.
pub struct Series<'a> {
    pub camera: [usize; 2],
    pub measured: &'a [f64],
    pub fitted: &'a [f64],
    pub distances: &'a [f64],
}

impl Series<'_> {
    /// The square around what is lit on any plane.
    fn view(&self) -> View {
        let [rows, columns] = self.camera;
        let lit = self.fitted.chunks(rows * columns).flat_map(|plane| {
            let [low, high] = range_of(plane.iter().copied());
            (0..plane.len()).filter(move |&at| plane[at] > low + LIT * (high - low))
        });
        let ends = [
            range_of(lit.clone().map(|at| (at / columns) as f64)),
            range_of(lit.map(|at| (at % columns) as f64)),
        ];
        let side = FIELD
            * ends
                .iter()
                .map(|[first, last]| last - first + 1.0)
                .fold(0.0, f64::max);
        let span = |axis: usize| {
            let (len, [first, last]) = (self.camera[axis] as isize, ends[axis]);
            let count = (side as isize).clamp(1, len);
            let start = (((first + last) as isize + 1 - count) / 2).clamp(0, len - count);
            start..start + count
        };
        View {
            spans: [span(0), span(1)],
            ..View::whole(self.camera)
        }
    }

    /// Each picture goes in a cell of the first row, and its fit below. Each has its own range, so that a
    /// poor fit cannot hide the picture.
    pub fn draw(&self, canvas: &mut Canvas, cells: [Vec<Rect>; 2]) {
        let (count, len) = (self.distances.len(), self.camera[0] * self.camera[1]);
        let (shown, mut view) = (count.min(SHOWN), self.view());
        for column in 0..shown {
            let plane = column * (count - 1) / (shown - 1).max(1);
            view.origin = plane * len;
            let distance = self.distances[plane];
            let sign = if distance < 0.0 { "−" } else { "" };
            let titles = [
                format!("Measured at {sign}{}", length(distance.abs())),
                "Fitted".into(),
            ];
            for ((cells, title), values) in
                cells.iter().zip(titles).zip([self.measured, self.fitted])
            {
                let cell = canvas.titled(cells[column], &title);
                let range = sound_range(&values[view.origin..][..len], &self.fitted[view.origin..]);
                view.draw_mean(
                    canvas,
                    cell,
                    values,
                    Scale {
                        map: Map::Rising,
                        range,
                    },
                );
            }
        }
    }
}

/// That of the `values` which were `fitted`, without a pixel that stands alone above or below its neighbours.
fn sound_range(values: &[f64], fitted: &[f64]) -> [f64; 2] {
    let triples = values
        .windows(3)
        .zip(fitted)
        .filter(|(_, own)| !own.is_nan());
    range_of(triples.map(|(own, _)| own[0].min(own[1]).max(own[0].max(own[1]).min(own[2]))))
}

/// Its amplitude and its phase, in two cells. It lies on a square grid, and is zero outside its rim.
pub fn draw_pupil(canvas: &mut Canvas, cells: [Rect; 2], pupil: &[Complex64]) {
    let part = |of: fn(Complex64) -> f64| {
        pupil
            .iter()
            .map(|&value| {
                if value == Complex64::ZERO {
                    f64::NAN
                } else {
                    of(value)
                }
            })
            .collect::<Vec<_>>()
    };
    let [_, peak] = range_of(part(Complex64::norm).into_iter());
    let amplitude: Vec<_> = part(Complex64::norm).iter().map(|own| own / peak).collect();
    let panels = [
        (
            "Pupil: amplitude over its peak",
            amplitude,
            Map::Rising,
            [0.0, 1.0],
        ),
        (
            "Pupil: phase, radians",
            part(Complex64::arg),
            Map::Cyclic,
            [-PI, PI],
        ),
    ];
    for (cell, (title, values, map, range)) in cells.into_iter().zip(panels) {
        let cell = canvas.titled(cell, title);
        View::whole([pupil.len().isqrt(); 2]).draw_mean(
            canvas,
            cell,
            &values,
            Scale { map, range },
        );
    }
}

/// A bar for each aberration, with a line over its standard error.
pub fn draw_terms(canvas: &mut Canvas, cell: Rect, wavefront: &Wavefront) {
    let terms = wavefront.zernike.iter().filter(|term| term.noll > 4);
    let ends = |term: &Term| [-1.0, 1.0].map(|sign| term.waves + sign * term.error.unwrap_or(0.0));
    let Some(last) = terms.clone().next_back() else {
        return;
    };
    let cell = canvas.titled(cell, "Zernike terms, waves");
    let range = range_of(terms.clone().flat_map(ends).chain([0.0]));
    let chart = Chart::new(
        canvas,
        cell,
        "Noll's index",
        [4.0, last.noll as f64 + 1.0],
        range,
    );
    chart.level(canvas, 0.0);
    for term in terms {
        let at = |waves: f64| [term.noll as f64, waves];
        chart.curve(canvas, &[0.0, term.waves].map(at), 6.0, BLUE);
        chart.curve(canvas, &ends(term).map(at), 1.5, INK);
    }
}
