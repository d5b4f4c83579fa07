//! Every array that an HDF5 file holds or links to, under each of its names.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::PathBuf;

use rust_hdf5::{H5Dataset, LinkClass, Reference};

use super::links::{Files, Lost, Place, absolute, beside, explain};
use super::values::{self, Stored};
use crate::error::{Parsed, ensure};
use crate::{Entry, Kind, Unreadable};

/// Links may form cycles, so a walk goes no deeper and visits no more names than this.
const DEEPEST: usize = 24;
const MOST_NAMES: usize = 1 << 20;

/// A data set that holds some rows of an array.
#[derive(Clone)]
pub struct Part {
    pub path: String,
    pub rows: usize,
}

pub struct Item {
    pub entry: Entry,
    /// One after another.
    pub parts: Vec<Part>,
    /// The path that it is another name for, or a part of.
    pub alias_of: Option<String>,
}

#[derive(Default)]
pub struct Catalogue {
    pub items: Vec<Item>,
    pub unreadable: Vec<Unreadable>,
    /// The file that each link or mapping names.
    pub files: Vec<PathBuf>,
    /// The data sets that are virtual, or keep their values in raw files.
    pub stored_elsewhere: Vec<Place>,
    matlab: bool,
    visits: usize,
    /// The groups of other files that have been entered.
    entered: HashSet<(PathBuf, String)>,
}

pub fn text_attribute(dataset: &H5Dataset, name: &str) -> Option<String> {
    dataset.attr(name).ok()?.read_string().ok()
}

/// The entry of a numeric data set, `None` for text and the like, or why an array cannot be read.
pub fn entry(path: &str, dataset: &H5Dataset, matlab: bool) -> Result<Option<Entry>, String> {
    let mut shape = dataset.shape();
    let kind = match values::stored(&dataset.datatype().map_err(explain)?) {
        Stored::Number(number) if !dataset.is_null() => number.kind,
        Stored::Other(reason) if shape.iter().any(|&len| len > 1) => return Err(reason),
        _ => return Ok(None),
    };
    if !matlab {
        return Ok(Some(Entry::new(path, shape, kind)));
    }
    let class = text_attribute(dataset, "MATLAB_class").unwrap_or_default();
    let opaque = ["MATLAB_empty", "MATLAB_object_decode"]
        .iter()
        .any(|name| dataset.attr(name).is_ok());
    shape.reverse();
    let kind = if class == "logical" { Kind::Bool } else { kind };
    Ok((class != "char" && !opaque).then(|| Entry::new(&path[1..], shape, kind)))
}

impl Catalogue {
    pub fn new(files: &Files, matlab: bool) -> Parsed<Self> {
        let mut catalogue = Self {
            matlab,
            ..Self::default()
        };
        catalogue.walk(files, &files.root, "", 0)?;
        catalogue.join_numbered_parts(files);
        catalogue
            .items
            .sort_by(|a, b| a.entry.name.cmp(&b.entry.name));
        catalogue.settle_aliases();
        Ok(catalogue)
    }

    pub fn get(&self, path: &str) -> Option<&Item> {
        self.items
            .iter()
            .find(|item| item.entry.name.trim_start_matches('/') == &path[1..])
    }

    fn refuse(&mut self, path: &str, reason: impl ToString) {
        self.unreadable
            .push(Unreadable::new(&path[usize::from(self.matlab)..], reason));
    }

