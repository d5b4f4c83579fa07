//! The values of a data set that may be virtual, and so be assembled from others. The library would
//! read all of it at once, and give its fill value for whatever is missing.

use std::collections::HashSet;
use std::ops::Range;
use std::path::PathBuf;

use rust_hdf5::format::messages::virtual_mapping::parse_source_name;
use rust_hdf5::{H5Dataset, Selection, VirtualMapping};

use super::chosen::{Chosen, regular};
use super::links::{Files, Lost, Place, Trail, beside};
use super::values;
use crate::error::{Parsed, ensure};
use crate::{Kind, mark_gaps};

/// Virtual data sets may be sources of one another, even in a circle.
const DEEPEST: usize = 12;
/// A source is read in parts of at least this many values, so that few chunks are unpacked twice.
const LEAST_WINDOW: usize = 1 << 22;
const MOST_NUMBERED_SOURCES: u64 = 1 << 20;

/// What could not be read. Those values are NaN.
#[derive(Default)]
pub struct Holes {
    /// The first source that is not there.
    pub missing: Option<String>,
    pub has_unmapped: bool,
}

/// One source of a virtual data set, and the values that it fills.
struct Part<'a> {
    mapping: &'a VirtualMapping,
    root: Place,
    path: String,
    /// For one of several numbered sources.
    block: Option<u64>,
}

fn parts<'a>(
    holder: &Place,
    shape: &[usize],
    mapping: &'a VirtualMapping,
) -> Parsed<Vec<Part<'a>>> {
    let file = parse_source_name(&mapping.source_file_name)?;
    let path = parse_source_name(&mapping.source_dset_name)?;
    let part = |block: Option<u64>| {
        let [file, path] = [&file, &path].map(|name| name.build(block.unwrap_or(0)));
        let file = match file.as_str() {
            "." => holder.file.clone(),
            named => beside(&holder.file, named),
        };
        Part {
            mapping,
            root: Place::root(file),
            path,
            block,
        }
    };
    let numbered = regular(&mapping.virtual_selection).filter(|_| file.nsubs() + path.nsubs() > 0);
    let Some((slab, axis)) = numbered.and_then(|slab| Some((slab, slab.unlim_dim()?))) else {
        return Ok(vec![part(None)]);
    };
    let blocks = slices(&mapping.virtual_selection, shape).div_ceil(slab.block[axis].max(1));
    ensure!(
        blocks <= MOST_NUMBERED_SOURCES,
        "the virtual data set is over the limit of {MOST_NUMBERED_SOURCES} sources"
    );
    Ok((0..blocks).map(Some).map(part).collect())
}

/// The positions that an unlimited selection has in an array of this shape.
fn slices(selection: &Selection, shape: &[usize]) -> u64 {
    let count = |slab: &rust_hdf5::RegularHyperslab| {
        Some(slab.num_slices(*shape.get(slab.unlim_dim()?)? as u64))
    };
    regular(selection).and_then(count).unwrap_or(0)
}

impl Part<'_> {
    fn target(&self, shape: &[usize], slices: u64) -> Parsed<Chosen> {
        let selection = &self.mapping.virtual_selection;
        match self.block.zip(regular(selection)) {
            Some((block, slab)) => Chosen::slab(&slab.unlim_block(block), shape, 0),
            None => Chosen::new(selection, shape, slices),
        }
    }
}

pub struct Assembly<'a> {
    files: &'a Files,
    pub holes: Holes,
    depth: usize,
}

impl<'a> Assembly<'a> {
    pub fn new(files: &'a Files) -> Self {
        Self {
            files,
            holes: Holes::default(),
            depth: 0,
        }
    }

    /// A range of the values, counted in row-major order.
    pub fn read(&mut self, place: &Place, range: Range<usize>) -> Parsed<Vec<f64>> {
        let dataset = self.files.dataset(place)?;
        let mappings = dataset.virtual_mappings().unwrap_or_default();
        if mappings.is_empty() {
            return values::read_range(&dataset, range);
        }
        ensure!(
            self.depth < DEEPEST,
            "virtual data sets are nested more than {DEEPEST} deep"
        );
        let kind = values::kind(&dataset)?;
        let mut values = vec![f64::NAN; range.len() * kind.parts()];
        let mut filled = 0;
        self.depth += 1;
        for mapping in &mappings {
            for part in parts(place, &dataset.shape(), mapping)? {
                filled += self.fill(&dataset, &part, &range, &mut values)?;
            }
        }
        self.depth -= 1;
        self.holes.has_unmapped |= filled < range.len();
        Ok(values)
    }

