//! Neither the size of a block, nor the threads, nor the instruction set changes what is read.

use fastrand::Rng;
use oplab_columnar::{SimdLevel, Workers};
use oplab_files::{Purpose, Settings};

use crate::{Folder, printed};

/// The first is the calling thread on one block.
fn all_settings() -> Vec<Settings> {
    let workers = Workers::new(3).unwrap();
    let mut all = vec![Settings::default()];
    let levels = Vec::from_iter(SimdLevel::available());
    for (number, block_bytes) in [1, 7, 64, 65, 300].into_iter().enumerate() {
        let mut settings = Settings::default();
        settings.block_bytes = block_bytes.try_into().unwrap();
        settings.workers = workers.clone();
        settings.simd = levels[number % levels.len()];
        all.push(settings);
    }
    all
}

fn field(text: &str, is_quoted: bool) -> String {
    let needs_quotes = text.is_empty() || text.contains([',', '"', '\n', '\r']);
    if is_quoted || needs_quotes {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.into()
    }
}

#[test]
fn quoted_line_breaks_are_right_wherever_a_block_ends() {
    let folder = Folder::new();
    let all = all_settings();
    let mut rng = Rng::with_seed(1);
    for _ in 0..40 {
        let ending = ["\n", "\r\n"][rng.usize(..2)];
        let mut file = format!("n,a,b{ending}0,x,x");
        let mut right = String::from("n,a,b\n0,x,x\n");
        for row in 1..rng.usize(1..30) {
            // Some look like rows, so that a wrong start goes unnoticed within its block.
            let pieces =
                ["x", "é", ",", "\"", "\n", "\r\n", "\n7,x,x\n", "a long run of plain text"];
            let [a, b] = [(); 2].map(|()| {
                String::from_iter((0..rng.usize(..5)).map(|_| pieces[rng.usize(..pieces.len())]))
            });
            file += &format!("{ending}{row},{},{}", field(&a, rng.bool()), field(&b, rng.bool()));
            right += &format!("{row},{},{}\n", field(&a, false), field(&b, false));
        }
        let path = folder.file("t.csv", file.clone() + ["", ending][rng.usize(..2)]);
        for settings in &all {
            assert_eq!(
                printed(&[&path], Purpose::Print, settings).0.as_ref(),
                Ok(&right),
                "{file:?}"
            );
        }
    }
}

#[test]
fn types_errors_and_notes_are_those_of_the_whole_file() {
    let common = ["1", "-20", "", "NA"];
    let rare = [
        "0.5",
        "007",
        "1e3",
        "1.250",
        "\"1,5\"",
        "$3",
        "4%",
        "x",
        "true",
        "2024-03-09",
        "3/9/2024",
        "\"NA\"",
        " 8",
        "99999999999999999999",
        "0.123456789012345678",
        "NaN",
        "-2.5e-7",
        "0.00012345678901234567",
        "0.00012345678901234568901",
        "01.5e3",
        "\"",
        "1,2",
        "\n",
        "\n\nend\n",
        "\"a\"b",
    ];
    let folder = Folder::new();
    let all = all_settings();
    let mut rng = Rng::with_seed(2);
    for round in 0..150 {
        let mut file = String::from("a,b\n1,2\n");
        for _ in 0..rng.usize(..20) {
            let [a, b] = [(); 2].map(|()| {
                if rng.u8(..12) == 0 {
                    rare[rng.usize(..rare.len())]
                } else {
                    common[rng.usize(..4)]
                }
            });
            file += &format!("{a},{b}\n");
        }
        let path = folder.file("t.csv", &file);
        let purpose = [Purpose::Print, Purpose::Extreme, Purpose::Arithmetic][round % 3];
        let whole = printed(&[&path], purpose, &all[0]);
        for settings in &all[1..] {
            let (found, notes) = printed(&[&path], purpose, settings);
            match &whole {
                (Ok(_), _) => assert_eq!((found, notes), whole, "{file:?}"),
                // Within a block, one column is parsed after another, so either may have the first bad cell.
                (Err(error), _) if error.contains("column `") => {
                    assert!(found.is_err(), "{file:?}")
                }
                (error, _) => assert_eq!(&found, error, "{file:?}"),
            }
        }
    }
}

#[test]
fn a_late_surprise_about_the_encoding_or_the_spaces_costs_no_value() {
    let folder = Folder::new();
    let mut settings = Settings::default();
    settings.block_bytes = 4096.try_into().unwrap();
    settings.workers = Workers::new(2).unwrap();
    let rows = "1, a\n".repeat(60_000);

    let path =
        folder.file("latin.csv", [format!("n, t\n{rows}").as_bytes(), b"2, caf\xe9\n"].concat());
    let (text, notes) = printed(&[&path], Purpose::Print, &settings);
    assert_eq!(text.unwrap(), format!("n,t\n{}2,café\n", "1,a\n".repeat(60_000)));
    assert_eq!(notes.len(), 1, "{notes:?}");

    let path = folder.file("spaced.csv", format!("n, t\n{rows}2,b\n"));
    assert_eq!(
        printed(&[&path], Purpose::Print, &settings).0.unwrap(),
        format!("n,t\n{rows}2,b\n")
    );
}
