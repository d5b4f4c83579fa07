//! The paper's method with the Laplace loss, written plainly from `prcore`'s majorizer and u-solver.
//! Three schedules share its iteration, so they differ in nothing else.

use prcore::majorizer::{Majorizer, misfit};
use prcore::{Complex64, LinearOperator, Loss, Problem, u_solver};

use super::{amplitudes, lowest, stream, with_random_phases};
use crate::table::{mean, median};

/// When the majorization point s moves, and where to.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Schedule {
    /// To Ax, after each solve by ADMM.
    Nested,
    /// The same, and further by Nesterov's momentum, which begins again where Ψ rises.
    Momentum,
    /// To Ax in every ADMM iteration. The best start is then finished on the nested schedule.
    Renewed,
}

// These are `prcore`'s defaults, for data whose typical value is 1.
const FIRST_MU: f64 = 3.0;
const MM_ITERATIONS: usize = 60;
const ADMM_ITERATIONS: [usize; 2] = [100, 30];
const BALANCE_EVERY: usize = 10;
const TOLERANCE: f64 = 1e-4;
/// The iterations of each leg, its μ over the first, and whether it renews s.
const LEGS: [(usize, f64, bool); 3] = [(10, 1.0, false), (170, 1.0, true), (30, 5.0, true)];
const THRESHOLDS: [f64; 2] = [1.45, 2.25];
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
/// Values above this many medians are left out of the typical one.
const BRIGHTEST: f64 = 6.0;

/// ADMM on the whole grid of a unitary operator.
#[derive(Clone, Default)]
struct Admm {
    x: Vec<Complex64>,
    ax: Vec<Complex64>,
    u: Vec<Complex64>,
    b: Vec<Complex64>,
    s: Vec<Complex64>,
    mu: f64,
}

struct Solver<'a> {
    operator: &'a dyn LinearOperator,
    y: Vec<f64>,
    beta: f64,
    scratch: Vec<Complex64>,
    iterations: u64,
}

/// The best of so many `starts`, and the ADMM iterations that they took. The operator must be unitary.
pub fn plain_mm(
    problem: &Problem,
    (schedule, beta): (Schedule, f64),
    starts: usize,
    seed: u64,
) -> (Vec<Complex64>, u64) {
    let measured = || problem.measurements().iter().copied().filter(|y| *y > 0.0);
    let ceiling = BRIGHTEST * median(measured());
    let typical = mean(Vec::from_iter(measured().filter(|&y| y <= ceiling)).into_iter());
    let mut solver = Solver {
        operator: problem.operator(),
        y: problem.measurements().iter().map(|y| y / typical).collect(),
        beta: beta / typical.sqrt(),
        scratch: vec![Complex64::ZERO; problem.operator().scratch_len()],
        iterations: 0,
    };
    let mut best = lowest((0..starts).map(|start| {
        let s = with_random_phases(&amplitudes(&solver.y), &mut stream(seed, start));
        let mut admm = Admm::new(vec![Complex64::ZERO; s.len()], s);
        match schedule {
            Schedule::Renewed => solver.explore(&mut admm, start),
            _ => solver.minimise(&mut admm, schedule == Schedule::Momentum),
        }
        (solver.objective(&admm), admm)
    }));
    if schedule == Schedule::Renewed {
        best = Admm::new(best.ax.clone(), best.ax);
        solver.minimise(&mut best, false);
    }
    let x = best.x.iter().map(|x| x * typical.sqrt()).collect();
    (x, solver.iterations)
}

impl Admm {
    fn new(u: Vec<Complex64>, s: Vec<Complex64>) -> Self {
        let zeros = || vec![Complex64::ZERO; u.len()];
        Self {
            x: zeros(),
            ax: zeros(),
            b: zeros(),
            u,
            s,
            mu: FIRST_MU,
        }
    }

    fn set_mu(&mut self, mu: f64) {
        self.b.iter_mut().for_each(|b| *b *= self.mu / mu);
        self.mu = mu;
    }
}

