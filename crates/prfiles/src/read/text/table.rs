//! From lines of text to a rectangle of numbers.

use super::cells::{Separator, is_heading, number, uncommented};
use crate::Complex64;
use crate::error::{Parsed, ensure};

pub struct Table {
    /// Empty cells are NaN.
    pub rows: Vec<Vec<Complex64>>,
    /// The cells of the last line above the data, in lower case.
    pub header: Vec<String>,
    pub notices: Vec<String>,
}

impl Table {
    /// `size` is the stated shape, which settles what the text alone leaves open.
    pub fn parse(text: &str, size: Option<&[usize]>) -> Parsed<Self> {
        let is_blank =
            |line: &str| line.trim_matches(|c: char| c.is_whitespace() && c != '\t').is_empty();
        let lines = text.lines().enumerate().filter(|(_, line)| {
            is_blank(line)
                || !uncommented(line).trim().is_empty()
                || !line.contains(['#', '%', '/'])
        });
        let lines: Vec<_> = lines.map(|(index, line)| (index + 1, uncommented(line))).collect();
        let first = lines
            .iter()
            .position(|(_, line)| !is_blank(line) && !is_heading(line))
            .ok_or("the file holds no numbers")?;
        let last = lines.iter().rposition(|(_, line)| !is_blank(line)).unwrap_or(first);
        let data: Vec<_> =
            lines[first..=last].iter().copied().filter(|(_, line)| !is_blank(line)).collect();
        let total =
            size.map(|size| size.iter().fold(1, |len: usize, &side| len.saturating_mul(side)));
        let separator =
            Separator::detect(&data.iter().map(|line| line.1).collect::<Vec<_>>(), total)?;
        let heading = lines[..first].iter().rev().find(|(_, line)| !is_blank(line));
        let header: Vec<_> = heading.map_or(Vec::new(), |(_, line)| {
            separator.split(line).iter().map(|cell| cell.to_lowercase()).collect()
        });
        let mut notices: Vec<_> = heading
            .map(|(number, _)| format!("the text down to line {number} is read as a heading"))
            .into_iter()
            .collect();

        let mut cells: Vec<_> =
            data.iter().map(|&(number, line)| (number, separator.split(line))).collect();
        let width = cells[0].1.len();
        if let Some((number, row)) = cells.iter().find(|(_, row)| row.len() != width) {
            return Err(format!(
                "line {number} has {} values, but line {} has {width}",
                row.len(),
                cells[0].0
            )
            .into());
        }
        let has = |test: &dyn Fn(&str) -> bool| {
            cells.iter().any(|(_, row)| row.iter().any(|cell| test(cell)))
        };
        let mixed = has(&|cell| cell.contains(',')) && has(&|cell| cell.contains('.'));
        ensure!(
            !mixed,
            "the numbers mix commas and points, so the decimal mark is ambiguous; save them without thousands separators"
        );
        let spells_out_nan =
            has(&|cell| !cell.is_empty() && number(cell).is_some_and(|value| value.is_nan()));

        if width > 1 && cells.iter().all(|(_, row)| row[width - 1].is_empty()) {
            let other_gaps = cells.iter().any(|(_, row)| row[..width - 1].contains(&""));
            let stated = size
                .and_then(|size| size.last())
                .filter(|&&columns| columns == width || columns + 1 == width);
            ensure!(
                stated.is_some() || !other_gaps || cells.len() == 1,
                "every line ends in a separator, which could be a last column of unmeasured values; state the size"
            );
            if stated.map_or(!other_gaps, |&columns| columns < width) {
                cells.iter_mut().for_each(|(_, row)| _ = row.pop());
                notices.push("the separator that ends each line is ignored".into());
            }
        }
        if cells[0].1.len() == 1 && total != Some(cells.len()) && !spells_out_nan {
            // In a single column, a spreadsheet writes an empty cell as a blank line.
            let top =
                lines[..first].iter().rposition(|(_, line)| !is_blank(line)).map_or(0, |at| at + 1);
            let (blanks, all) = (last + 1 - first - cells.len(), &lines[top..]);
            if total.is_some_and(|total| (last + 1 - top..=all.len()).contains(&total)) {
                cells = all
                    .iter()
                    .take(total.unwrap_or(0))
                    .map(|&(number, line)| (number, vec![line.trim().trim_matches('"')]))
                    .collect();
            } else {
                let double_spaced =
                    lines[first..=last].iter().skip(1).step_by(2).all(|(_, line)| is_blank(line))
                        && blanks + 1 == cells.len();
                ensure!(
                    blanks == 0 || double_spaced,
                    "blank lines in a single column could be spacing or unmeasured values; write NaN for those, or state the size"
                );
            }
        }

        let parse_row = |(line, row): &(usize, Vec<&str>)| {
            let refuse = |cell: &str| {
                format!(
                    "line {line}: {:?} is not a number",
                    cell.chars().take(40).collect::<String>()
                )
            };
            row.iter()
                .map(|cell| number(cell).ok_or_else(|| refuse(cell)))
                .collect::<Result<Vec<_>, _>>()
        };
        let mut table =
            Self { rows: cells.iter().map(parse_row).collect::<Result<_, _>>()?, header, notices };
        table.drop_labels(cells[0].1[0].is_empty());
        Ok(table)
    }

    /// Data frames number their columns 0, 1, 2, … and their rows likewise, under an empty corner.
    fn drop_labels(&mut self, empty_corner: bool) {
        let counts = |values: &mut dyn Iterator<Item = Complex64>| {
            values.enumerate().all(|(i, value)| value == (i as f64).into())
        };
        let top = &self.rows[0][usize::from(empty_corner)..];
        let rows_count =
            |rows: &[Vec<Complex64>]| rows.len() > 1 && counts(&mut rows.iter().map(|row| row[0]));
        let numbered = self.rows.len() > 1
            && counts(&mut top.iter().copied())
            && (top.len() > 3 || empty_corner && rows_count(&self.rows[1..]));
        if self.header.is_empty() && numbered {
            self.rows.remove(0);
            self.notices.push("the first line counts 0, 1, 2, … and is read as a heading".into());
        }
        let unnamed = if self.header.is_empty() {
            numbered && empty_corner
        } else {
            self.header[0].is_empty()
        };
        if unnamed
            && self.rows[0].len() > 1
            && (self.rows.len() == 1 && numbered || rows_count(&self.rows))
        {
            self.rows.iter_mut().for_each(|row| _ = row.remove(0));
            self.header.drain(..self.header.len().min(1));
            self.notices.push("the first column numbers the rows and is ignored".into());
        }
    }
}
