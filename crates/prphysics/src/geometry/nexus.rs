//! The positioners and counters of one scan in a NeXus file.
//!
//! One name may stand for many fields: `energy` is that of the photons in a monochromator, and that of
//! the electrons in the source. So a field is chosen by the class of its group, and those that are left
//! must agree.

use std::collections::BTreeSet;

use prfiles::{Nexus, NexusField, Unit};

use super::readings::{Reading, Readings, Role, mean};
use crate::{Error, require};

/// The fields in which a group of that name keeps its reading.
const FIELDS: [&str; 2] = ["value", "data"];
/// Classes of groups that only gather fields, and say nothing of what they mean.
const GATHERING: [&str; 9] = [
    "entry",
    "subentry",
    "instrument",
    "collection",
    "data",
    "log",
    "parameters",
    "transformations",
    "sample",
];
/// A group without a class goes by its name, as in CXI, if that is one of these.
const NAMED: [&str; 7] = [
    "source",
    "insertion_device",
    "monochromator",
    "beam",
    "detector",
    "monitor",
    "positioner",
];
/// What programs write where they know no unit.
const NO_UNIT: [&str; 9] = [
    "", "none", "unknown", "no unit", "n/a", "a.u.", "au", "arb", "1",
];
/// Two fields are one reading, stated twice, if they differ by less than this many degrees, or this
/// share of another quantity. An encoder and its set point differ so.
const AGREEMENT: f64 = 2e-3;

fn parts(path: &str) -> Vec<&str> {
    path.split('/').filter(|part| !part.is_empty()).collect()
}

/// The number that a name ends in, and any second one after a point: `54.1`, `entry54`, `PtNP_0001_54.1`.
fn numbers(name: &str) -> Option<(u64, u64)> {
    let (stem, part) = match name
        .rsplit_once('.')
        .map(|(stem, part)| (stem, part.parse()))
    {
        Some((stem, Ok(part))) => (stem, part),
        _ => (name, 1),
    };
    let digits = stem.rsplit(|c: char| !c.is_ascii_digit()).next()?;
    Some((digits.parse().ok()?, part))
}

/// The top group that `scan` names or numbers.
fn entry(file: &Nexus, scan: Option<&str>) -> Result<String, Error> {
    let top = |path| Some(*parts(path).split_last()?.1.first()?);
    let groups: BTreeSet<_> = file.paths().filter_map(top).collect();
    let is_meant = |group: &&str| match scan.map(|scan| scan.trim_matches('/')) {
        Some(scan) if groups.contains(scan) => *group == scan,
        Some(scan) => {
            scan.parse::<f64>().is_ok()
                && numbers(scan).is_some_and(|own| numbers(group) == Some(own))
        }
        None => true,
    };
    match Vec::from_iter(groups.iter().copied().filter(is_meant))[..] {
        [only] => Ok(only.to_owned()),
        _ => Err(Error(format!(
            "say which scan, as FILE:NAME; the file has {}",
            Vec::from_iter(groups.iter().copied()).join(", ")
        ))),
    }
}

/// The paths that a name may mean. It may be a path itself, or the end of one.
fn paths_of(file: &Nexus, entry: &str, name: &str) -> BTreeSet<String> {
    let wanted = parts(name);
    let is_meant = |path: &&str| {
        let own = parts(path);
        let group = own.split_last().filter(|(field, _)| FIELDS.contains(field));
        own.first() == Some(&entry)
            && !name.starts_with('/')
            && (own.ends_with(&wanted) || group.is_some_and(|(_, group)| group.ends_with(&wanted)))
    };
    let mut paths: BTreeSet<_> = file.paths().filter(is_meant).map(str::to_owned).collect();
    if name.contains('/') {
        // A path may lead through a link to a group, whose fields are listed under another.
        let mut whole = vec![format!("/{entry}/{}", wanted.join("/"))];
        whole.extend(
            name.starts_with('/')
                .then(|| format!("/{}", wanted.join("/"))),
        );
        for path in whole {
            paths.extend(FIELDS.map(|field| format!("{path}/{field}")));
            paths.insert(path);
        }
    }
    paths
}

/// A group's class without its `NX`.
fn class_of((name, class): &(String, Option<String>)) -> &str {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
    match class.as_deref().and_then(|class| class.strip_prefix("NX")) {
        // The motors' own readings, as against their dials and their snapshots.
        _ if name == "positioners" => "positioner",
        Some(class) => class,
        None if NAMED.contains(&stem) => stem,
        None => "collection",
    }
}

/// How well a field's place suits its role.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Suitability {
    /// It is that quantity of something else, such as the energy of the storage ring.
    Foreign,
    Possible,
    /// It lies where NeXus keeps that quantity.
    Proper,
}

