use prmodel::Error;
use prmodel::base::error::require;
use prmodel::base::grid::long_sides;

/// Sets `data` to NaN wherever `bad` is true, and returns a warning if the mask looks transposed.
///
/// The mask has the shape of one frame, of one slice of a volume, or of the whole of `data` if
/// that is a stack of frames.
pub fn apply_mask(
    data: &mut [f64],
    frame: &[usize],
    bad: &[bool],
    mask_shape: &[usize],
) -> Result<Option<String>, Error> {
    let sides = long_sides(mask_shape);
    let frame_len = properators::shape::checked_len(frame)?;
    let fits = sides == long_sides(frame)
        || (sides.len() == 2 && long_sides(frame).ends_with(&sides))
        || sides == long_sides(&[&[data.len() / frame_len], frame].concat());
    let transposed = !fits && sides.iter().rev().eq(&long_sides(frame));
    require!(
        !transposed,
        Data,
        "the mask is transposed: its shape is {sides:?} and the frame's is {frame:?}"
    );
    require!(
        fits && bad.len() == sides.iter().product::<usize>(),
        Data,
        "the mask has shape {sides:?}, but the frame has shape {frame:?}"
    );
    require!(
        bad.contains(&false),
        Data,
        "the mask leaves nothing: it marks every pixel as bad. Are mask and valid swapped?"
    );

    // A square mask's shape cannot tell, but what it covers can: bad pixels tend to be blank.
    let blank_share = |flip: &dyn Fn(usize) -> usize| {
        let covered = (0..frame_len)
            .filter(|&pixel| bad[flip(pixel)])
            .map(|pixel| data[pixel]);
        let (blank, all) = covered.fold((0.0, 0.0), |(blank, all), y| {
            (blank + f64::from(y.is_nan() || y <= 0.0), all + 1.0)
        });
        if all >= 8.0 { blank / all } else { 0.5 }
    };
    let suspect = matches!(*frame, [rows, columns] if rows == columns)
        && data.len() >= frame_len
        && blank_share(&|pixel| pixel) < 0.5
        && blank_share(&|pixel| pixel % frame[0] * frame[0] + pixel / frame[0]) > 0.95;
    data.iter_mut()
        .zip(bad.iter().cycle())
        .filter(|(_, bad)| **bad)
        .for_each(|(y, _)| *y = f64::NAN);
    Ok(suspect.then(|| {
        "the mask may be transposed: its transpose covers the blank pixels, and it does not".into()
    }))
}
