//! The groups of a NeXus or CXI file that describe one array: those that hold it, its detector, and
//! the entry around them. What belongs to another detector or entry is never taken.

use rust_hdf5::H5Dataset;

use super::assembly::Assembly;
use super::catalogue::{self, text_attribute};
use super::links::{Files, Place, Trail};
use crate::Entry;
use crate::masks::is_numbered;

/// A detector or a beam lies at most this far below its entry.
const DEEPEST: usize = 3;
/// Two data sets are one if their start, middle and end agree over this many values.
const COMPARED: usize = 1 << 20;

pub fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

pub struct Instrument<'a> {
    pub files: &'a Files,
    cxi: bool,
    /// The array under each name on the way to it. The last is its own.
    pub names: Vec<Place>,
    /// The groups that hold it.
    pub homes: Vec<Place>,
    pub detector: Option<Place>,
}

impl<'a> Instrument<'a> {
    pub fn of(files: &'a Files, path: &str, cxi: bool) -> Self {
        let mut trail = Trail::default();
        let own = files.follow(&files.root, path, &mut trail).ok();
        // NeXus marks the other names of a hard link by this attribute.
        let target = own.as_ref().and_then(|own| {
            let target = text_attribute(&files.dataset(own).ok()?, "target")?;
            files.find(&Place::root(own.file.clone()), &target).ok()
        });
        let homes = trail.names.iter().chain(&target).filter_map(Place::parent);
        let mut instrument = Self {
            files,
            cxi,
            homes: homes.collect(),
            names: trail.names,
            detector: None,
        };
        instrument.detector = own.and_then(|own| instrument.detector_of(&own));
        instrument
    }

    fn class(&self, group: &Place) -> Option<String> {
        self.files.group(group)?.attr_string("NX_class").ok()
    }

    /// Whether a group is of the class `NX{kind}`. One without a class goes by its name, as in CXI.
    pub fn is(&self, group: &Place, kind: &str) -> bool {
        match self.class(group) {
            Some(class) => class.strip_prefix("NX") == Some(kind),
            None => is_numbered(group.name(), kind),
        }
    }

    fn members(&self, group: &Place) -> Vec<String> {
        let names = self
            .files
            .group(group)
            .and_then(|own| own.link_names().ok());
        names.unwrap_or_default()
    }

    /// `group` and the groups below it, but for other entries.
    pub fn groups_in(&self, group: &Place) -> Vec<Place> {
        let mut found = vec![group.clone()];
        let mut level = 0..1;
        for _ in 0..DEEPEST {
            for at in level.clone() {
                let parent = found[at].clone();
                for name in self.members(&parent) {
                    let Ok(child) = self.files.find(&parent, &name) else {
                        continue;
                    };
                    let is_entry = || self.is(&child, "entry") || self.is(&child, "subentry");
                    if self.files.group(&child).is_some() && !is_entry() && !found.contains(&child)
                    {
                        found.push(child);
                    }
                }
            }
            level = level.end..found.len();
        }
        found
    }

    /// The groups around the array, from the nearest out to its entry. Where no group says that it
    /// is an entry, each at the top of the file may be one.
    pub fn surroundings(&self) -> Vec<Place> {
        let is_last = |group: &Place| match self.class(group) {
            Some(class) => class == "NXentry",
            None => group.path.matches('/').count() == 1,
        };
        let outward = |group: &Place| group.parent().filter(|_| !is_last(group));
        let mut around = Vec::new();
        for home in self.detector.iter().chain(&self.homes) {
            for group in std::iter::successors(Some(home.clone()), outward) {
                if !around.contains(&group) {
                    around.push(group);
                }
            }
        }
        around
    }