    /// Copies what one source has of `range` into `values`, and counts it.
    fn fill(
        &mut self,
        dataset: &H5Dataset,
        part: &Part,
        range: &Range<usize>,
        values: &mut [f64],
    ) -> Parsed<usize> {
        let (shape, kind) = (dataset.shape(), values::kind(dataset)?);
        let own_slices = slices(&part.mapping.virtual_selection, &shape);
        let target = part.target(&shape, own_slices)?;
        let ranks = target.ranks_in(range);
        if ranks.is_empty() {
            return Ok(0);
        }
        let place = match self.files.find(&part.root, &part.path) {
            Err(Lost::Missing(what)) => {
                self.holes.missing.get_or_insert(what);
                return Ok(ranks.len());
            }
            found => found?,
        };
        let stored = self.files.dataset(&place)?;
        let (stored_shape, stored_kind) = (stored.shape(), values::kind(&stored)?);
        let source = Chosen::new(&part.mapping.source_selection, &stored_shape, own_slices)?;
        let row = stored_shape.iter().skip(1).product();
        ensure!(
            stored_kind.parts() == kind.parts()
                && (source.len() == target.len() || target.has_slices_of(row)),
            "the source {} in {} does not fit its place in the virtual data set",
            place.path,
            place.file.display()
        );
        let end = ranks.end.min(source.len());
        let last = end.checked_sub(1).and_then(|rank| source.run(rank).start);
        let stored_end = last.map_or(stored_shape.iter().product(), |last| last + 1);
        let (mut window, mut held) = (0..0, Vec::new());
        let (mut rank, mut filled, width) = (ranks.start, 0, kind.parts());
        while rank < end {
            let (from, to) = (source.run(rank), target.run(rank));
            let mut len = from.len.min(to.len).min(end - rank);
            if let Some((from, to)) = from.start.zip(to.start) {
                if !window.contains(&from) {
                    window = from..stored_end.min(from + range.len().max(LEAST_WINDOW));
                    held = self.read(&place, window.clone())?;
                    // A gap's marker would pass for a count in another type.
                    if stored_kind != kind && kind != Kind::Bool {
                        mark_gaps(stored_kind, &mut held);
                    }
                }
                len = len.min(window.end - from);
                values[(to - range.start) * width..][..len * width]
                    .copy_from_slice(&held[(from - window.start) * width..][..len * width]);
                filled += len;
            }
            rank += len;
        }
        Ok(filled)
    }
}

/// Every file on the way to the values at `path`, even those that are missing.
pub fn files_behind(files: &Files, from: &Place, path: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    let mut seen = HashSet::new();
    let mut waiting = vec![(from.clone(), path.to_owned(), 0)];
    while let Some((from, path, depth)) = waiting.pop() {
        let mut trail = Trail::default();
        let place = files.follow(&from, &path, &mut trail).ok();
        found.push(from.file);
        found.append(&mut trail.files);
        let place = place.filter(|place| depth <= DEEPEST && seen.insert(place.clone()));
        let Some((dataset, place)) = place.and_then(|at| Some((files.dataset(&at).ok()?, at)))
        else {
            continue;
        };
        // Raw external storage is named from the working folder, or by custom from the file's.
        for segment in dataset.external_files().unwrap_or_default() {
            found.extend([beside(&place.file, &segment.name), segment.name.into()]);
        }
        for mapping in dataset.virtual_mappings().unwrap_or_default() {
            let parts = parts(&place, &dataset.shape(), &mapping).unwrap_or_default();
            waiting.extend(
                parts
                    .into_iter()
                    .map(|part| (part.root, part.path, depth + 1)),
            );
        }
    }
    found
}
