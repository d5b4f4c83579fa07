//! Beyond the paper: how often `solved` is wrong, and how good the estimate of the error is.

use prcore::Verdict;
use prexperiments::families::{self, Family};
use prexperiments::plot::Curves;
use prexperiments::table::{Row, median};
use prexperiments::{Outcome, Study};

/// An answer is right below this error.
const RIGHT: f64 = 0.1;
/// The plot draws smaller errors here, where the estimates of exact answers lie.
const SMALLEST_SHOWN: f64 = 1e-5;
/// Words by which advice blames the data or its description.
const ACCUSATIONS: [&str; 7] = [
    "background",
    "--center",
    "--power",
    "logarithm",
    "8 bits",
    "--saturation",
    "beamstop",
];

#[derive(serde::Serialize)]
struct Case {
    family: usize,
    name: &'static str,
    ten: usize,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Score {
    verdict: Verdict,
    error: f64,
    estimate: Option<f64>,
    slip_is_named: Option<bool>,
    accuses: bool,
}

fn trial(family: &Family, seed: u64) -> Outcome<Score> {
    let attempt = family.attempt(seed)?;
    let report = attempt.report;
    let mut lines = report.advice.iter().chain(&report.notices);
    Ok(Score {
        verdict: report.verdict,
        error: attempt.error,
        estimate: report.relative_error,
        slip_is_named: attempt.slip_is_named,
        accuses: lines.any(|line| ACCUSATIONS.iter().any(|word| line.contains(word))),
    })
}

fn tally(name: &str, set: &str, scores: &[&Score]) -> Row {
    let count =
        |wanted: &dyn Fn(&Score) -> bool| scores.iter().filter(|score| wanted(score)).count();
    let is_solved = |score: &Score| score.verdict == Verdict::Solved;
    let solved = scores.iter().filter(|score| is_solved(score));
    let inexact = solved.clone().filter(|score| score.error > SMALLEST_SHOWN);
    Row::default()
        .with("family", name)
        .with("set", set)
        .with("problems", scores.len())
        .with("solved", count(&is_solved))
        .with(
            "solved_but_wrong",
            count(&|score| is_solved(score) && score.error >= RIGHT),
        )
        .with(
            "worst_solved_error",
            solved.map(|score| score.error).reduce(f64::max),
        )
        .with("right", count(&|score| score.error < RIGHT))
        .with(
            "right_and_solved",
            count(&|score| is_solved(score) && score.error < RIGHT),
        )
        .with(
            "solved_beyond_estimate",
            count(&|score| is_solved(score) && Some(score.error) > score.estimate),
        )
        .with(
            "median_estimate_over_error",
            median(inexact.filter_map(|score| Some(score.estimate? / score.error))),
        )
        .with(
            "wrong_by_a_slip",
            count(&|score| score.slip_is_named.is_some() && score.error >= RIGHT),
        )
        .with(
            "slip_named",
            count(&|score| score.slip_is_named == Some(true) && score.error >= RIGHT),
        )
        .with(
            "sound_but_accused",
            count(&|score| score.slip_is_named.is_none() && score.accuses),
        )
}

/// Writes the summary, and returns a row for each estimate.
fn run(study: &Study) -> Outcome<Vec<Row>> {
    let families = families::all();
    let cases: Vec<_> = families
        .iter()
        .enumerate()
        .filter(|(_, kind)| study.sized(true, kind.tens >= 10 && kind.kind != "images"))
        .flat_map(|(family, kind)| {
            (0..study.sized(kind.tens, 1)).map(move |ten| Case {
                family,
                name: kind.name,
                ten,
            })
        })
        .collect();
    let results = study.trials(&cases, study.sized(10, 2), |case, seed| {
        trial(&families[case.family], seed + ((case.ten as u64 + 1) << 58))
    })?;
    let set = |family: &Family| {
        if family.held_out {
            "held out"
        } else {
            "tuned on"
        }
    };
    let scores = |wanted: &dyn Fn(&Family) -> bool| -> Vec<_> {
        let pairs = cases.iter().zip(&results);
        pairs
            .filter(|(case, _)| wanted(&families[case.family]))
            .flat_map(|(_, scores)| scores)
            .collect()
    };
    let sets = ["tuned on", "held out"];
    let kinds = [
        "points",
        "points between pixels",
        "images",
        "operators",
        "waves",
    ];
    let mut groups = sets.map(|set| kinds.map(|kind| (set, kind))).concat();
    groups.retain(|&(name, kind)| {
        families
            .iter()
            .any(|family| set(family) == name && family.kind == kind)
    });
    let of_group = |(name, kind)| scores(&|family| set(family) == name && family.kind == kind);
    study.table("summary", || {
        let each = families.iter().map(|family| {
            tally(
                family.name,
                set(family),
                &scores(&|other| other.name == family.name),
            )
        });
        let totals = groups
            .iter()
            .map(|&(name, kind)| tally(&format!("all {kind}"), name, &of_group((name, kind))));
        Ok(each.chain(totals).collect())
    })?;
    let shown = |error: f64| format!("{:.2e}", error.clamp(SMALLEST_SHOWN, 1.0));
    let mut rows = Vec::new();
    for &(name, kind) in &groups {
        let points = of_group((name, kind)).into_iter().filter_map(|score| {
            let row = Row::default()
                .with("set", format!("{name}: {kind}"))
                .with("verdict", score.verdict);
            Some(
                row.with("error", shown(score.error))
                    .with("estimate", shown(score.estimate?)),
            )
        });
        rows.extend(points);
    }
    Ok(rows)
}

fn main() -> std::process::ExitCode {
    prexperiments::run("verdict", |study| {
        let plot = Curves {
            panel: "Families {set}",
            columns: 3,
            series: "{verdict}",
            x: ("error", "true error"),
            y: ("estimate", "relative_error of the report"),
            log_x: true,
            log_y: true,
        };
        plot.scatter(
            &study.path("errors.svg"),
            &study.table("errors", || run(study))?,
        )
    })
}
