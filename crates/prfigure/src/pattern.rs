//! The measured pattern, the fitted one and the residual.

use prcore::Report;

use crate::canvas::{Canvas, Rect};
use crate::chart::{Chart, points};
use crate::colours::{BLANK, BLUE, INK, Map, PAPER, RED, Scale, range_of};
use crate::picture::{View, axes};
use crate::planes::Series;
use crate::{Error, check_shape};

/// The view reaches this many times as far as the crop.
const BEYOND_CROP: f64 = 1.12;
/// The colours begin at this quantile of the positive values, and cover at most this many decades.
const FAINTEST: f64 = 0.02;
const MOST_DECADES: f64 = 9.0;
/// The radius of a bad pixel's dot, and the most dots that leave the pattern visible.
const DOT: f64 = 2.0;
const MOST_DOTS: usize = 200;
/// The residual's colours end where outliers begin.
const RESIDUAL: Scale = Scale {
    map: Map::Signed,
    range: [-5.0, 5.0],
};

/// A frame and its fit.
pub struct Pattern<'a> {
    shape: &'a [usize],
    measured: &'a [f64],
    fitted: &'a [f64],
    residual: &'a [f32],
    zero_first: bool,
}

impl<'a> Pattern<'a> {
    /// The frame with NaN where nothing was measured, and the fields of a
    /// [`Frame`](prcore::pipeline::Frame).
    pub fn new(
        shape: &'a [usize],
        measured: &'a [f64],
        fitted: &'a [f64],
        residual: &'a [f32],
    ) -> Result<Self, Error> {
        [measured.len(), fitted.len(), residual.len()]
            .into_iter()
            .try_for_each(|len| check_shape(shape, len))?;
        Ok(Self {
            shape,
            measured,
            fitted,
            residual,
            zero_first: false,
        })
    }

    /// States that zero frequency comes first. A picture then shows it in the middle.
    #[must_use]
    pub fn zero_first(self, zero_first: bool) -> Self {
        Self { zero_first, ..self }
    }

