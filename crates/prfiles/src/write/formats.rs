//! An array for NumPy, MATLAB, image programs and spreadsheets.

use std::fs::File;
use std::io::{BufWriter, Write};

use npyz::WriterBuilder;
use tiff::encoder::{TiffEncoder, TiffKind, colortype::Gray32Float};
use tiff::tags::Tag;

use super::Results;
use crate::Complex64;
use crate::array::reverse_axes;
use crate::error::Parsed;
use crate::read::tiff::POLAR_MARK;

pub type Out<'a> = BufWriter<&'a mut File>;

/// A classic TIFF file ends at 4 GB, and a page takes about this many bytes beside its values.
const LARGEST_TIFF: f64 = 4e9;
const PAGE_OVERHEAD: f64 = 300.0;

/// float64 or complex128.
pub fn npy(out: &mut Out, results: &mut dyn Results) -> Parsed<()> {
    fn write<T: npyz::AutoSerialize>(
        out: &mut Out,
        results: &mut dyn Results,
        convert: fn(&Complex64) -> T,
    ) -> Parsed<()> {
        let shape: Vec<_> = results
            .whole_shape()
            .iter()
            .map(|&len| len as u64)
            .collect();
        let mut writer = npyz::WriteOptions::<T>::new()
            .default_dtype()
            .shape(&shape)
            .writer(out)
            .begin_nd()?;
        results.each(|values| Ok(writer.extend(values.iter().map(convert))?))?;
        Ok(writer.finish()?)
    }
    if results.is_real() {
        write(out, results, |z| z.re)
    } else {
        write(out, results, |z| *z)
    }
}

/// A level 5 file with one double array, `x`. A vector is a column.
pub fn mat(out: &mut Out, results: &mut dyn Results) -> Parsed<()> {
    let shape = results.whole_shape();
    let mut sides: Vec<_> = shape.iter().map(|&len| len as u32).collect();
    sides.resize(sides.len().max(2), 1);
    let rank = sides.len() as u32;
    let part_len = 8 * sides.iter().product::<u32>();
    sides.resize(sides.len().next_multiple_of(2), 0);
    let parts: &[fn(&Complex64) -> f64] = if results.is_real() {
        &[|z| z.re]
    } else {
        &[|z| z.re, |z| z.im]
    };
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
        let mut plane = Vec::with_capacity(shape.iter().product());
        results.each(|values| {
            plane.extend(values.iter().map(part));
            Ok(())
        })?;
        words(out, &[9, part_len])?;
        reverse_axes(&plane, &shape, 1)
            .iter()
            .try_for_each(|value| out.write_all(&value.to_le_bytes()))?;
    }
    Ok(())
}

/// 32-bit pages. A complex image takes two, amplitude and phase.
pub fn tiff(out: &mut Out, results: &mut dyn Results) -> Parsed<()> {
    let shape = results.whole_shape();
    let width = shape[shape.len() - 1];
    let height = shape.len().checked_sub(2).map_or(1, |axis| shape[axis]);
    let images = shape.iter().product::<usize>() / (width * height);
    if 2.0 * images as f64 * (4.0 * (width * height) as f64 + PAGE_OVERHEAD) < LARGEST_TIFF {
        pages(TiffEncoder::new(out)?, [height, width], results)
    } else {
        pages(TiffEncoder::new_big(out)?, [height, width], results)
    }
}

fn pages<K: TiffKind>(
    mut encoder: TiffEncoder<&mut Out, K>,
    [height, width]: [usize; 2],
    results: &mut dyn Results,
) -> Parsed<()> {
    let sides: Vec<_> = results.whole_shape().iter().map(usize::to_string).collect();
    // Not an ImageJ header: its readers take the pages' data to be contiguous, which this is not.
    type Part = fn(Complex64) -> f64;
    let (mut description, parts): (_, &[Part]) = if results.is_real() {
        (
            (sides.len() > 3).then(|| format!("{{\"shape\": [{}]}}", sides.join(", "))),
            &[|z| z.re],
        )
    } else {
        (
            Some(format!("{POLAR_MARK}{}\n", sides.join(","))),
            &[Complex64::norm, Complex64::arg],
        )
    };
    // The frames of a stack of signals are the rows of one page.
    let mut waiting: Vec<Complex64> = Vec::new();
    results.each(|values| {
        let is_partial = values.len() < width * height;
        if is_partial {
            waiting.extend(values);
        }
        for image in if is_partial { &waiting } else { values }.chunks_exact(width * height) {
            for part in parts {
                let mut page = encoder.new_image::<Gray32Float>(width as u32, height as u32)?;
                if let Some(text) = description.take() {
                    page.encoder()
                        .write_tag(Tag::ImageDescription, text.as_str())?;
                }
                page.write_data(&image.iter().map(|&z| part(z) as f32).collect::<Vec<_>>())?;
            }
        }
        waiting.drain(..waiting.len() - waiting.len() % (width * height));
        Ok(())
    })
}

/// Real values as a grid. Complex ones one to a line: the indices, then the two parts.
pub fn csv(out: &mut Out, results: &mut dyn Results) -> Parsed<()> {
    let shape = results.whole_shape();
    let is_real = results.is_real();
    if !is_real {
        (0..shape.len()).try_for_each(|axis| write!(out, "index{axis},"))?;
        writeln!(out, "real,imag")?;
    }
    let len: usize = shape.iter().product();
    let mut indices = 0..len;
    results.each(|values| {
        for (value, index) in values.iter().zip(&mut indices) {
            if is_real {
                let ends_row = (index + 1).is_multiple_of(shape.get(1).copied().unwrap_or(1));
                write!(out, "{:?}{}", value.re, if ends_row { '\n' } else { ',' })?;
                continue;
            }
            let mut stride = len;
            for side in &shape {
                stride /= side;
                write!(out, "{},", index / stride % side)?;
            }
            writeln!(out, "{:?},{:?}", value.re, value.im)?;
        }
        Ok(())
    })
}
