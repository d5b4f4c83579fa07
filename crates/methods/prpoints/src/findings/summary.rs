//! The findings on a list of points, in the data's units.

use prmodel::base::observer::send;
use prmodel::base::vector::finite;
use prmodel::measurement::model::Model;
use prmodel::measurement::residuals::SINGLE_ROUNDING;
use prmodel::measurement::sources::Source;
use prmodel::starts::ranking::{Entry, REPEATS};
use prmodel::verdict::Comparison;
use prmodel::verdict::describe;
use prmodel::verdict::{Advice, Findings, Rival};
use prmodel::{Answer, Complex64, Observer, Point, Settings, Unresolved};

use super::uncertainty::Uncertainty;
use super::{Candidates, Likeness, symmetries};
use crate::fit::Fit;
use crate::fit::off_grid::{MOST_POINTS, Scatter};

/// An error this many times what the noise would cause comes from directions that are not seen.
const BEYOND_NOISE: f64 = 5.0;

/// The points of `fit` in the data's units, from the brightest down.
fn listed(model: &Model, fit: &Fit, scatter: &Scatter) -> Vec<Point> {
    let rank = model.grid().len();
    let point = |(source, (at, value)): (Source, &([f64; 3], f64))| {
        let mut point = Point::new(source.at[..rank].to_vec(), source.value * model.unit);
        point.position_error =
            Vec::from_iter(at[..rank].iter().map(|&own| finite(own).unwrap_or(1.0)));
        point.amplitude_error = finite(*value).unwrap_or(source.value.norm()) * model.unit;
        point
    };
    let mut points: Vec<_> = fit
        .sources(model)
        .into_iter()
        .zip(&scatter.errors)
        .map(point)
        .collect();
    points.retain(|point| point.amplitude != Complex64::ZERO);
    points.sort_by(|a, b| b.amplitude.norm().total_cmp(&a.amplitude.norm()));
    points
}

impl Candidates<'_> {
    /// `x`, which is the best fit or close to it, with the findings on that fit.
    pub fn answer(
        &self,
        x: Vec<Complex64>,
        settings: &Settings,
        observer: &dyn Observer,
    ) -> Answer {
        let model = self.stats.model;
        let mut answer = Answer {
            comparison: self.comparison(&x),
            x,
            ..Answer::new(settings)
        };
        answer.findings.doubt.clone_from(&self.doubt);
        let Some(best) = self.best() else {
            return answer;
        };
        describe(model, best.parameters(), |_| SINGLE_ROUNDING, &mut answer);
        let report = &mut answer.report;
        report.instrument = self.stats.instrument.describe(&best.instrument);
        report.evidence = Some(best.evidence - self.stats.blank());
        let is_listed = model.is_far_field()
            && model.grid().len() <= 3
            && model.problem.prior.is_none()
            && best.x.support.len() <= MOST_POINTS;
        if self.beats_chance() {
            let scatter = is_listed.then(|| Scatter::new(self.stats, best, observer));
            let scatter = scatter.flatten().unwrap_or_default();
            report.points = listed(model, best, &scatter);
            if let Some(width) = &mut report.instrument.point_width {
                let error = self
                    .stats
                    .instrument
                    .width_error(&best.instrument, &scatter.of_instrument);
                width.error = error.and_then(finite).unwrap_or(width.pixels);
            }
            self.examine(
                best,
                &scatter.draws,
                settings.largest_error,
                &mut answer.findings,
                observer,
            );
        }
        answer
    }

    /// The pattern that `x` gives, with the best fit's instrument and noise.
    pub fn comparison(&self, x: &[Complex64]) -> Comparison {
        let (stats, model) = (self.stats, self.stats.model);
        let Some(best) = self.best() else {
            return Comparison::default();
        };
        let values = stats.expected_everywhere(x, &best.instrument);
        let mut deviations = vec![None; values.len()];
        for (i, &bin) in model.measured.iter().enumerate() {
            let residual = best
                .noise
                .law(stats.null.envelope[i])
                .deviations(stats.intensity[i], values[bin].max(0.0));
            deviations[bin] = finite(residual).map(|residual| residual as f32);
        }
        let recorded = |(bin, &value)| model.calibrated(bin, value) * model.amplitude.powi(2);
        Comparison {
            expected: values.iter().enumerate().map(recorded).collect(),
            deviations,
        }
    }

    /// Shows the best fit to an observer that wants it.
    pub fn preview(&self, observer: &dyn Observer) {
        let model = self.stats.model;
        if let Some(best) = self.best().filter(|_| observer.wants_preview()) {
            send::preview(
                observer,
                best.dense(model),
                model.shape(),
                best.residuals(self.stats).r_factor(self.stats),
            );
        }
    }

    /// The error from noise, the rivals and the ambiguities.
    fn examine(
        &self,
        best: &Fit,
        draws: &[Vec<Source>],
        largest_error: f64,
        findings: &mut Findings,
        observer: &dyn Observer,
    ) {
        let stats = self.stats;
        let likeness = Likeness::plain(stats, best);
        let distance = |entry: &Entry<Fit>| likeness.distance(&entry.fit.dense(stats.model));
        let nearby = match best.off_grid.is_empty() {
            true => Uncertainty::new(stats, best, self.checks.is_varied, &likeness, observer),
            false => Uncertainty::of_draws(stats, draws, &likeness),
        };
        findings.ambiguities = symmetries::find(stats, best, nearby.error);
        let is_blind = nearby.error > (BEYOND_NOISE * nearby.from_noise).max(largest_error);
        findings
            .ambiguities
            .extend((is_blind || nearby.unseen).then_some(Unresolved::Unseen));
        let listed = (!is_blind && !nearby.unseen).then_some(Unresolved::Rival);

        let mirrored = stats
            .model
            .problem
            .is_spectrum
            .then(|| symmetries::mirrored(stats, best))
            .flatten();
        let mirrored = mirrored.map(|other| likeness.distance(&other));
        let found = self
            .contenders()
            .map(distance)
            .chain(mirrored)
            .fold(0.0, f64::max);
        let mut others = vec![Rival::new(found, listed, Advice::Rival)];
        others.extend(self.proposed.iter().flatten().map(|rival| Rival {
            ambiguity: listed,
            ..rival.clone()
        }));
        if matches!(
            self.doubt,
            Some(Advice::Weak | Advice::Unrepeated | Advice::PatternedOutliers | Advice::Rival)
        ) {
            // An unconfirmed answer is as far off as the starts are from one another, or from the data.
            let apart = self.ranking.0[1..]
                .iter()
                .filter(|entry| entry.confirms)
                .take(REPEATS - 1)
                .map(distance)
                .reduce(f64::max);
            others.push(Rival::new(
                apart.unwrap_or(1.0).max(self.checks.relative_residual),
                None,
                Advice::Scattered,
            ));
        }
        // These are all accounts of one doubt, so only the furthest counts.
        findings.rivals.extend(
            others
                .into_iter()
                .rev()
                .max_by(|a, b| a.distance.total_cmp(&b.distance)),
        );
        findings
            .rivals
            .extend(is_blind.then(|| Rival::new(nearby.error, None, Advice::Unseen)));
        let noise = if is_blind {
            nearby.from_noise
        } else {
            nearby.error
        };
        findings.noise = Some(noise).filter(|_| self.proposed.is_some() || self.doubt.is_some());
    }
}
