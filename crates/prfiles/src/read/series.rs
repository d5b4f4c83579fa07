//! A folder or a pattern of files with one array each, as a stack in natural order.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::Reader;
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Header, Source};

/// A series is refused if none of its first so many files opens.
const MOST_TRIED: usize = 16;

pub struct Series {
    files: Vec<PathBuf>,
    name: Option<String>,
    is_masked: bool,
    /// The first file that opens, and its array.
    first: usize,
    member: Entry,
    notices: Vec<String>,
}

pub fn is_pattern(path: &Path) -> bool {
    path.to_str()
        .is_some_and(|text| text.contains(['*', '?', '[']))
}

fn matching(pattern: &Path) -> Parsed<glob::Paths> {
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    Ok(glob::glob_with(&pattern.to_string_lossy(), options)?)
}

/// Whether this is a pattern that some file matches.
pub fn matches(path: &Path) -> bool {
    is_pattern(path) && matching(path).is_ok_and(|mut paths| paths.next().is_some())
}

/// The journal of an unfinished run may lie among its frames.
fn is_frame(path: &Path) -> bool {
    let is_journal = |path: &Path| super::extension(path) == "resume";
    path.is_file() && !is_journal(path) && !is_journal(&path.with_extension(""))
}

/// Whether a file at `path` would be taken into the series.
pub fn would_include(series: &Path, path: &Path) -> bool {
    let real = |folder: &Path| Path::new(".").join(folder).canonicalize().ok();
    let folder = path.parent().and_then(real);
    if series.is_dir() {
        let is_like = |files: Vec<PathBuf>| {
            files.len() == 1 || super::extension(&files[0]) == super::extension(path)
        };
        return folder == real(series) && frames_in(series).is_ok_and(|(files, _)| is_like(files));
    }
    let mut found = matching(series).into_iter().flatten().flatten();
    let pattern = glob::Pattern::new(&series.file_name().unwrap_or_default().to_string_lossy());
    pattern.is_ok_and(|pattern| {
        pattern.matches(&path.file_name().unwrap_or_default().to_string_lossy())
    }) && found.any(|file| file.parent().and_then(real) == folder)
}

/// A key by which runs of digits compare as numbers.
fn natural(path: &Path) -> Vec<(usize, Vec<u8>)> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let key = |run: &[u8]| {
        if !run[0].is_ascii_digit() {
            return (usize::MAX, run.to_ascii_lowercase());
        }
        let digits: Vec<_> = run
            .iter()
            .copied()
            .skip_while(|&digit| digit == b'0')
            .collect();
        (digits.len(), digits)
    };
    bytes
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(key)
        .collect()
}

/// The files of a folder that have its commonest extension, and a notice of the others.
fn frames_in(folder: &Path) -> Parsed<(Vec<PathBuf>, Option<String>)> {
    let mut kinds = BTreeMap::<_, Vec<_>>::new();
    for item in folder.read_dir()? {
        let item = item?;
        if is_frame(&item.path()) && !item.file_name().as_encoded_bytes().starts_with(b".") {
            kinds
                .entry(super::extension(&item.path()))
                .or_default()
                .push(item.path());
        }
    }
    let mut kinds: Vec<_> = kinds.into_iter().collect();
    kinds.sort_by_key(|(_, files)| files.len());
    let (extension, files) = kinds.pop().ok_or("the folder holds no files")?;
    if let Some((other, _)) = kinds
        .last()
        .filter(|(_, others)| others.len() == files.len())
    {
        return Err(format!("the folder has as many .{other} files as .{extension} files; give a pattern such as *.{extension}").into());
    }
    let others: usize = kinds.iter().map(|(_, files)| files.len()).sum();
    Ok((
        files,
        (others > 0).then(|| format!("{others} files that are not .{extension} are left out")),
    ))
}

/// The files of a folder or a pattern, and a notice of any that are left out.
pub fn members(path: &Path) -> Parsed<(Vec<PathBuf>, Option<String>)> {
    let (mut files, notice) = if path.is_dir() {
        frames_in(path)?
    } else {
        (matching(path)?.collect::<Result<_, _>>()?, None)
    };
    files.retain(|file| is_frame(file));
    Ok((files, notice))
}

impl Series {
    pub fn open(path: &Path, name: Option<&str>, is_masked: bool) -> Parsed<Self> {
        let (mut files, notice) = members(path)?;
        ensure!(!files.is_empty(), "no file matches this pattern");
        files.sort_by_cached_key(|file| (natural(file), file.clone()));
        let ends = [&files[0], &files[files.len() - 1]]
            .map(|file| file.file_name().unwrap_or_default().display());
        let order = format!(
            "{} files are read in order, from {} to {}",
            files.len(),
            ends[0],
            ends[1]
        );
        let mut series = Self {
            name: name.map(str::to_owned),
            is_masked,
            first: 0,
            member: Entry::new("", Vec::new(), crate::Kind::Bool),
            notices: [order].into_iter().chain(notice).collect(),
            files,
        };
        let mut tried = 0..series.files.len().min(MOST_TRIED);
        series.first = tried
            .find(|&index| series.source(index).open().is_ok())
            .unwrap_or(0);
        series.member = series.source(series.first).open()?.entry().clone();
        Ok(series)
    }

    fn source(&self, index: usize) -> Source {
        self.name
            .iter()
            .fold(Source::new(&self.files[index]), |source, name| {
                source.with_name(name)
            })
    }
}

impl Reader for Series {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        let shape = [vec![self.files.len()], self.member.squeezed()].concat();
        Ok(vec![Entry::new(
            self.name.clone().unwrap_or_default(),
            shape,
            self.member.kind,
        )])
    }

    fn read(&mut self, entry: &Entry, rows: Range<usize>) -> Parsed<Array> {
        let mut stack = Array::new(entry.with_rows(rows.len()), Vec::new());
        stack.notices.clone_from(&self.notices);
        for index in rows {
            let source = self.source(index);
            let mut file = source.open()?;
            let [own, first] = [file.entry(), &self.member]
                .map(|entry| format!("{:?} of {}", entry.squeezed(), entry.kind));
            if own != first {
                return Err(source
                    .error(format!(
                        "its array is {own}, but that of the first file is {first}"
                    ))
                    .into());
            }
            let mut array = file.read()?;
            for mask in if self.is_masked {
                file.masks()
            } else {
                Vec::new()
            } {
                let (bad, _) = mask.read()?.bad_pixels();
                let marked = array
                    .values
                    .iter_mut()
                    .zip(bad.iter().cycle())
                    .filter(|(_, bad)| **bad);
                marked.for_each(|(value, _)| *value = f64::NAN);
            }
            stack.append(array);
        }
        Ok(stack)
    }

    fn header(&mut self, _: &Entry) -> Header {
        self.source(self.first)
            .open()
            .map(|mut file| file.header())
            .unwrap_or_default()
    }

    fn files(&self, _: &Entry) -> Vec<PathBuf> {
        // Only formats that name their arrays have links.
        let linking = (0..self.files.len()).filter(|_| !self.member.name.is_empty());
        let behind = linking.filter_map(|index| Some(self.source(index).open().ok()?.files()));
        self.files.iter().cloned().chain(behind.flatten()).collect()
    }

    fn linked_files(&self) -> Vec<PathBuf> {
        self.files.clone()
    }
}
