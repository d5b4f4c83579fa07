//! Which panels a figure has, and where.

use std::collections::BTreeMap;

use prcore::{Complex64, Preview, Report, Resolution};
use prphysics::{Crystal, Pupil};

use crate::canvas::{Anchor, Canvas, LETTER, Rect, SMALL};
use crate::chart::Chart;
use crate::colours::{BLUE, Colour, INK};
use crate::words::{headline, outcome, wrapped};
use crate::{Error, Format, Object, Pattern, crystal, planes, raster, svg};

const WIDTH: f64 = 1200.0;
const MARGIN: f64 = 18.0;
/// The heights of a row of square pictures, and of a row of charts.
const PICTURES: f64 = 376.0;
const CHARTS: f64 = 290.0;
/// A contact sheet has this many frames in a row, and at most this many in all.
const SHEET_COLUMNS: usize = 8;
const MOST_FRAMES: usize = 48;
/// The correlation at which the resolution is read.
const RESOLVED: f64 = 0.5;

/// A finished drawing.
pub struct Figure(Canvas);

impl Figure {
    /// The verdict and the advice; the pattern, if it is given; the object; and the curve behind
    /// the resolution.
    pub fn of_frame(object: &Object, pattern: Option<&Pattern>, report: &Report) -> Self {
        let mut figure = Self::of_pattern(pattern, report, object.shape);
        let mut object = object.clone();
        let aspect = report.grid.as_ref().and_then(|grid| grid.aspect);
        object.aspect = aspect
            .filter(|aspect| aspect.is_normal())
            .map_or(1.0, f64::abs);
        let points = report
            .points
            .iter()
            .filter(|point| report.is_off_grid() && point.position.len() == object.shape.len());
        object.points = points.cloned().collect();
        match prphysics::transmission(object.values, report).filter(|_| object.shape.len() == 2) {
            Some(transmission) => {
                figure.add_sample(&object, &transmission, report.resolution.as_ref())
            }
            None => figure.add_object(&object, report.resolution.as_ref()),
        }
        figure
    }

    /// The same with a crystal in the laboratory's frame in place of the object. The pattern comes with
    /// the shape of the image that was solved from it.
    pub fn of_crystal(
        crystal: &Crystal,
        pattern: Option<(&Pattern, &[usize])>,
        report: &Report,
    ) -> Self {
        let (pattern, shape) = pattern.unzip();
        let mut report = report.clone();
        report
            .resolution
            .iter_mut()
            .for_each(|resolution| resolution.metres = crystal.report.resolution);
        let mut figure = Self::of_pattern(pattern, &report, shape.unwrap_or_default());
        let cells = [figure.row(3, PICTURES), figure.row(3, PICTURES)].concat();
        crystal::draw(&mut figure.0, &cells, crystal);
        crystal::significance(crystal).inspect(|note| figure.note(note));
        figure.note(&crystal.report.summary());
        figure
    }

    /// Adds a row for the pupil of a lens, with its terms.
    #[must_use]
    pub fn with_pupil(mut self, pupil: &Pupil) -> Self {
        let cells = self.row(3, PICTURES);
        planes::draw_pupil(&mut self.0, [cells[0], cells[1]], &pupil.values);
        planes::draw_terms(&mut self.0, cells[2], &pupil.wavefront);
        self.note(&pupil.wavefront.summary());
        self
    }

    /// The verdict, the advice and the pattern behind an object of this shape.
    fn of_pattern(pattern: Option<&Pattern>, report: &Report, object: &[usize]) -> Self {
        let notes = report.error.iter().chain(&report.advice);
        let mut figure = Self::new(&headline(report), outcome(report).1, notes);
        let stated = report.wave.as_ref().map(|wave| &wave.distances[..]);
        let distances = stated.or(report.instrument.distances.as_deref());
        if let Some(series) = pattern
            .zip(distances)
            .and_then(|(pattern, distances)| pattern.series(distances))
        {
            let cells = match series.distances {
                [_] => {
                    let row = figure.row(3, PICTURES);
                    [vec![row[0]], vec![row[1]]]
                }
                _ => [(); 2].map(|()| figure.row(planes::SHOWN, CHARTS)),
            };
            series.draw(&mut figure.0, cells);
        } else if let Some(pattern) = pattern {
            let cells = figure.row(3, if pattern.is_line() { CHARTS } else { PICTURES });
            pattern.draw(
                &mut figure.0,
                [cells[0], cells[1], cells[2]],
                report,
                object,
            );
        }
        figure
    }

    /// The best fit of a run that is still going on.
    pub fn of_preview(preview: &Preview) -> Result<Self, Error> {
        let title = format!(
            "Still running: the best fit so far has an R factor of {:.3}",
            preview.r_factor
        );
        let mut figure = Self::new(&title, INK, []);
        figure.add_object(&Object::new(&preview.shape, &preview.x)?, None);
        Ok(figure)
    }

