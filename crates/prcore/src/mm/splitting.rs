//! What the MM loop needs from an ADMM solver of min Φ(x; s).

use prmodel::Complex64;
use prmodel::base::sparse::Sparse;

/// ADMM's residuals, each relative to the size of what it is a residual of.
#[derive(Debug, Clone, Copy)]
pub struct Residuals {
    /// ‖Ax − u‖ / ‖u‖.
    pub primal: f64,
    /// ‖u − previous u‖ / ‖b‖.
    pub dual: f64,
}

impl Residuals {
    /// From the squared norms of Ax − u, u, u − previous u and b.
    pub fn from_energies([gap, u, change, b]: [f64; 4]) -> Self {
        let ratio = |top: f64, bottom: f64| (top / bottom.max(f64::MIN_POSITIVE)).sqrt();
        // An exact fit with β = 0 leaves b = 0, so u lends it a floor.
        Self {
            primal: ratio(gap, u),
            dual: ratio(change, b.max(1e-6 * u)),
        }
    }
}

/// The state of ADMM: x, u, the scaled dual b, and the majorization point s.
pub trait Splitting {
    /// Takes `count` ≥ 1 iterations with penalty `mu`, rescaling b if that has changed.
    fn advance(&mut self, count: usize, mu: f64) -> Residuals;

    /// Whether each iteration sets s ← Ax before it updates u. At first none does.
    fn set_renewing(&mut self, renews: bool);

    /// Sets s ← Ax and returns the relative change in s̄.
    fn majorize(&mut self) -> f64;

    /// Copies x.
    fn save(&self, x: &mut Sparse);

    /// Ψ(x).
    fn objective(&mut self) -> f64;

    /// Φ(x; s).
    fn surrogate(&mut self) -> f64;
}

/// Where a restart begins.
pub enum Origin {
    /// x = u = b = 0, majorized at this s.
    Point(Vec<Complex64>),
    /// This x, with u = s = Ax and b = 0.
    Estimate(Vec<Complex64>),
}