impl Solver<'_> {
    /// One iteration, and its relative primal and dual residuals.
    fn step(&mut self, admm: &mut Admm, renews: bool) -> [f64; 2] {
        let Admm { x, ax, u, b, s, mu } = admm;
        (0..u.len()).for_each(|m| ax[m] = u[m] - b[m]);
        self.operator.adjoint(ax, x, &mut self.scratch);
        let kept = |x: &Complex64| (1.0 - self.beta / *mu / x.norm_sqr().sqrt()).max(0.0);
        x.iter_mut().for_each(|x| *x *= kept(x));
        self.operator.forward(x, ax, &mut self.scratch);
        if renews {
            s.copy_from_slice(ax);
        }
        let [mut gap, mut size, mut change, mut dual] = [f64::MIN_POSITIVE; 4];
        for (m, &y) in self.y.iter().enumerate() {
            let d = ax[m] + b[m];
            let next = match y.is_nan() {
                true => d,
                false => u_solver::solve(&Majorizer::new(s[m], y, 2.0), Loss::Laplace, d, *mu).0,
            };
            gap += (ax[m] - next).norm_sqr();
            change += (next - u[m]).norm_sqr();
            (u[m], b[m]) = (next, d - next);
            size += next.norm_sqr();
            dual += b[m].norm_sqr();
        }
        self.iterations += 1;
        [(gap / size).sqrt(), (change / dual).sqrt()]
    }

    fn objective(&self, admm: &Admm) -> f64 {
        let pairs = admm.ax.iter().zip(&self.y).filter(|(_, y)| !y.is_nan());
        let loss: f64 = pairs.map(|(&t, &y)| misfit(t, y, 2.0)).sum();
        loss + self.beta * admm.x.iter().map(|x| x.norm()).sum::<f64>()
    }

    fn explore(&mut self, admm: &mut Admm, start: usize) {
        let share = (0.5 + start as f64 * GOLDEN_RATIO).fract();
        let threshold = THRESHOLDS[0] + share * (THRESHOLDS[1] - THRESHOLDS[0]);
        for (iterations, stiffness, renews) in LEGS {
            admm.set_mu(stiffness * self.beta / threshold);
            (0..iterations).for_each(|_| _ = self.step(admm, renews));
        }
    }

    /// Up to so many `iterations` with s held and μ balancing the residuals.
    fn solve_surrogate(&mut self, admm: &mut Admm, iterations: usize) {
        for _ in 0..iterations / BALANCE_EVERY {
            (1..BALANCE_EVERY).for_each(|_| _ = self.step(admm, false));
            match self.step(admm, false) {
                [primal, dual] if primal.max(dual) < TOLERANCE => return,
                [primal, dual] if primal > 2.0 * dual => admm.set_mu(admm.mu * 2.0),
                [primal, dual] if dual > 2.0 * primal => admm.set_mu(admm.mu / 2.0),
                _ => {}
            }
        }
    }

    fn minimise(&mut self, admm: &mut Admm, has_momentum: bool) {
        let (mut best, mut objective, mut falls) = (admm.clone(), f64::MAX, 0.0);
        for outer in 0..MM_ITERATIONS {
            self.solve_surrogate(admm, ADMM_ITERATIONS[outer.min(1)]);
            let reached = self.objective(admm);
            if reached > objective {
                // s goes back to the best Ax, where the majorizer touches Ψ.
                admm.s.copy_from_slice(&best.ax);
                falls = 0.0;
                continue;
            }
            let momentum = f64::from(has_momentum) * falls / (falls + 3.0);
            let [mut change, mut size] = [0.0; 2];
            for ((s, now), before) in admm.s.iter_mut().zip(&admm.ax).zip(&best.ax) {
                *s = now + momentum * (now - before);
                change += (now - before).norm_sqr();
                size += now.norm_sqr();
            }
            (objective, falls) = (reached, falls + 1.0);
            best.clone_from(admm);
            if change <= TOLERANCE * TOLERANCE * size {
                break;
            }
        }
        *admm = best;
    }
}
