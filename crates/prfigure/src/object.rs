//! The object's amplitude and phase, zoomed on where it is.

use std::f64::consts::PI;
use std::ops::Range;

use prcore::{Complex64, Point};

use crate::canvas::{Anchor, Canvas, Pixels, Rect};
use crate::chart::{Chart, points};
use crate::colours::{BLUE, INK, Map, RED, Scale, range_of};
use crate::picture::{View, axes};
use crate::words::{length, number};
use crate::{Error, check_shape};

/// Below this share of the largest amplitude a point has no phase worth showing, and no say in the zoom.
const VISIBLE: f64 = 0.05;
/// A phase of fewer radians is lost in its colour scale.
const FAINTEST_PHASE: f64 = 1e-3;
/// The view is this many times as wide as the object, and at least this many pixels wider.
const FIELD: f64 = 1.3;
const MARGIN: f64 = 4.0;
const PHASE: Scale = Scale {
    map: Map::Cyclic,
    range: [-PI, PI],
};
/// The arms of the cross that marks a point.
const ARM: f64 = 5.0;
/// The two axes of each of a volume's slices.
const SLICES: [[usize; 2]; 3] = [[1, 2], [0, 2], [0, 1]];

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Amplitude,
    Phase,
}

/// A signal, an image or a volume.
#[derive(Clone)]
pub struct Object<'a> {
    pub(crate) shape: &'a [usize],
    pub(crate) values: &'a [Complex64],
    /// NaN where it is not known.
    pixel_size: Vec<f64>,
    /// The height of a pixel over its width, where their sizes are not known.
    pub(crate) aspect: f64,
    /// Those between pixels, which get a mark each.
    pub(crate) points: Vec<Point>,
    amplitudes: [f64; 2],
    /// Along each axis, the first and the last visible point, and the centre of mass.
    extent: Vec<[usize; 2]>,
    middle: Vec<usize>,
}

impl<'a> Object<'a> {
    /// Values in row-major order, on one to three axes.
    pub fn new(shape: &'a [usize], values: &'a [Complex64]) -> Result<Self, Error> {
        check_shape(shape, values.len())?;
        let amplitudes = range_of(values.iter().map(|value| value.norm()).chain([0.0]));
        let weight = |j: usize| values[j].norm() / amplitudes[1];
        let visible: Vec<_> = (0..values.len()).filter(|&j| weight(j) > VISIBLE).collect();
        let mass: f64 = visible.iter().map(|&j| weight(j)).sum();
        let along = |(len, stride): (usize, usize)| {
            let places = visible.iter().map(|j| j / stride % len);
            let moment: f64 = places
                .clone()
                .zip(&visible)
                .map(|(at, &j)| at as f64 * weight(j))
                .sum();
            let extent = [
                places.clone().min().unwrap_or(0),
                places.max().unwrap_or(len - 1),
            ];
            (extent, ((moment / mass).round() as usize).min(len - 1))
        };
        let (extent, middle) = axes(shape).map(along).unzip();
        Ok(Self {
            shape,
            values,
            pixel_size: vec![f64::NAN; shape.len()],
            aspect: 1.0,
            points: Vec::new(),
            amplitudes,
            extent,
            middle,
        })
    }

    /// The side of a pixel along each axis, in metres, for a scale bar and true proportions.
    #[must_use]
    pub fn with_pixel_size(mut self, sides: Option<&[f64]>) -> Self {
        for (own, side) in self.pixel_size.iter_mut().zip(sides.into_iter().flatten()) {
            *own = if side.is_normal() {
                side.abs()
            } else {
                f64::NAN
            };
        }
        self
    }

    fn value(&self, part: Part, j: usize) -> f64 {
        let value = self.values[j];
        match part {
            Part::Amplitude => value.norm(),
            Part::Phase if value.norm() > VISIBLE * self.amplitudes[1] => value.arg(),
            Part::Phase => f64::NAN,
        }
    }

