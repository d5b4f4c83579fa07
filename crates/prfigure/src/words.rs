//! Numbers and verdicts as the figure writes them.

use prcore::{Report, Stop, Verdict};

use crate::colours::{AMBER, Colour, GREEN, RED};

/// With at most three significant digits.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    let text = if rounded == 0.0 {
        "0".into()
    } else if (1e-3..1e5).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    };
    text.replace('-', "−")
}

pub fn length(metres: f64) -> String {
    if metres == 0.0 {
        return "0 m".into();
    }
    let units = [(1.0, "m"), (1e-3, "mm"), (1e-6, "µm")];
    let (unit, name) = units
        .into_iter()
        .find(|(unit, _)| metres >= 0.9995 * unit)
        .unwrap_or((1e-9, "nm"));
    format!("{} {name}", number(metres / unit))
}

pub fn outcome(report: &Report) -> (&'static str, Colour) {
    match report.verdict {
        _ if report.error.is_some() => ("Unusable", RED),
        _ if report.interrupted => ("Interrupted", AMBER),
        Verdict::Solved => ("Solved", GREEN),
        Verdict::Uncertain => ("Uncertain", AMBER),
        _ => ("Failed", RED),
    }
}

/// The verdict, the estimated error and the resolution.
pub fn headline(report: &Report) -> String {
    let cut = if report.stop == Stop::TimeLimit {
        " at the time limit"
    } else {
        ""
    };
    let error = report.relative_error.map(|error| match error {
        ..0.001 => "estimated error under 0.1%".to_owned(),
        _ => format!("estimated error {:.1}%", 100.0 * error),
    });
    let resolution = report
        .resolution
        .as_ref()
        .map(|resolution| match resolution.metres {
            Some(metres) => format!("resolution {}", length(metres)),
            None => format!("resolution {:.1} px", resolution.pixels),
        });
    let parts = [
        Some(format!("{}{cut}", outcome(report).0)),
        error,
        resolution,
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// Lines of at most about `width` letters.
pub fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < width => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}
