//! Coordinates in a table, which must not be taken for values.

use super::table::{Table, column, is_evenly_spaced, is_index};
use crate::Complex64;
use crate::error::{Parsed, ensure};

/// So many evenly spaced numbers along an edge are no accident, unless the next line has them too.
const FEWEST_LABELS: usize = 6;
/// Whole numbers that fill this share of the grid they span are indices.
const LEAST_FILLED: f64 = 0.2;

/// The grid that lines of two or three coordinates and a value make, if they do.
pub fn listed_grid(table: &mut Table) -> Parsed<Option<(Vec<usize>, Vec<Complex64>)>> {
    let rows = &table.rows;
    let rank = rows[0].len() - 1;
    if !(2..=3).contains(&rank)
        || rows.len() < 4
        || rows
            .iter()
            .any(|row| row[..rank].iter().any(|at| !at.is_finite()))
    {
        return Ok(None);
    }
    let levels = |axis: usize| {
        let mut levels = column(rows, axis);
        levels.sort_by(|a, b| a.re.total_cmp(&b.re));
        levels.dedup();
        levels
    };
    let mut axes: Vec<_> = (0..rank).map(|axis| (axis, levels(axis))).collect();
    let named = |names: &[&str]| {
        table
            .header
            .first()
            .is_some_and(|name| names.contains(&name.as_str()))
    };
    let is_column_first = named(&["x", "qx", "kx", "col", "column"]);
    if is_column_first {
        axes.reverse();
    }
    let place = |row: &Vec<Complex64>| {
        let along = |flat: usize, (axis, levels): &(usize, Vec<Complex64>)| {
            flat.saturating_mul(levels.len())
                .saturating_add(levels.partition_point(|level| level.re < row[*axis].re))
        };
        axes.iter().fold(0, along)
    };
    let mut placed: Vec<_> = rows.iter().map(|row| (place(row), row[rank])).collect();
    placed.sort_by_key(|&(place, _)| place);
    if placed.windows(2).any(|pair| pair[0].0 == pair[1].0) {
        return Ok(None);
    }
    let shape: Vec<_> = axes.iter().map(|(_, levels)| levels.len()).collect();
    let is_full = shape.iter().map(|&len| len as f64).product::<f64>() == rows.len() as f64;
    if is_full && axes.iter().all(|(_, levels)| is_evenly_spaced(levels)) {
        table.notices.push(format!(
            "the first {rank} columns are read as the coordinates of a grid of {shape:?}"
        ));
        return Ok(Some((
            shape,
            placed.into_iter().map(|(_, value)| value).collect(),
        )));
    }
    let spanned: f64 = axes
        .iter()
        .map(|(_, levels)| levels[levels.len() - 1].re + 1.0)
        .product();
    let are_indices = axes.iter().all(|(_, levels)| levels.iter().all(is_index));
    let is_list = is_column_first
        || named(&["row", "y", "i", "index0"])
        || (rows.len() >= FEWEST_LABELS && rows.len() as f64 > LEAST_FILLED * spanned);
    ensure!(
        !(are_indices && is_list),
        "this looks like a row,column,value list, whose size it does not say; state the size, as by a line \"# size: 64x64\""
    );
    Ok(None)
}

/// A data frame leaves the corner empty. Then even short edges are labels if they are evenly
/// spaced, and long ones if they are in order.
fn is_framed(top: &[Complex64], left: &[Complex64]) -> bool {
    let is_axis = |edge: &[Complex64]| {
        let is_ordered =
            edge.is_sorted_by(|a, b| a.re < b.re) || edge.is_sorted_by(|a, b| a.re > b.re);
        is_evenly_spaced(edge) || (is_ordered && edge.len() >= FEWEST_LABELS)
    };
    // Any two numbers are evenly spaced.
    top[0].is_nan() && top.len().max(left.len()) > 3 && is_axis(&top[1..]) && is_axis(&left[1..])
}

/// Drops a first line or column of coordinates.
pub fn drop_axes(table: &mut Table) {
    let rows = &mut table.rows;
    if rows.len() < 2 || rows[0].len() < 2 {
        return;
    }
    // The corner belongs to neither.
    let labels = |edge: &[Complex64], next: &[Complex64]| {
        edge.len() >= FEWEST_LABELS && is_evenly_spaced(&edge[1..]) && !is_evenly_spaced(&next[1..])
    };
    let framed = table.header.is_empty() && is_framed(&rows[0], &column(rows, 0));
    let on_top = framed || (table.header.is_empty() && labels(&rows[0], &rows[1]));
    let at_left = framed || labels(&column(rows, 0), &column(rows, 1));
    if on_top {
        rows.remove(0);
        table
            .notices
            .push("the first line holds coordinates, and is read as a heading".into());
    }
    if at_left {
        rows.iter_mut().for_each(|row| _ = row.remove(0));
        table
            .notices
            .push("the first column holds coordinates, and is read as labels".into());
    }
}
