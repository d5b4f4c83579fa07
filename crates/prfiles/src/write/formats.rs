//! An array in each output format.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;

use npyz::WriterBuilder;
use tiff::encoder::{TiffEncoder, colortype::Gray32Float};
use tiff::tags::Tag;

use crate::Complex64;
use crate::array::reverse_axes;
use crate::error::{Parsed, ensure};
use crate::read::tiff::POLAR_MARK;

type Out<'a> = BufWriter<&'a mut File>;

#[derive(Clone, Copy)]
pub enum Values<'a> {
    Real(&'a [f64]),
    Complex(&'a [Complex64]),
}

impl Values<'_> {
    pub fn len(self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Complex(values) => values.len(),
        }
    }

    /// The real values, or each of two `parts` of the complex ones.
    fn planes(self, range: Range<usize>, parts: [fn(Complex64) -> f64; 2]) -> Vec<Vec<f64>> {
        match self {
            Self::Real(values) => vec![values[range].to_vec()],
            Self::Complex(values) => parts
                .iter()
                .map(|&part| values[range.clone()].iter().copied().map(part).collect())
                .collect(),
        }
    }
}

/// float64 or complex128.
pub fn npy(out: &mut Out, shape: &[usize], values: Values) -> Parsed<()> {
    fn write<T: npyz::AutoSerialize + Copy>(
        out: &mut Out,
        shape: &[u64],
        values: &[T],
    ) -> Parsed<()> {
        let mut writer = npyz::WriteOptions::<T>::new()
            .default_dtype()
            .shape(shape)
            .writer(out)
            .begin_nd()?;
        writer.extend(values.iter().copied())?;
        Ok(writer.finish()?)
    }
    let shape: Vec<_> = shape.iter().map(|&len| len as u64).collect();
    match values {
        Values::Real(values) => write(out, &shape, values),
        Values::Complex(values) => write(out, &shape, values),
    }
}

/// A level 5 file with one double array, `x`. A vector is a column.
pub fn mat(out: &mut Out, shape: &[usize], values: Values) -> Parsed<()> {
    ensure!(
        values.len() < (1 << 27) - 64,
        "the array is over MATLAB's limit of 2 GB for this format; write .npy"
    );
    let mut sides: Vec<_> = shape.iter().map(|&len| len as u32).collect();
    sides.resize(sides.len().max(2), 1);
    let rank = sides.len() as u32;
    let part_len = 8 * values.len() as u32;
    sides.resize(sides.len().next_multiple_of(2), 0);
    let parts = values.planes(0..values.len(), [|z| z.re, |z| z.im]);
    let flags = if parts.len() == 2 { 0x806 } else { 6 };
    // Each element is a type and a length, then its data: the class and flags, the sides, the name.
    let head = [
        &[6, 8, flags, 0, 5, 4 * rank],
        &sides[..],
        &[1, 1, u32::from(b'x'), 0],
    ]
    .concat();
    let words = |out: &mut Out, words: &[u32]| {
        words
            .iter()
            .try_for_each(|word| out.write_all(&word.to_le_bytes()))
    };
    write!(out, "{:116}\0\0\0\0\0\0\0\0\0\x01IM", "MATLAB 5.0 MAT-file")?;
    words(
        out,
        &[
            14,
            4 * head.len() as u32 + parts.len() as u32 * (8 + part_len),
        ],
    )?;
    words(out, &head)?;
    for part in parts {
        words(out, &[9, part_len])?;
        reverse_axes(&part, shape, 1)
            .iter()
            .try_for_each(|value| out.write_all(&value.to_le_bytes()))?;
    }
    Ok(())
}

/// 32-bit pages. A complex image takes two, amplitude and phase.
pub fn tiff(out: &mut Out, shape: &[usize], values: Values) -> Parsed<()> {
    ensure!(
        values.len() < 1 << 28,
        "the array is over TIFF's limit of 4 GB; write .npy"
    );
    let width = shape[shape.len() - 1];
    let height = shape.len().checked_sub(2).map_or(1, |axis| shape[axis]);
    let images = values.len() / (width * height);
    let sides = shape.iter().map(usize::to_string).collect::<Vec<_>>();
    // Not an ImageJ header: its readers take the pages' data to be contiguous, which this is not.
    let description = format!("{POLAR_MARK}{}\n", sides.join(","));
    let mut encoder = TiffEncoder::new(out)?;
    for index in 0..images {
        let pixels = index * width * height..(index + 1) * width * height;
        for (channel, plane) in values
            .planes(pixels, [Complex64::norm, Complex64::arg])
            .iter()
            .enumerate()
        {
            let mut page = encoder.new_image::<Gray32Float>(width as u32, height as u32)?;
            if index + channel == 0 && matches!(values, Values::Complex(_)) {
                page.encoder()
                    .write_tag(Tag::ImageDescription, description.as_str())?;
            }
            page.write_data(&plane.iter().map(|&value| value as f32).collect::<Vec<_>>())?;
        }
    }
    Ok(())
}

/// Real values as a grid. Complex ones one to a line: the indices, then the two parts.
pub fn csv(out: &mut Out, shape: &[usize], values: Values) -> Parsed<()> {
    let values = match values {
        Values::Complex(values) => values,
        Values::Real(values) => {
            ensure!(
                shape.len() <= 2,
                "a table cannot hold shape {shape:?}; write .npy"
            );
            for row in values.chunks(shape.get(1).copied().unwrap_or(1)) {
                writeln!(
                    out,
                    "{}",
                    row.iter()
                        .map(|value| format!("{value:?}"))
                        .collect::<Vec<_>>()
                        .join(",")
                )?;
            }
            return Ok(());
        }
    };
    (0..shape.len()).try_for_each(|axis| write!(out, "index{axis},"))?;
    writeln!(out, "real,imag")?;
    for (index, value) in values.iter().enumerate() {
        let mut stride = values.len();
        for len in shape {
            stride /= len;
            write!(out, "{},", index / stride % len)?;
        }
        writeln!(out, "{:?},{:?}", value.re, value.im)?;
    }
    Ok(())
}
