//! Real roots of cubics and quartics.
//!
//! The textbook formulas lose every digit on repeated roots and on coefficients of very different
//! sizes. Here the roots of the derivative cut the line into monotone pieces, and each piece that
//! changes sign is searched by a bracketing method, so accuracy is limited only by the rounding
//! of the polynomial's own values.
//!
//! ```
//! // (x − 1)²(x + 2)
//! let roots = prcore::roots::cubic([1.0, 0.0, -3.0, 2.0]);
//! assert!((roots[0] + 2.0).abs() < 1e-14 && (roots[1] - 1.0).abs() < 1e-14);
//! ```

/// Distinct real roots in increasing order. Reads as a slice.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Roots {
    values: [f64; 4],
    len: usize,
}

impl Roots {
    fn push(&mut self, root: f64) {
        if self.len < self.values.len() && self.last() != Some(&root) {
            self.values[self.len] = root;
            self.len += 1;
        }
    }
}

impl std::ops::Deref for Roots {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.values[..self.len]
    }
}

/// The real roots of a cubic, highest power first. Leading coefficients may be zero.
pub fn cubic(coefficients: [f64; 4]) -> Roots {
    real_roots(&coefficients)
}

/// The real roots of a quartic, highest power first. Leading coefficients may be zero.
pub fn quartic(coefficients: [f64; 5]) -> Roots {
    real_roots(&coefficients)
}

fn real_roots(coefficients: &[f64]) -> Roots {
    let mut roots = Roots::default();
    let c = &coefficients[coefficients.iter().take_while(|&&c| c == 0.0).count()..];
    if c.len() < 2 || c.iter().any(|c| !c.is_finite()) {
        return roots;
    }
    let degree = c.len() - 1;
    if degree == 1 {
        Some(-c[1] / c[0])
            .filter(|root| root.is_finite())
            .inspect(|&root| roots.push(root));
        return roots;
    }
    let mut derivative = [0.0; 4];
    (0..degree).for_each(|i| derivative[i] = c[i] * ((degree - i) as f64 / 4.0));
    let turns = real_roots(&derivative[..degree]);

    let value = |x: f64| c.iter().fold(0.0, |sum, c| sum * x + c);
    let rounding =
        |x: f64| 4.0 * f64::EPSILON * c.iter().fold(0.0, |sum, c| sum * x.abs() + c.abs());
    // Fujiwara's bound on the size of every root, doubled.
    let reach = |i: usize| c[i].abs().powf(1.0 / i as f64) / c[0].abs().powf(1.0 / i as f64);
    let bound = (4.0 * (1..=degree).map(reach).fold(0.0, f64::max)).clamp(1e-60, f64::MAX);

    let mut left = (-bound, value(-bound));
    for (i, &x) in turns.iter().chain(&[bound]).enumerate() {
        let mut right = (x, value(x));
        // A turning point that touches zero within rounding is a repeated root.
        let repeated = i < turns.len() && right.1.is_finite() && right.1.abs() <= rounding(x);
        if repeated {
            right.1 = 0.0;
            roots.push(x);
        } else if left.1 != 0.0 && (left.1 < 0.0) != (right.1 < 0.0) {
            roots.push(bracketed(value, left.0, x));
        }
        left = right;
    }
    roots
}

/// The point in [`low`, `high`] where `f` changes sign, to the last few bits.
///
/// Regula falsi (Illinois) does the work. Every third step halves the count of floats in the
/// bracket instead, which bounds the cost however the function or the bracket is scaled.
pub(crate) fn bracketed(f: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    let rank = |x: f64| (x.abs().to_bits() as i64) * if x < 0.0 { -1 } else { 1 };
    let mut f_low = f(low);
    let mut f_high = f(high);
    let mut moved_low = None;
    if f_low == 0.0 || f_high == 0.0 {
        return if f_low == 0.0 { low } else { high };
    }
    let rising = f_low < 0.0;
    for step in 1.. {
        if rank(high).abs_diff(rank(low)) <= 2 {
            break;
        }
        let mut x = low + (high - low) * (f_low / (f_low - f_high));
        if step % 3 == 0 || !(f_low - f_high).is_finite() || !(low..=high).contains(&x) {
            let middle = rank(low).midpoint(rank(high));
            x = f64::from_bits(middle.unsigned_abs()).copysign(middle as f64);
        }
        x = x.clamp(low.next_up(), high.next_down());
        let f_x = f(x);
        if f_x == 0.0 {
            return x;
        }
        let is_low = (f_x < 0.0) == rising;
        let damping = if moved_low.replace(is_low) == Some(is_low) {
            0.5
        } else {
            1.0
        };
        if is_low {
            low = x;
            f_low = f_x;
            f_high *= damping;
        } else {
            high = x;
            f_high = f_x;
            f_low *= damping;
        }
    }
    low.midpoint(high)
}
