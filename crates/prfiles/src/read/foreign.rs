//! Formats that are not read, so that a refusal can name them.

/// Those of laboratories, which the library does not know: the first bytes, and the name.
const SIGNATURES: [(&[u8], &str); 12] = [
    (b"\x0e\x03\x13\x01", "HDF4"),
    (b"CDF\x01", "classic netCDF"),
    (b"CDF\x02", "classic netCDF"),
    (b"CDF\x05", "classic netCDF"),
    (b"\0\0\0\x03\0", "Gatan DM3"),
    (b"\0\0\0\x04\0\0\0", "Gatan DM4"),
    (b"ZISRAWFILE", "Zeiss CZI"),
    (b"\xda\xce\xbe\x0a", "Nikon ND2"),
    (b"Andor Technology", "Andor SIF"),
    (b"DCIMG", "Hamamatsu DCIMG"),
    (b"NRRD000", "NRRD"),
    (b"PAR1", "Parquet"),
];

/// The refusal of a file with these first bytes, if they are those of a known format.
pub fn refusal(head: &[u8], extension: &str) -> Option<String> {
    let known = SIGNATURES.iter().find(|(magic, _)| head.starts_with(magic));
    let is_text = !head.iter().any(|&byte| byte < b'\t')
        || head.starts_with(b"\xff\xfe")
        || head.starts_with(b"\xfe\xff");
    let name = match (known, head) {
        (Some((_, name)), _) => (*name).to_owned(),
        (_, [b'P', b'7' | b'f' | b'F', b'\n' | b'\r', ..]) => "Netpbm PAM or PFM".into(),
        (_, [0x80, 2..=5, ..]) => "Python pickle".into(),
        _ if extension == "spe" => "Princeton SPE".into(),
        _ => match infer::get(head)
            .filter(|kind| !is_text || kind.extension() == "pdf")?
            .extension()
        {
            "jp2" => "JPEG 2000".into(),
            "jxl" => "JPEG XL".into(),
            "bz2" => "bzip2".into(),
            "zst" => "zstd".into(),
            "dcm" => "DICOM".into(),
            other => other.to_uppercase(),
        },
    };
    Some(format!(
        "this is a {name} file, which is not supported; unpack it, or save the values as TIFF, HDF5 or .npy"
    ))
}
