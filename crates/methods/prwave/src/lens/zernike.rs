//! Zernike's polynomials, in the order and on the scale of Noll (1976): each has a mean square of 1
//! over the unit disc.

/// The radial order n and the azimuthal order m of term `index`, counted from 1. A sine has m < 0.
fn orders(index: usize) -> (usize, isize) {
    let n = ((8 * index - 7).isqrt() - 1) / 2;
    let place = index - n * (n + 1) / 2;
    let m = (2 * ((place - n % 2) / 2) + n % 2) as isize;
    (n, if index.is_multiple_of(2) { m } else { -m })
}

/// Term `index` at the place x, y.
pub fn value(index: usize, [x, y]: [f64; 2]) -> f64 {
    let (n, m) = orders(index);
    let (half, radius) = ((n - m.unsigned_abs()) / 2, x.hypot(y));
    let factorial = |k: usize| (1..=k).product::<usize>() as f64;
    let term = |s: usize| {
        let size =
            factorial(n - s) / (factorial(s) * factorial(n - half - s) * factorial(half - s));
        size * (-1.0_f64).powi(s as i32) * radius.powi((n - 2 * s) as i32)
    };
    let angle = m.abs() as f64 * y.atan2(x);
    let around = match m {
        0 => 1.0,
        1.. => 2.0_f64.sqrt() * angle.cos(),
        _ => 2.0_f64.sqrt() * angle.sin(),
    };
    ((n + 1) as f64).sqrt() * (0..=half).map(term).sum::<f64>() * around
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_terms_are_those_of_noll_s_table() {
        let [x, y] = [0.3_f64, -0.5];
        let square = x * x + y * y;
        for (index, expected) in [
            (1, 1.0),
            (2, 2.0 * x),
            (3, 2.0 * y),
            (4, 3.0_f64.sqrt() * (2.0 * square - 1.0)),
            (5, 6.0_f64.sqrt() * 2.0 * x * y),
            (6, 6.0_f64.sqrt() * (x * x - y * y)),
            (7, 8.0_f64.sqrt() * (3.0 * square - 2.0) * y),
            (10, 8.0_f64.sqrt() * (x.powi(3) - 3.0 * x * y * y)),
            (
                11,
                5.0_f64.sqrt() * (6.0 * square * square - 6.0 * square + 1.0),
            ),
        ] {
            assert!((value(index, [x, y]) - expected).abs() < 1e-12, "{index}");
        }
        assert_eq!(
            [22, 23, 35, 36].map(orders),
            [(6, 0), (6, -2), (7, -7), (7, 7)]
        );
    }
}
