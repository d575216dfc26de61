//! The cases in `tests/cases`. A line of `cases.jsonl` has the `files` to write beside the others there, the
//! `args`, and the exact `stdout` or a lower-case part of the `error`. `note` asks for a message.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

#[derive(serde::Deserialize)]
struct Case {
    why: String,
    files: BTreeMap<String, String>,
    args: Vec<String>,
    stdout: Option<String>,
    error: Option<String>,
    #[serde(default)]
    note: bool,
}

#[test]
fn every_case_gives_its_answer() {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let folder = tempfile::tempdir().unwrap();
    for entry in cases.read_dir().unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
    }
    for line in fs::read_to_string(cases.join("cases.jsonl")).unwrap().lines() {
        let case: Case = serde_json::from_str(line).unwrap();
        // That command is another program's, which has a test of its own for this case.
        if case.args[0] == "sql" {
            continue;
        }
        for (name, text) in &case.files {
            fs::write(folder.path().join(name), text).unwrap();
        }
        let output = Command::new(env!("CARGO_BIN_EXE_oplab"))
            .current_dir(&folder)
            .args(&case.args)
            .output()
            .unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        let why = format!("{}: {stderr}", case.why);
        assert_eq!(output.status.success(), case.error.is_none(), "{why}");
        assert_eq!(stdout, case.stdout.unwrap_or_default(), "{why}");
        assert!(stderr.to_lowercase().contains(&case.error.unwrap_or_default()), "{why}");
        assert!(!case.note || stderr.contains("note: "), "{why}");
    }
}
