//! The sweep that picks each method's β for the one-dimensional studies, on seeds of its own.

use prexperiments::{plot::Curves, tuning::Betas};

fn main() -> std::process::ExitCode {
    prexperiments::run("tuning", |study| {
        let table = study.table("summary", || Ok(Betas::sweep(study)?.rows()))?;
        let x = ("relative_beta", "β / the data's scale");
        let y = ("correct", "% correct");
        let figure = Curves {
            panel: "{method}, M = {m}",
            series: "K = {k}",
            columns: 3,
            x,
            y,
            log_x: true,
            log_y: false,
        };
        let draw = |(name, part): &(String, _)| figure.draw(&study.path(name), part);
        table
            .split("outliers-{outliers}.svg")?
            .iter()
            .try_for_each(draw)
    })
}
