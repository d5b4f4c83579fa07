//! The positioners and counters of one scan in a NeXus file.

use std::collections::BTreeSet;
use std::path::Path;

use prfiles::{Entry, Source};

use super::scan::Readings;
use crate::{Error, require};

/// The fields in which a group of that name keeps its reading.
const FIELDS: [&str; 2] = ["value", "data"];

fn parts(entry: &Entry) -> Vec<&str> {
    entry
        .name
        .split('/')
        .filter(|part| !part.is_empty())
        .collect()
}

/// `scan` is the name of a top group, or its number as in `54.1`, `entry54` or `scan_0054`.
pub fn read(path: &Path, scan: Option<&str>, wanted: &[&str]) -> Result<Readings, Error> {
    let entries = Source::new(path).entries().map_err(Error::new)?;
    let groups: BTreeSet<_> = entries
        .iter()
        .filter_map(|entry| parts(entry).first().copied())
        .collect();
    let scan = scan.map(|scan| scan.trim_matches('/'));
    let number = |group: &str| {
        group
            .trim_end_matches(".1")
            .trim_start_matches(|c: char| !c.is_ascii_digit())
            .parse::<u64>()
            .ok()
    };
    let is_meant = |group: &&&str| match scan {
        Some(scan) if groups.contains(scan) => **group == scan,
        Some(scan) => number(group).is_some_and(|own| scan.parse() == Ok(own)),
        None => true,
    };
    let meant: Vec<_> = groups.iter().filter(is_meant).collect();
    require!(
        meant.len() == 1,
        "say which scan, as FILE:NAME; the file has {}",
        groups.iter().copied().collect::<Vec<_>>().join(", ")
    );
    let reading = |&name: &&str| {
        let holds = |entry: &&Entry| match parts(entry)[..] {
            [group, .., owner, field] if FIELDS.contains(&field) && owner == name => {
                group == *meant[0]
            }
            [group, .., own] => group == *meant[0] && own == name,
            _ => false,
        };
        // A motor that is scanned may also have the one position that it started from.
        let lines = entries
            .iter()
            .filter(holds)
            .filter(|entry| entry.squeezed().len() <= 1);
        let entry = lines.max_by_key(|entry| {
            (
                entry.shape.iter().product::<usize>(),
                entry.name.contains("/positioners/"),
            )
        })?;
        let array = Source::new(path)
            .with_name(&entry.name)
            .read()
            .map_err(Error::new);
        Some(array.map(|array| {
            (
                name.to_owned(),
                array.iter().map(|value| value.re).collect(),
            )
        }))
    };
    wanted.iter().filter_map(reading).collect()
}
