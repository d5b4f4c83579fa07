use std::sync::Mutex;

use prcore::objective::{phi, psi};
use prcore::simulate::{Detector, Fault, sparse_signal};
use prcore::{Complex64, Composition, Convolution, Dft, Event, Loss, Method, Observer, Problem};
use prcore::{Settings, SettingsBuilder, Start, Stop, SubsampledDft, Verdict, XUpdate};

use prtesting::{Known, distance, gaussian_matrix, normals};

fn mm(beta: f64) -> SettingsBuilder {
    Settings::builder().method(Method::Mm).beta(beta)
}

#[derive(Default)]
struct Trace(Mutex<(Vec<f64>, Vec<f64>)>);

impl Observer for Trace {
    fn notify(&self, event: Event) {
        match event {
            Event::Mm { objective, .. } => self.0.lock().unwrap().0.push(objective),
            Event::Admm { surrogate, .. } => self.0.lock().unwrap().1.push(surrogate),
            _ => {}
        }
    }

    fn traces_admm(&self) -> bool {
        true
    }
}

/// Ψ after each MM iteration, Φ after each ADMM iteration, and the answer.
fn trace(problem: &Problem, settings: SettingsBuilder) -> (Vec<f64>, Vec<f64>, Vec<Complex64>) {
    let trace = Trace::default();
    let solution = prcore::reconstruct_with(
        problem,
        &settings.restarts(1).build().unwrap(),
        &trace,
        None,
    )
    .unwrap();
    let (objectives, surrogates) = trace.0.into_inner().unwrap();
    (objectives, surrogates, solution.x)
}

#[test]
fn the_laplace_loss_recovers_a_signal_that_the_gaussian_loss_loses_to_outliers() {
    let known = Known::paper(5, 128, 1);
    let (solution, error) = known.solve(mm(0.38));
    assert!(error < 1e-3);
    assert_eq!(
        (solution.report.verdict, solution.report.stop),
        (Verdict::Solved, Stop::Converged)
    );
    assert_eq!(solution.report.outliers, known.outliers);
    assert!(known.solve(mm(0.008).loss(Loss::Gaussian)).1 > 0.1);

    let clean = Known::new(Dft::new(&[128]).unwrap(), known.truth, Detector::new(), 1);
    assert!(clean.solve(mm(0.008).loss(Loss::Gaussian)).1 < 0.1);
}

#[test]
fn a_longer_run_never_ends_on_a_higher_objective() {
    for (seed, q, loss, beta) in [
        (1, 2.0, Loss::Laplace, 0.3),
        (2, 2.0, Loss::Gaussian, 0.005),
        (3, 1.0, Loss::Laplace, 0.5),
        (4, 3.0, Loss::Laplace, 0.05),
    ] {
        let detector = Detector::new()
            .power(q)
            .measurements(64)
            .outliers(4, Fault::Spike);
        let known = Known::new(
            Dft::new(&[128]).unwrap(),
            sparse_signal(128, 5, seed).unwrap(),
            detector,
            seed,
        );
        let problem = known.problem.with_power(q).unwrap();
        // So few ADMM iterations often end above where they began.
        let answer = |count: usize| {
            let settings = mm(beta).loss(loss).admm_iterations(7).mm_iterations(count);
            let (reported, _, x) = trace(&problem, settings);
            let objective = psi(&problem, loss, beta, &x).unwrap();
            assert!((objective / reported[reported.len() - 1] - 1.0).abs() < 1e-5);
            objective
        };
        let objectives: Vec<_> = (1..30).step_by(2).map(answer).collect();
        let falls = objectives.is_sorted_by(|a, b| a * (1.0 + 1e-5) >= *b);
        assert!(
            falls && objectives[objectives.len() - 1] < objectives[0],
            "{objectives:?}"
        );
    }
}

#[test]
fn both_x_updates_reach_the_same_surrogate() {
    let shape = [6, 8];
    let blur =
        Convolution::new(&shape, &[1.0, 0.4, 0.2, 0.1].map(Complex64::from), &[2, 2]).unwrap();
    let truth = sparse_signal(48, 4, 1).unwrap();
    let detector = Detector::new().measurements(36).outliers(2, Fault::Spike);
    let plain = Known::new(
        Dft::new(&shape).unwrap(),
        truth.clone(),
        detector.clone(),
        1,
    );
    let blurred = Known::new(
        Composition::new(Dft::new(&shape).unwrap(), blur).unwrap(),
        truth,
        detector,
        1,
    );
    let start: Vec<_> = normals(48, 5).iter().map(|value| value * 0.1).collect();
    for (problem, (loss, beta)) in [&plain.problem, &blurred.problem]
        .into_iter()
        .flat_map(|p| [(p, (Loss::Laplace, 0.2)), (p, (Loss::Gaussian, 0.01))])
    {
        let settings = mm(beta)
            .loss(loss)
            .start(Start::Given(start.clone()))
            .mm_iterations(1)
            .admm_iterations(4000)
            .tolerance(1e-8);
        let [fused, nested] = [XUpdate::Auto, XUpdate::Fista].map(|update| {
            *trace(problem, settings.clone().x_update(update))
                .1
                .last()
                .unwrap()
        });
        assert!(
            (fused / nested - 1.0).abs() < 1e-5,
            "{loss:?}: {fused} and {nested}"
        );
        assert!(
            fused
                < phi(
                    problem,
                    loss,
                    beta,
                    &start,
                    &problem.operator().apply(&start).unwrap()
                )
                .unwrap()
        );
    }
}

