//! Figures drawn from tables. Labels such as `"K = {k}"` split a table into panels and series.

mod curves;
mod images;
mod maps;

use std::path::Path;

pub use curves::Curves;
pub use images::{Picture, images};
pub use maps::Maps;
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::{Outcome, write_file};

/// Text is measured with the bundled font, so no system font is needed.
const FONT: &str = "DejaVu Sans, Verdana, sans-serif";

/// A column and the label of its axis.
pub type Axis<'a> = (&'a str, &'a str);

fn load_font() -> Outcome {
    Ok(
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "cannot load the font")?,
    )
}

fn svg(
    path: &Path,
    size: (u32, u32),
    draw: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Outcome,
) -> Outcome {
    load_font()?;
    let mut text = String::new();
    {
        let root = SVGBackend::with_string(&mut text, size).into_drawing_area();
        root.fill(&WHITE)?;
        draw(&root)?;
        root.present()?;
    }
    write_file(path, text.as_bytes())
}

/// The rows and columns for `count` panels.
fn layout(count: usize, columns: usize) -> (usize, usize) {
    (count.div_ceil(columns.max(1)), columns.clamp(1, count))
}

fn tick(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    match rounded.abs() {
        ..1e-14 => "0".into(),
        1e-3..1e5 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// A vertical scale of `colour`, which takes values from 0 to 1.
fn colour_bar<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    label: &str,
    (low, high): (f64, f64),
    colour: impl Fn(f64) -> RGBColor,
) -> Outcome {
    let draw = || {
        let mut bar = ChartBuilder::on(area)
            .margin_top(36)
            .margin_bottom(50)
            .margin_left(8)
            .margin_right(10)
            .right_y_label_area_size(62)
            .build_cartesian_2d(0.0..1.0, low..high)?;
        bar.configure_mesh()
            .disable_mesh()
            .disable_x_axis()
            .y_labels(6)
            .y_label_formatter(&|&value| tick(value))
            .label_style((FONT, 15))
            .y_desc(label)
            .draw()?;
        let level = |step: i32| low + (high - low) * f64::from(step) / 50.0;
        bar.draw_series((0..50).map(|step| {
            Rectangle::new(
                [(0.0, level(step)), (1.0, level(step + 1))],
                colour(f64::from(step) / 49.0).filled(),
            )
        }))
        .map(drop)
    };
    Ok(draw().map_err(|error| error.to_string())?)
}
