//! An array for the viewers of volumes: MRC, and VTK image data.

use std::io::Write;

use super::Results;
use super::formats::Out;
use crate::Complex64;
use crate::error::Parsed;

const ANGSTROMS_IN_A_METRE: f64 = 1e10;

/// Three values with the fastest axis first: those of `axes`, then `missing`.
fn fastest_first<T: Copy>(axes: &[T], missing: T) -> [T; 3] {
    std::array::from_fn(|axis| axes.iter().rev().nth(axis).copied().unwrap_or(missing))
}

pub fn floats(out: &mut Out, values: impl IntoIterator<Item = f64>) -> Parsed<()> {
    Ok(values
        .into_iter()
        .try_for_each(|value| out.write_all(&(value as f32).to_le_bytes()))?)
}

/// MRC2014 in mode 2 if every value is real, since few viewers show others, and otherwise mode 4.
pub fn mrc(out: &mut Out, results: &mut dyn Results) -> Parsed<()> {
    let [mut least, mut most] = [f64::INFINITY, f64::NEG_INFINITY];
    let [mut count, mut sum, mut squares] = [0.0; 3];
    let mut is_real = true;
    results.each(|values| {
        for value in values.iter().filter(|value| !value.is_nan()) {
            is_real &= value.im == 0.0;
            [least, most] = [least.min(value.re), most.max(value.re)];
            [count, sum, squares] = [count + 1.0, sum + value.re, squares + value.re * value.re];
        }
        Ok(())
    })?;
    let mean = sum / count;
    let deviation = (squares / count - mean * mean).max(0.0).sqrt();
    // A largest value below the least says that these were not worked out.
    let [least, most, mean, deviation] = if is_real && count > 0.0 {
        [least, most, mean, deviation]
    } else {
        [0.0, -1.0, -2.0, -1.0]
    };

    let shape = results.whole_shape();
    let [columns, rows, _] = fastest_first(&shape, 1);
    let sections = shape.iter().product::<usize>() / (columns * rows);
    let is_volume = results.shape().len() > 2;
    let sampling = [
        columns,
        rows,
        if is_volume { shape[shape.len() - 3] } else { 1 },
    ];
    let space_group = match (is_volume, shape.len() > 3) {
        (false, _) => 0,
        (true, false) => 1,
        (true, true) => 401,
    };
    let pixel = fastest_first(&results.pixel_size().unwrap_or_default(), f64::NAN);
    let cell =
        (0..3).map(|axis| (pixel[axis] * ANGSTROMS_IN_A_METRE * sampling[axis] as f64).max(0.0));
    let words = |out: &mut Out, words: &[usize]| {
        words
            .iter()
            .try_for_each(|&word| out.write_all(&(word as u32).to_le_bytes()))
    };
    words(
        out,
        &[
            columns,
            rows,
            sections,
            if is_real { 2 } else { 4 },
            0,
            0,
            0,
        ],
    )?;
    words(out, &sampling)?;
    floats(out, cell.chain([90.0; 3]))?;
    words(out, &[1, 2, 3])?;
    floats(out, [least, most, mean])?;
    words(out, &[space_group, 0, 0, 0, 0, 20141])?;
    words(out, &[0; 24])?;
    out.write_all(b"MAP \x44\x44\0\0")?;
    floats(out, [deviation])?;
    words(out, &[0; 201])?;
    results.each(|values| {
        floats(
            out,
            values
                .iter()
                .flat_map(|z| [z.re, z.im].into_iter().take(2 - usize::from(is_real))),
        )
    })
}

/// VTK's XML image data, with the amplitude and the phase as point data.
pub fn vti(out: &mut Out, results: &mut dyn Results) -> Parsed<()> {
    type Part = (&'static str, fn(Complex64) -> f64);
    let parts: &[Part] = if results.is_real() {
        &[("values", |z| z.re)]
    } else {
        &[("amplitude", Complex64::norm), ("phase", Complex64::arg)]
    };
    let sides = fastest_first(&results.whole_shape(), 1);

    // A scale is given only where every axis has one.
    let pixel = results
        .pixel_size()
        .filter(|pixel| pixel.iter().all(|side| side.is_finite()));
    let spacing = pixel.map_or([1.0; 3], |pixel| fastest_first(&pixel, pixel[0]));
    let names: Vec<_> = parts.iter().map(|part| part.0).collect();
    image_data(out, sides, spacing, &names, |out, index| {
        results.each(|values| floats(out, values.iter().copied().map(parts[index].1)))
    })
}

/// Such a file with one array for each name, whose values `write` gives. x comes first in the sides.
pub fn image_data(
    out: &mut Out,
    sides: [usize; 3],
    spacing: [f64; 3],
    names: &[&str],
    mut write: impl FnMut(&mut Out, usize) -> Parsed<()>,
) -> Parsed<()> {
    let extent = sides.map(|side| format!("0 {}", side - 1)).join(" ");
    let spacing = spacing.map(|side| format!("{side:e}")).join(" ");
    let bytes = 4 * sides.iter().product::<usize>() as u64;
    writeln!(out, r#"<?xml version="1.0"?>"#)?;
    writeln!(
        out,
        r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(
        out,
        r#"<ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="{spacing}">"#
    )?;
    writeln!(
        out,
        r#"<Piece Extent="{extent}"><PointData Scalars="{}">"#,
        names[0]
    )?;
    for (index, name) in (0..).zip(names) {
        let offset = index * (8 + bytes);
        writeln!(
            out,
            r#"<DataArray type="Float32" Name="{name}" format="appended" offset="{offset}"/>"#
        )?;
    }
    write!(
        out,
        "</PointData></Piece></ImageData>\n<AppendedData encoding=\"raw\">\n_"
    )?;
    for index in 0..names.len() {
        out.write_all(&bytes.to_le_bytes())?;
        write(out, index)?;
    }
    Ok(writeln!(out, "\n</AppendedData>\n</VTKFile>")?)
}