/// Says only that it is unitary, so it takes the plain iteration.
struct Opaque(Dft);

impl prcore::LinearOperator for Opaque {
    fn input_shape(&self) -> &[usize] {
        self.0.input_shape()
    }
    fn output_shape(&self) -> &[usize] {
        self.0.output_shape()
    }
    fn forward(&self, x: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        self.0.forward(x, out, scratch);
    }
    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        self.0.adjoint(y, out, scratch);
    }
    fn scratch_len(&self) -> usize {
        self.0.scratch_len()
    }
    fn structure(&self) -> prcore::Structure {
        prcore::Structure::default().with_scalar_gram(1.0)
    }
}

#[test]
fn the_fused_iteration_follows_the_plain_one_in_both_precisions() {
    for shape in [vec![98], vec![18, 150], vec![4, 5, 6]] {
        let dft = Dft::new(&shape).unwrap();
        let len = shape.iter().product::<usize>();
        let (y, _) = Detector::new()
            .measurements(len / 2)
            .measure(&dft, &sparse_signal(len, 5, 1).unwrap(), 1)
            .unwrap();
        let fused = Problem::new(dft.clone(), y.clone()).unwrap();
        let plain = Problem::new(Opaque(dft), y).unwrap();
        let root = (len as f64).sqrt();
        for (loss, beta, tolerance, accuracy) in [
            (Loss::Laplace, 3.0 / root, 0.0, 1e-10),
            (Loss::Laplace, 3.0 / root, 1e-5, 1e-4),
            (Loss::Gaussian, 3.0 / root.powi(3), 0.0, 1e-8),
            (Loss::Gaussian, 3.0 / root.powi(3), 1e-5, 1e-3),
        ] {
            let settings = mm(beta)
                .loss(loss)
                .mm_iterations(2)
                .admm_iterations(30)
                .tolerance(tolerance);
            let ours = trace(&fused, settings.clone()).1;
            let theirs = trace(&plain, settings).1;
            assert!(
                ours.len() == 60
                    && ours
                        .iter()
                        .zip(&theirs)
                        .all(|(a, b)| (a / b - 1.0).abs() < accuracy),
                "{shape:?} {loss:?} {tolerance}"
            );
        }
    }
}

#[test]
fn the_scale_of_the_data_does_not_matter() {
    let known = Known::paper(5, 96, 2);
    let x = known.solve(mm(0.35)).0.x;
    for scale in [1e-12_f64, 1e12] {
        let y = known
            .problem
            .measurements()
            .iter()
            .map(|y| y * scale)
            .collect();
        let scaled = prcore::reconstruct(
            &Problem::fourier(&[128], y).unwrap(),
            &mm(0.35 * scale.sqrt()).build().unwrap(),
        )
        .unwrap();
        assert!(
            distance(
                &scaled
                    .x
                    .iter()
                    .map(|x| x / scale.sqrt())
                    .collect::<Vec<_>>(),
                &x
            ) < 1e-3
        );
    }
}

#[test]
fn listed_bins_equal_a_grid_with_gaps() {
    let known = Known::paper(5, 64, 3);
    let grid = known.problem.measurements();
    let bins: Vec<_> = (0..128).rev().filter(|&m| !grid[m].is_nan()).collect();
    let listed = Problem::new(
        SubsampledDft::new(Dft::new(&[128]).unwrap(), &bins).unwrap(),
        bins.iter().map(|&m| grid[m]).collect(),
    )
    .unwrap();
    let solution = prcore::reconstruct(&listed, &mm(0.3).build().unwrap()).unwrap();
    assert!(distance(&solution.x, &known.solve(mm(0.3)).0.x) < 1e-3);
    assert!(
        solution
            .report
            .outliers
            .iter()
            .rev()
            .map(|&i| bins[i])
            .eq(known.outliers)
    );
}

#[test]
fn a_spectral_start_solves_a_dense_matrix_in_one_try() {
    let known = Known::new(
        gaussian_matrix(128, 12),
        normals(12, 1),
        Detector::new().outliers(4, Fault::Spike),
        1,
    );
    assert!(known.solve(mm(0.1).start(Start::Spectral).restarts(1)).1 < 1e-3);
}

#[test]
fn beta_is_picked_from_the_data_and_a_collapse_is_reported() {
    let known = Known::paper(5, 96, 4);
    let (solution, error) = known.solve(Settings::builder().method(Method::Mm));
    assert!(
        error < 1e-2
            && solution
                .report
                .beta
                .is_some_and(|beta| (0.2..0.6).contains(&beta))
    );
    let report = known.solve(mm(50.0)).0.report;
    assert_eq!(
        (report.stop, report.verdict, report.sparsity),
        (Stop::Collapsed, Verdict::Failed, 0)
    );
}
