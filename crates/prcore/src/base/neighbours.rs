//! Sums over neighbouring points of a periodic grid.

use properators::shape::axes;

/// Replaces each value by the sum over the 3 × 3 × … box around it.
pub fn box_sum(values: &mut Vec<f32>, spare: &mut Vec<f32>, shape: &[usize]) {
    for (len, stride) in axes(shape).filter(|&(len, _)| len > 2) {
        spare.clone_from(values);
        let block = len * stride;
        for (sums, terms) in spare
            .chunks_exact_mut(block)
            .zip(values.chunks_exact(block))
        {
            for turn in [stride, block - stride] {
                let (head, tail) = sums.split_at_mut(turn);
                head.iter_mut()
                    .zip(&terms[block - turn..])
                    .for_each(|(sum, term)| *sum += term);
                tail.iter_mut()
                    .zip(terms)
                    .for_each(|(sum, term)| *sum += term);
            }
        }
        std::mem::swap(values, spare);
    }
}

/// How many points of `support` lie in the box around each point, itself included.
pub fn crowding(support: &[usize], shape: &[usize]) -> Vec<f32> {
    let mut counts = vec![0.0; shape.iter().product()];
    support.iter().for_each(|&j| counts[j] = 1.0);
    box_sum(&mut counts, &mut Vec::new(), shape);
    counts
}
