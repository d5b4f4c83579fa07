//! `cargo xtask notices`: the licences of the libraries and the font in the command and the wheel.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::{Outcome, cargo, root, run};

const FILE: &str = "LICENSE-THIRD-PARTY";
const PREAMBLE: &str = "\
The prsolve command and the Python package contain the libraries below, or some of them, and
the font DejaVu Sans. Their own notices follow the list. `cargo xtask notices` writes this file.
";
/// How the name of a file with a notice begins.
const NAMES: [&str; 4] = ["licen", "copying", "copyright", "notice"];

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Library {
    name: String,
    version: String,
    licence: String,
}

impl Library {
    fn entry(&self) -> String {
        format!("\n  {} ({})", self.name, self.licence)
    }
}

/// Those that are linked on this machine, or with `--target all` among the `options` on any.
fn libraries(options: &[&str]) -> Outcome<BTreeSet<Library>> {
    let tree = "tree --locked --package prsolve --package prpython --all-features \
        --edges normal,no-proc-macro --prefix none --no-dedupe --format {p}|{l}";
    let output = cargo(tree).args(options).output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    let library = |line: &str| {
        let (package, licence) = line.split_once('|')?;
        // Our own crates are followed by their path.
        let (name, version) = package
            .split_once(" v")
            .filter(|own| !own.1.contains(' '))?;
        Some(Library {
            name: name.into(),
            version: version.into(),
            licence: licence.into(),
        })
    };
    let listing = String::from_utf8(output.stdout)?;
    Ok(listing.lines().filter_map(library).collect())
}

/// The notices in a folder and beneath it, where a library keeps what it has bundled.
fn notices(folder: &Path) -> Outcome<BTreeSet<PathBuf>> {
    let mut found = BTreeSet::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if entry.path().is_dir() {
            found.extend(notices(&entry.path())?);
        } else if NAMES.iter().any(|own| name.starts_with(own)) && !name.ends_with(".rs") {
            found.insert(entry.path());
        }
    }
    Ok(found)
}

pub fn write() -> Outcome {
    let sources = root().join("target/vendor");
    run(cargo("vendor --quiet --locked --versioned-dirs").arg(&sources))?;
    let libraries = libraries(&["--target", "all"])?;
    // Each text stands once, however it is wrapped, with the libraries that carry it.
    let mut texts: BTreeMap<String, (BTreeSet<&str>, String)> = BTreeMap::new();
    for library in &libraries {
        let name = &library.name;
        let paths = notices(&sources.join(format!("{name}-{}", library.version)))?;
        // Of two licences to choose from, the shorter is taken.
        let is_dual = library.licence.contains("MIT") && !library.licence.contains("AND");
        let is_taken = |path: &&PathBuf| !(is_dual && path.ends_with("LICENSE-APACHE"));
        for path in paths.iter().filter(is_taken) {
            let text = String::from_utf8_lossy(&std::fs::read(path)?).into_owned();
            let lines = Vec::from_iter(text.trim_end().lines().map(str::trim_end));
            let words = text.split_whitespace().collect();
            let (names, _) = (texts.entry(words)).or_insert((BTreeSet::new(), lines.join("\n")));
            names.insert(name);
        }
    }
    let mut page = PREAMBLE.to_owned();
    page.extend(BTreeSet::from_iter(libraries.iter().map(Library::entry)));
    for (names, text) in BTreeSet::from_iter(texts.into_values()) {
        let names = Vec::from_iter(names).join(", ");
        page += &format!("\n\n======== {names}\n\n{text}");
    }
    Ok(std::fs::write(root().join(FILE), page + "\n")?)
}

/// Fails if a library is linked that the file does not list.
pub fn check() -> Outcome {
    let page = std::fs::read_to_string(root().join(FILE))?;
    let libraries = libraries(&[])?;
    match libraries.iter().find(|own| !page.contains(&own.entry())) {
        Some(Library { name, .. }) => {
            Err(format!("{FILE} lacks {name}; run `cargo xtask notices`").into())
        }
        None => Ok(()),
    }
}
