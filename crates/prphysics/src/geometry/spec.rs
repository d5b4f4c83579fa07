//! One scan of a SPEC file: `#O` and `#o` name the motors, `#S` begins a scan, `#P` gives the motors'
//! positions, and `#L` names the columns of the lines that follow.

use std::io::{BufRead, BufReader};
use std::path::Path;

use super::scan::Readings;
use crate::{Error, require};

/// Years of scans are far smaller.
const MOST_BYTES: u64 = 1 << 30;

#[derive(Default, Clone)]
struct Block {
    names: Vec<String>,
    mnemonics: Vec<String>,
    positions: Vec<f64>,
    labels: Vec<String>,
    rows: Vec<Vec<f64>>,
}

/// Names may hold single spaces, so two or more part them.
fn names(text: &str) -> impl Iterator<Item = String> {
    text.split('\t')
        .flat_map(|part| part.split("  "))
        .map(str::trim)
        .filter(|name| !name.is_empty())
        .map(str::to_owned)
}

/// SPEC writes `None` for a reading that failed.
fn numbers(text: &str) -> impl Iterator<Item = f64> {
    text.split_whitespace()
        .map(|word| word.parse().unwrap_or(f64::NAN))
}

/// A number that stands several times is told apart as `54.1`, `54.2` and so on.
pub fn read(path: &Path, scan: Option<&str>) -> Result<Readings, Error> {
    let scan = scan.ok_or(Error::new("say which scan, as FILE:NUMBER"))?;
    let (number, repeat) = scan
        .split_once('.')
        .map_or((scan, None), |(number, repeat)| (number, Some(repeat)));
    let file = std::fs::File::open(path).map_err(Error::new)?;
    require!(
        file.metadata().map_err(Error::new)?.len() <= MOST_BYTES,
        "a SPEC file has at most {MOST_BYTES} bytes"
    );
    let (mut header, mut found) = (Block::default(), Vec::<Block>::new());
    let (mut is_inside, mut is_continued, mut has_scans) = (false, false, false);
    for line in BufReader::new(file).split(b'\n') {
        let line = line.map_err(Error::new)?;
        let line = String::from_utf8_lossy(&line);
        let line = line.trim();
        // The spectra of an analyser begin with @ and go on after a backslash.
        if std::mem::replace(&mut is_continued, line.ends_with('\\'))
            || line.starts_with('@')
            || line.is_empty()
        {
            continue;
        }
        let (key, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        match (
            key.trim_end_matches(|c: char| c.is_ascii_digit()),
            found.last_mut().filter(|_| is_inside),
        ) {
            ("#S", _) => {
                (has_scans, is_inside) = (true, rest.split_whitespace().next() == Some(number));
                found.extend(is_inside.then(|| header.clone()));
            }
            ("#O", _) => {
                if key == "#O0" {
                    header = Block::default();
                }
                header.names.extend(names(rest));
            }
            ("#o", _) => header
                .mnemonics
                .extend(rest.split_whitespace().map(str::to_owned)),
            ("#P", Some(block)) => block.positions.extend(numbers(rest)),
            ("#L", Some(block)) => block.labels = names(rest).collect(),
            (_, Some(block)) if !key.starts_with('#') => block.rows.push(numbers(line).collect()),
            _ => {}
        }
    }
    require!(
        has_scans,
        "it is neither a SPEC file, with lines that begin #S, nor HDF5"
    );
    let count = found.len();
    require!(
        count < 2 || repeat.is_some(),
        "{count} scans have the number {number}; choose from {number}.1 to {number}.{count}"
    );
    let place = repeat.map_or(Some(0), |repeat| {
        repeat.parse::<usize>().ok()?.checked_sub(1)
    });
    let block = place
        .and_then(|place| found.get(place))
        .ok_or_else(|| Error(format!("there is no scan {scan}")))?;
    let (motors, columns) = (block.names.len(), block.labels.len());
    require!(
        block.positions.len() == motors,
        "scan {scan} has {} positions for {motors} motors",
        block.positions.len()
    );
    if let Some(at) = block.rows.iter().position(|row| row.len() != columns) {
        return Err(Error(format!(
            "point {at} of scan {scan} has {} values for {columns} columns",
            block.rows[at].len()
        )));
    }
    // Columns come first, since a motor that is scanned also has the position that it started from.
    let column = |at: usize| block.rows.iter().map(|row| row[at]).collect();
    let mut readings: Readings = block
        .labels
        .iter()
        .cloned()
        .zip((0..columns).map(column))
        .collect();
    readings.extend(
        block
            .names
            .iter()
            .cloned()
            .zip(block.positions.iter().map(|&position| vec![position])),
    );
    let renamed = |(short, long): (&String, &String)| {
        Some((
            short.clone(),
            readings.iter().find(|(name, _)| name == long)?.1.clone(),
        ))
    };
    let short: Readings = block
        .mnemonics
        .iter()
        .zip(&block.names)
        .filter_map(renamed)
        .collect();
    Ok([readings, short].concat())
}
