//! Beyond the paper: recovery against processor time, with and without a filter for the spikes.

use prexperiments::protocol::{Conditions, summarise};
use prexperiments::race::{Brightest, Entry, Runner};
use prexperiments::{Outcome, Study, grid, plot::Curves, table::Row, tuning::best_of};

fn rows(study: &Study) -> Outcome<Vec<Row>> {
    let groups = grid![
        brightest in [Brightest::Kept, Brightest::Dropped],
        (k, m) in study.sized(vec![(5, 64), (8, 64), (12, 128)], vec![(5, 64)]),
        runner in Runner::all()
        => (runner, brightest, Conditions::paper(k, m, 5))
    ];
    let candidates = grid![group in groups, setting in group.0.candidates(study.sized(13, 5))
        => Entry::new(group, Some(setting), study.sized(20.0, 3.0))];
    let score = |entry: &Entry, seed| Ok(entry.trial(seed)?.correct.into());
    let tuned = best_of(
        study,
        "equal-time-tuning",
        (&candidates, study.sized(16, 3)),
        Entry::group,
        score,
    )?;

    let setting = |group| tuned.iter().find(|best| best.group() == group)?.setting();
    let entries = grid![
        group in groups,
        milliseconds in study.sized(vec![3.0, 12.0, 50.0, 200.0], vec![3.0, 12.0])
        => Entry::new(group, setting(group), milliseconds)
    ];
    Ok(summarise(
        &entries,
        &study.trials(&entries, study.sized(30, 4), Entry::trial)?,
    ))
}

fn main() -> std::process::ExitCode {
    prexperiments::run("equal-time", |study| {
        let figure = Curves {
            panel: "K = {k}, M = {m}, spikes {brightest}",
            series: "{method}",
            columns: 3,
            x: ("milliseconds", "processor time allowed (ms)"),
            y: ("correct", "% correct"),
            log_x: true,
            log_y: false,
        };
        figure.draw(
            &study.path("correct.svg"),
            &study.table("summary", || rows(study))?,
        )
    })
}
