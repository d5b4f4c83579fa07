//! From cells to a rectangle of numbers.

use super::{cells::number, sheet::Sheet};
use crate::Complex64;
use crate::error::Parsed;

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
        let mut sheet = Sheet::new(text, size)?;
        sheet.settle_empty_rows()?;
        sheet.settle_last_column()?;
        sheet.settle_blank_lines()?;
        let parse_row = |(line, row): &(usize, Vec<&str>)| {
            let refuse = |cell: &str| {
                let shown: String = cell.chars().take(40).collect();
                format!("line {line}: {shown:?} is not a number")
            };
            row.iter()
                .map(|cell| number(cell).ok_or_else(|| refuse(cell)))
                .collect::<Result<Vec<_>, _>>()
        };
        let rows = sheet.rows.iter().map(parse_row).collect::<Result<_, _>>()?;
        let empty_corner = sheet.rows[0].1[0].is_empty();
        let mut table = Self {
            rows,
            header: sheet.header,
            notices: sheet.notices,
        };
        table.drop_labels(empty_corner);
        if table.header.len() == 2 && table.header[1] == "index" {
            table.rows.iter_mut().for_each(|row| row.reverse());
        }
        Ok(table)
    }

    /// Data frames number their columns 0, 1, 2, … and their rows likewise, under an empty corner.
    fn drop_labels(&mut self, empty_corner: bool) {
        let counts = |values: &mut dyn Iterator<Item = Complex64>| {
            values
                .enumerate()
                .all(|(i, value)| value == (i as f64).into())
        };
        let top = &self.rows[0][usize::from(empty_corner)..];
        let rows_count =
            |rows: &[Vec<Complex64>]| rows.len() > 1 && counts(&mut rows.iter().map(|row| row[0]));
        let numbered = self.rows.len() > 1
            && counts(&mut top.iter().copied())
            && (top.len() > 3 || empty_corner && rows_count(&self.rows[1..]));
        if self.header.is_empty() && numbered {
            self.rows.remove(0);
            self.notices
                .push("the first line counts 0, 1, 2, … and is read as a heading".into());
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
            self.notices
                .push("the first column numbers the rows and is ignored".into());
        }
    }
}
