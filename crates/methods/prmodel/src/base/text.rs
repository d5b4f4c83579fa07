//! Numbers in messages.

pub fn short(value: f64) -> String {
    if (0.1..1e4).contains(&value.abs()) {
        format!("{value:.2}")
    } else {
        format!("{value:.1e}")
    }
}

pub fn listed<T: ToString>(values: impl IntoIterator<Item = T>, separator: &str) -> String {
    let words: Vec<_> = values.into_iter().map(|value| value.to_string()).collect();
    words.join(separator)
}
