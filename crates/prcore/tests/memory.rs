//! Allocation in the solvers. One test, because the counting allocator is global.

use prcore::simulate::{Detector, sparse_signal};
use prcore::{Dft, Event, Loss, Method, Observer, Problem, Settings, SettingsBuilder, XUpdate};

#[global_allocator]
static ALLOCATOR: dhat::Alloc = dhat::Alloc;

/// The heap at the end of each MM iteration.
struct Snapshots(std::sync::Mutex<Vec<dhat::HeapStats>>);

impl Observer for Snapshots {
    fn notify(&self, event: Event) {
        if matches!(event, Event::Mm { .. }) {
            self.0.lock().unwrap().push(dhat::HeapStats::get());
        }
    }
}

fn snapshots(shape: &[usize], settings: SettingsBuilder) -> Vec<dhat::HeapStats> {
    let dft = Dft::new(shape).unwrap();
    let len = shape.iter().product();
    let (y, _) = Detector::new()
        .measurements(len / 2)
        .measure(&dft, &sparse_signal(len, 5, 1).unwrap(), 1)
        .unwrap();
    let problem = Problem::new(dft, y).unwrap();
    let snapshots = Snapshots(Vec::with_capacity(64).into());
    let settings = settings
        .method(Method::Mm)
        .beta(2.0 / (len as f64).sqrt())
        .build()
        .unwrap();
    let _profiler = dhat::Profiler::builder().testing().build();
    prcore::with_threads(Some(1), || {
        prcore::reconstruct_with(&problem, &settings, &snapshots, None)
    })
    .unwrap()
    .unwrap();
    snapshots.0.into_inner().unwrap()
}

#[test]
fn iterations_allocate_nothing_and_memory_is_linear() {
    let long = Settings::builder()
        .restarts(1)
        .mm_iterations(2)
        .admm_iterations(200)
        .tolerance(0.0);
    for (shape, settings) in [
        (&[128][..], long.clone()),
        (&[128], long.clone().x_update(XUpdate::Fista)),
        (&[256, 256], long.clone()),
        (&[32, 32], long.loss(Loss::Gaussian).mu(1e3)),
    ] {
        let heap = snapshots(shape, settings);
        // Between two snapshots lie 200 iterations, and one copy of x into two growing lists.
        assert!(
            heap[1].total_blocks - heap[0].total_blocks <= 32,
            "{shape:?}"
        );
    }
    for shape in [&[256, 256][..], &[512, 512], &[64, 64, 64]] {
        let heap = snapshots(
            shape,
            Settings::builder()
                .restarts(1)
                .mm_iterations(1)
                .admm_iterations(30),
        );
        let per_pixel = heap[0].max_bytes / shape.iter().product::<usize>();
        println!("{shape:?}: {per_pixel} bytes a pixel");
        assert!(per_pixel < 200);
    }
}
