//! One scan of a SPEC file. `#O` names the motors and `#J` the counters, and `#o` and `#j` give their
//! mnemonics. `#S` begins a scan, `#P` gives the motors' positions, and `#L` names the columns of the
//! lines that follow.

use std::path::Path;

use super::readings::{Reading, Readings};
use crate::{Error, require};

/// Years of scans are far smaller.
const MOST_BYTES: u64 = 1 << 30;
/// The bytes, and the text twice over while it is decoded.
const COPIES: u64 = 3;

/// The lines that name the motors or the counters.
#[derive(Default, Clone)]
struct Names<'a> {
    lines: Vec<&'a str>,
    mnemonics: Vec<&'a str>,
}

#[derive(Default, Clone)]
struct Header<'a> {
    motors: Names<'a>,
    counters: Names<'a>,
}

impl<'a> Header<'a> {
    /// Takes a line, if it is one of a header.
    fn take(&mut self, key: &str, rest: &'a str) {
        let names = match key.as_bytes() {
            [b'#', b'O' | b'o', digits @ ..] if digits.iter().all(u8::is_ascii_digit) => {
                &mut self.motors
            }
            [b'#', b'J' | b'j', digits @ ..] if digits.iter().all(u8::is_ascii_digit) => {
                &mut self.counters
            }
            _ => return,
        };
        let is_first = matches!(&key[2..], "" | "0");
        if key.as_bytes()[1].is_ascii_lowercase() {
            names.mnemonics.retain(|_| !is_first);
            names.mnemonics.extend(rest.split_whitespace());
        } else {
            if is_first {
                *names = Names::default();
            }
            names.lines.push(rest);
        }
    }
}

#[derive(Default)]
struct Block<'a> {
    header: Header<'a>,
    positions: Vec<f64>,
    labels: Option<&'a str>,
    rows: Vec<Vec<f64>>,
}

/// Names may hold single spaces, so two or more part them, unless only single ones give their `count`.
fn names<'a>(lines: &[&'a str], count: usize) -> Vec<&'a str> {
    let words: Vec<_> = lines
        .iter()
        .flat_map(|line| line.split_whitespace())
        .collect();
    if words.len() == count {
        return words;
    }
    let parts = lines.iter().flat_map(|line| line.split('\t'));
    let parts = parts.flat_map(|part| part.split("  ")).map(str::trim);
    parts.filter(|name| !name.is_empty()).collect()
}

/// SPEC writes `None` for a reading that failed.
fn numbers(text: &str) -> impl Iterator<Item = f64> {
    text.split_whitespace()
        .map(|word| word.parse().unwrap_or(f64::NAN))
}

/// The key and the rest of each line, but for the spectra of an analyser, which begin with @ and go on
/// after a backslash. A line of values has no key.
fn lines(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut is_continued = false;
    text.lines().map(str::trim).filter_map(move |line| {
        let is_spectrum = line.starts_with('@') || (is_continued && !line.starts_with('#'));
        is_continued = is_spectrum && line.ends_with('\\');
        match line.starts_with('#') {
            _ if is_spectrum || line.is_empty() => None,
            true => Some(line.split_once(char::is_whitespace).unwrap_or((line, ""))),
            false => Some(("", line)),
        }
    })
}

/// The scans of this number.
fn blocks<'a>(text: &'a str, number: &str) -> Result<Vec<Block<'a>>, Error> {
    let (mut header, mut found) = (Header::default(), Vec::<Block>::new());
    let (mut is_inside, mut has_scans) = (false, false);
    for (key, rest) in lines(text) {
        header.take(key, rest);
        match (
            key.trim_end_matches(|c: char| c.is_ascii_digit()),
            found.last_mut().filter(|_| is_inside),
        ) {
            ("#S", _) => {
                (has_scans, is_inside) = (true, rest.split_whitespace().next() == Some(number));
                found.extend(is_inside.then(|| Block {
                    header: header.clone(),
                    ..Block::default()
                }));
            }
            ("#P", Some(block)) => block.positions.extend(numbers(rest)),
            ("#L", Some(block)) => block.labels = Some(rest),
            ("", Some(block)) => block.rows.push(numbers(rest).collect()),
            // Sardana names the motors inside each scan. Names after its values are for the next.
            (_, Some(block)) if block.rows.is_empty() => block.header.take(key, rest),
            _ => {}
        }
    }
    require!(
        has_scans,
        "it is neither a SPEC file, with lines that begin #S, nor HDF5"
    );
    Ok(found)
}

impl Block<'_> {
    fn readings(mut self, scan: &str) -> Result<Readings, Error> {
        let mut notices = Vec::new();
        let motors = names(&self.header.motors.lines, self.positions.len());
        require!(
            self.positions.len() == motors.len(),
            "scan {scan} has {} positions for {} motors",
            self.positions.len(),
            motors.len()
        );
        let labels = names(
            self.labels.as_slice(),
            self.rows.first().map_or(0, Vec::len),
        );
        if self.rows.pop_if(|last| last.len() < labels.len()).is_some() {
            notices.push(format!(
                "scan {scan} ends in half a line, which is left out"
            ));
        }
        if let Some(at) = self.rows.iter().position(|row| row.len() != labels.len()) {
            return Err(Error(format!(
                "point {at} of scan {scan} has {} values for {} columns",
                self.rows[at].len(),
                labels.len()
            )));
        }
        // Columns come first, since a motor that is scanned also has the position that it started from.
        let column = |(at, label): (usize, &&str)| {
            Reading::new(label, self.rows.iter().map(|row| row[at]).collect())
        };
        let mut list: Vec<_> = labels.iter().enumerate().map(column).collect();
        let still = motors.iter().zip(&self.positions);
        list.extend(still.map(|(name, &position)| Reading::new(name, vec![position])));

        let Header {
            motors: of_motors,
            counters,
        } = &self.header;
        let counter_names = names(&counters.lines, counters.mnemonics.len());
        for (own, long_names) in [(of_motors, motors), (counters, counter_names)] {
            // Mnemonics of another count belong to other names.
            let pairs = own.mnemonics.iter().zip(&long_names);
            for (short, long) in pairs.filter(|_| own.mnemonics.len() == long_names.len()) {
                let named = list.iter().find(|own| own.name == **long);
                list.extend(named.map(|own| Reading::new(short, own.values.clone())));
            }
        }
        Ok(Readings { list, notices })
    }
}

/// A number that stands several times is told apart as `54.1`, `54.2` and so on.
pub fn read(path: &Path, scan: Option<&str>) -> Result<Readings, Error> {
    let scan = scan.ok_or(Error::new("say which scan, as FILE:NUMBER"))?;
    let (number, repeat) = scan
        .split_once('.')
        .map_or((scan, None), |(number, repeat)| (number, Some(repeat)));
    let len = path.metadata().map_err(Error::new)?.len();
    require!(
        len <= MOST_BYTES,
        "a SPEC file has at most {MOST_BYTES} bytes"
    );
    prfiles::ensure_memory(COPIES * len).map_err(Error)?;
    let text = prfiles::decode_text(&std::fs::read(path).map_err(Error::new)?);
    let found = blocks(&text, number)?;
    let count = found.len();
    require!(
        count < 2 || repeat.is_some(),
        "{count} scans have the number {number}; choose from {number}.1 to {number}.{count}"
    );
    let place = repeat.map_or(Some(0), |repeat| {
        repeat.parse::<usize>().ok()?.checked_sub(1)
    });
    place
        .and_then(|place| found.into_iter().nth(place))
        .ok_or_else(|| Error(format!("there is no scan {scan}")))?
        .readings(scan)
}
