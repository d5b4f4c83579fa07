//! Text tables as people save them: a grid of values, or a list of indices and values.

mod cells;
mod coordinates;
mod sheet;
mod table;
mod thousands;

use std::io::Read;

use self::table::{Table, is_index};
use super::Input;
use super::whole::Single;
use crate::error::{Parsed, ensure};
use crate::{Array, Complex64, Entry, Header, Kind, ensure_memory};

const MAX_BYTES: u64 = 1 << 30;
/// Parsing takes about this much memory for each byte of text.
const BYTES_WHILE_PARSING: u64 = 8;

pub fn read(mut input: Input, len: u64, size: Option<&[usize]>) -> Parsed<Single> {
    ensure!(
        len <= MAX_BYTES,
        "the file is of no known binary format, and over the limit of {MAX_BYTES} bytes for text"
    );
    ensure_memory(BYTES_WHILE_PARSING * len)?;
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes)?;
    Ok(Single(
        parse(&cells::decode(&bytes)?, size)?,
        Header::default(),
    ))
}

pub fn parse(text: &str, size: Option<&[usize]>) -> Parsed<Array> {
    let size = size.map(<[_]>::to_vec).or_else(|| stated_size(text));
    let mut table = Table::parse(text, size.as_deref())?;
    let (shape, values) = arrange(&mut table, size)?;
    let complex = values.iter().any(|value| value.im != 0.0);
    let parts = values.iter().flat_map(|value| {
        [value.re, value.im]
            .into_iter()
            .take(1 + usize::from(complex))
    });
    let entry = Entry::new(
        "",
        shape,
        if complex {
            Kind::Complex(128)
        } else {
            Kind::Float(64)
        },
    );
    Ok(Array {
        notices: table.notices,
        ..Array::new(entry, parts.collect())
    })
}

/// The shape in a comment such as `# size: 64 x 64`.
fn stated_size(text: &str) -> Option<Vec<usize>> {
    text.lines().take(20).find_map(|line| {
        let comment = line.trim().strip_prefix(['#', '%'])?.trim().to_lowercase();
        let sides = comment
            .strip_prefix("size")?
            .split(|c: char| " :=x,".contains(c))
            .filter(|side| !side.is_empty());
        sides
            .map(|side| side.parse().ok())
            .collect::<Option<Vec<_>>>()
            .filter(|size| !size.is_empty())
    })
}

/// Reads the table as a grid, or as a list if its shape and first columns say so.
fn arrange(table: &mut Table, size: Option<Vec<usize>>) -> Parsed<(Vec<usize>, Vec<Complex64>)> {
    let complex_list =
        table.header.ends_with(&["real".into(), "imag".into()]) && table.rows[0].len() > 2;
    for row in table.rows.iter_mut().filter(|_| complex_list) {
        let im = row.pop().unwrap_or_default().re;
        row.last_mut().into_iter().for_each(|value| value.im = im);
    }
    let height = table.rows.len();
    let width = table.rows[0].len();
    let indexed = width > 1
        && table
            .rows
            .iter()
            .all(|row| row[..width - 1].iter().all(is_index));
    let extent = |axis: usize| {
        (table
            .rows
            .iter()
            .map(|row| row[axis].re as usize)
            .max()
            .unwrap_or(0))
        .saturating_add(1)
    };
    match size {
        Some(size) if indexed && size.len() + 1 == width && size != [height, width] => {
            scatter(table, size)
        }
        None if indexed && complex_list => scatter(table, (0..width - 1).map(extent).collect()),
        None if indexed && width == 2 && height > 2 && scatter(table, vec![extent(0)]).is_ok() => {
            ensure!(
                extent(0) == height,
                "this looks like an index,value list, whose length it does not say; state the size, as by a line \"# size: 128\""
            );
            table
                .notices
                .push("the first column is read as indices".into());
            scatter(table, vec![height])
        }
        Some(size)
            if size
                .iter()
                .try_fold(1_usize, |len, &side| len.checked_mul(side))
                == Some(height * width) =>
        {
            Ok((vec![height, width], table.rows.concat()))
        }
        _ => {
            if let Some(grid) = coordinates::listed_grid(table)? {
                return Ok(grid);
            }
            coordinates::drop_axes(table);
            Ok((
                vec![table.rows.len(), table.rows[0].len()],
                table.rows.concat(),
            ))
        }
    }
}

fn scatter(table: &Table, size: Vec<usize>) -> Parsed<(Vec<usize>, Vec<Complex64>)> {
    let len = Entry::new("", size.clone(), Kind::Bool).checked_len()?;
    ensure!(
        len / 4096 <= table.rows.len(),
        "{} values are too few for the size {size:?}",
        table.rows.len()
    );
    let mut values = vec![Complex64::from(f64::NAN); len];
    let mut seen = vec![false; len];
    for row in &table.rows {
        let index: Vec<_> = row[..size.len()].iter().map(|at| at.re as usize).collect();
        ensure!(
            index.iter().zip(&size).all(|(at, len)| at < len),
            "index {index:?} lies outside the size {size:?}; indices start at 0"
        );
        let flat = index
            .iter()
            .zip(&size)
            .fold(0, |flat, (at, len)| flat * len + at);
        ensure!(
            !std::mem::replace(&mut seen[flat], true),
            "index {index:?} is listed twice"
        );
        values[flat] = row[size.len()];
    }
    Ok((size, values))
}
