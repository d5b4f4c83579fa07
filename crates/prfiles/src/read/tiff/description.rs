//! What a TIFF's description says of its pages: ours, tifffile's, ImageJ's or OME's.

use super::page::Page;
use crate::error::Parsed;
use crate::read::calibration::Calibration;

/// The line of the description that marks amplitude and phase pages, followed by the shape.
pub const POLAR_MARK: &str = "amplitude_phase_shape=";

pub struct Description {
    pub shape: Vec<usize>,
    /// How many pages that shape needs.
    pub pages: usize,
    pub is_polar: bool,
    /// Whether its writer may leave out the directories after the first.
    pub may_be_bare: bool,
}

/// The numbers after `key`, as in `"shape": [2, 3]` or `shape=2,3`.
fn numbers(text: &str, key: &str) -> Option<Vec<usize>> {
    let list = text
        .split_once(key)?
        .1
        .split([']', ')', '\n', '"'])
        .next()?;
    list.split(',')
        .filter(|side| !side.trim().is_empty())
        .map(|side| side.trim().parse().ok())
        .collect()
}

fn number(text: &str, key: &str) -> Option<usize> {
    numbers(text, key)?.first().copied()
}

fn product(sides: &[usize]) -> usize {
    sides.iter().fold(1, |len, &side| len.saturating_mul(side))
}

/// The axes before a page's own.
fn leading_axes(text: &str, page: &Page) -> Option<Vec<usize>> {
    if text.starts_with("ImageJ=") {
        let axes =
            ["\nframes=", "\nslices=", "\nchannels="].map(|key| number(text, key).unwrap_or(1));
        let images = number(text, "\nimages=").unwrap_or(product(&axes));
        return Some(if product(&axes) == images {
            axes.to_vec()
        } else {
            vec![images]
        });
    }
    // Several series, or one spread over files, are left as pages.
    let is_one_series =
        text.matches("<Pixels ").count() == 1 && !text.contains("FileName=") && page.samples == 1;
    let order = text
        .split_once("DimensionOrder=\"XY")
        .filter(|_| is_one_series)?
        .1
        .get(..3)?;
    order
        .chars()
        .rev()
        .map(|axis| number(text, &format!(" Size{axis}=\"")))
        .collect()
}

impl Description {
    pub fn new(text: &str, page: &Page, found: usize) -> Self {
        let own = page.shape();
        let page_len = product(&own).max(1);
        let described = |shape: Vec<usize>, is_polar: bool| {
            let len = product(&shape);
            let pages = (len / page_len).saturating_mul(1 + usize::from(is_polar));
            let may_be_bare = text.starts_with("ImageJ=") || text.contains("\"truncated\": true");
            (len.is_multiple_of(page_len) && pages >= found).then_some(Self {
                shape,
                pages,
                is_polar,
                may_be_bare,
            })
        };
        let stacked = |axes: Vec<usize>| {
            axes.into_iter()
                .filter(|&len| len != 1)
                .chain(own.clone())
                .collect()
        };
        let from_tifffile = || {
            let mut shape = numbers(text, "\"shape\": [").or_else(|| numbers(text, "shape=("))?;
            // It counts the colours as an axis.
            let colours = shape
                .iter()
                .rposition(|&len| len == page.samples)
                .filter(|_| page.samples > 1 && !page.has_frames);
            colours.into_iter().for_each(|axis| _ = shape.remove(axis));
            Some(shape)
        };
        numbers(text, POLAR_MARK)
            .and_then(|shape| described(shape, true))
            .or_else(|| described(from_tifffile()?, false))
            .or_else(|| described(stacked(leading_axes(text, page)?), false))
            .unwrap_or(Self {
                shape: stacked(vec![found]),
                pages: found,
                is_polar: false,
                may_be_bare: false,
            })
    }
}

/// Whether tifffile wrote it. That takes a first axis of three or four for planes of colour.
pub fn is_from_tifffile(text: &str) -> bool {
    text.contains("\"shape\": [") || text.starts_with("shape=(")
}

/// ImageJ's straight line, by which it keeps signed values too.
pub fn calibration(text: &str) -> Parsed<Calibration> {
    let field = |key: &str| {
        let mut lines = text.lines().filter(|_| text.starts_with("ImageJ="));
        lines.find_map(|line| line.strip_prefix(key)?.trim().parse::<f64>().ok())
    };
    match field("cf=") {
        None => Ok(Calibration::default()),
        Some(0.0) => Ok(Calibration {
            offset: field("c0=").unwrap_or(0.0),
            factor: field("c1=").unwrap_or(1.0),
            invalid: Vec::new(),
        }),
        Some(_) => Err(
            "ImageJ's calibration by a curve is not supported; convert the image to 32 bits there"
                .into(),
        ),
    }
}
