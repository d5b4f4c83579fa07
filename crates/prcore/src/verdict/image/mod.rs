//! The verdict on a compact image: whether independent starts repeat it, and how far off it is.

mod halves;
mod limits;
mod stack;
mod summary;

pub use self::stack::Stack;
pub use self::summary::{preview, report};
use crate::Observer;
use crate::fit::image::{Image, Scorer};
use crate::measurement::pattern::{Pattern, Status};
use crate::measurement::prediction::Prediction;
use crate::measurement::residuals;

/// How many of the best starts are kept.
const KEPT: usize = 8;
/// Starts nearer than this are the same answer. Good starts on measured data scatter almost as far.
const SAME: f64 = 0.2;
/// Another answer within this many nats of the best is a rival. Fits of one differ by as much.
const RIVAL_NATS: f64 = 30.0;
/// Starts nearer than this are seldom different mixtures of twins.
const CLOSE: f64 = 0.04;
/// Rough starts this near may become the same, and the best so many of them are finished.
const NEAR: f64 = 0.3;
const MOST_FINISHED: usize = 4;
/// The independent starts that must find an answer.
const REPEATS: usize = 3;

/// The R factor of `image` on every bin that was not suspect from the start.
fn r_factor(prediction: &mut Prediction, pattern: &Pattern, image: &Image) -> f64 {
    prediction.update(&image.scene);
    let good = (0..pattern.y.len()).filter(|&bin| pattern.status[bin] == Status::Good);
    residuals::r_factor(good.map(|bin| [pattern.y[bin], prediction.counts[bin]].map(f64::from)))
}

/// The best starts so far, by rising length of description.
#[derive(Default)]
pub struct Shortlist {
    pub images: Vec<Image>,
    /// In nats of the closest fit's noise, discounted where that is not random.
    lengths: Vec<f64>,
    /// The relative distance of each from the first.
    distances: Vec<f64>,
    /// Whether they were repeated on the low frequencies that they grew from.
    confirmed: bool,
    /// Whether the best one's residual is noise.
    white: bool,
}

impl Shortlist {
    pub fn extend(&mut self, pattern: &Pattern, fresh: Vec<Image>, observer: &dyn Observer) {
        if observer.cancelled() {
            // Scoring takes too long by now, and an unfinished start would not win.
            self.images
                .extend(fresh.into_iter().take(usize::from(self.images.is_empty())));
            self.distances.resize(self.images.len(), 0.0);
            self.lengths.resize(self.images.len(), 0.0);
            return;
        }
        let mut images = std::mem::take(&mut self.images);
        images.extend(fresh);
        // A background alone can outscore rough starts, but later ones must not inherit it.
        let has_object = |image: &Image| image.scene.x.iter().any(|x| x.norm_sqr() > 0.0);
        if images.iter().any(has_object) {
            images.retain(has_object);
        }
        // The noise of a poor fit is so wide that under it no image at all would be shortest.
        // Its own noise cannot say which is closest, since a fit may dismiss most of the data.
        let mut prediction = Prediction::new(pattern);
        let misfits = images
            .iter()
            .map(|image| (r_factor(&mut prediction, pattern, image), image));
        let closest = misfits.min_by(|a, b| a.0.total_cmp(&b.0));
        let mut scorer = Scorer::new(pattern, closest.map_or(&images[0], |(_, image)| image));
        let mut scored: Vec<_> = images
            .into_iter()
            .map(|image| (scorer.length(&image) / scorer.inflation(), image))
            .collect();
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        scored.truncate(KEPT);
        (self.lengths, images) = scored.into_iter().unzip();
        self.white = scorer.is_white(&images[0]);
        self.distances = Stack::new(pattern, &images[0], &images).distances();
        self.images = images;
    }

    /// An empty list for these starts' successors on a finer grid.
    pub fn successor(&self) -> Self {
        Self {
            confirmed: self.is_repeated(),
            ..Self::default()
        }
    }

    /// The places of the starts that may be the same answer as the best, itself included.
    pub fn near(&self) -> impl Iterator<Item = usize> {
        (0..self.images.len()).filter(|&place| place == 0 || self.distances[place] < NEAR)
    }

    /// The places of the unfinished starts that may be the best answer, if enough are to confirm it
    /// or no more will come.
    pub fn promising(&self, last_chance: bool) -> Vec<usize> {
        let near: Vec<_> = self.near().take(MOST_FINISHED).collect();
        let enough = last_chance || near.len() >= REPEATS;
        near.into_iter()
            .filter(|&place| enough && !self.images[place].finished)
            .collect()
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
        let mut scorer = Scorer::new(pattern, &self.images[0]);
        for (&place, image) in places.iter().zip(finished) {
            if scorer.length(&image) < scorer.length(&self.images[place]) {
                self.images[place] = image;
            }
            self.images[place].finished = true;
        }
        self.extend(pattern, Vec::new(), observer);
    }

    /// The starts that found the same answer as the best, itself included.
    fn agreeing(&self) -> impl Iterator<Item = &Image> {
        self.images
            .iter()
            .zip(&self.distances)
            .enumerate()
            .filter(|(place, (image, distance))| {
                *place == 0 || (image.finished && **distance < SAME)
            })
            .map(|(_, pair)| pair)
            .map(|(image, _)| image)
    }

    /// The blend of the starts that agree with the best.
    pub fn blend(&self, pattern: &Pattern, observer: &dyn Observer) -> Image {
        let agreeing: Vec<_> = self.agreeing().cloned().collect();
        if agreeing.len() == 1 || observer.cancelled() {
            return self.images[0].clone();
        }
        let mut scorer = Scorer::new(pattern, &agreeing[0]);
        let misfits: Vec<_> = agreeing
            .iter()
            .map(|image| scorer.local_misfit(image))
            .collect();
        Stack::new(pattern, &agreeing[0], &agreeing).blend(&misfits, pattern.grid())
    }

    /// The distance to the furthest start that explains the data about as well as the best.
    pub fn spread(&self) -> f64 {
        let rivals = self
            .lengths
            .iter()
            .zip(&self.distances)
            .filter(|(length, _)| **length < self.lengths[0] + RIVAL_NATS);
        rivals.map(|(_, &distance)| distance).fold(0.0, f64::max)
    }

    /// Whether more starts would not find a better image. Starts that agree only roughly, or leave
    /// a structured residual, may all be mixtures of the object and its twin.
    pub fn is_sure(&self) -> bool {
        let close = self
            .distances
            .iter()
            .filter(|&&distance| distance < CLOSE)
            .count();
        self.is_repeated() && self.white && close >= REPEATS
    }

    pub fn is_repeated(&self) -> bool {
        self.confirmed || self.agreeing().count() >= REPEATS
    }
}
