//! What the studies in `src/bin` share: a harness that runs, resumes and shards trials, the
//! paper's test problems, the methods under comparison, tidy tables and plots.

pub mod baselines;
mod checkpoint;
pub mod families;
pub mod methods;
mod options;
pub mod phantoms;
pub mod plot;
pub mod protocol;
pub mod race;
mod study;
pub mod table;
pub mod tuning;
pub mod waves;

pub use study::{Study, run};

/// The result of a step of a study.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// `count` values from `first` to `last`, each a fixed multiple of the one before, to 3 digits.
pub fn geometric(first: f64, last: f64, count: usize) -> Vec<f64> {
    let value = |step: usize| first * (last / first).powf(step as f64 / (count - 1).max(1) as f64);
    (0..count)
        .map(|step| format!("{:.2e}", value(step)).parse().unwrap_or(first))
        .collect()
}

/// Every combination, as a vector: `grid![k in [3, 5], m in [64, 128] => (k, m)]`.
#[macro_export]
macro_rules! grid {
    ($($name:pat in $values:expr),+ => $case:expr) => {{
        let mut cases = Vec::new();
        $crate::grid!(@nest cases, $case, $($name in $values),+);
        cases
    }};
    (@nest $cases:ident, $case:expr, $name:pat in $values:expr $(, $names:pat in $rest:expr)*) => {
        for $name in $values.clone() {
            $crate::grid!(@nest $cases, $case, $($names in $rest),*);
        }
    };
    (@nest $cases:ident, $case:expr,) => {
        $cases.push($case)
    };
}

/// Writes a file whole or not at all.
fn write_file(path: &std::path::Path, bytes: &[u8]) -> Outcome {
    let write = || -> std::io::Result<()> {
        let draft = tempfile::Builder::new().make_in(path.parent().unwrap_or(path), |draft| {
            std::fs::write(draft, bytes)
        })?;
        draft.persist(path).map_err(|error| error.error)
    };
    Ok(write().map_err(|error| format!("{}: {error}", path.display()))?)
}

/// Runs the manual's Rust examples. They are here because this crate is never packaged.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;
