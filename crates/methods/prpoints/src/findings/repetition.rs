//! Repetition in a list of points, which lets other lists give the same magnitudes.

use std::array::from_fn;

use prmodel::measurement::sources::Source;

/// Places within this many pixels of each other give fringes that the data hardly tells apart.
const SAME_PLACE: f64 = 0.5;
/// Values match within this share of the brightest, which leaves room for noise. A refit then decides.
const SAME_VALUE: f64 = 0.2;

fn is_same_place(a: &Source, b: &Source, grid: &[usize]) -> bool {
    a.way_to(b, grid).iter().all(|way| way.abs() < SAME_PLACE)
}

/// Whether points between pixels have so many distinct nonzero differences. Those of their nearest
/// pixels will not do, since rounding makes equal ones differ.
pub fn has_spacings(points: &[Source], grid: &[usize], needed: usize) -> bool {
    let mut distinct: Vec<Source> = Vec::new();
    for (from, to) in points
        .iter()
        .flat_map(|a| points.iter().map(move |b| (a, b)))
    {
        let lag = Source {
            at: from.way_to(to, grid),
            ..*to
        };
        if !distinct
            .iter()
            .any(|known| is_same_place(known, &lag, grid))
        {
            distinct.push(lag);
        }
        // The first is zero.
        if distinct.len() > needed {
            return true;
        }
    }
    false
}

/// Copies of one group of points are a convolution a ∗ b, which has the magnitudes of a ∗ twin(b).
/// Returns that list for at most `count` such groups.
pub fn with_group_turned(points: &[Source], grid: &[usize], count: usize) -> Vec<Vec<Source>> {
    let Some(anchor) = points
        .iter()
        .max_by(|a, b| a.value.norm_sqr().total_cmp(&b.value.norm_sqr()))
    else {
        return Vec::new();
    };
    // Whether `point` is also in the copy that has the anchor at `place`.
    let is_copied = |point: &Source, place: &Source| {
        let copy = Source {
            at: from_fn(|axis| place.at[axis] + point.at[axis] - anchor.at[axis]),
            value: place.value * point.value / anchor.value,
        };
        let tolerance = (SAME_VALUE * anchor.value).norm_sqr();
        let matches = |own: &Source| {
            (own.value - copy.value).norm_sqr() < tolerance && is_same_place(own, &copy, grid)
        };
        points.iter().any(matches)
    };
    let turned = |point: &Source, place: &Source| Source {
        at: from_fn(|axis| place.at[axis] - point.at[axis] + anchor.at[axis]),
        value: place.value * (point.value / anchor.value).conj(),
    };
    let with_copy_at = |second: &Source| {
        let group = Vec::from_iter(points.iter().filter(|point| is_copied(point, second)));
        let holds_group = |place: &&Source| group.iter().all(|point| is_copied(point, place));
        let places = Vec::from_iter(points.iter().filter(holds_group));
        // Copies may overlap, and the faintest point of one may have been missed.
        let is_covered = (group.len() * places.len()).abs_diff(points.len()) < places.len();
        let copies = places
            .iter()
            .flat_map(|place| group.iter().map(|point| turned(point, place)));
        (group.len() > 1 && places.len() > 1 && is_covered).then(|| copies.collect())
    };
    points.iter().filter_map(with_copy_at).take(count).collect()
}
