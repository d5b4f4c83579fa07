//! The encodings of text files.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// That which a byte order mark states, or else the one that the bytes suggest.
pub(crate) fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    let zeros = |offset| {
        let alternate = bytes.iter().skip(offset).step_by(2);
        alternate.filter(|&&byte| byte == 0).count()
    };
    match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if zeros(1) > bytes.len() / 3 => UTF_16LE,
        None if zeros(0) > bytes.len() / 3 => UTF_16BE,
        None if str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    }
}

/// With line feeds and plain minus signs, and without marks of byte order and of the file's end.
pub(crate) fn normalised(text: &str) -> String {
    text.replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace('\u{2212}', "-")
        .replace(['\u{FEFF}', '\u{1A}'], "")
}

/// The text of a file in UTF-8, UTF-16 or Windows-1252, with each line ended by a line feed.
pub fn decode_text(bytes: &[u8]) -> String {
    let encoding = encoding_of(bytes);
    if encoding != WINDOWS_1252 {
        return normalised(&encoding.decode(bytes).0);
    }
    // Several programs may have added to a log, each in its own encoding.
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let lines = lines.map(|line| str::from_utf8(line).map_or(encoding.decode(line).0, Into::into));
    normalised(&lines.collect::<String>())
}
