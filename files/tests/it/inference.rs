//! What the cells of a CSV column become.

use oplab_files::Purpose::{self, Arithmetic, Compare, Extreme, Numbers, Print};
use oplab_files::Settings;

use crate::{Folder, csv_of, printed};

/// Cells are set off by `|`.
fn read(cells: &str, purpose: Purpose) -> Result<String, String> {
    let rows: String = cells.split('|').map(|cell| format!("1\t{cell}\n")).collect();
    let folder = Folder::new();
    let text =
        printed(&[&folder.file("t.tsv", format!("k\tx\n{rows}"))], purpose, &Settings::default())
            .0?;
    Ok(Vec::from_iter(text.lines().skip(1).map(|line| &line[2..])).join("|"))
}

#[test]
fn what_a_number_would_change_stays_as_it_was_typed() {
    for cells in [
        "02134|2134",
        "008.45|1.5",
        "-007|7",
        "+15550100|12",
        "12345678901234567.89|0.25",
        "1000000000000000000000000000000000000001|2",
        "9007199254740993|1e3",
        "$9.50|($3.25)",
        "9%|100%",
        "2024-03-09 12:00:00+05:30|2024-03-09T04:00Z",
        "9/30/2024 8:00|10/13/2024 9:00",
        "NA|ZA",
    ] {
        assert_eq!(read(cells, Print).as_deref(), Ok(cells));
    }
}

#[test]
fn a_purpose_settles_what_the_cells_leave_open() {
    for (cells, purpose, right) in [
        ("01|9", Numbers, "1|9"),
        ("01|9", Compare, "01|9"),
        ("$9.50|($3.25)|0", Extreme, "9.5|-3.25|0.0"),
        ("9%|100%", Extreme, "9|100"),
        ("1.1|2.25|NA", Arithmetic, "1.10|2.25|"),
        ("1.1|2e0", Arithmetic, "1.1|2.0"),
        ("0.1|0.30000000000000004", Arithmetic, "0.1|0.30000000000000004"),
        (
            "2024-03-09 12:00:00+05:30|2024-03-09",
            Compare,
            "2024-03-09T06:30:00Z|2024-03-09T00:00:00Z",
        ),
        (
            "9/30/2024 8:00|1/2/2024 9:00:01.5",
            Compare,
            "2024-09-30T08:00:00|2024-01-02T09:00:01.500",
        ),
    ] {
        assert_eq!(read(cells, purpose).as_deref(), Ok(right), "{cells} for {purpose:?}");
    }
    for cells in ["$1|€2", "9%|0.5", "1|2 kg"] {
        assert!(read(cells, Numbers).unwrap_err().contains("line 3"), "{cells}");
    }
}

#[test]
fn the_header_is_found_under_comments_and_above_a_footer() {
    let folder = Folder::new();
    for (file, right) in [
        ("# plot 4, north\n# by hand\nk,v\na,1\n", "k,v\na,1\n"),
        ("#,name\n1,a\n2,b\n", "#,name\n1,a\n2,b\n"),
        ("sep=;\nk;v\na;1\n", "k,v\na,1\n"),
        ("k,v\n#1,1\n", "k,v\n#1,1\n"),
        ("k, v\na, \"b, c\"\n", "k,v\na,\"b, c\"\n"),
        ("k,v\na, b\n", "k,v\na, b\n"),
        ("k,v\ra,1\r", "k,v\na,1\n"),
        ("k,v\na,1\n\n(1 row)\n", "k,v\na,1\n"),
    ] {
        assert_eq!(csv_of(&folder.file("t.csv", file)).as_deref(), Ok(right), "{file:?}");
    }
    for file in ["k,v\na,1\n(1 row)\n", "k,v\na,1\n\nb\nc,2\n"] {
        assert!(csv_of(&folder.file("t.csv", file)).unwrap_err().contains("1 fields"), "{file:?}");
    }
}

#[test]
fn packed_files_are_read_and_cut_ones_refused() {
    use std::io::Write;
    let text = "k,v\n".to_owned() + &"a,1\n".repeat(1000);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let folder = Folder::new();
    for packed in [gzip.finish().unwrap(), zstd::encode_all(text.as_bytes(), 1).unwrap()] {
        assert_eq!(csv_of(&folder.file("t", &packed)).as_ref(), Ok(&text));
        assert!(
            csv_of(&folder.file("t", &packed[..packed.len() - 3]))
                .unwrap_err()
                .contains("cannot read")
        );
    }
}
