//! `prsolve inspect`.

use std::io::Write;

use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prfiles::{Array, Dataset, Header, Source};

use crate::reconstruct::header;
use crate::{Outcome, words};

/// Of a larger array with three axes or more, only the first frames are read.
const MOST_VALUES: usize = 1 << 26;
const UNNAMED: &str = "(array)";

#[derive(clap::Args)]
pub struct Options {
    /// The file, or FILE:NAME for one of its arrays
    #[arg(value_parser = words::source())]
    file: Source,
    /// The shape of an index,value list, such as 128 or 64x64
    #[arg(long)]
    size: Option<words::Sides>,
}

pub fn run(options: &Options) -> Outcome {
    let file = options
        .file
        .clone()
        .with_size(options.size.clone().map(|size| size.0));
    let (entries, unreadable) = if file.name().is_some() || file.frames().is_some() {
        (vec![file.open()?.entry().clone()], Vec::new())
    } else {
        (file.entries()?, file.unreadable()?)
    };
    if entries.is_empty() && unreadable.is_empty() {
        return Err(file.error("the file holds no numeric array").into());
    }
    let names = entries
        .iter()
        .map(|entry| &entry.name)
        .chain(unreadable.iter().map(|array| &array.name));
    let width = names
        .map(|name| name.chars().count())
        .fold(UNNAMED.len(), usize::max);
    let shown = |name: &str| {
        if name.is_empty() {
            UNNAMED.into()
        } else {
            name.replace(char::is_control, "?")
        }
    };
    let mut out = std::io::stdout();
    for entry in &entries {
        let source = if entries.len() > 1 || !unreadable.is_empty() {
            file.clone().with_name(&entry.name)
        } else {
            file.clone()
        };
        let (range, lines) = match source.open().and_then(describe) {
            Ok(description) => description,
            Err(error) if entries.len() == 1 => return Err(error.into()),
            Err(error) => (format!("cannot be read: {}", error.cause()), Vec::new()),
        };
        let sides: Vec<_> = entry.shape.iter().map(usize::to_string).collect();
        let shape = if sides.is_empty() {
            "scalar".into()
        } else {
            sides.join(" x ")
        };
        writeln!(
            out,
            "{:width$}  {shape:16}  {:10}  {range}",
            shown(&entry.name),
            entry.kind
        )?;
        lines
            .iter()
            .try_for_each(|line| writeln!(out, "  {}", shown(line)))?;
    }
    for array in &unreadable {
        writeln!(
            out,
            "{:width$}  cannot be read: {}",
            shown(&array.name),
            shown(&array.reason)
        )?;
    }
    Ok(())
}

/// The range of the values, then the reader's notes and what `reconstruct` would decide with no options.
fn describe(mut dataset: Dataset) -> Result<(String, Vec<String>), prfiles::Error> {
    let sides = dataset.entry().squeezed();
    let frame_len = dataset
        .entry()
        .shape
        .iter()
        .skip(1)
        .fold(1_usize, |len, &side| len.saturating_mul(side));
    let affordable = (MOST_VALUES / frame_len).max(1);
    let is_long = sides.len() > 2 && dataset.frame_count() > affordable;
    let array = if is_long {
        dataset.read_frames(0..affordable)?
    } else {
        dataset.read()?
    };
    let mut range = range(&array);
    let mut lines: Vec<_> = array
        .notices()
        .iter()
        .map(|notice| format!("note: {notice}"))
        .collect();
    if is_long {
        range += &format!(" in the first {affordable} frames");
    }
    if sides.len() > 1 {
        lines.extend(
            dataset
                .masks()
                .iter()
                .map(|mask| format!("note: its mask is {}", mask.name().unwrap_or_default())),
        );
        lines.extend(decide(array, &dataset.header(), is_long).unwrap_or_default());
    }
    Ok((range, lines))
}

fn decide(array: Array, header: &Header, is_stack: bool) -> Outcome<Vec<String>> {
    let shape = Vec::from_iter(
        array.entry().shape[usize::from(is_stack)..]
            .iter()
            .copied()
            .filter(|&len| len > 1),
    );
    let kind = array.entry().kind;
    let mut values = array.into_real().ok_or("complex values are no frame")?;
    let gaps = prfiles::mark_gaps_in_frames(kind, &shape, &mut values);
    let (recipe, geometry) = header::complete(Recipe::default(), false, header, &shape)?;
    let notes = gaps
        .into_iter()
        .chain(geometry)
        .map(|notice| format!("note: {notice}"));
    let pipeline = Pipeline::for_frames(&shape, &values, recipe, Arrays::new());
    Ok(notes
        .chain(
            pipeline
                .iter()
                .flat_map(|pipeline| pipeline.decisions().to_vec()),
        )
        .collect())
}

fn range(array: &Array) -> String {
    let values = array.iter().map(|value| {
        if array.is_complex() {
            value.norm()
        } else {
            value.re
        }
    });
    let (low, high) = values.fold((f64::NAN, f64::NAN), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let missing = array.iter().filter(|value| value.is_nan()).count();
    let brief = |value: f64| {
        if value.fract() == 0.0 && value.abs() < 1e15 {
            value.to_string()
        } else {
            format!("{value:.4e}")
        }
    };
    let what = if array.is_complex() { "magnitude " } else { "" };
    let missing = if missing > 0 {
        format!(", {missing} NaN")
    } else {
        String::new()
    };
    format!("{what}{} to {}{missing}", brief(low), brief(high))
}