    /// Lists the group at `place`, which the first file reaches as `prefix`.
    fn walk(&mut self, files: &Files, place: &Place, prefix: &str, depth: usize) -> Parsed<()> {
        ensure!(
            depth < DEEPEST,
            "groups are nested more than {DEEPEST} deep"
        );
        let group = files.group(place).ok_or("a group is damaged")?;
        for name in group.link_names().map_err(explain)? {
            self.visits += 1;
            ensure!(
                self.visits < MOST_NAMES,
                "the file is over the limit of {MOST_NAMES} names"
            );
            let path = format!("{prefix}/{name}");
            if self.matlab && path.starts_with("/#") {
                continue;
            }
            let link = group.link_class(&name).map_err(explain)?;
            let target = match &link {
                LinkClass::Soft { path } if path.starts_with('/') => Some(path.clone()),
                LinkClass::Soft { path } => Some(format!("{prefix}/{path}")),
                _ => None,
            };
            if let LinkClass::External { file, .. } = &link {
                self.files.push(beside(&place.file, file));
            }
            let child = match files.find(place, &name) {
                Ok(child) => child,
                Err(lost) => {
                    self.refuse(&path, lost);
                    continue;
                }
            };
            match (files.dataset(&child), files.group(&child)) {
                (Ok(_), _) => self.add(files, &child, &path, target, depth + 1)?,
                (_, Some(inner)) if inner.attr("MATLAB_sparse").is_ok() => {
                    self.refuse(&path, "it is a sparse matrix; save full(...) of it")
                }
                (_, Some(inner)) => {
                    // A group that has another name in its own file is entered under that.
                    let is_new = match link {
                        LinkClass::External { .. } => {
                            let file = child.file.canonicalize()?;
                            self.entered.insert((file, child.path.clone()))
                        }
                        _ => target.is_none() && absolute(inner.name()) == child.path,
                    };
                    if is_new {
                        self.walk(files, &child, &path, depth + 1)?;
                    }
                }
                _ if group.named_datatype(&name).is_ok() => {}
                (Err(error), _) => self.refuse(&path, error),
            }
        }
        Ok(())
    }

    /// Adds the data set at `place` as `name`, or what it refers to if it is a MATLAB cell.
    fn add(
        &mut self,
        files: &Files,
        place: &Place,
        name: &str,
        target: Option<String>,
        depth: usize,
    ) -> Parsed<()> {
        let dataset = &files.dataset(place)?;
        let is_small = dataset
            .shape()
            .iter()
            .map(|&len| len as f64)
            .product::<f64>()
            < MOST_NAMES as f64;
        let members = (self.matlab && is_small)
            .then(|| dataset.read_references().ok())
            .flatten();
        for (at, member) in (1..).zip(members.into_iter().flatten()) {
            self.visits += 1;
            ensure!(
                depth < DEEPEST && self.visits < MOST_NAMES,
                "cells are nested too deep"
            );
            let Reference::Object {
                path: Some(stored), ..
            } = member
            else {
                continue;
            };
            let stored = absolute(&stored);
            let name = format!("{name}{{{at}}}");
            let within = |path: String| Place {
                file: place.file.clone(),
                path,
            };
            let fields = files
                .group(&within(stored.clone()))
                .and_then(|group| group.link_names().ok());
            let endings = fields.map_or(vec![String::new()], |fields| {
                fields.iter().map(|field| format!("/{field}")).collect()
            });
            for ending in endings {
                let [name, stored] = [&name, &stored].map(|path| format!("{path}{ending}"));
                let stored = within(stored);
                match files.dataset(&stored) {
                    Ok(_) => self.add(files, &stored, &name, None, depth + 1)?,
                    Err(error) => self.refuse(&name, error),
                }
            }
        }
        let mappings = dataset.virtual_mappings().unwrap_or_default();
        if !mappings.is_empty() || dataset.external_files().is_ok_and(|raw| !raw.is_empty()) {
            self.stored_elsewhere.push(place.clone());
        }
        for mapping in mappings {
            self.files
                .push(beside(&place.file, &mapping.source_file_name));
        }
        // NeXus marks the other names of a hard link by this attribute.
        let alias_of = target
            .or_else(|| text_attribute(dataset, "target"))
            .filter(|target| target != name);
        match entry(name, dataset, self.matlab) {
            Ok(entry) => self.items.extend(entry.map(|entry| Item {
                parts: vec![Part {
                    // MATLAB has no links, and the name of a cell's member is no path.
                    path: if self.matlab { &place.path } else { name }.to_owned(),
                    rows: entry.rows(),
                }],
                entry,
                alias_of,
            })),
            Err(reason) => self.refuse(name, reason),
        }
        Ok(())
    }

