//! The object with its support, the detector's mask, the report and the pixel size, as plain HDF5
//! or laid out as CXI.

use std::path::Path;

use rust_hdf5::{H5Dataset, H5File, H5Group, H5Type};

use super::Results;
use crate::Complex64;
use crate::error::{Parsed, ensure};
use crate::masks::{CXI_INSIDE_SUPPORT, CXI_UNTRUSTED};

const CXI_VERSION: i32 = 160;
/// A chunk holds one frame, or as many rows of it as have this many values.
pub const CHUNK_VALUES: usize = 1 << 20;
/// The reports of a stack are written this many at a time.
const REPORTS_AT_ONCE: usize = 256;

/// Where each part goes, and the value that marks a pixel in each mask.
pub struct Layout {
    image: &'static str,
    support: (&'static str, u32),
    pub mask: (&'static str, u32),
    pub report: &'static str,
    pub halves: &'static str,
}

const PLAIN: Layout = Layout {
    image: "image",
    support: ("support", 1),
    mask: ("mask", 1),
    report: "report",
    halves: "halves",
};
const CXI: Layout = Layout {
    image: "entry_1/image_1/data",
    support: ("entry_1/image_1/mask", CXI_INSIDE_SUPPORT as u32),
    mask: ("entry_1/instrument_1/detector_1/mask", CXI_UNTRUSTED as u32),
    report: "entry_1/image_1/process_1/note_1/data",
    halves: "entry_1/image_1/process_1/halves",
};

pub const LAYOUTS: [Layout; 2] = [PLAIN, CXI];

/// A data set that is filled a frame at a time. Most values are zero, so it is compressed.
struct Frames {
    dataset: H5Dataset,
    /// That of a chunk.
    chunk: Vec<usize>,
    is_stack: bool,
}

impl Frames {
    fn new<T: H5Type>(
        file: &H5File,
        name: &str,
        stack: Option<usize>,
        shape: &[usize],
    ) -> Parsed<Self> {
        let leading = |len: usize| {
            stack
                .map(|_| len)
                .into_iter()
                .chain(shape.iter().copied())
                .collect::<Vec<_>>()
        };
        let mut chunk = leading(1);
        let first = usize::from(stack.is_some());
        chunk[first] = (CHUNK_VALUES / shape[1..].iter().product::<usize>()).clamp(1, shape[0]);
        let dataset = file
            .new_dataset::<T>()
            .shape(leading(stack.unwrap_or(1)))
            .chunk(&chunk)
            .deflate(1)
            .create(name)?;
        Ok(Self {
            dataset,
            chunk,
            is_stack: stack.is_some(),
        })
    }

    /// A chunk at a time, so that no copy of the frame is made.
    fn write<T: H5Type>(&self, frame: usize, mut values: impl Iterator<Item = T>) -> Parsed<()> {
        let axis = usize::from(self.is_stack);
        let mut counts = self.chunk.clone();
        let mut starts = vec![0; counts.len()];
        starts[0] = if self.is_stack { frame } else { 0 };
        let row: usize = counts[axis + 1..].iter().product();
        loop {
            let rows: Vec<_> = values.by_ref().take(self.chunk[axis] * row).collect();
            if rows.is_empty() {
                return Ok(());
            }
            counts[axis] = rows.len().div_ceil(row);
            self.dataset.write_slice(&starts, &counts, &rows)?;
            starts[axis] += counts[axis];
        }
    }
}

pub fn text(file: &H5File, name: &str, text: &str) -> Parsed<()> {
    Ok(file.write_vlen_strings_nd(name, &[text], &[]).map(drop)?)
}

pub fn numbers<T: H5Type>(file: &H5File, name: &str, values: &[T]) -> Parsed<()> {
    let builder = file.new_dataset::<T>();
    let builder = if values.len() == 1 {
        builder.scalar()
    } else {
        builder.shape([values.len()])
    };
    Ok(builder.create(name)?.write_raw(values)?)
}

fn write(file: &H5File, layout: &Layout, results: &mut dyn Results) -> Parsed<()> {
    let stack = results.stack();
    let shape = results.shape().to_vec();
    let is_real = results.is_real();
    let image = if is_real {
        Frames::new::<f64>
    } else {
        Frames::new::<rust_hdf5::Complex64>
    }(file, layout.image, stack, &shape)?;
    let first = results.details(0)?;
    let has_report = first.report.is_some();
    let support = has_report
        .then(|| Frames::new::<u32>(file, layout.support.0, stack, &shape))
        .transpose()?;
    let mask = (!first.frame.is_empty())
        .then(|| Frames::new::<u32>(file, layout.mask.0, stack, &first.frame))
        .transpose()?;
    match (&first.report, stack) {
        (Some(report), None) => text(file, layout.report, report)?,
        (Some(_), Some(_)) => {
            _ = file.create_appendable_vlen_dataset(layout.report, REPORTS_AT_ONCE, None)?
        }
        (None, _) => {}
    }
    if !results.halves().is_empty() {
        let both = Frames::new::<rust_hdf5::Complex64>(
            file,
            layout.halves,
            Some(results.halves().len()),
            &shape,
        )?;
        for (index, half) in results.halves().iter().enumerate() {
            both.write(
                index,
                half.iter()
                    .map(|z| rust_hdf5::Complex64 { re: z.re, im: z.im }),
            )?;
        }
    }
    let count = stack.unwrap_or(1);
    let mut reports = Vec::new();
    for frame in 0..count {
        let values = results.values(frame)?;
        let details = results.details(frame)?;
        ensure!(details.frame == first.frame, "the frames differ in shape");
        if is_real {
            image.write(frame, values.iter().map(|z| z.re))?;
        } else {
            image.write(
                frame,
                values
                    .iter()
                    .map(|z| rust_hdf5::Complex64 { re: z.re, im: z.im }),
            )?;
        }
        if let Some(support) = &support {
            support.write(
                frame,
                values
                    .iter()
                    .map(|z| u32::from(*z != Complex64::ZERO && !z.is_nan()) * layout.support.1),
            )?;
        }
        if let Some(mask) = &mask {
            mask.write(
                frame,
                details
                    .bad
                    .iter()
                    .map(|&bad| u32::from(bad) * layout.mask.1),
            )?;
        }
        reports.extend(details.report.filter(|_| stack.is_some()));
        if reports.len() == REPORTS_AT_ONCE || (frame + 1 == count && !reports.is_empty()) {
            file.append_vlen_strings(
                layout.report,
                &reports.iter().map(String::as_str).collect::<Vec<_>>(),
            )?;
            reports.clear();
        }
    }
    Ok(())
}

pub fn create(path: &Path) -> Parsed<H5File> {
    Ok(H5File::options().no_locking().create(path)?)
}

pub fn plain(path: &Path, results: &mut dyn Results) -> Parsed<()> {
    let file = create(path)?;
    file.set_attr_string("NX_class", "NXdata")?;
    file.set_attr_string("signal", PLAIN.image)?;
    write(&file, &PLAIN, results)?;
    if let Some(pixel) = results.pixel_size() {
        numbers(&file, "pixel_size", &pixel)?;
    }
    Ok(file.close_no_sync()?)
}

/// The one entry of a new CXI file.
pub fn cxi_entry(file: &H5File) -> Parsed<H5Group> {
    numbers(file, "cxi_version", &[CXI_VERSION])?;
    numbers(file, "number_of_entries", &[1_i32])?;
    Ok(file.create_group("entry_1")?)
}

pub fn cxi(path: &Path, results: &mut dyn Results) -> Parsed<()> {
    let file = create(path)?;
    let entry = cxi_entry(&file)?;
    let image = entry.create_group("image_1")?;
    entry
        .create_group("instrument_1")?
        .create_group("detector_1")?;
    let is_result = results.details(0)?.report.is_some();
    if is_result {
        image.create_group("process_1")?.create_group("note_1")?;
        for (name, words) in [
            ("data_space", "real"),
            ("data_type", "electron density"),
            ("process_1/program", "prsolve"),
            ("process_1/version", env!("CARGO_PKG_VERSION")),
            ("process_1/note_1/description", "The report on each frame"),
            ("process_1/note_1/type", "application/json"),
        ] {
            text(&file, &format!("entry_1/image_1/{name}"), words)?;
        }
        numbers(&file, "entry_1/image_1/is_fft_shifted", &[0_i32])?;
        numbers(
            &file,
            "entry_1/image_1/dimensionality",
            &[results.shape().len() as i32],
        )?;
    }
    write(&file, &CXI, results)?;
    if let Some(pixel) = results.pixel_size() {
        // Width, height and depth.
        let mut size: Vec<_> = pixel
            .iter()
            .zip(results.shape())
            .rev()
            .map(|(pixel, &len)| pixel * len as f64)
            .collect();
        size.resize(3, 0.0);
        numbers(&file, "entry_1/image_1/image_size", &size)?;
    }
    entry
        .create_group("data_1")?
        .create_soft_link("data", &format!("/{}", CXI.image))?;
    Ok(file.close_no_sync()?)
}
