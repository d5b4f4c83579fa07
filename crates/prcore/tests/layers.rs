//! The layers of `docs/architecture.md`: a module may import only from the rows below its own.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

const LAYERS: &[&[&str]] = &[
    &["pipeline", "simulate"],
    &["solve"],
    &["mm", "auto"],
    &["starts"],
    &["verdict"],
    &["fit"],
    &["measurement"],
    &["problem", "settings", "report"],
    &["paper"],
    &["base"],
];

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
}

/// The first name of each path that follows `prefix`, inside braces too.
fn heads<'a>(code: &'a str, prefix: &str) -> Vec<&'a str> {
    let mut found = Vec::new();
    for path in code.split(prefix).skip(1) {
        found.extend(words(path).next());
        let mut depth = 0;
        for (at, c) in path.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            if depth == 0 {
                break;
            }
            if depth == 1 && c == ',' && !path[at + 1..].trim_start().starts_with('}') {
                found.extend(words(&path[at..]).next());
            }
        }
    }
    found
}

/// The module behind each name that `lib.rs` re-exports.
fn homes(root: &str) -> BTreeMap<&str, &str> {
    let mut homes = BTreeMap::new();
    for statement in root.split("\npub use ").skip(1) {
        let mut names = words(statement.split(';').next().unwrap());
        let module = names.next().unwrap();
        homes.extend(names.map(|name| (name, module)));
    }
    homes
}

fn row(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

/// What a file, `depth` modules below the root, imports from its own row or above.
fn upward(module: &str, depth: usize, text: &str, root: &str) -> Vec<String> {
    let own = row(module).unwrap_or_else(|| panic!("{module} is in no layer"));
    let product = text.split("#[cfg(test)]\nmod tests").next().unwrap();
    let code: String = product
        .lines()
        .filter(|line| !line.trim().starts_with("//"))
        .collect();
    let homes = homes(root);
    let names = [
        heads(&code, "crate::"),
        heads(&code, &"super::".repeat(depth)),
    ]
    .concat();
    let modules = names
        .into_iter()
        .map(|name| *homes.get(name).unwrap_or(&name));
    let wrong =
        modules.filter(|&other| other != module && row(other).is_some_and(|row| row <= own));
    wrong.map(str::to_owned).collect()
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                sources(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}

#[test]
fn every_import_points_down() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let root = fs::read_to_string(src.join("lib.rs")).unwrap();
    for file in sources(&src)
        .iter()
        .filter(|file| !file.ends_with("lib.rs"))
    {
        let path = file.strip_prefix(&src).unwrap().with_extension("");
        let module = path.iter().next().unwrap().to_str().unwrap();
        let depth = path.iter().filter(|&part| part != "mod").count();
        let wrong = upward(module, depth, &fs::read_to_string(file).unwrap(), &root);
        assert!(wrong.is_empty(), "{} imports {wrong:?}", path.display());
    }
}

#[test]
fn upward_and_sideways_imports_are_seen_in_every_spelling() {
    let root = "\npub use solve::{reconstruct, run_tasks};\npub use base::error::Error;";
    for (text, wrong) in [
        ("use crate::auto::Plan;", "auto"),
        (
            "use crate::{Error, fit::{a, b}, pipeline::Recipe,};",
            "pipeline",
        ),
        ("let x = crate::reconstruct();", "solve"),
        ("use super::super::auto;", "auto"),
    ] {
        assert_eq!(upward("mm", 2, text, root), [wrong]);
    }
}
