//! Notices of options that were given, and change nothing.

use clap::ArgMatches;
use clap::parser::ValueSource;

pub fn is_given(matches: &ArgMatches, id: &str) -> bool {
    matches.value_source(id) == Some(ValueSource::CommandLine)
}

/// Each rule has the options that it is about, whether it applies, and why they have no effect then.
pub fn notices(matches: &ArgMatches, rules: &[(&[&str], bool, &str)]) -> Vec<String> {
    let mut seen = Vec::new();
    let mut notices = Vec::new();
    for &(options, applies, reason) in rules {
        for id in options {
            if is_given(matches, id) && applies && !seen.contains(id) {
                seen.push(id);
                notices.push(format!("--{} has no effect {reason}", id.replace('_', "-")));
            }
        }
    }
    notices
}

pub fn print(notices: &[String]) {
    notices
        .iter()
        .for_each(|notice| eprintln!("note: {notice}"));
}
