//! Majorize-minimize on a single measurement, from the paper's own parts:
//! `cargo run -p prcore --example majorizer`.
//!
//! It minimises |y − |u|²| + (μ/2)·|u − d|², which is not convex, by a series of convex problems.

use prcore::majorizer::{Majorizer, misfit};
use prcore::{Complex64, Loss, u_solver};

fn main() {
    let (y, q, mu, d) = (4.0, 2.0, 3.0, Complex64::new(0.6, 0.8));
    let mut u = Complex64::new(1.0, -0.5);
    for _ in 0..8 {
        let majorizer = Majorizer::new(u, y, q);
        let (next, branch) = u_solver::solve(&majorizer, Loss::Laplace, d, mu);
        u = next;
        let objective = misfit(u, y, q) + mu / 2.0 * (u - d).norm_sqr();
        println!("u = {u:.3}, objective {objective:.4}, {branch:?}");
    }
}
