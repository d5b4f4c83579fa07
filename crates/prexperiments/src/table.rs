//! Tidy tables: one row for each case, with named columns.

use std::path::Path;

use serde::Serialize;
use serde_json::{Value, json};

use crate::Outcome;

/// The normal quantile of a 95% interval.
const Z: f64 = 1.96;

/// A row under construction.
#[derive(Clone, Default)]
#[must_use]
pub struct Row(Vec<(String, String)>);

impl Row {
    /// A row with the fields of a struct, those of nested structs included.
    pub fn of(case: &impl Serialize) -> Self {
        Self::default().with("", case)
    }

    /// Adds a column, or one for each field if the value is a struct.
    pub fn with(mut self, column: &str, value: impl Serialize) -> Self {
        let cell = match json!(value) {
            Value::Object(fields) => {
                return fields
                    .iter()
                    .fold(self, |row, (name, value)| row.with(name, value));
            }
            Value::Null => String::new(),
            // A spreadsheet would run text that begins like a formula.
            Value::String(text) if text.starts_with(['=', '+', '-', '@']) => format!("'{text}"),
            Value::String(text) => text,
            Value::Number(number) if number.is_f64() => {
                let rounded = format!("{:.4e}", number.as_f64().unwrap_or(f64::NAN))
                    .parse()
                    .unwrap_or(f64::NAN);
                format!("{rounded:?}").trim_end_matches(".0").to_owned()
            }
            other => other.to_string(),
        };
        self.0.push((column.to_owned(), cell));
        self
    }

    fn with_interval(self, column: &str, [value, low, high]: [f64; 3]) -> Self {
        self.with(column, value)
            .with(&format!("{column}_low"), low)
            .with(&format!("{column}_high"), high)
    }

    /// Adds the percentage of successes, with its 95% Wilson interval.
    pub fn with_rate(self, column: &str, successes: impl Iterator<Item = bool>) -> Self {
        let (hits, count) = successes.fold((0.0, 0.0), |(hits, count), hit| {
            (hits + f64::from(hit), count + 1.0)
        });
        let spread = Z * (hits * (count - hits) / count + Z * Z / 4.0).sqrt();
        let bound = |sign: f64| {
            (1e4 * (hits + Z * Z / 2.0 + sign * spread) / (count + Z * Z))
                .round()
                .abs()
                / 100.0
        };
        self.with_interval(column, [100.0 * hits / count, bound(-1.0), bound(1.0)])
    }

    /// Adds a mean, with its 95% interval by the normal approximation.
    pub fn with_mean(self, column: &str, values: impl Iterator<Item = f64>) -> Self {
        let values: Vec<_> = values.collect();
        let count = values.len() as f64;
        let mean = mean(values.iter().copied());
        let error = (values
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / (count - 1.0).max(1.0)
            / count)
            .sqrt();
        self.with_interval(column, [mean, mean - Z * error, mean + Z * error])
    }
}

/// The arithmetic mean.
pub fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// The median, or the upper of the two middle values; NaN for none.
pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    let middle = values.len() / 2;
    if values.is_empty() {
        f64::NAN
    } else {
        *values.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}

/// A table that has been read from CSV.
#[derive(Clone)]
pub struct Table {
    columns: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// Rows as CSV.
    pub fn encode(rows: &[Row]) -> Outcome<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(
            rows.first()
                .ok_or("the table has no rows")?
                .0
                .iter()
                .map(|cell| &cell.0),
        )?;
        rows.iter()
            .try_for_each(|row| writer.write_record(row.0.iter().map(|cell| &cell.1)))?;
        Ok(writer.into_inner()?)
    }

    pub(crate) fn read(path: &Path) -> Outcome<Self> {
        let read = || -> Outcome<Self> {
            let mut reader = csv::Reader::from_path(path)?;
            let columns = reader.headers()?.iter().map(str::to_owned).collect();
            let rows: Vec<_> = reader.deserialize().collect::<Result<_, _>>()?;
            if rows.is_empty() {
                Err("the table has no rows".into())
            } else {
                Ok(Self { columns, rows })
            }
        };
        Ok(read().map_err(|error| format!("{}: {error}", path.display()))?)
    }

    /// A column as text.
    pub fn text(&self, column: &str) -> Outcome<Vec<&str>> {
        let index = self
            .columns
            .iter()
            .position(|name| name == column)
            .ok_or_else(|| format!("the table has no column {column:?}"))?;
        Ok(self.rows.iter().map(|row| row[index].as_str()).collect())
    }

    /// A column as numbers, with NaN for an empty cell.
    pub fn numbers(&self, column: &str) -> Outcome<Vec<f64>> {
        let parse = |cell: &str| match cell.parse::<f64>() {
            Ok(value) if value.abs() < 1e100 => Ok(value),
            _ if cell.is_empty() => Ok(f64::NAN),
            _ => Err(format!("{cell:?} in column {column:?} is not a usable number").into()),
        };
        self.text(column)?.into_iter().map(parse).collect()
    }

    /// Splits the rows by a label such as `"K = {k}"`, in order of first appearance.
    pub fn split(&self, template: &str) -> Outcome<Vec<(String, Self)>> {
        let mut groups: Vec<(String, Self)> = Vec::new();
        for (index, row) in self.rows.iter().enumerate() {
            let mut label = String::new();
            for piece in template.split_inclusive('}') {
                let (text, column) = piece
                    .strip_suffix('}')
                    .and_then(|piece| piece.split_once('{'))
                    .map_or((piece, None), |(text, column)| (text, Some(column)));
                label += text;
                if let Some(column) = column {
                    let at = self.columns.iter().position(|name| name == column);
                    label += at.map_or_else(
                        || self.text(column).map(|cells| cells[index]),
                        |at| Ok(&row[at]),
                    )?;
                }
            }
            match groups.iter_mut().rev().find(|group| group.0 == label) {
                Some(group) => group.1.rows.push(row.clone()),
                None => groups.push((
                    label,
                    Self {
                        columns: self.columns.clone(),
                        rows: vec![row.clone()],
                    },
                )),
            }
        }
        Ok(groups)
    }
}
