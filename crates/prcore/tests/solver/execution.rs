use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use prcore::simulate::{Detector, Fault, Noise, sparse_signal};
use prcore::{
    Dft, Error, Event, Method, Observer, Problem, Scheduler, Settings, Stop, reconstruct,
    reconstruct_with, with_threads,
};

use prtesting::Known;

fn cases() -> Vec<(Problem, Settings)> {
    let detector = Detector::new()
        .outliers(5, Fault::Spike)
        .noise(Noise::Gaussian(30.0));
    let noisy = |shape: &[usize], k| {
        Known::new(
            Dft::new(shape).unwrap(),
            sparse_signal(shape.iter().product(), k, 1).unwrap(),
            detector.clone(),
            1,
        )
        .problem
    };
    let mm = Settings::builder().method(Method::Mm);
    let cases = [
        (noisy(&[128], 14), Settings::builder().effort(0.05)),
        // Hard enough for crowds of walkers.
        (noisy(&[128], 40), Settings::builder().effort(0.02)),
        (noisy(&[128], 5), mm.clone().restarts(9)),
        // Large enough for one transform to be shared between threads.
        (
            noisy(&[256, 256], 9),
            mm.beta(0.02)
                .restarts(1)
                .mm_iterations(2)
                .admm_iterations(20),
        ),
    ];
    cases
        .into_iter()
        .map(|(problem, settings)| (problem, settings.build().unwrap()))
        .collect()
}

#[test]
fn results_do_not_depend_on_the_thread_count() {
    for (problem, settings) in cases() {
        let [one, two, five] = [1, 2, 5].map(|threads| {
            with_threads(Some(threads), || reconstruct(&problem, &settings))
                .unwrap()
                .unwrap()
        });
        assert!(one == two && one == five && one.report.sparsity > 0);
    }
}

#[test]
fn a_scheduler_gives_the_local_result() {
    struct Elsewhere<'a>(&'a Problem, &'a Settings);
    impl Scheduler for Elsewhere<'_> {
        fn run(&self, tasks: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Error> {
            prcore::run_tasks(self.0, self.1, &tasks, &())
        }
    }
    for (problem, settings) in &cases()[..2] {
        assert_eq!(
            reconstruct_with(problem, settings, &(), Some(&Elsewhere(problem, settings))),
            reconstruct(problem, settings)
        );
        assert!(prcore::run_tasks(problem, settings, &[vec![1, 2, 3]], &()).is_err());
    }
}

#[test]
fn cancelling_returns_the_best_so_far() {
    struct Impatient(AtomicUsize);
    impl Observer for Impatient {
        fn notify(&self, event: Event) {
            self.0.fetch_add(
                usize::from(matches!(event, Event::Progress { .. })),
                Relaxed,
            );
        }
        fn cancelled(&self) -> bool {
            self.0.load(Relaxed) >= 3
        }
    }
    let problem = Known::paper(40, 64, 1).problem;
    for settings in [
        Settings::builder().effort(1e9),
        Settings::builder()
            .method(Method::Mm)
            .beta(0.5)
            .restarts(1 << 28),
    ] {
        let report = reconstruct_with(
            &problem,
            &settings.build().unwrap(),
            &Impatient(0.into()),
            None,
        )
        .unwrap()
        .report;
        assert_eq!(
            (report.stop, report.interrupted, report.starts),
            (Stop::Interrupted, true, 3)
        );
        assert!(report.sparsity > 0);
    }
}

#[test]
fn bad_input_is_an_error_that_names_its_cause() {
    let refusals = [
        (Problem::fourier(&[3], vec![1.0; 4]).err(), "4 measurements"),
        (Problem::fourier(&[2], vec![f64::NAN; 2]).err(), "NaN"),
        (
            Problem::fourier(&[2], vec![1.0, f64::INFINITY]).err(),
            "measurement 1 is infinite",
        ),
        (Problem::fourier(&[2], vec![0.0; 2]).err(), "no signal"),
        (Problem::fourier(&[1 << 20, 1 << 20], vec![]).err(), "limit"),
        (
            Problem::fourier(&[2], vec![1.0; 2])
                .unwrap()
                .with_power(0.5)
                .err(),
            "power",
        ),
        (Settings::builder().effort(f64::NAN).build().err(), "effort"),
        (Settings::builder().beta(1.0).build().err(), "method mm"),
        (Settings::builder().restarts(0).build().err(), "restarts"),
    ];
    for (error, cause) in refusals {
        assert!(
            error.is_some_and(|error| error.to_string().contains(cause)),
            "{cause}"
        );
    }
}

#[test]
fn stored_settings_may_omit_fields_and_are_still_checked() {
    let stored = |text| serde_json::from_str::<Settings>(text).unwrap();
    assert_eq!(
        stored(r#"{"method": "mm", "beta": 0.5}"#),
        Settings::builder()
            .method(Method::Mm)
            .beta(0.5)
            .build()
            .unwrap()
    );
    assert!(
        reconstruct(
            &Known::paper(3, 64, 1).problem,
            &stored(r#"{"effort": -1}"#)
        )
        .is_err()
    );
}
