//! `--points`: the report's points as a table.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use prcore::Point;
use prfiles::{Error, Output};

use super::journal::Journal;

pub fn open(path: &Path) -> Result<Output, Error> {
    match path.extension() {
        Some(extension) if extension.eq_ignore_ascii_case("csv") => Output::new(path),
        _ => Err(Error::new(
            path,
            "the extension of the points' table must be .csv",
        )),
    }
}

/// A row for each point of each frame. Axes are named as in a picture: the last is x.
/// Returns the number of frames that have a list.
pub fn write(
    file: &mut Output,
    journal: &mut Journal,
    rank: usize,
    has_metres: bool,
) -> io::Result<usize> {
    let axes = &["z", "y", "x"][3 - rank.min(3)..];
    let suffixes = &["", "_error", "_metres", "_error_metres"][..if has_metres { 4 } else { 2 }];
    let names = suffixes
        .iter()
        .flat_map(|suffix| axes.iter().map(move |axis| format!("{axis}{suffix}")));
    let mut out = BufWriter::new(file);
    writeln!(
        out,
        "frame,real,imaginary,amplitude_error,{}",
        Vec::from_iter(names).join(",")
    )?;
    let mut listed = 0;
    for frame in 0..journal.len() {
        let points = journal.get(frame)?.parsed_report()?.points;
        listed += usize::from(!points.is_empty());
        for point in points {
            let Point {
                amplitude,
                amplitude_error,
                ..
            } = point;
            let metres = [point.position_metres, point.position_error_metres]
                .into_iter()
                .flatten();
            let places = [point.position, point.position_error]
                .into_iter()
                .chain(metres)
                .flatten();
            let numbers = [amplitude.re, amplitude.im, amplitude_error]
                .into_iter()
                .chain(places);
            writeln!(
                out,
                "{frame},{}",
                Vec::from_iter(numbers.map(|number| format!("{number:?}"))).join(",")
            )?;
        }
    }
    out.flush().map(|()| listed)
}
