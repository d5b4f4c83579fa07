//! Part of a plane of an array, as a picture with its colour bar.

use std::ops::Range;

use crate::canvas::{Anchor, Canvas, Pixels, Point, Rect};
use crate::chart::ticks;
use crate::colours::{INK, Scale};
use crate::words::number;

/// Pixels are merged until a side has no more than this, so that a lone one still shows.
const MOST_PIXELS: usize = 360;
const BAR_STEPS: usize = 128;
/// The room beside and below a picture.
const MARGINS: [f64; 4] = [0.0, 0.0, 78.0, 32.0];

/// The length and the stride of each axis.
pub fn axes(shape: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    (0..shape.len()).map(|axis| (shape[axis], shape[axis + 1..].iter().product()))
}

/// Rows and columns of a plane, which may reach round its edges.
pub struct View {
    /// The index of the plane's first value.
    pub origin: usize,
    /// The length and the stride of each of its axes.
    pub axes: [(usize, usize); 2],
    pub spans: [Range<isize>; 2],
    /// The height and width of a value.
    pub pitch: [f64; 2],
}

impl View {
    /// All of an image with square pixels.
    pub fn whole([rows, columns]: [usize; 2]) -> Self {
        Self {
            origin: 0,
            axes: [(rows, columns), (columns, 1)],
            spans: [0..rows as isize, 0..columns as isize],
            pitch: [1.0; 2],
        }
    }

    /// Draws the mean of each block of `values`, and returns the picture's area.
    pub fn draw_mean(&self, canvas: &mut Canvas, cell: Rect, values: &[f64], scale: Scale) -> Rect {
        let pixels = self.pixels(|block| {
            scale.colour(block.iter().map(|&at| values[at]).sum::<f64>() / block.len() as f64)
        });
        self.draw(canvas, cell, pixels, scale)
    }

    /// A pixel for each block of values, from their indices.
    pub fn pixels(&self, colour: impl Fn(&[usize]) -> [u8; 3]) -> Pixels {
        let [rows, columns] = [0, 1].map(|axis| {
            let (len, stride) = self.axes[axis];
            let offsets: Vec<_> = self.spans[axis]
                .clone()
                .map(|at| at.rem_euclid(len as isize) as usize * stride)
                .collect();
            offsets
                .chunks(offsets.len().div_ceil(MOST_PIXELS))
                .map(<[_]>::to_vec)
                .collect::<Vec<_>>()
        });
        let mut colours = Vec::new();
        let mut block = Vec::new();
        for rows in &rows {
            for columns in &columns {
                block.clear();
                block.extend(
                    rows.iter().flat_map(|row| {
                        columns.iter().map(move |column| self.origin + row + column)
                    }),
                );
                colours.push(colour(&block));
            }
        }
        Pixels {
            columns: columns.len(),
            colours,
        }
    }

    /// The largest rectangle of its proportions, at the top left of `room`. A thin one is widened.
    pub fn fitted(&self, room: Rect) -> Rect {
        let [height, width] = [0, 1].map(|axis| self.spans[axis].len() as f64 * self.pitch[axis]);
        let zoom = (room.width / width).min(room.height / height);
        Rect::new(
            [room.left, room.top],
            [
                (zoom * width).max(room.width / 8.0),
                (zoom * height).max(room.height / 8.0),
            ],
        )
    }

    /// Where a row and a column lie in the picture that fills `area`, or else its nearest edge.
    pub fn place(&self, area: Rect, position: [f64; 2]) -> Point {
        area.at([1, 0].map(|axis| {
            let span = &self.spans[axis];
            ((position[axis] + 0.5 - span.start as f64) / span.len() as f64).clamp(0.0, 1.0)
        }))
    }

    /// Draws `pixels` and their scale in `cell`, and returns the picture's area.
    pub fn draw(&self, canvas: &mut Canvas, cell: Rect, pixels: Pixels, scale: Scale) -> Rect {
        let room = cell.inset(MARGINS);
        let area = self.fitted(room);
        canvas.picture(area, pixels);
        canvas.outline(area, 1.0, INK);

        let bar = Rect::new(
            [area.right() + 7.0, area.top],
            [10.0, area.height.max(room.height / 2.0)],
        );
        let [low, high] = scale.range;
        let colour = |step: usize| {
            scale.colour(high - (high - low) * (step as f64 + 0.5) / BAR_STEPS as f64)
        };
        canvas.picture(
            bar,
            Pixels {
                columns: 1,
                colours: (0..BAR_STEPS).map(colour).collect(),
            },
        );
        canvas.outline(bar, 1.0, INK);
        for tick in ticks(scale.range, 7) {
            let [across, down] = bar.at([1.0, (high - tick) / (high - low)]);
            canvas.line([[across, down], [across + 3.0, down]], 1.0, INK);
            canvas.label([across + 5.0, down], number(tick), Anchor::Start);
        }
        area
    }
}
