//! Text as people save it.

use prfiles::Source;

/// The shape and the values, with −1 for NaN, or the cause of the refusal.
fn read(bytes: impl AsRef<[u8]>, size: Option<&[usize]>) -> Result<(Vec<usize>, Vec<f64>), String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let array = Source::new(file.path())
        .with_size(size.map(<[_]>::to_vec))
        .read()
        .map_err(|error| error.cause().to_owned())?;
    Ok((
        array.shape(),
        array
            .iter()
            .map(|value| if value.is_nan() { -1.0 } else { value.re })
            .collect(),
    ))
}

#[test]
fn every_way_to_save_a_grid_reads_the_same() {
    let expected = Ok((vec![2, 3], vec![1.5, -1.0, 300.0, 0.25, 4.0, -2e-3]));
    for text in [
        "1.5,nan,300\n0.25,4,-0.002\n",
        "1.5,,3e2\r\n0.25,4,-2E-3",
        "1.5, NaN, 300\r0.25, 4, -.002\r",
        "1,5;;300\n0,25;4;-0,002\n",
        "1,5\t\t300\n0,25\t4\t-2,0e-3\n",
        "1,5 NaN 300\n0,25 4 -0,002\n",
        "  1.5   nan\t300 \n  0.25  4  \u{2212}2.0D-3\n\n",
        "\u{FEFF}\"1,5\",\"\",\"300\"\n\"0,25\",\"4\",\"-0,002\"\n",
        "Run 12, 20 °C; sample A\n\na,b,c\n1.5,NA,300\n\n0.25,4,-0.002\n",
        "sep=;\n# comment\n% another\n1.5;#N/A;300 # hot?\n// more\n0.25;4;-0.002\n",
        "1.5,nan,300,\n0.25,4,-0.002,\n",
        "Run 12,,\n,,\n1.5,,300\n0.25,4,-0.002\n",
        "Run 12,,\n,,\na,b,c\n1.5,#DIV/0!,300\n0.25,4,-0.002\n",
        "1.5,nan,300\n,,\n0.25,4,-0.002\n,,\n",
        "# size: 2 x 3\n1.5,,300\n,,\n0.25,4,-0.002\n,,\n",
        ",0,1,2\n0,1.5,,300\n1,0.25,4,-0.002\n",
        ",a,b,c\n0,1.5,,300\n1,0.25,4,-0.002\n",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1.5,NA,300\n\"2\",0.25,4,-0.002\n",
        "\"V1\" \"V2\" \"V3\"\n\"1\" 1.5 NA 300\n\"2\" 0.25 4 -0.002\n",
        ",-0.5,0.0,0.5\n-0.25,1.5,,300\n0.25,0.25,4,-0.002\n",
        "row,column,value\n0,0,1.5\n0,1,nan\n0,2,300\n1,0,0.25\n1,1,4\n1,2,-0.002\n",
        "x,y,value\n0,0,1.5\n0,1,0.25\n1,0,nan\n1,1,4\n2,0,300\n2,1,-0.002\n",
        "# size: 2 x 3\nvalue,column,row\n1.5,0,0\n-0.002,2,1\n300,2,0\n0.25,0,1\n4,1,1\n",
        "# size: 2 x 3\nrow,column,value\n0,0,1.5\n1,2,-0.002\n0,2,300\n1,0,0.25\n1,1,4\n",
    ] {
        assert_eq!(read(text, None), expected, "{text:?}");
        for (mark, order) in [
            ("\u{FEFF}", u16::to_le_bytes as fn(_) -> _),
            ("\u{FEFF}", u16::to_be_bytes),
            ("", u16::to_le_bytes),
        ] {
            assert_eq!(
                read(
                    format!("{mark}{text}")
                        .encode_utf16()
                        .flat_map(order)
                        .collect::<Vec<_>>(),
                    None
                ),
                expected,
                "{text:?}"
            );
        }
    }
    assert_eq!(
        read(b"20 \xB0C run\n1.5,nan,300\n0.25,4,-0.002\n", None),
        expected
    );
}

