//! The decoder, its tags and its errors.

use tiff::TiffError;
use tiff::tags::Tag;

use crate::error::Parsed;
use crate::read::Input;

pub type Decoder = tiff::decoder::Decoder<Input>;

/// The compressions that are met but not read.
const REFUSED: [(&[u64], &str); 9] = [
    (&[6, 7, 34892], "JPEG"),
    (&[33003, 33004, 33005, 34712], "JPEG 2000"),
    (&[22610, 34934], "JPEG XR"),
    (&[50002, 52546], "JPEG XL"),
    (&[34887], "LERC"),
    (&[34925], "LZMA"),
    (&[34927, 50001], "WebP"),
    (&[34933], "PNG"),
    (&[65000, 65001, 65002], "EER"),
];

pub fn explain(error: TiffError) -> String {
    match error {
        TiffError::UnsupportedError(cause) => {
            format!("this TIFF feature or compression is not supported: {cause}")
        }
        error => format!("the TIFF file is truncated or damaged: {error}"),
    }
}

/// The first value of a tag.
pub fn tag(decoder: &mut Decoder, tag: Tag) -> Parsed<Option<u64>> {
    let values = decoder.find_tag_unsigned_vec::<u64>(tag).map_err(explain)?;
    Ok(values.and_then(|values| values.first().copied()))
}

pub fn ensure_known_compression(decoder: &mut Decoder) -> Parsed<()> {
    let method = tag(decoder, Tag::Compression)?.unwrap_or(1);
    match REFUSED
        .iter()
        .find(|(methods, _)| methods.contains(&method))
    {
        Some((_, name)) => Err(format!(
            "the TIFF compression {name} is not supported; save it with LZW, deflate or none"
        )
        .into()),
        None => Ok(()),
    }
}
