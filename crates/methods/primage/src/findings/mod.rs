//! The findings on an image or a field: whether independent starts repeat it, and how far off it is.

mod halves;
mod hidden;
mod overlay;
mod shifted;
mod summary;

use prmodel::Observer;
use prmodel::base::vector::lowest;
use prmodel::measurement::residuals;
use prmodel::starts::ranking::{Entry, KEPT, REPEATS, Ranking, SAME};

pub use self::halves::Halves;
pub use self::overlay::Overlay;
pub use self::summary::{answer, describe_fit, preview};
use crate::data::pattern::{Pattern, Status};
use crate::data::prediction::Prediction;
use crate::data::propagator::Tilted;
use crate::fit::{Image, Scorer};

/// Another answer within this many nats of the best is a rival. Fits of one differ by as much.
const RIVAL_NATS: f64 = 30.0;
/// The margin of a start, in nats for each free value. Fits of one answer that were not carried to the
/// end differ by about a sixth of the first. The second holds while no other fit has confirmed the image.
const COMPARABLE: [f64; 2] = [1.0, 3.0];
/// Starts nearer than this are seldom different mixtures of twins.
const CLOSE: f64 = 0.04;
/// Rough starts this near may become the same.
const NEAR: f64 = 0.3;

/// The R factor of `image` on every bin that was not suspect from the start.
fn r_factor(prediction: &mut Prediction, pattern: &Pattern, image: &Image) -> f64 {
    prediction.update(&image.scene);
    let good = (0..pattern.y.len()).filter(|&bin| pattern.status[bin] == Status::Good);
    residuals::r_factor(good.map(|bin| [pattern.y[bin], prediction.counts[bin]].map(f64::from)))
}

/// The best starts so far. Their evidence is in nats of the closest fit's noise, discounted where
/// that is not random.
pub struct Shortlist {
    ranking: Ranking<Image>,
    /// Whether they were repeated on the low frequencies that they grew from.
    pub confirmed: bool,
    /// Whether the best one's residual is noise.
    white: bool,
}

impl Shortlist {
    pub fn of(pattern: &Pattern, images: Vec<Image>, observer: &dyn Observer) -> Self {
        let mut shortlist = Self {
            ranking: Ranking(Vec::new()),
            confirmed: false,
            white: false,
        };
        shortlist.extend(pattern, images, observer);
        shortlist
    }

    pub fn images(&self) -> impl Iterator<Item = &Image> {
        self.ranking.0.iter().map(|entry| &entry.fit)
    }

    pub fn best(&self) -> Option<&Image> {
        self.ranking.best()
    }

    pub fn extend(&mut self, pattern: &Pattern, fresh: Vec<Image>, observer: &dyn Observer) {
        let entry = |fit: Image, evidence| Entry {
            confirms: fit.finished,
            fit,
            evidence,
            distance: 0.0,
        };
        let entries = &mut self.ranking.0;
        if observer.cancelled() || entries.len() + fresh.len() == 0 {
            // Scoring takes too long by now, and an unfinished start would not win.
            let first = fresh.into_iter().take(usize::from(entries.is_empty()));
            return entries.extend(first.map(|fit| entry(fit, 0.0)));
        }
        let mut images: Vec<_> = entries
            .drain(..)
            .map(|entry| entry.fit)
            .chain(fresh)
            .collect();
        // A background alone can outscore rough starts, but later ones must not inherit it.
        let has_object = |image: &Image| image.scene.x.iter().any(|x| x.norm_sqr() > 0.0);
        if images.iter().any(has_object) {
            images.retain(has_object);
        }
        // The noise of a poor fit is so wide that under it no image at all would be shortest.
        // Its own noise cannot say which is closest, since a fit may dismiss most of the data.
        let mut prediction = Prediction::new(pattern, Tilted::new(pattern));
        let closest = lowest(&images, |image| r_factor(&mut prediction, pattern, image));
        let mut scorer = Scorer::new(pattern, closest.unwrap_or(&images[0]));
        for image in images {
            let evidence = -scorer.length(&image) / scorer.inflation();
            entries.push(entry(image, evidence));
        }
        entries.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
        entries.truncate(KEPT);
        entries[0].confirms = true;
        self.white = scorer.is_white(&entries[0].fit);
        let images: Vec<_> = self.images().cloned().collect();
        let distances = Overlay::new(pattern, &images[0], &images).distances();
        let others = self.ranking.0.iter_mut().zip(distances).skip(1);
        others.for_each(|(entry, distance)| entry.distance = distance);
    }

    /// The best few starts that may be the same answer as the best, itself included.
    pub fn near(&self) -> impl Iterator<Item = (usize, &Image)> {
        let near = self
            .ranking
            .0
            .iter()
            .enumerate()
            .filter(|(_, entry)| entry.distance < NEAR);
        near.map(|(place, entry)| (place, &entry.fit))
            .take(REPEATS + 1)
    }

    /// The unfinished ones among those, if enough are near to confirm it or no more will come.
    pub fn promising(&self, last_chance: bool) -> impl Iterator<Item = (usize, &Image)> {
        let enough = last_chance || self.near().count() >= REPEATS;
        self.near()
            .filter(move |(_, image)| enough && !image.finished)
    }

    /// Puts finished starts in the `places` of their rough forms, unless those were better.
    pub fn replace(
        &mut self,
        pattern: &Pattern,
        places: &[usize],
        finished: Vec<Image>,
        observer: &dyn Observer,
    ) {
        if observer.cancelled() {
            return;
        }
        let mut scorer = Scorer::new(pattern, &self.ranking.0[0].fit);
        for (&place, image) in places.iter().zip(finished) {
            let rough = &mut self.ranking.0[place].fit;
            if scorer.length(&image) < scorer.length(rough) {
                *rough = image;
            }
            rough.finished = true;
        }
        self.extend(pattern, Vec::new(), observer);
    }

    /// The blend of the starts that agree with the best. Only in the far field do they go wrong in
    /// different speckles.
    pub fn blend(&self, pattern: &Pattern, observer: &dyn Observer) -> Image {
        let agreeing: Vec<_> = self
            .ranking
            .agreeing(SAME)
            .map(|entry| entry.fit.clone())
            .collect();
        if agreeing.len() < 2 || observer.cancelled() || !pattern.model.is_far_field() {
            return self.best().cloned().unwrap_or_default();
        }
        let mut scorer = Scorer::new(pattern, &agreeing[0]);
        let misfits: Vec<_> = agreeing
            .iter()
            .map(|image| scorer.local_misfit(image))
            .collect();
        Overlay::new(pattern, &agreeing[0], &agreeing).blend(&misfits, pattern.grid())
    }

    /// Whether more starts would not find a better image. In the far field, starts that agree only
    /// roughly, or leave a structured residual, may all be mixtures of the object and its twin.
    pub fn is_sure(&self, pattern: &Pattern) -> bool {
        let close = self
            .ranking
            .0
            .iter()
            .filter(|entry| entry.distance < CLOSE)
            .count();
        self.is_repeated() && (!pattern.symmetries.moves || (self.white && close >= REPEATS))
    }

    pub fn is_repeated(&self) -> bool {
        self.confirmed || self.ranking.agreeing(SAME).count() >= REPEATS
    }
}