    /// The detector that holds the array under some name, or else the only one near it, unless that
    /// has other data.
    fn detector_of(&self, own: &Place) -> Option<Place> {
        if let Some(home) = self.homes.iter().find(|home| self.is(home, "detector")) {
            return Some(home.clone());
        }
        let mut near = self.surroundings().into_iter().map(|group| {
            let mut groups = self.groups_in(&group);
            groups.retain(|group| self.is(group, "detector"));
            (self.homes.contains(&group), groups)
        });
        let (is_in_home, detectors) = near.find(|(_, found)| !found.is_empty())?;
        let data = |detector: &Place| self.files.find(detector, "data").ok();
        let holds_it =
            |detector: &&Place| data(detector).is_some_and(|data| self.is_same(own, &data));
        // A CXI image links to the detector that it was made from.
        let is_linked = is_in_home && self.homes.iter().any(|home| self.is(home, "image"));
        let is_free = |detector: &&Place| is_linked || data(detector).is_none();
        only(detectors.iter().filter(holds_it))
            .or_else(|| only(detectors.iter()).filter(is_free))
            .cloned()
    }

    /// The library does not say where a data set lies, so a hard link is known by its values.
    fn is_same(&self, one: &Place, other: &Place) -> bool {
        let sample = |place: &Place| {
            let shape = self.files.dataset(place).ok()?.shape();
            let len = shape
                .iter()
                .try_fold(1_usize, |len, &side| len.checked_mul(side))?;
            let spare = len.saturating_sub(COMPARED);
            let mut starts = vec![0, spare / 2, spare];
            starts.dedup();
            let mut bits = Vec::new();
            for start in starts {
                let values =
                    Assembly::new(self.files).read(place, start..len.min(start + COMPARED));
                bits.extend(values.ok()?.into_iter().map(f64::to_bits));
            }
            Some((shape, bits))
        };
        let shape = |place| self.files.dataset(place).ok().map(|data| data.shape());
        one == other
            || (shape(one) == shape(other)
                && sample(one).is_some_and(|own| sample(other) == Some(own)))
    }

    /// The groups whose fields describe the array, the nearest first.
    pub fn describing(&self) -> Vec<Place> {
        let specific = self.detector.iter();
        let specific = specific.filter_map(|own| self.files.find(own, "detectorSpecific").ok());
        let mut groups = Vec::new();
        for group in self
            .homes
            .iter()
            .chain(&self.detector)
            .cloned()
            .chain(specific)
        {
            if !groups.contains(&group) {
                groups.push(group);
            }
        }
        groups
    }

    pub fn field(&self, group: &Place, name: &str) -> Option<(Place, H5Dataset)> {
        let place = self.files.find(group, name).ok()?;
        let dataset = self.files.dataset(&place).ok()?;
        Some((place, dataset))
    }

    /// In CXI the nearest `mask`. In NeXus the nearest `pixel_mask`, with every `pixel_mask_N`.
    pub fn masks(&self, array: &Entry) -> Vec<(Place, Entry)> {
        let is_cxi_data = self.cxi && array.name.ends_with("data");
        let is_mask = |name: &str| {
            if is_cxi_data {
                name == "mask"
            } else {
                is_numbered(name, "pixel_mask")
            }
        };
        if self.names.iter().any(|name| is_mask(name.name())) {
            return Vec::new();
        }
        let mut masks: Vec<(Place, Entry)> = Vec::new();
        for group in self.describing() {
            for name in self.members(&group).iter().filter(|name| is_mask(name)) {
                let place = group.child(name);
                let mask = self.field(&group, name).and_then(|(_, dataset)| {
                    catalogue::entry(&place.path, &dataset, false).ok()?
                });
                // A mask beside CXI data is meant for it, so one that does not fit is an error.
                let is_meant = |mask: &Entry| {
                    array.squeezed().ends_with(&mask.squeezed())
                        || (is_cxi_data && self.homes.contains(&group))
                };
                if masks.iter().all(|(known, _)| known.name() != name) {
                    masks.extend(mask.filter(is_meant).map(|mask| (place, mask)));
                }
            }
        }
        masks
    }
}
