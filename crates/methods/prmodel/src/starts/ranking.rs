//! The best fits so far, of any kind of object, and how far they agree.

/// How many of the best fits are kept.
pub const KEPT: usize = 8;
/// Fits nearer than this are the same answer. Good starts on measured data scatter almost as far.
pub const SAME: f64 = 0.2;
/// The independent starts that must find an answer, unless it proves itself.
pub const REPEATS: usize = 3;

pub struct Entry<F> {
    pub fit: F,
    /// In nats. Only differences matter.
    pub evidence: f64,
    /// The relative distance from the best fit, or NaN until it is needed.
    pub distance: f64,
    /// Whether it confirms the best by agreeing: it is a fresh start, fitted in full.
    pub confirms: bool,
}

/// By falling evidence.
pub struct Ranking<F>(pub Vec<Entry<F>>);

impl<F> Ranking<F> {
    pub fn best(&self) -> Option<&F> {
        self.0.first().map(|entry| &entry.fit)
    }

    /// The fits that confirm the best from within this distance. The best may be one of them.
    pub fn agreeing(&self, same: f64) -> impl Iterator<Item = &Entry<F>> {
        self.0
            .iter()
            .filter(move |entry| entry.confirms && entry.distance < same)
    }

    /// The other fits whose evidence is within `margin` nats of the best.
    pub fn contenders(&self, margin: f64) -> impl Iterator<Item = &Entry<F>> {
        let others = self.0.iter().skip(1);
        others.filter(move |entry| entry.evidence > self.0[0].evidence - margin)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_fresh_starts_nearby_agree_and_only_close_seconds_contend() {
        let entry = |(fit, evidence, distance, confirms)| Entry {
            fit,
            evidence,
            distance,
            confirms,
        };
        let rows = [
            ('a', 90.0, 0.0, true),
            ('b', 89.0, 0.01, false),
            ('c', 88.0, 0.9, true),
            ('d', 70.0, 0.1, true),
            ('e', 9.0, f64::NAN, true),
        ];
        let ranking = Ranking(rows.map(entry).into());
        assert_eq!(
            ranking
                .agreeing(SAME)
                .map(|entry| entry.fit)
                .collect::<String>(),
            "ad"
        );
        assert_eq!(
            ranking
                .contenders(5.0)
                .map(|entry| entry.fit)
                .collect::<String>(),
            "bc"
        );
    }
}
