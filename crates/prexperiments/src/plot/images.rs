use std::path::Path;

use plotters::prelude::*;
use prcore::Complex64;
use serde::{Deserialize, Serialize};

use super::{FONT, colour_bar, layout, load_font};
use crate::table::{Row, Table};
use crate::{Outcome, write_file};

/// The amplitude shown as white, against the true peak.
const WHITE_AT: f64 = 1.25;
const TITLE_HEIGHT: usize = 34;
const GAP: usize = 10;
const BAR_WIDTH: usize = 102;

/// A square image's amplitude in 256 levels, as runs of equal pixels, small enough for a CSV.
#[derive(Clone, Serialize, Deserialize)]
pub struct Picture {
    side: usize,
    runs: Vec<(u8, usize)>,
}

impl Picture {
    /// `peak` is the true image's.
    pub fn new(image: &[Complex64], peak: f64) -> Self {
        let levels: Vec<_> = image
            .iter()
            .map(|value| (255.0 * value.norm() / (WHITE_AT * peak)).round() as u8)
            .collect();
        Self {
            side: image.len().isqrt(),
            runs: levels
                .chunk_by(|a, b| a == b)
                .map(|run| (run[0], run.len()))
                .collect(),
        }
    }

    /// The rows of a table for [`images`].
    pub fn rows(&self, panel: usize, title: &str) -> Vec<Row> {
        let row = |(i, &(level, run)): (usize, &(u8, usize))| {
            Row::default()
                .with("panel", panel)
                .with("level", level)
                .with("run", run)
                .with("title", (i == 0).then_some(title))
        };
        self.runs.iter().enumerate().map(row).collect()
    }
}

fn grey(share: f64) -> RGBColor {
    let level = (255.0 * share).round() as u8;
    RGBColor(level, level, level)
}

/// Writes the pictures in a table as one PNG, each enlarged to about `size` pixels.
pub fn images(path: &Path, table: &Table, columns: usize, size: usize) -> Outcome {
    load_font()?;
    let mut pictures = Vec::new();
    for (panel, rows) in table.split("{panel}")? {
        let runs = rows.numbers("level")?.into_iter().zip(rows.numbers("run")?);
        let levels: Vec<_> = runs
            .flat_map(|(level, run)| std::iter::repeat_n(level, run as usize))
            .take(size * size + 1)
            .collect();
        if levels.is_empty() || levels.len().isqrt().pow(2) != levels.len() {
            return Err(format!(
                "the runs of panel {panel} do not fill a square of at most {size} pixels a side"
            )
            .into());
        }
        pictures.push((rows.text("title")?[0].to_owned(), levels));
    }
    let (rows, columns) = layout(pictures.len(), columns);
    let width = columns * (size + GAP) + GAP;
    let height = rows * (size + TITLE_HEIGHT) + GAP;
    let canvas = ((width + BAR_WIDTH) as u32, height as u32);
    let mut rgb = vec![255; 3 * (width + BAR_WIDTH) * height];
    {
        let root = BitMapBackend::with_buffer(&mut rgb, canvas).into_drawing_area();
        colour_bar(
            &root.split_horizontally(width as u32).1,
            "amplitude / true peak",
            (0.0, WHITE_AT),
            grey,
        )?;
        for (index, (title, levels)) in pictures.iter().enumerate() {
            let left = GAP + index % columns * (size + GAP);
            let top = index / columns * (size + TITLE_HEIGHT);
            root.draw(&Text::new(
                title.as_str(),
                (left as i32, top as i32 + 12),
                (FONT, 17),
            ))?;
            let side = levels.len().isqrt();
            for (down, across) in (0..size * size).map(|i| (i / size, i % size)) {
                let level = levels[down * side / size * side + across * side / size];
                root.draw_pixel(
                    ((left + across) as i32, (top + TITLE_HEIGHT + down) as i32),
                    &grey(level / 255.0),
                )?;
            }
        }
    }
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, canvas.0, canvas.1);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&rgb)?;
    write_file(path, &bytes)
}