fn suitability(field: &NexusField, name: &str, role: Role) -> Suitability {
    // A group of the field's own name only wraps it.
    let wrappers = field
        .groups
        .iter()
        .take_while(|(own, _)| own == name)
        .count();
    let classes: Vec<_> = field
        .groups
        .iter()
        .take(wrappers + 1)
        .map(class_of)
        .collect();
    let (proper, standard_name): (&[&str], _) = match role {
        Role::Energy => (&["monochromator", "beam"], Some("energy")),
        Role::Distance => (&["detector"], Some("distance")),
        Role::Monitor => (&["monitor"], None),
        Role::Angle => (&[], None),
    };
    let owner = classes.last().copied().unwrap_or("collection");
    let is_owned = !GATHERING.contains(&owner) && owner != "positioner";
    if proper.contains(&owner) {
        Suitability::Proper
    } else if is_owned && standard_name.is_some_and(|own| own.eq_ignore_ascii_case(name)) {
        Suitability::Foreign
    } else if classes.contains(&"positioner") {
        Suitability::Proper
    } else {
        Suitability::Possible
    }
}

/// A field under its path, with its unit if that is one for this role.
fn reading(path: &str, field: &NexusField, role: Role) -> Result<Reading, Error> {
    let mut reading = Reading::new(path, field.values.clone());
    let stated = field.units.as_deref().map(str::trim);
    let stated = stated.filter(|unit| !NO_UNIT.contains(&&*unit.to_lowercase()));
    if let Some((name, dimension)) = stated.zip(role.dimension()) {
        let unit = Unit::parse(name).filter(|unit| unit.dimension() == dimension);
        let unit = unit.ok_or_else(|| {
            let quantity = format!("{dimension:?}").to_lowercase();
            Error(format!(
                "{path} is in {name:?}, which is no known unit of {quantity}"
            ))
        })?;
        reading.unit = Some((name.to_owned(), unit.size()));
    }
    Ok(reading)
}

/// Whether they are one reading. A field without a unit is taken to have the other's.
fn agree(one: &Reading, other: &Reading, role: Role) -> bool {
    let [ones, others] = if one.unit.is_some() && other.unit.is_some() {
        [one.converted(), other.converted()]
    } else {
        [one.values.clone(), other.values.clone()]
    };
    let is_near = |a: f64, b: f64| {
        let scale = if role == Role::Angle { 1.0 } else { a.abs() };
        (a - b).abs() <= AGREEMENT * scale || (a.is_nan() && b.is_nan())
    };
    match role {
        Role::Energy | Role::Distance => is_near(mean(&ones), mean(&others)),
        _ => ones.len() == others.len() && ones.iter().zip(others).all(|(&a, b)| is_near(a, b)),
    }
}

fn choose(file: &mut Nexus, entry: &str, name: &str, role: Role) -> Result<Option<Reading>, Error> {
    let mut candidates = Vec::new();
    for path in paths_of(file, entry, name) {
        let Some(field) = file
            .field(&path)
            .map_err(|error| Error::new(error.cause()))?
        else {
            continue;
        };
        let place = match name.contains('/') {
            true => Suitability::Proper,
            false => suitability(&field, name, role),
        };
        // A motor that is scanned may also have the one position that it started from.
        let is_scanned = field.values.len() > 1 && matches!(role, Role::Angle | Role::Monitor);
        candidates.push(((is_scanned, place), reading(&path, &field, role), path));
    }
    let Some(best) = candidates.iter().map(|(rank, ..)| *rank).max() else {
        return Ok(None);
    };
    candidates.retain(|(rank, ..)| *rank == best);
    require!(
        best.1 != Suitability::Foreign,
        "`{name}` is only found as {}, which belongs to another part of the beamline; give a number, or a path",
        candidates[0].2
    );
    let mut left = candidates
        .into_iter()
        .map(|(_, reading, _)| reading)
        .collect::<Result<Vec<_>, _>>()?;
    left.sort_by_key(|reading| reading.unit.is_none());
    if let Some(other) = left.iter().find(|other| !agree(&left[0], other, role)) {
        return Err(Error(format!(
            "`{name}` may be {} or {}, which differ; give the path of the right one in its place",
            left[0].name, other.name
        )));
    }
    Ok(Some(Reading {
        name: name.to_owned(),
        ..left.swap_remove(0)
    }))
}

/// `scan` is the name of a top group, or its number.
pub fn read(
    mut file: Nexus,
    scan: Option<&str>,
    wanted: &[(&str, Role)],
) -> Result<Readings, Error> {
    let entry = entry(&file, scan)?;
    let mut readings = Readings::default();
    for &(name, role) in wanted {
        readings.list.extend(choose(&mut file, &entry, name, role)?);
    }
    Ok(readings)
}
