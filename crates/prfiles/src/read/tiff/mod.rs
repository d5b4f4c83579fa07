//! TIFF images. Pages form the first axis, unless the description gives more axes.

mod description;
mod page;
mod segments;
mod tags;

use std::ops::Range;

use tiff::decoder::Limits;
use tiff::tags::{ByteOrder, Tag};

use self::description::Description;
pub use self::description::POLAR_MARK;
use self::page::{PALETTE, Page};
use self::tags::{Decoder, explain, tag};
use super::calibration::Calibration;
use super::packed::{Block, Packed};
use super::{Input, Reader, orientation};
use crate::array::reverse_axes;
use crate::error::{Parsed, ensure};
use crate::{Array, Complex64, Entry, Header, Kind, MAX_VALUES, ensure_memory};

/// No compression in TIFF packs tighter than this, so a larger claim is damage.
const BEST_RATIO: u64 = 1 << 15;
/// The bit of a page's subfile type that marks a thumbnail.
const REDUCED: u32 = 1;

struct Tiff {
    decoder: Decoder,
    len: u64,
    first: Page,
    /// The directories that hold the pages.
    pages: Vec<usize>,
    entry: Entry,
    header: Header,
    calibration: Calibration,
}

fn is_thumbnail(decoder: &mut Decoder) -> bool {
    decoder
        .find_tag_unsigned::<u32>(Tag::NewSubfileType)
        .is_ok_and(|kind| kind.unwrap_or(0) & REDUCED != 0)
}

pub fn open(input: Input, len: u64) -> Parsed<Box<dyn Reader>> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size =
        (8 * MAX_VALUES as u64).min(len.saturating_mul(BEST_RATIO)) as usize;
    limits.intermediate_buffer_size = limits.decoding_buffer_size;
    let file = input.get_ref().try_clone()?;
    let mut decoder = Decoder::new(input).map_err(explain)?.with_limits(limits);
    let text = decoder
        .get_tag_ascii_string(Tag::ImageDescription)
        .unwrap_or_default();
    let mut calibration = description::calibration(&text)?;
    let no_data = decoder
        .get_tag_ascii_string(Tag::GdalNodata)
        .ok()
        .and_then(|text| text.trim().parse::<f64>().ok());
    let mut directories = vec![(is_thumbnail(&mut decoder), Page::new(&mut decoder))];
    while decoder.more_images() {
        decoder.next_image().map_err(explain)?;
        directories.push((is_thumbnail(&mut decoder), Page::new(&mut decoder)));
    }
    let has_full_pages = directories.iter().any(|(is_thumbnail, _)| !is_thumbnail);
    let kept = directories
        .into_iter()
        .enumerate()
        .filter(|(_, (is_thumbnail, _))| !(*is_thumbnail && has_full_pages));
    let kept = kept
        .map(|(index, (_, page))| Ok((index, page?)))
        .collect::<Parsed<Vec<_>>>()?;
    let mut first = kept[0].1;
    if let Some((index, _)) = kept.iter().find(|(_, page)| *page != first) {
        return Err(format!("page {} differs from the first in size or type", index + 1).into());
    }
    let pages: Vec<_> = kept.into_iter().map(|(index, _)| index).collect();

    let stored = |value: f64| {
        if first.kind == Kind::Float(32) {
            f64::from(value as f32)
        } else {
            value
        }
    };
    calibration
        .invalid
        .extend(no_data.map(stored).map(|value| value..=value));
    if first.is_planar && !first.has_frames && description::is_from_tifffile(&text) {
        decoder.seek_to_image(pages[0]).map_err(explain)?;
        first.has_frames = !segments::read(&first, &mut decoder)?.is_monochrome();
    }
    let description = Description::new(&text, &first, pages.len());
    let kind = if description.is_polar {
        Kind::Complex(64)
    } else {
        first.kind
    };
    let entry = Entry::new("", description.shape, kind);
    let promised = description.pages;
    if promised > pages.len() {
        // A stack too large for directories has only the first, and the other pages follow its data.
        let start = first
            .plain_start(&mut decoder)
            .filter(|_| pages.len() == 1 && description.may_be_bare);
        let block = start
            .map(|start| Block::new(entry, decoder.byte_order() == ByteOrder::BigEndian, start));
        let block = block.ok_or_else(|| {
            format!(
                "the file describes {promised} images but has pages for {}: it is truncated",
                pages.len()
            )
        })?;
        let mut packed = Packed::new(Input::new(file), len, vec![block]);
        packed.calibration = calibration;
        return Ok(Box::new(packed));
    }
    Ok(Box::new(Tiff {
        decoder,
        len,
        first,
        pages,
        entry,
        header: Header::dectris(&text),
        calibration,
    }))
}

impl Tiff {
    fn read_page(&mut self, page: usize) -> Parsed<Array> {
        self.decoder.seek_to_image(page).map_err(explain)?;
        let picture = segments::read(&self.first, &mut self.decoder)?;
        let entry = Entry::new("", self.first.shape(), self.first.kind);
        if self.first.has_frames {
            let shape = [self.first.height * self.first.width, picture.channels];
            ensure_memory(size_of_val(&picture.samples[..]) as u64)?;
            return Ok(Array::new(entry, reverse_axes(&picture.samples, &shape, 1)));
        }
        let mut array = picture.into_array(entry)?;
        let code = tag(&mut self.decoder, Tag::Orientation).unwrap_or_default();
        array.notices.extend(code.and_then(orientation::notice));
        if self.first.meaning == PALETTE {
            array
                .notices
                .push("the palette is ignored, and the stored values are read".into());
        }
        Ok(array)
    }
}

impl Reader for Tiff {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        Ok(vec![self.entry.clone()])
    }

    fn header(&mut self, _: &Entry) -> Header {
        self.header.clone()
    }

    fn calibration(&self, _: &Entry) -> Parsed<Calibration> {
        Ok(self.calibration.clone())
    }

    fn ensure_stored(&mut self, _: &Entry) -> Parsed<()> {
        let bytes = self.first.row_bytes(self.first.width) as f64 * self.first.height as f64;
        ensure!(
            bytes <= self.len as f64 * BEST_RATIO as f64,
            "the header claims more pixels than the file can hold: it is truncated"
        );
        Ok(())
    }

    fn read(&mut self, entry: &Entry, rows: Range<usize>) -> Parsed<Array> {
        let page_len = Entry::new("", self.first.shape(), entry.kind).checked_len()?;
        let row = entry.with_rows(1).checked_len()?;
        let wanted = rows.start * row..rows.end * row;
        let mut array = Array::new(
            entry.with_rows(rows.len()),
            Vec::with_capacity(wanted.len() * entry.parts()),
        );
        for image in wanted.start / page_len..wanted.end.div_ceil(page_len) {
            let part = wanted.start.saturating_sub(image * page_len)
                ..(wanted.end - image * page_len).min(page_len);
            let mut page = self.read_page(self.pages[image * entry.parts()])?;
            if entry.parts() == 2 {
                let phase = self.read_page(self.pages[2 * image + 1])?;
                let values =
                    part.map(|at| Complex64::from_polar(page.values[at], phase.values[at]));
                array.values.extend(values.flat_map(|z| [z.re, z.im]));
            } else {
                page.values.truncate(part.end);
                page.values.drain(..part.start);
                array.append(page);
            }
        }
        Ok(array)
    }
}