#[test]
fn every_way_to_save_a_line_reads_the_same() {
    for (text, size) in [
        ("0.5\nnan\n0.25\n3\nnan\n", None),
        ("0.5,,0.25,3,\n", None),
        ("intensity\n0,5\nNaN\n\n0,25\n3\nNaN\n", None),
        ("y\n0.5\n\"\"\n0.25\n3\n\"\"\n", None),
        ("0.5\n\n0.25\n3\n\n", Some(&[5][..])),
        ("index,value\n3,3\n0,0.5\n2,0.25\n", Some(&[5])),
        ("value,index\n3,3\n,\n0.5,0\n0.25,2\n", Some(&[5])),
        ("0;0,5\n1;\n2;0,25\n3;3\n4;\n", None),
    ] {
        assert_eq!(
            read(text, size),
            Ok((vec![5], vec![0.5, -1.0, 0.25, 3.0, -1.0])),
            "{text:?}"
        );
    }
    assert_eq!(read("y\n\"\"\n0.5\n", None), Ok((vec![2], vec![-1.0, 0.5])));
    assert_eq!(read("#NUM!\n0.5\n", None), Ok((vec![2], vec![-1.0, 0.5])));
    assert_eq!(
        read("1.5,2\n,\n3,4\n", None),
        Ok((vec![3, 2], vec![1.5, 2.0, -1.0, -1.0, 3.0, 4.0]))
    );
    assert_eq!(
        read("0,5\n0,25\n1,75\n", None),
        Ok((vec![3], vec![0.5, 0.25, 1.75]))
    );
}

#[test]
fn what_is_ambiguous_or_broken_says_why() {
    for (text, cause) in [
        ("1,5\n7,25\n3,75\n", "decimals or index,value"),
        ("3,0.5\n9,0.25\n4,1.5\n", "state the size"),
        ("0.5\n\n0.25\n3\n", "blank lines"),
        ("1,,3,\n4,5,6,\n", "last column"),
        ("1,2,3\n4,5,6\n,,\n", "last row"),
        ("Run of Monday\n\"\"\n0.5\n0.25\n", "below the title"),
        ("1.234,5;2\n3;4\n", "decimal mark"),
        ("1.5,2,3\n4,5\n", "line 2 has 2 values"),
        ("1.5,2,3\n4,five,6\n", "line 2: \"five\""),
        ("about 1.5,2,7\n4,5,6\n", "line 1 mixes text and numbers"),
        ("1.5,2x,3\n4,5,6\n", "line 1: \"2x\""),
        ("# size: 4\n1,0.5\n4,0.5\n", "indices start at 0"),
        ("# size: 4\n1,0.5\n1,0.7\n", "twice"),
        ("1,234\t567\n89\t12,000\n", "thousands separator"),
        ("1.234;567\n89;12.000\n", "thousands separator"),
        ("\"1,234\",567\n89,\"12,000\"\n", "thousands separator"),
        ("1,234.5\n17.25\n2,000.0\n", "thousands separator"),
        ("1 234;567\n89;12 000\n", "thousands separator"),
        (
            "row,col,value\n0,1,0.5\n2,0,1.5\n3,3,2.5\n1,2,4.5\n",
            "state the size",
        ),
        ("index,intensity\n0,\n1,\n2,\n", "no values"),
        ("only words\n", "no numbers"),
        ("\u{1}\u{2}\u{3}", "not text"),
    ] {
        assert!(
            read(text, None).is_err_and(|error| error.contains(cause)),
            "{text:?}: {:?}",
            read(text, None)
        );
    }
}

#[test]
fn three_decimals_are_no_evidence_of_a_thousands_separator() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("y.csv");
    for text in [
        "1.234;5.678\n9.100;12.000\n",
        "1,234\t5,678\n9,100\t12,000\n",
    ] {
        std::fs::write(&path, text).unwrap();
        let values = prfiles::Source::new(&path).read().unwrap().into_real();
        assert_eq!(values.unwrap(), [1.234, 5.678, 9.1, 12.0]);
    }
}
