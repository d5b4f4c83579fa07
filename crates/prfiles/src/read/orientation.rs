//! The orientation that TIFF and Exif state. Pixels are always read as they are stored, since masks
//! and flat fields from the same camera are too.

const ORIENTATION_TAG: usize = 0x0112;
const ENTRY_BYTES: usize = 12;

/// A notice, unless the code says that the picture is shown as it is stored.
pub fn notice(code: u64) -> Option<String> {
    let shown = match code {
        2 => "mirrored from left to right",
        3 => "turned by 180°",
        4 => "mirrored from top to bottom",
        5 => "transposed",
        6 => "turned clockwise by 90°",
        7 => "transposed and turned by 180°",
        8 => "turned anticlockwise by 90°",
        _ => return None,
    };
    Some(format!(
        "the picture states an orientation, so viewers show it {shown}; it is read as it is stored"
    ))
}

/// The same from a block of Exif, which is laid out as a TIFF file without an image.
pub fn notice_of_exif(exif: &[u8]) -> Option<String> {
    let exif = exif.strip_prefix(b"Exif\0\0").unwrap_or(exif);
    let number = |at: usize, len: usize| {
        let bytes = exif.get(at..)?.get(..len)?.iter();
        let append = |high: usize, &low: &u8| high << 8 | usize::from(low);
        Some(if exif.starts_with(b"MM") {
            bytes.fold(0, append)
        } else {
            bytes.rfold(0, append)
        })
    };
    let directory = number(4, 4)?;
    let mut entries = (0..number(directory, 2)?).map(|at| directory + 2 + at * ENTRY_BYTES);
    let entry = entries.find(|&entry| number(entry, 2) == Some(ORIENTATION_TAG))?;
    notice(number(entry + 8, 2)? as u64)
}
