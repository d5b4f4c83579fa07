//! The measurements in a file, a few frames at a time, with NaN wherever a mask or a gap marker
//! says that nothing was measured.

use std::ops::Range;

use prcore::pipeline::apply_mask;
use prfiles::{Array, Dataset, Kind, Source};

use crate::Outcome;
use crate::words::{Sides, source};

/// A run with thousands of missing files names only the first.
const MOST_NOTICES: usize = 32;

#[derive(clap::Args)]
pub struct Options {
    /// FILE, FILE:NAME, a folder or a pattern; `[3]` or `[2:5]` after it chooses frames
    #[arg(value_parser = source())]
    pub input: Source,
    /// Pixels to leave out: nonzero is bad
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Data")]
    pub mask: Option<Source>,
    /// Pixels to use: nonzero is good
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Data")]
    pub valid: Option<Source>,
    /// The shape of an index,value list, such as 128 or 64x64
    #[arg(long, help_heading = "Data")]
    pub size: Option<Sides>,
}

impl Options {
    pub fn open(&self) -> Result<Dataset, prfiles::Error> {
        self.input
            .clone()
            .with_size(self.size.clone().map(|size| size.0))
            .with_own_masks(!self.has_mask())
            .open()
    }

    /// A mask that is given takes the place of the file's own.
    pub fn has_mask(&self) -> bool {
        self.mask.is_some() || self.valid.is_some()
    }
}

enum Pixels {
    /// The bad ones, and their shape.
    Shared(Vec<bool>, Vec<usize>),
    ForEachFrame(Box<Dataset>),
}

struct Mask {
    source: Source,
    nonzero_is_good: bool,
    pixels: Pixels,
}

fn bad_pixels(mask: &Array, nonzero_is_good: bool) -> (Vec<bool>, Option<String>) {
    if nonzero_is_good {
        (mask.nonzero().iter().map(|good| !good).collect(), None)
    } else {
        mask.bad_pixels()
    }
}

/// What the reader said of an array that goes with the frames.
pub fn notices_of(source: &Source, array: &Array) -> impl Iterator<Item = String> {
    let path = source.path().display();
    array
        .notices()
        .iter()
        .map(move |notice| format!("of {path}: {notice}"))
}

pub struct Head {
    pub values: Vec<f64>,
    /// Whether no frame was left out.
    pub is_sound: bool,
}

pub struct Frames {
    pub dataset: Dataset,
    /// That of one frame.
    pub shape: Vec<usize>,
    /// The number of frames, if the first axis counts them.
    pub stack: Option<usize>,
    /// What the reader said, and the gaps and masks of the first frames that were read.
    pub notices: Vec<String>,
    masks: Vec<Mask>,
    has_read: bool,
}

impl Frames {
    pub fn new(dataset: Dataset, options: &Options, stack: bool) -> Outcome<Self> {
        let entry = dataset.entry().clone();
        if matches!(entry.kind, Kind::Complex(_)) {
            let cause =
                "the values are complex, but measurements are magnitudes; pass |y| with --power 1";
            return Err(options.input.error(cause).into());
        }
        let stack = stack.then(|| dataset.frame_count());
        let mut shape = entry.squeezed();
        if stack > Some(1) {
            shape.remove(0);
        }
        let mut notices = Vec::new();
        let own = if options.has_mask() {
            Vec::new()
        } else {
            dataset.masks()
        };
        notices.extend(
            own.iter()
                .map(|own| format!("using the file's mask {}", own.name().unwrap_or_default())),
        );
        let mut masks = Vec::new();
        let bad = own
            .into_iter()
            .chain(options.mask.clone())
            .map(|source| (source, false));
        for (source, nonzero_is_good) in
            bad.chain(options.valid.clone().map(|source| (source, true)))
        {
            let mut mask = source.open()?;
            let pixels = if stack > Some(1)
                && stack == Some(mask.frame_count())
                && mask.entry().squeezed() == entry.squeezed()
            {
                Pixels::ForEachFrame(Box::new(mask))
            } else {
                let mask = mask.read()?;
                let (bad, notice) = bad_pixels(&mask, nonzero_is_good);
                notices.extend(notices_of(&source, &mask));
                notices.extend(notice);
                Pixels::Shared(bad, mask.shape())
            };
            masks.push(Mask {
                source,
                nonzero_is_good,
                pixels,
            });
        }
        Ok(Self {
            dataset,
            shape,
            stack,
            notices,
            masks,
            has_read: false,
        })
    }

    pub fn count(&self) -> usize {
        self.stack.unwrap_or(1)
    }

    pub fn frame_len(&self) -> usize {
        self.shape
            .iter()
            .fold(1, |len, &side| len.saturating_mul(side))
    }

    /// These frames, one after another.
    pub fn read(&mut self, frames: Range<usize>) -> Outcome<Vec<f64>> {
        let array = match self.stack {
            Some(_) => self.dataset.read_frames(frames.clone())?,
            None => self.dataset.read()?,
        };
        for notice in array.notices() {
            if !self.notices.contains(notice) && self.notices.len() < MOST_NOTICES {
                self.notices.push(notice.clone());
            }
        }
        let mut notices = Vec::new();
        let kind = array.entry().kind;
        let mut values = array.into_real().unwrap_or_default();
        let scope = if frames.len() < self.count() {
            format!("in the first {} frames, ", frames.len())
        } else {
            String::new()
        };
        notices.extend(
            prfiles::mark_gaps_in_frames(kind, &self.shape, &mut values)
                .map(|notice| scope + &notice),
        );
        let is_whole = frames.len() == self.count();
        for Mask {
            source,
            nonzero_is_good,
            pixels,
        } in &mut self.masks
        {
            let had_data = values.iter().any(|y| !y.is_nan());
            match pixels {
                Pixels::Shared(bad, sides) => {
                    notices.extend(
                        apply_mask(&mut values, &self.shape, bad, sides)
                            .map_err(|error| source.error(error))?,
                    );
                }
                Pixels::ForEachFrame(mask) => {
                    let (bad, notice) =
                        bad_pixels(&mask.read_frames(frames.clone())?, *nonzero_is_good);
                    values
                        .iter_mut()
                        .zip(bad)
                        .filter(|(_, bad)| *bad)
                        .for_each(|(y, _)| *y = f64::NAN);
                    notices.extend(notice);
                }
            }
            if is_whole && had_data && values.iter().all(|y| y.is_nan()) {
                return Err(source.error("the mask leaves nothing that was measured. Are --mask and --valid swapped?").into());
            }
        }
        if !std::mem::replace(&mut self.has_read, true) {
            self.notices.extend(notices);
        }
        Ok(values)
    }

    /// The first `count` frames, less any that cannot be read, as long as one can.
    pub fn read_leniently(&mut self, count: usize) -> Outcome<Head> {
        let error = match self.read(0..count) {
            Ok(values) => {
                return Ok(Head {
                    values,
                    is_sound: true,
                });
            }
            Err(error) => error,
        };
        let singly = (0..count)
            .filter(|_| count > 1)
            .filter_map(|frame| self.read(frame..frame + 1).ok());
        let values: Vec<_> = singly.flatten().collect();
        if values.is_empty() {
            Err(error)
        } else {
            Ok(Head {
                values,
                is_sound: false,
            })
        }
    }

    pub fn print_notices(&self, input: &Source) {
        self.notices
            .iter()
            .for_each(|notice| eprintln!("note: {}: {notice}", input.path().display()));
    }
}