    /// Itself as pictures at these distances, if it has one for each.
    pub(crate) fn series(&self, distances: &'a [f64]) -> Option<Series<'a>> {
        let camera: [usize; 2] = *self.shape.last_chunk()?;
        (camera[0] * camera[1] * distances.len() == self.measured.len()).then_some(Series {
            camera,
            measured: self.measured,
            fitted: self.fitted,
            distances,
        })
    }

    pub(crate) fn is_line(&self) -> bool {
        self.shape.len() == 1
    }

    /// `object` is the shape of the object, whose grid is the crop.
    pub(crate) fn draw(
        &self,
        canvas: &mut Canvas,
        cells: [Rect; 3],
        report: &Report,
        object: &[usize],
    ) {
        let mut bad = vec![false; self.measured.len()];
        for &pixel in report
            .outliers
            .iter()
            .filter(|&&pixel| pixel < self.measured.len())
        {
            bad[pixel] = true;
        }
        if self.is_line() {
            self.draw_line(canvas, cells, &bad);
        } else {
            self.draw_plane(canvas, cells, &bad, &Crop::new(self.shape, report, object));
        }
    }

    /// The powers of ten that these pixels span, and their fit.
    fn decades(&self, pixels: impl Iterator<Item = usize> + Clone) -> [f64; 2] {
        let ends = |values: &[f64]| {
            let mut logs: Vec<_> = pixels
                .clone()
                .map(|pixel| values[pixel].log10())
                .filter(|log| log.is_finite())
                .collect();
            logs.sort_by(f64::total_cmp);
            [
                logs.get((FAINTEST * logs.len() as f64) as usize),
                logs.last(),
            ]
            .map(|log| log.copied().unwrap_or(f64::NAN))
        };
        let [faint, top] = ends(self.measured);
        // A mean can lie below the faintest count.
        let faint = faint.min(ends(self.fitted)[0]).max(faint - 1.0);
        range_of([faint.max(top - MOST_DECADES), top].into_iter())
    }

    fn draw_line(&self, canvas: &mut Canvas, [first, second, third]: [Rect; 3], bad: &[bool]) {
        let [low, high] = self.decades(0..bad.len());
        let log = |y: f64| if y <= 0.0 { low } else { y.log10() };
        let split = |value: &dyn Fn(usize) -> f64| {
            [false, true].map(|wanted| {
                let kept = |pixel: usize| {
                    if bad[pixel] == wanted {
                        value(pixel)
                    } else {
                        f64::NAN
                    }
                };
                points(&(0..bad.len()).map(kept).collect::<Vec<_>>())
            })
        };
        let indices = [-1.0, bad.len() as f64];
        let wide = Rect {
            width: second.right() - first.left,
            ..first
        };
        canvas.legend(
            [wide.right() - 300.0, wide.top + 12.0],
            &[("measured", BLUE), ("fitted", BLANK), ("outlier", RED)],
        );
        let cell = canvas.titled(wide, "Data, log₁₀");
        let chart = Chart::new(canvas, cell, "measurement", indices, [low, high]);
        let fitted: Vec<_> = self.fitted.iter().map(|&y| log(y)).collect();
        chart.curve(canvas, &points(&fitted), 1.5, BLANK);
        let [good, wrong] = split(&|pixel| log(self.measured[pixel]));
        chart.dots(canvas, &good, 2.5, BLUE);
        chart.dots(canvas, &wrong, 3.5, RED);

        let cell = canvas.titled(third, "Residual, standard deviations");
        let chart = Chart::new(canvas, cell, "measurement", indices, RESIDUAL.range);
        chart.level(canvas, 0.0);
        let [good, wrong] = split(&|pixel| f64::from(self.residual[pixel]));
        chart.dots(canvas, &good, 2.0, BLUE);
        chart.dots(canvas, &wrong, 3.5, RED);
    }

    /// A few bad pixels in a large frame would be too small to see, and get a dot each.
    fn enlarge_marks(canvas: &mut Canvas, view: &View, area: Rect, bad: &[bool]) {
        let [(rows, _), (columns, _)] = view.axes;
        let marked: Vec<_> = (0..rows * columns)
            .filter(|&at| bad[view.origin + at])
            .collect();
        if marked.len() > MOST_DOTS || area.width / view.spans[1].len() as f64 > 2.0 * DOT {
            return;
        }
        let position = |at: usize, axis: usize| {
            let span = &view.spans[axis];
            let at = span.start + (at as isize - span.start).rem_euclid(view.axes[axis].0 as isize);
            span.contains(&at).then_some(at as f64)
        };
        for place in marked
            .into_iter()
            .filter_map(|at| position(at / columns, 0).zip(position(at % columns, 1)))
        {
            canvas.dot(view.place(area, place.into()), DOT, RED);
        }
    }

    /// Around the crop, in the plane through the centre.
    fn view(&self, crop: &Crop) -> View {
        let layout: Vec<_> = axes(self.shape).collect();
        let first = layout.len() - 2;
        let across = |axis: usize| {
            (crop.center[axis].round() as isize).rem_euclid(layout[axis].0 as isize) as usize
                * layout[axis].1
        };
        let span = |axis: usize| {
            let len = self.shape[axis] as isize;
            let start = if self.zero_first { -len / 2 } else { 0 };
            let end = |side: f64| {
                (crop.center[axis] + 0.5 + side * BEYOND_CROP * crop.reach[axis]).round() as isize
            };
            let low = end(-1.0).clamp(start, start + len - 1);
            low..end(1.0).clamp(low + 1, start + len)
        };
        View {
            origin: (0..first).map(across).sum(),
            axes: [layout[first], layout[first + 1]],
            spans: [span(first), span(first + 1)],
            pitch: [1.0; 2],
        }
    }

    fn draw_plane(&self, canvas: &mut Canvas, cells: [Rect; 3], bad: &[bool], crop: &Crop) {
        let view = self.view(crop);
        let plane = view.origin..view.origin + view.axes[0].0 * view.axes[1].0;
        let shown = plane.filter(|&pixel| !bad[pixel] && !self.fitted[pixel].is_nan());
        let scale = Scale {
            map: Map::Rising,
            range: self.decades(shown),
        };
        let mean = |values: &[f64], block: &[usize]| {
            let known = block
                .iter()
                .map(|&pixel| values[pixel])
                .filter(|value| !value.is_nan());
            let mean = known.clone().sum::<f64>() / known.count() as f64;
            scale.colour(if mean < 0.0 {
                f64::NEG_INFINITY
            } else {
                mean.log10()
            })
        };
        let measured = view.pixels(|block| {
            if block.iter().any(|&pixel| bad[pixel]) {
                RED
            } else {
                mean(self.measured, block)
            }
        });
        let title = if self.shape.len() > 2 {
            "Measured, central frame, log₁₀"
        } else {
            "Measured, log₁₀"
        };
        let cell = canvas.titled(cells[0], title);
        let area = view.draw(canvas, cell, measured, scale);
        crop.mark(canvas, &view, area);
        Self::enlarge_marks(canvas, &view, area, bad);
        let count = bad.iter().filter(|&&bad| bad).count();
        canvas.legend(
            [area.left, area.bottom() + 15.0],
            &[(&format!("{count} bad"), RED), ("unmeasured", BLANK)],
        );

        let cell = canvas.titled(cells[1], "Fitted, log₁₀");
        view.draw(
            canvas,
            cell,
            view.pixels(|block| mean(self.fitted, block)),
            scale,
        );

        // A mean would shrink the noise, so one pixel stands for each block.
        let residual = view.pixels(|block| RESIDUAL.colour(f64::from(self.residual[block[0]])));
        let cell = canvas.titled(cells[2], "Residual, standard deviations");
        view.draw(canvas, cell, residual, RESIDUAL);
    }
}

/// Where the grid lies on the frame.
struct Crop {
    center: Vec<f64>,
    /// Half its side, in pixels.
    reach: Vec<f64>,
    is_fourier: bool,
}

impl Crop {
    fn new(frame: &[usize], report: &Report, object: &[usize]) -> Self {
        let grid = report
            .grid
            .as_ref()
            .filter(|grid| [grid.center.len(), grid.bin.len(), object.len()] == [frame.len(); 3]);
        let halves = || frame.iter().map(|&len| len as f64 / 2.0).collect();
        Self {
            center: grid.map_or_else(halves, |grid| grid.center.clone()),
            reach: grid.map_or_else(halves, |grid| {
                grid.bin
                    .iter()
                    .zip(object)
                    .map(|(&bin, &side)| bin as f64 * side as f64 / 2.0)
                    .collect()
            }),
            is_fourier: grid.is_some(),
        }
    }

    /// A cross at the centre, and a box unless the crop holds the whole view.
    fn mark(&self, canvas: &mut Canvas, view: &View, area: Rect) {
        if !self.is_fourier {
            return;
        }
        let first = self.center.len() - 2;
        let at = |side: f64| {
            view.place(
                area,
                [first, first + 1].map(|axis| self.center[axis] + side * self.reach[axis]),
            )
        };
        let [[left, top], [across, down], [right, bottom]] = [-1.0, 0.0, 1.0].map(at);
        if right - left < 0.97 * area.width || bottom - top < 0.97 * area.height {
            canvas.outline(
                Rect::new([left, top], [right - left, bottom - top]),
                1.5,
                PAPER,
            );
        }
        for (width, colour) in [(3.0, PAPER), (1.0, INK)] {
            canvas.line([[across - 6.0, down], [across + 6.0, down]], width, colour);
            canvas.line([[across, down - 6.0], [across, down + 6.0]], width, colour);
        }
    }
}