    /// An Eiger's `data_000001`, `data_000002`, … become one array, named after their group.
    fn join_numbered_parts(&mut self, files: &Files) {
        let listed = self.items.iter().map(|item| &item.entry.name);
        let mut groups = BTreeMap::<_, BTreeSet<_>>::new();
        for name in listed.chain(self.unreadable.iter().map(|array| &array.name)) {
            if let Some((group, number)) = name.rsplit_once("/data_")
                && number.len() == 6
                && number.parse::<u32>().is_ok()
                && !group.is_empty()
            {
                groups
                    .entry(group.to_owned())
                    .or_default()
                    .insert(name.clone());
            }
        }
        for (group, names) in groups {
            let is_part = |item: &Item| names.contains(&item.entry.name);
            let found = self.items.iter().filter(|item| is_part(item));
            let found: Vec<_> = found.map(|item| &item.entry).collect();
            let is_absent = |name| matches!(files.find(&files.root, name), Err(Lost::Missing(_)));
            let fault = self.unreadable.iter().find(|array| {
                names.contains(&array.name) && (found.is_empty() || !is_absent(&array.name))
            });
            if let Some(Unreadable { name, reason }) = fault {
                let reason = format!("of its part {name}, {reason}");
                self.unreadable.push(Unreadable::new(&group, reason));
                continue;
            }
            let form = |entry: &Entry| (entry.with_rows(0).shape, entry.kind);
            if found[0].shape.len() != 3 || found.iter().any(|part| form(part) != form(found[0])) {
                continue;
            }
            let parts = numbered_parts(files, &group, &names, &found);
            let rows = parts
                .iter()
                .fold(0_usize, |rows, part| rows.saturating_add(part.rows));
            let entry = Entry {
                name: group.clone(),
                ..found[0].with_rows(rows)
            };
            self.items
                .iter_mut()
                .filter(|item| is_part(item))
                .for_each(|part| part.alias_of = Some(group.clone()));
            self.items.push(Item {
                entry,
                parts,
                alias_of: None,
            });
        }
    }

    /// An alias of what is not listed stands for itself.
    fn settle_aliases(&mut self) {
        let own = self.items.iter().filter(|item| item.alias_of.is_none());
        let own: HashSet<_> = own.map(|item| absolute(&item.entry.name)).collect();
        for item in &mut self.items {
            item.alias_of.take_if(|target| !own.contains(target));
        }
    }
}

/// An Eiger's parts with their lengths. All but the last are equally long, which gives the length of
/// one that is missing, so that later frames keep their numbers.
fn numbered_parts(
    files: &Files,
    group: &str,
    names: &BTreeSet<String>,
    found: &[&Entry],
) -> Vec<Part> {
    let dataset = |path: &str| files.dataset(&files.find(&files.root, path).ok()?).ok();
    let from_numbers = names.iter().enumerate().skip(1).find_map(|(before, name)| {
        let first = dataset(name)?.attr("image_nr_low").ok()?;
        let first = *first.read_numeric_as::<u64>().ok()?.first()? as usize;
        Some(first.checked_sub(1)? / before).filter(|&rows| rows > 0)
    });
    let usual = from_numbers.or(found.iter().map(|part| part.rows()).max());
    let entry = group.rsplit_once('/').map_or("", |(entry, _)| entry);
    let setting = |name: &str| {
        let value = dataset(&format!(
            "{entry}/instrument/detector/detectorSpecific/{name}"
        ))?;
        Some(*values::read_range(&value, 0..1).ok()?.first()? as usize)
    };
    let mut left = setting("nimages").map_or(usize::MAX, |images| {
        images.saturating_mul(setting("ntrigger").unwrap_or(1))
    });
    let part = |name: &String| {
        let own = found.iter().find(|part| part.name == *name);
        let rows = own.map_or(usual.unwrap_or(0), |part| part.rows());
        let is_cut = own.is_none() && Some(name) == names.last();
        let rows = if is_cut { rows.min(left) } else { rows };
        left = left.saturating_sub(rows);
        Part {
            path: name.clone(),
            rows,
        }
    };
    names.iter().map(part).collect()
}