    /// The parts that have something to show. The phase of a positive object has not.
    pub(crate) fn parts(&self) -> &'static [Part] {
        let has_phase = |j: usize| self.value(Part::Phase, j).abs() > FAINTEST_PHASE;
        match (0..self.values.len()).any(has_phase) {
            true => &[Part::Amplitude, Part::Phase],
            false => &[Part::Amplitude],
        }
    }

    fn scale(&self, part: Part) -> Scale {
        match part {
            Part::Amplitude => Scale {
                map: Map::Rising,
                range: self.amplitudes,
            },
            Part::Phase => PHASE,
        }
    }

    /// The number of pictures that show one part of it.
    pub(crate) fn slices(&self) -> usize {
        if self.shape.len() == 3 { 3 } else { 1 }
    }

    fn plane(&self, slice: usize) -> [usize; 2] {
        if self.shape.len() == 3 {
            SLICES[slice]
        } else {
            [0, 1]
        }
    }

    /// A square around the object, where the grid allows.
    fn view(&self, slice: usize) -> View {
        let plane = self.plane(slice);
        let layout: Vec<_> = axes(self.shape).collect();
        let sides = plane.map(|axis| self.pixel_size[axis]);
        let pitch = if sides.iter().any(|side| side.is_nan()) {
            plane.map(|axis| {
                if axis + 2 == self.shape.len() {
                    self.aspect
                } else {
                    1.0
                }
            })
        } else {
            sides
        };
        let width = |at: usize| {
            let [first, last] = self.extent[plane[at]];
            (FIELD * (last - first + 1) as f64 + MARGIN) * pitch[at]
        };
        let span = |at: usize| -> Range<isize> {
            let len = self.shape[plane[at]] as isize;
            let count = ((width(0).max(width(1)) / pitch[at]) as isize).min(len);
            let [first, last] = self.extent[plane[at]];
            let start = (((first + last + 1) as isize - count) / 2).clamp(0, len - count);
            start..start + count
        };
        let across = (0..layout.len()).filter(|axis| !plane.contains(axis));
        View {
            origin: across.map(|axis| self.middle[axis] * layout[axis].1).sum(),
            axes: plane.map(|axis| layout[axis]),
            spans: [span(0), span(1)],
            pitch,
        }
    }

    /// Where pixels merge the strongest stands for them, so that lone points stay visible.
    fn pixels(&self, view: &View, part: Part) -> Pixels {
        view.pixels(|block| {
            let strongest = block.iter().max_by(|&&a, &&b| {
                self.values[a]
                    .norm_sqr()
                    .total_cmp(&self.values[b].norm_sqr())
            });
            self.scale(part)
                .colour(strongest.map_or(f64::NAN, |&j| self.value(part, j)))
        })
    }

    fn stems(&self, canvas: &mut Canvas, chart: &Chart, part: Part) {
        let shown = |j: usize| {
            if self.values[j] == Complex64::ZERO {
                f64::NAN
            } else {
                self.value(part, j)
            }
        };
        chart.stems(
            canvas,
            &points(&(0..self.values.len()).map(shown).collect::<Vec<_>>()),
            BLUE,
        );
    }

    fn indices(&self) -> [f64; 2] {
        [-1.0, self.values.len() as f64]
    }

    pub(crate) fn draw(&self, canvas: &mut Canvas, cell: Rect, part: Part, slice: usize) {
        let mut title = if part == Part::Phase {
            "Phase, radians"
        } else {
            "Amplitude"
        }
        .to_owned();
        if self.shape.len() == 3 {
            title += &format!(", at {} on axis {slice}", self.middle[slice]);
        }
        let cell = canvas.titled(cell, &title);
        if self.shape.len() == 1 {
            let chart = Chart::new(
                canvas,
                cell,
                "index",
                self.indices(),
                self.scale(part).range,
            );
            self.stems(canvas, &chart, part);
            for Point {
                position,
                amplitude,
                ..
            } in &self.points
            {
                let height = if part == Part::Phase {
                    amplitude.arg()
                } else {
                    amplitude.norm()
                };
                cross(canvas, chart.at([position[0], height]));
            }
            return;
        }
        let view = self.view(slice);
        let area = view.draw(canvas, cell, self.pixels(&view, part), self.scale(part));
        let is_near = |point: &&Point| {
            self.shape.len() < 3 || (point.position[slice] - self.middle[slice] as f64).abs() < 1.0
        };
        for point in self.points.iter().filter(is_near) {
            cross(
                canvas,
                view.place(area, self.plane(slice).map(|axis| point.position[axis])),
            );
        }
        scale_bar(
            canvas,
            area,
            view.spans[1].len(),
            self.pixel_size[self.plane(slice)[1]],
        );
    }

    /// Other `values` on the pixels of an image.
    pub(crate) fn draw_map(&self, canvas: &mut Canvas, cell: Rect, title: &str, values: &[f64]) {
        let (cell, view) = (canvas.titled(cell, title), self.view(0));
        let scale = Scale {
            map: Map::Rising,
            range: range_of(values.iter().copied()),
        };
        let area = view.draw_mean(canvas, cell, values, scale);
        scale_bar(canvas, area, view.spans[1].len(), self.pixel_size[1]);
    }

    /// The amplitude alone, without labels.
    pub(crate) fn draw_small(&self, canvas: &mut Canvas, room: Rect) {
        if self.shape.len() == 1 {
            let chart = Chart::bare(canvas, room, self.indices(), self.amplitudes);
            return self.stems(canvas, &chart, Part::Amplitude);
        }
        let view = self.view(0);
        canvas.picture(view.fitted(room), self.pixels(&view, Part::Amplitude));
    }
}

fn cross(canvas: &mut Canvas, [across, down]: [f64; 2]) {
    canvas.line([[across - ARM, down], [across + ARM, down]], 1.5, RED);
    canvas.line([[across, down - ARM], [across, down + ARM]], 1.5, RED);
}

/// A bar of a round length below a picture of so many `columns`, in pixels if their `side` is NaN.
pub fn scale_bar(canvas: &mut Canvas, area: Rect, columns: usize, side: f64) {
    let whole = columns as f64 * if side.is_nan() { 1.0 } else { side };
    let longest = whole / 3.0;
    let decade = 10_f64.powf(longest.log10().floor());
    let round = [5.0, 2.0]
        .map(|digit| digit * decade)
        .into_iter()
        .find(|&round| round <= longest)
        .unwrap_or(decade);
    let right = area.left + area.width * round / whole;
    let down = area.bottom() + 15.0;
    canvas.line([[area.left, down], [right, down]], 4.0, INK);
    let text = if side.is_nan() {
        format!("{} px", number(round))
    } else {
        length(round)
    };
    canvas.label([right + 8.0, down], text, Anchor::Start);
}
