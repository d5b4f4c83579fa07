//! How the chance of a correct support depends on β, for complete, clean data.

use prexperiments::methods::Method;
use prexperiments::protocol::{Case, Conditions, N, summarise};
use prexperiments::{geometric, grid, plot::Curves};

#[derive(serde::Serialize)]
struct Point {
    case: Case,
    /// In the data's units, as in the paper.
    beta: f64,
}

fn main() -> std::process::ExitCode {
    prexperiments::run("beta-sweep", |study| {
        let ranges = [
            (Method::Laplace, 0.02, 0.9),
            (Method::Gaussian, 2e-4, 0.08),
            (Method::Fienup, 0.6, 12.0),
        ];
        let point = |method, k, beta| {
            let conditions = Conditions::paper(k, N, 0);
            Point {
                case: Case {
                    method,
                    conditions,
                    relative_beta: None,
                    effort: None,
                },
                beta,
            }
        };
        let points = grid![
            (method, low, high) in ranges,
            k in [3, 6, 8],
            beta in geometric(low, high, study.sized(27, 9))
            => point(method, k, beta)
        ];

        let table = study.table("summary", || {
            let trial =
                |point: &Point, seed| point.case.trial_with(seed, |_| Some(point.beta), Some(40));
            Ok(summarise(
                &points,
                &study.trials(&points, study.sized(50, 3), trial)?,
            ))
        })?;

        let x = ("beta", "β");
        let y = ("correct", "% correct");
        let figure = Curves {
            panel: "{method}",
            series: "K = {k}",
            columns: 3,
            x,
            y,
            log_x: true,
            log_y: false,
        };
        figure.draw(&study.path("beta-sweep.svg"), &table)
    })
}
