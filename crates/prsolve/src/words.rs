//! Parsers for option values, and the words for the library's enums.

use clap::builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser};
use prcore::Blur;
use prcore::pipeline::Planes;
use prfiles::{Dimension, Source};
use serde::{Serialize, de::DeserializeOwned};

/// One of `words`, read as the library's reports spell it.
pub fn one_of<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    words: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(words).try_map(|word| serde_json::from_value(word.into()))
}

pub fn word(value: impl Serialize) -> String {
    serde_json::json!(value)
        .as_str()
        .unwrap_or_default()
        .to_owned()
}

/// `FILE` or `FILE:NAME`.
pub fn source() -> impl TypedValueParser<Value = Source> {
    OsStringValueParser::new().map(Source::parse)
}

/// A file that is read whole, and holds no array.
pub fn file() -> impl TypedValueParser<Value = Source> {
    OsStringValueParser::new().map(Source::new)
}

/// In metres. A number that is out of range is left to the library, whose refusal names it.
pub fn length(text: &str) -> Result<f64, &'static str> {
    let length = Dimension::Length.parse(text).or(text.parse().ok());
    length.ok_or("expected a length such as 633nm, 5um or 2.5mm, or a number of metres")
}

/// In keV.
pub fn energy(text: &str) -> Result<f64, &'static str> {
    let energy = Dimension::Energy.parse(text).or(text.parse().ok());
    energy.ok_or("expected an energy such as 9keV or 9000eV, or a number of keV")
}

/// Lengths such as `128`, `64x32` or `64,32`.
#[derive(Clone)]
pub struct Sides(pub Vec<usize>);

impl std::str::FromStr for Sides {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.split(['x', ','])
            .map(|side| side.trim().parse())
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

/// Lengths, or `auto`.
#[derive(Clone)]
pub enum Chosen {
    Auto,
    Given(Vec<usize>),
}

impl std::str::FromStr for Chosen {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text == "auto" {
            Ok(Self::Auto)
        } else {
            text.parse().map(|Sides(sides)| Self::Given(sides))
        }
    }
}

/// A word for a blur, or its widths.
pub fn blur(text: &str) -> Result<Blur, &'static str> {
    let widths = text
        .split(',')
        .map(|width| width.trim().parse())
        .collect::<Result<_, _>>();
    let named =
        || serde_json::from_value(text.into()).map_err(|_| "expected auto, none, fitted or widths");
    widths.map(Blur::Given).or_else(|_| named())
}

/// `auto`, a list of distances, or `START:STEP`.
pub fn planes(text: &str) -> Result<Planes, &'static str> {
    let number = |word: &str| {
        Dimension::Length
            .parse(word)
            .ok_or("expected distances such as 0,2mm,4mm or 0,2e-3,4e-3, or START:STEP, or auto")
    };
    match text.split_once(':') {
        _ if text == "auto" => Ok(Planes::Auto),
        Some((start, step)) => Ok(Planes::Stepped {
            start: number(start)?,
            step: number(step)?,
        }),
        None => text
            .split(',')
            .map(number)
            .collect::<Result<_, _>>()
            .map(Planes::Given),
    }
}
