//! `prsolve inspect`.

use std::io::Write;

use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prfiles::{Array, Source};

use crate::{Outcome, words};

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
    let entries = if file.name().is_some() {
        vec![file.read()?.entry().clone()]
    } else {
        file.entries()?
    };
    if entries.is_empty() {
        return Err(file.error("the file holds no numeric array").into());
    }
    let width = entries
        .iter()
        .map(|entry| entry.name.chars().count())
        .max()
        .unwrap_or(0)
        .max(7);
    for entry in &entries {
        let mut decisions = Vec::new();
        let range = match file.clone().with_name(&entry.name).read() {
            Ok(array) => {
                let range = range(&array);
                decisions = decide(array);
                range
            }
            Err(error) if entries.len() == 1 => return Err(error.into()),
            Err(error) => format!("cannot be read: {}", error.cause()),
        };
        let name = if entry.name.is_empty() {
            "(array)".into()
        } else {
            entry.name.replace(char::is_control, "?")
        };
        let sides: Vec<_> = entry.shape.iter().map(usize::to_string).collect();
        let shape = if sides.is_empty() {
            "scalar".into()
        } else {
            sides.join(" x ")
        };
        writeln!(
            std::io::stdout(),
            "{name:width$}  {shape:16}  {:10}  {range}",
            entry.kind
        )?;
        for line in decisions {
            writeln!(std::io::stdout(), "  {line}")?;
        }
    }
    Ok(())
}

/// What `reconstruct` would decide about the array, given no options.
fn decide(array: Array) -> Vec<String> {
    let shape = array.shape();
    let kind = array.entry().kind;
    let Some(mut values) = array.into_real() else {
        return Vec::new();
    };
    prfiles::mark_gaps(kind, &mut values);
    let pipeline = Pipeline::for_frames(&shape, &values, Recipe::default(), Arrays::new());
    pipeline.map_or(Vec::new(), |pipeline| pipeline.decisions().to_vec())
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
