//! The values that one side of a virtual mapping selects. The two sides pair them by their rank in
//! row-major order.

use std::ops::Range;

use rust_hdf5::{Hyperslab, HyperslabBlock, RegularHyperslab, Selection};

use crate::error::{Parsed, ensure};

/// An irregular selection is listed line by line, up to this many.
const MOST_LINES: usize = 1 << 24;
const MISFIT: &str = "a selection of the virtual data set does not fit its array";

/// `len` positions along an axis of `side`: blocks of `block`, a `stride` apart.
#[derive(Clone, Copy)]
pub struct Axis {
    start: usize,
    stride: usize,
    block: usize,
    len: usize,
    side: usize,
}

pub enum Chosen {
    Regular(Vec<Axis>),
    /// The rank of each line's first value, and where the line lies.
    Lines(Vec<(usize, Range<usize>)>),
}

/// Selected values in a row. They have no `start` if they lie outside the array.
pub struct Run {
    pub start: Option<usize>,
    pub len: usize,
}

pub fn regular(selection: &Selection) -> Option<&RegularHyperslab> {
    match selection {
        Selection::Hyperslab {
            form: Hyperslab::Regular(slab),
            ..
        } => Some(slab),
        _ => None,
    }
}

impl Chosen {
    /// An unlimited axis has `slices` positions.
    pub fn slab(slab: &RegularHyperslab, shape: &[usize], slices: u64) -> Parsed<Self> {
        ensure!(slab.start.len() == shape.len(), "{MISFIT}");
        let axis = |(at, &side): (usize, &usize)| {
            let len = if slab.unlim_dim() == Some(at) {
                slices
            } else {
                slab.count[at].saturating_mul(slab.block[at])
            };
            let is_solid = slab.count[at] == 1 || slab.stride[at] == slab.block[at];
            Axis {
                start: slab.start[at] as usize,
                stride: slab.stride[at] as usize,
                block: (if is_solid { len } else { slab.block[at] }).max(1) as usize,
                len: len as usize,
                side,
            }
        };
        Ok(Self::Regular(shape.iter().enumerate().map(axis).collect()))
    }

    fn block(HyperslabBlock { start, end }: &HyperslabBlock, shape: &[usize]) -> Parsed<Self> {
        let sides = start
            .iter()
            .zip(end)
            .map(|(start, end)| end.saturating_add(1).saturating_sub(*start));
        let ones = vec![1; start.len()];
        Self::slab(
            &RegularHyperslab {
                start: start.clone(),
                stride: ones.clone(),
                count: ones,
                block: sides.collect(),
            },
            shape,
            0,
        )
    }

    pub fn new(selection: &Selection, shape: &[usize], slices: u64) -> Parsed<Self> {
        if let Some(slab) = regular(selection) {
            return Self::slab(slab, shape, slices);
        }
        if *selection == Selection::All {
            let whole = |&side: &usize| Axis {
                start: 0,
                stride: 1,
                block: side.max(1),
                len: side,
                side,
            };
            return Ok(Self::Regular(shape.iter().map(whole).collect()));
        }
        let parts: Vec<_> = match selection {
            Selection::Hyperslab {
                form: Hyperslab::Blocks(blocks),
                ..
            } => blocks
                .iter()
                .map(|block| Self::block(block, shape))
                .collect::<Parsed<_>>()?,
            Selection::None => Vec::new(),
            _ => {
                return Err("virtual data sets that select single points are not supported".into());
            }
        };
        let parts = match <[Self; 1]>::try_from(parts) {
            Ok([only]) => return Ok(only),
            Err(parts) => parts,
        };
        let mut lines = Vec::new();
        for part in parts {
            let mut rank = 0;
            while rank < part.len() {
                let Run { start, len } = part.run(rank);
                let start = start.ok_or(MISFIT)?;
                ensure!(
                    lines.len() < MOST_LINES,
                    "the virtual data set's selections are over the limit of {MOST_LINES} lines"
                );
                lines.push(start..start + len);
                rank += len;
            }
        }
        lines.sort_by_key(|line| line.start);
        let ranked = lines.into_iter().scan(0, |rank, line| {
            *rank += line.len();
            Some((*rank - line.len(), line))
        });
        Ok(Self::Lines(ranked.collect()))
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Regular(axes) => axes
                .iter()
                .fold(1, |len, axis| len.saturating_mul(axis.len)),
            Self::Lines(lines) => lines.last().map_or(0, |(rank, line)| rank + line.len()),
        }
    }

    /// Whether its last axes together select exactly `len` values.
    pub fn has_slices_of(&self, len: usize) -> bool {
        let Self::Regular(axes) = self else {
            return self.len().is_multiple_of(len);
        };
        (0..=axes.len()).any(|from| Self::Regular(axes[from..].to_vec()).len() == len)
    }

    /// The values from this rank on that lie side by side.
    pub fn run(&self, rank: usize) -> Run {
        let axes = match self {
            Self::Regular(axes) => axes,
            Self::Lines(lines) => {
                let (first, line) = &lines[lines.partition_point(|(first, _)| *first <= rank) - 1];
                return Run {
                    start: Some(line.start + rank - first),
                    len: line.len() - (rank - first),
                };
            }
        };
        let (mut start, mut len, mut step, mut rest) = (Some(0), None, 1_usize, rank);
        for axis in axes.iter().rev() {
            let index = rest % axis.len;
            rest /= axis.len;
            let at = (index / axis.block)
                .saturating_mul(axis.stride)
                .saturating_add(axis.start.saturating_add(index % axis.block));
            let in_block = (axis.block - index % axis.block).min(axis.len - index);
            let inside = axis.side.checked_sub(at).filter(|&left| left > 0);
            len.get_or_insert(in_block.min(inside.unwrap_or(usize::MAX)));
            start = inside.and(start).map(|start| start + at * step);
            step = step.saturating_mul(axis.side);
        }
        Run {
            start,
            len: len.unwrap_or(1),
        }
    }

    /// The ranks of the values in this part of the array, which must hold the whole selection.
    pub fn ranks_in(&self, part: &Range<usize>) -> Range<usize> {
        let before = |end: usize| {
            let (mut low, mut high) = (0, self.len());
            while low < high {
                let middle = low + (high - low) / 2;
                if self.run(middle).start.is_some_and(|at| at < end) {
                    low = middle + 1;
                } else {
                    high = middle;
                }
            }
            low
        };
        before(part.start)..before(part.end)
    }
}
