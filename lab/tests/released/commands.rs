//! The released command lines. In `commands/transcript.txt` each follows a `$`, above what it printed.

use std::path::Path;
use std::process::Command;

/// The words of a line, where double quotes hold one together.
fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (position, part) in line.split('"').enumerate() {
        let is_quoted = position % 2 == 1;
        if is_quoted { words.push(part) } else { words.extend(part.split_whitespace()) }
    }
    words
}

#[test]
fn each_command_line_prints_what_it_did() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/commands");
    let scratch = tempfile::tempdir().unwrap();
    let transcript = include_str!("commands/transcript.txt");
    for entry in transcript.split("$ oplab ").skip(1) {
        let (line, printed) = entry.split_once('\n').unwrap();
        let in_scratch = |word: &str| word.replace("SCRATCH", scratch.path().to_str().unwrap());
        let mut oplab = Command::new(env!("CARGO_BIN_EXE_oplab"));
        oplab.current_dir(&folder).args(words(line).into_iter().map(in_scratch));
        let output = oplab.output().unwrap();
        let stdout = String::from_utf8(output.stdout).unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.success(), printed != "(fails)\n", "{line}\n{stderr}");
        // Timings, and lists that only grow, are not compared.
        if !["(fails)\n", "(succeeds)\n"].contains(&printed) {
            assert_eq!(stdout, printed, "{line}");
        }
    }
}