    /// A contact sheet of `count` objects of one shape, which `frame` gives in turn. Those of a long
    /// stack are evenly spaced, and the title counts the verdicts of all.
    pub fn of_stack<E: From<Error>>(
        count: usize,
        shape: &[usize],
        mut frame: impl FnMut(usize) -> Result<(Vec<Complex64>, Report), E>,
    ) -> Result<Self, E> {
        let step = count.div_ceil(MOST_FRAMES).max(1);
        let note = (step > 1).then(|| format!("One frame in {step} is shown."));
        let mut figure = Self::new("", INK, &note);
        let mut outcomes = BTreeMap::<_, usize>::new();
        let mut cells = Vec::new().into_iter();
        for index in 0..count {
            let (values, report) = frame(index)?;
            let (word, colour) = outcome(&report);
            *outcomes.entry(word).or_default() += 1;
            if index % step > 0 {
                continue;
            }
            if cells.len() == 0 {
                cells = figure
                    .row(SHEET_COLUMNS, WIDTH / SHEET_COLUMNS as f64 + SMALL)
                    .into_iter();
            }
            if let Some(cell) = cells.next() {
                figure.0.text(
                    [cell.left, cell.top + 10.0],
                    format!("{index}: {}", word.to_lowercase()),
                    (SMALL, Anchor::Start, colour),
                );
                Object::new(shape, &values)?
                    .draw_small(&mut figure.0, cell.inset([0.0, 22.0, 8.0, 4.0]));
            }
        }
        let counts: Vec<_> = outcomes
            .iter()
            .map(|(word, count)| format!("{count} {}", word.to_lowercase()))
            .collect();
        figure.title(&format!("{count} frames: {}", counts.join(", ")), INK);
        Ok(figure)
    }

    /// The contents of its file.
    pub fn encode(&self, format: Format) -> Result<Vec<u8>, Error> {
        match format {
            Format::Png => raster::encode(&self.0),
            Format::Svg => svg::encode(&self.0).map(String::into_bytes),
        }
    }

    fn new<'a>(title: &str, colour: Colour, notes: impl IntoIterator<Item = &'a String>) -> Self {
        let mut figure = Self(Canvas {
            size: [WIDTH, 52.0],
            ..Canvas::default()
        });
        figure.title(title, colour);
        notes.into_iter().for_each(|note| figure.note(note));
        figure
    }

    /// Adds text at the bottom.
    fn note(&mut self, text: &str) {
        let letters = ((WIDTH - 2.0 * MARGIN) / (LETTER * SMALL)) as usize;
        for line in wrapped(text, letters) {
            let cell = self.row(1, 1.5 * SMALL)[0];
            self.0
                .label([cell.left, cell.top + 5.0], line, Anchor::Start);
        }
    }

    fn title(&mut self, title: &str, colour: Colour) {
        self.0
            .text([MARGIN, 26.0], title, (1.6 * SMALL, Anchor::Start, colour));
    }

    /// Adds a row of cells at the bottom.
    fn row(&mut self, columns: usize, height: f64) -> Vec<Rect> {
        let top = self.0.size[1];
        self.0.size[1] += height;
        let width = (WIDTH - MARGIN) / columns as f64;
        (0..columns)
            .map(|column| Rect::new([MARGIN + width * column as f64, top], [width, height - 4.0]))
            .collect()
    }

    fn add_object(&mut self, object: &Object, resolution: Option<&Resolution>) {
        let parts = object.parts();
        let mut cells = match object.shape.len() {
            1 => self.row(parts.len(), CHARTS),
            2 => self.row(3, PICTURES),
            _ => Vec::from_iter(parts.iter().flat_map(|_| self.row(3, PICTURES))),
        }
        .into_iter();
        let panels = parts
            .iter()
            .flat_map(|&part| (0..object.slices()).map(move |slice| (part, slice)));
        for ((part, slice), cell) in panels.zip(&mut cells) {
            object.draw(&mut self.0, cell, part, slice);
        }
        if let Some(resolution) = resolution {
            let cell = cells.next().unwrap_or_else(|| self.row(2, CHARTS)[0]);
            self.add_curve(cell, resolution);
        }
    }

    fn add_sample(
        &mut self,
        object: &Object,
        transmission: &[f64],
        resolution: Option<&Resolution>,
    ) {
        let cells = self.row(3, PICTURES);
        let phase = prphysics::unwrapped_phase(object.values, object.shape)
            .unwrap_or_else(|_| vec![f64::NAN; transmission.len()]);
        object.draw_map(&mut self.0, cells[0], "Transmission", transmission);
        object.draw_map(&mut self.0, cells[1], "Phase, unwrapped, radians", &phase);
        resolution.inspect(|own| self.add_curve(cells[2], own));
    }

    fn add_curve(&mut self, cell: Rect, resolution: &Resolution) {
        let canvas = &mut self.0;
        let points: Vec<[f64; 2]> = resolution
            .correlation
            .iter()
            .map(|&pair| pair.into())
            .filter(|pair: &[f64; 2]| pair.iter().all(|value| value.is_finite()))
            .collect();
        let cell = canvas.titled(cell, "Correlation of two halves of the data");
        let furthest = points.iter().map(|point| point[0]).fold(0.5, f64::max);
        let chart = Chart::new(
            canvas,
            cell,
            "frequency, cycles per pixel",
            [0.0, furthest],
            [0.0, 1.0],
        );
        chart.level(canvas, RESOLVED);
        chart.curve(canvas, &points, 2.0, BLUE);
        if resolution.pixels > 1.0 {
            chart.dots(canvas, &[[0.5 / resolution.pixels, RESOLVED]], 4.5, INK);
        }
    }
}
