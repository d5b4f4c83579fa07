//! From cells to a rectangle of numbers.

use super::{cells::number, sheet::Sheet};
use crate::Complex64;
use crate::error::Parsed;

/// Labels may have been rounded by this share of their step.
const ROUNDING: f64 = 0.03;

pub fn is_evenly_spaced(values: &[Complex64]) -> bool {
    let [first, .., last] = values else {
        return false;
    };
    let step = (last.re - first.re) / (values.len() - 1) as f64;
    let is_in_step = |(at, value): (usize, &Complex64)| {
        (value - first.re - step * at as f64).norm() < ROUNDING * step.abs()
    };
    values.iter().enumerate().all(is_in_step)
}

pub fn column(rows: &[Vec<Complex64>], at: usize) -> Vec<Complex64> {
    rows.iter().map(|row| row[at]).collect()
}

pub fn is_index(value: &Complex64) -> bool {
    value.re >= 0.0 && value.re.fract() == 0.0 && value.im == 0.0
}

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
        table.order_named_columns();
        Ok(table)
    }

    /// Puts the columns of a list in the order row, column, value, if the header names them.
    fn order_named_columns(&mut self) {
        let role = |name: &String| match name.as_str() {
            "index" | "row" => 0,
            "col" | "column" => 1,
            _ => 2,
        };
        let mut order: Vec<_> = (0..self.header.len()).collect();
        order.sort_by_key(|&at| role(&self.header[at]));
        let roles: Vec<_> = order.iter().map(|&at| role(&self.header[at])).collect();
        if order.len() == self.rows[0].len() && matches!(roles[..], [0, 2] | [0, 1, 2]) {
            self.header = order.iter().map(|&at| self.header[at].clone()).collect();
            for row in &mut self.rows {
                *row = order.iter().map(|&at| row[at]).collect();
            }
        }
    }

    /// A data frame without names labels its columns and its rows with numbers, under an empty corner.
    fn drop_labels(&mut self, empty_corner: bool) {
        if !self.header.is_empty() || self.rows.len() < 2 {
            return;
        }
        let counts = |values: &[Complex64]| {
            (0..)
                .zip(values)
                .all(|(i, value)| *value == f64::from(i).into())
        };
        let are_labels =
            |values: &[Complex64]| counts(values) || (values.len() > 2 && is_evenly_spaced(values));
        let top = &self.rows[0][usize::from(empty_corner)..];
        let left = column(&self.rows[1..], 0);
        let numbered = top.len() > 3 && counts(top);
        let cornered = empty_corner
            && !top.is_empty()
            && are_labels(top)
            && (numbered || left.len() > 1 && are_labels(&left));
        if numbered || cornered {
            self.rows.remove(0);
            self.notices
                .push("the first line numbers the columns and is read as a heading".into());
        }
        if cornered {
            self.rows.iter_mut().for_each(|row| _ = row.remove(0));
            self.notices
                .push("the first column numbers the rows and is ignored".into());
        }
    }
}
