use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::{Axis, FONT, colour_bar, layout, svg, tick};
use crate::{Outcome, table::Table};

const PANEL: (u32, u32) = (310, 290);
const BAR_WIDTH: u32 = 102;

/// Panels of coloured cells with one colour bar.
pub struct Maps<'a> {
    /// The label that splits rows into panels.
    pub panel: &'a str,
    /// The most panels side by side.
    pub columns: usize,
    /// The horizontal axis.
    pub x: Axis<'a>,
    /// The vertical axis.
    pub y: Axis<'a>,
    /// The value that colours a cell.
    pub value: Axis<'a>,
    /// The values at the two ends of the colour bar.
    pub range: (f64, f64),
}

fn colour(share: f64) -> RGBColor {
    ViridisRGB::get_color(share.clamp(0.0, 1.0))
}

impl Maps<'_> {
    /// Writes the figure as SVG.
    pub fn draw(&self, path: &Path, table: &Table) -> Outcome {
        let panels = table.split(self.panel)?;
        let (rows, columns) = layout(panels.len(), self.columns);
        let width = PANEL.0 * columns as u32;
        svg(path, (width + BAR_WIDTH, PANEL.1 * rows as u32), |root| {
            let (body, bar) = root.split_horizontally(width);
            colour_bar(&bar, self.value.1, self.range, colour)?;
            body.split_evenly((rows, columns))
                .iter()
                .zip(&panels)
                .try_for_each(|(area, panel)| self.draw_panel(area, panel))
        })
    }

    fn draw_panel(
        &self,
        area: &DrawingArea<SVGBackend, Shift>,
        (title, table): &(String, Table),
    ) -> Outcome {
        let x = table.numbers(self.x.0)?;
        let y = table.numbers(self.y.0)?;
        let values = table.numbers(self.value.0)?;
        let [x_levels, y_levels] = [&x, &y].map(|values| {
            let mut levels = values.clone();
            levels.sort_by(f64::total_cmp);
            levels.dedup();
            levels
        });
        // Cells are evenly spaced whatever their values; cell i spans i ± ½.
        let span = |levels: &[f64]| -0.5..levels.len() as f64 - 0.5;
        let label = |levels: &[f64], at: f64| {
            levels
                .get(at as usize)
                .filter(|_| at.fract() == 0.0)
                .map_or(String::new(), |&level| tick(level))
        };
        let mut chart = ChartBuilder::on(area)
            .caption(title, (FONT, 17))
            .margin(8)
            .x_label_area_size(42)
            .y_label_area_size(48)
            .build_cartesian_2d(span(&x_levels), span(&y_levels))?;
        chart
            .configure_mesh()
            .disable_mesh()
            .x_labels(x_levels.len() + 1)
            .y_labels(y_levels.len() + 1)
            .x_label_formatter(&|&at| label(&x_levels, at))
            .y_label_formatter(&|&at| label(&y_levels, at))
            .label_style((FONT, 15))
            .x_desc(self.x.1)
            .y_desc(self.y.1)
            .draw()?;
        let place =
            |levels: &[f64], value: f64| levels.partition_point(|&level| level < value) as f64;
        chart.draw_series((0..values.len()).filter(|&i| !values[i].is_nan()).map(|i| {
            let x = place(&x_levels, x[i]);
            let y = place(&y_levels, y[i]);
            let share = (values[i] - self.range.0) / (self.range.1 - self.range.0);
            Rectangle::new(
                [(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)],
                colour(share).filled(),
            )
        }))?;
        Ok(())
    }
}
