//! Thousands separators, which would be taken for decimal marks or for the ends of cells.

use super::cells::Separator;
use crate::error::{Parsed, ensure};

const REFUSAL: &str = "may have a thousands separator, which is ambiguous; save the numbers without one, or state the size if they have none";

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The number of marks in a whole number that is written in groups of three, such as 12,345.
fn groups(text: &str, mark: char) -> Option<usize> {
    let mut groups = text.trim_start_matches(['-', '+']).split(mark);
    let first = groups
        .next()
        .filter(|first| is_digits(first) && first.len() <= 3)?;
    let count = groups.try_fold(0, |count, group| {
        (is_digits(group) && group.len() == 3).then_some(count + 1)
    })?;
    (count == 0 || !first.starts_with('0')).then_some(count)
}

/// The same for a number that may have a fraction after `point`.
fn grouped(text: &str, mark: char, point: char) -> Option<usize> {
    let (whole, fraction) = text.split_once(point).unwrap_or((text, "0"));
    groups(whole, mark).filter(|_| is_digits(fraction))
}

/// The first of the texts that has a mark, if all are numbers that may.
fn marked<'a>(
    mut texts: impl Iterator<Item = &'a str>,
    marks: impl Fn(&str) -> Option<usize>,
) -> Option<&'a str> {
    texts.try_fold(None, |first, text| {
        Some(first.or((marks(text)? > 0).then_some(text)))
    })?
}

/// For lines that a separator would cut in the wrong places.
pub fn check_lines(lines: &[&str]) -> Parsed<()> {
    let cells = || {
        lines
            .iter()
            .flat_map(|line| line.split(['\t', ';']))
            .map(str::trim)
            .filter(|cell| !cell.is_empty())
    };
    let words = || lines.iter().flat_map(|line| line.split_whitespace());
    let has_cells = lines.iter().any(|line| line.contains(['\t', ';']));
    let spaced = |mark: char| {
        marked(cells(), |cell| {
            grouped(cell, mark, '.').or(grouped(cell, mark, ','))
        })
    };
    let counts = (0..)
        .zip(lines)
        .all(|(at, line)| line.split(',').next() == Some(&at.to_string()));
    let suspects = [
        ['\u{A0}', '\u{202F}', '\u{2009}', '\'']
            .into_iter()
            .find_map(spaced),
        spaced(' ').filter(|_| has_cells),
        marked(words(), |word| {
            grouped(word, '.', ',').filter(|_| word.contains(','))
        }),
        marked(words(), |word| {
            grouped(word, ',', '.').filter(|_| word.contains('.') && !counts)
        }),
    ];
    suspects
        .into_iter()
        .flatten()
        .next()
        .map_or(Ok(()), |cell| Err(format!("{cell:?} {REFUSAL}").into()))
}

/// For cells such as 1,234 beside 567, in a table where none rules that reading out. Where every
/// number has the mark, it is a decimal mark.
pub fn check_cells(rows: &[&[&str]], separator: Separator) -> Parsed<()> {
    let is_number = |cell: &&str| cell.contains(|c: char| c.is_ascii_digit());
    let cells = || {
        rows.iter()
            .flat_map(|row| row.iter().copied())
            .filter(is_number)
    };

    for mark in [',', '.'] {
        let Some(cell) = marked(cells(), |cell| groups(cell, mark)) else {
            continue;
        };
        let mixes = |cells: &mut dyn Iterator<Item = &str>| {
            let kinds = cells
                .filter(is_number)
                .map(|cell| 1 << u8::from(cell.contains(mark)));
            kinds.fold(0, |kinds, kind| kinds | kind) == 3
        };
        // A first column of whole numbers may be an index, which says nothing of the others.
        let has_index =
            rows.len() > 1 && rows[0].len() > 1 && rows.iter().all(|row| !row[0].contains(mark));
        let is_mixed = mixes(
            &mut rows
                .iter()
                .flat_map(|row| row.iter().skip(has_index.into()).copied()),
        );
        // Commas between cells go with decimal points, so a comma inside one is no decimal mark.
        let is_decimal_mark = if separator == Separator::Char(',') {
            mark == '.'
        } else {
            !is_mixed
        };
        ensure!(is_decimal_mark, "{cell:?} {REFUSAL}");
    }
    Ok(())
}
