//! From bytes to rows of cells: encodings, comments, titles, separators and numbers.

use crate::Complex64;
use crate::encoding::{encoding_of, normalised};
use crate::error::{Parsed, ensure};

/// What a spreadsheet saves for a formula without a value.
const SPREADSHEET_ERRORS: [&str; 7] = [
    "#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!",
];

pub fn decode(bytes: &[u8]) -> Parsed<String> {
    let encoding = encoding_of(bytes);
    let (text, _, malformed) = encoding.decode(bytes);
    let binary = text
        .chars()
        .any(|c| c.is_control() && !c.is_whitespace() && c != '\u{1A}');
    ensure!(
        !binary,
        "the file is not text, nor in any format that is known"
    );
    ensure!(
        !malformed,
        "the text is not valid {}: it is truncated or damaged",
        encoding.name()
    );
    Ok(normalised(&text))
}

/// A line without its comment.
pub fn uncommented(line: &str) -> &str {
    let is_cell = |at: usize| {
        SPREADSHEET_ERRORS
            .iter()
            .any(|error| line[at..].starts_with(error))
    };
    let hash = line
        .match_indices('#')
        .map(|(at, _)| at)
        .find(|&at| !is_cell(at));
    let percent = line
        .trim_start()
        .starts_with('%')
        .then_some(0)
        .or_else(|| line.find(" %"));
    &line[..[hash, percent, line.find("//")]
        .into_iter()
        .flatten()
        .min()
        .unwrap_or(line.len())]
}

/// A cell's number; NaN for the usual words for a missing one.
pub fn number(cell: &str) -> Option<Complex64> {
    if let Ok(value) = cell.parse::<f64>() {
        return Some(value.into());
    }
    if SPREADSHEET_ERRORS.contains(&cell) {
        return Some(f64::NAN.into());
    }
    let cell = cell.trim_matches(['(', ')']).to_lowercase();
    match cell.as_str() {
        "" | "na" | "n/a" | "null" | "none" => Some(f64::NAN.into()),
        "true" | "false" => Some(f64::from(cell == "true").into()),
        _ if !cell.contains(|c: char| c.is_ascii_digit()) => None,
        _ if cell.ends_with(['i', 'j']) => cell.parse().ok(),
        // A decimal comma, or Fortran's exponent letter.
        _ => cell
            .replacen(',', ".", 1)
            .replacen('d', "e", 1)
            .parse::<f64>()
            .ok()
            .map(Complex64::from),
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Char(char),
    Spaces,
}

impl Separator {
    pub fn split(self, line: &str) -> Vec<&str> {
        let mut quoted = false;
        let mut ends_cell = |c: char| {
            quoted ^= c == '"';
            !quoted
                && if let Self::Char(separator) = self {
                    c == separator
                } else {
                    c.is_whitespace()
                }
        };
        let cells = line
            .split(&mut ends_cell)
            .filter(|cell| self != Self::Spaces || !cell.is_empty());
        cells
            .map(|cell| cell.trim().trim_matches('"').trim())
            .collect()
    }

    /// `sized` says that the user stated a size, so that `3,25` may be an index and a value.
    pub fn detect(lines: &[&str], sized: bool) -> Parsed<Self> {
        let any = |test: &dyn Fn(&str) -> bool| lines.iter().any(|line| test(line));
        let words = || lines.iter().flat_map(|line| Self::Spaces.split(line));
        if any(&|line| line.contains(';')) {
            return Ok(Self::Char(';'));
        }
        let decimal_commas = words().all(|word| !word.contains(',') || is_decimal(word))
            && !any(&|line| line.contains('.'));
        if any(&|line| line.contains(',')) && !decimal_commas {
            return Ok(Self::Char(','));
        }
        let tab_cells = || lines.iter().flat_map(|line| Self::Char('\t').split(line));
        if any(&|line| line.contains('\t')) && tab_cells().all(|cell| !cell.contains(' ')) {
            return Ok(Self::Char('\t'));
        }
        // One word a line, each with a comma: a column of decimals, or pairs of integers?
        let integer_pair = |line: &&str| {
            let (left, right) = line.trim().split_once(',')?;
            let plain = |digits: &str| digits == "0" || !digits.starts_with('0');
            (plain(right) && right.bytes().all(|byte| byte.is_ascii_digit()))
                .then_some(left.parse::<usize>().ok()?)
        };
        let Some(mut firsts) = lines.iter().map(integer_pair).collect::<Option<Vec<_>>>() else {
            return Ok(Self::Spaces);
        };
        firsts.sort_unstable();
        firsts.dedup();
        if firsts.len() < lines.len() {
            return Ok(Self::Spaces);
        }
        let counting = firsts.len() > 2 && firsts.last() == Some(&(firsts.len() - 1));
        ensure!(
            sized || counting,
            "lines like {:?} could be decimals or index,value pairs; use decimal points, or state the size for pairs",
            lines[0].trim()
        );
        Ok(Self::Char(','))
    }
}

fn is_decimal(word: &str) -> bool {
    let digit_at = |text: Option<char>| text.is_some_and(|c| c.is_ascii_digit());
    word.split_once(',').is_some_and(|(whole, fraction)| {
        digit_at(whole.chars().last()) && digit_at(fraction.chars().next())
    }) && number(word).is_some()
}

/// Whether a line before the data is a title or header, rather than data with a slip in it.
pub fn is_heading(line: &str) -> bool {
    let words: Vec<_> = line
        .split(|c: char| c.is_whitespace() || ",;\"".contains(c))
        .filter(|word| !word.is_empty())
        .collect();
    let text = words.iter().filter(|word| number(word).is_none()).count();
    let leads_with_letter = words
        .first()
        .is_some_and(|word| word.starts_with(char::is_alphabetic) && number(word).is_none());
    let lettered = words
        .iter()
        .any(|word| !word.starts_with(char::is_numeric) && number(word).is_none());
    (leads_with_letter && words.len() < 16)
        || (2 * text >= words.len() && lettered)
        || (text > 1 && text == words.len())
}
