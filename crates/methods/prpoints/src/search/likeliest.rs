//! The points that starts grow from, behind an operator that is no DFT.

use prmodel::base::vector::dot;
use prmodel::starts::reflect::BRIGHTEST_START;
use prmodel::{Complex32, Observer};

use crate::data::statistics::Statistics;

/// The allowed points, from the one whose column is brightest where the data is. Behind a random matrix
/// the largest value of a sparse x is among the first few (Netrapalli, Jain and Sanghavi 2013).
pub fn likeliest(stats: &Statistics, observer: &dyn Observer) -> Vec<usize> {
    let model = stats.model;
    let counted =
        |i: usize| stats.intensity[i].min(f64::from(BRIGHTEST_START) * stats.null.envelope[i]);
    let counted: Vec<_> = (0..stats.len()).map(counted).collect();
    let [mut x, mut column] = [model.len(), model.y.len()].map(|len| vec![Complex32::ZERO; len]);
    let score = |j: usize| {
        x[j] = Complex32::ONE;
        model.operator.forward_single(&x, &mut column);
        x[j] = Complex32::ZERO;
        let lights = model
            .measured
            .iter()
            .map(|&m| f64::from(column[m].norm_sqr()));
        let seen = dot(&Vec::from_iter(lights.clone()), &counted);
        let total = lights.sum::<f64>();
        (seen / total.max(f64::MIN_POSITIVE), j)
    };
    let allowed = (0..model.len()).filter(|&j| model.problem.constraints.allows(j));
    let mut scored: Vec<_> = allowed
        .take_while(|_| !observer.cancelled())
        .map(score)
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().map(|(_, j)| j).collect()
}

#[cfg(test)]
mod tests {
    use prmodel::base::random;
    use prmodel::base::random::Purpose;
    use prmodel::base::vector::zeros;
    use prmodel::measurement::model::{Form, Model};
    use prmodel::{Complex64, LinearOperator, Matrix, Problem};

    use super::*;

    #[test]
    fn the_largest_point_is_the_likeliest_despite_spikes() {
        let mut rng = random::stream(1, Purpose::Signal, 0);
        let [first, second] = [(); 2].map(|()| random::phases(300 * 200, &mut rng));
        let entries: Vec<_> = first.iter().zip(second).map(|(a, b)| a + b).collect();
        let matrix = Matrix::new(300, 200, &entries).unwrap();
        let mut x = zeros(200);
        (x[7], x[77], x[177]) = (0.3.into(), 1.0.into(), 0.4.into());
        let mut y: Vec<_> = matrix
            .apply(&x)
            .unwrap()
            .iter()
            .map(Complex64::norm_sqr)
            .collect();
        y[..6].fill(1e4);
        let problem = Problem::new(matrix, y).unwrap();
        let model = Model::new(&problem, Form::Lifted).unwrap();
        assert_eq!(likeliest(&Statistics::new(&model), &())[0], 77);
    }
}
