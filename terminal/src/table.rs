//! Rows of text, aligned for a person or as CSV.

use std::io::{self, IsTerminal};

use anyhow::Result;

/// Rows of text under a header. NULL is an empty cell.
#[derive(Clone, Debug)]
pub struct Table {
    /// The names of the columns.
    pub header: Vec<String>,
    /// Each has a cell for each column.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// A table without rows.
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header: header.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    /// Adds a row.
    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    /// Whether a column holds figures, and so is set flush right.
    pub fn is_numeric(&self, column: usize) -> bool {
        let figure = |cell: &str| {
            cell.split([' ', '%', '×']).next().is_some_and(|n| n.parse::<f64>().is_ok())
        };
        self.rows.iter().any(|row| figure(&row[column]))
    }

    fn lines(&self) -> impl Iterator<Item = &Vec<String>> {
        std::iter::once(&self.header).chain(&self.rows)
    }

    /// Writes it to standard output: aligned on a terminal, and otherwise as CSV.
    pub fn print(&self) -> Result<()> {
        let text = if io::stdout().is_terminal() { self.aligned() } else { self.csv() };
        crate::to_stdout(|out| out.write_all(text.as_bytes()))
    }

    fn csv(&self) -> String {
        let field = |cell: &String| {
            let needs_quotes = cell.contains([',', '"', '\n', '\r']);
            if needs_quotes { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell.clone() }
        };
        self.lines().map(|cells| Vec::from_iter(cells.iter().map(field)).join(",") + "\n").collect()
    }

    /// Its text, with the columns lined up under a rule.
    pub fn aligned(&self) -> String {
        let width = |column: usize| self.lines().map(|cells| cells[column].chars().count()).max();
        let layout: Vec<(usize, bool)> =
            (0..self.header.len()).map(|c| (width(c).unwrap_or(0), self.is_numeric(c))).collect();
        let rule: Vec<String> = layout.iter().map(|&(width, _)| "─".repeat(width)).collect();
        let mut text = String::new();
        for cells in [&self.header, &rule].into_iter().chain(&self.rows) {
            let padded = cells.iter().zip(&layout).map(|(cell, &(width, right))| {
                let cell = &cell.replace(char::is_control, "\u{fffd}");
                let padding = " ".repeat(width - cell.chars().count());
                if right { padding + cell } else { format!("{cell}{padding}") }
            });
            text.push_str(padded.collect::<Vec<_>>().join("  ").trim_end());
            text.push('\n');
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_aligned_on_a_terminal_and_quoted_in_csv() {
        let mut table = Table::new(["name", "corr(x, y)"]);
        table.push(["a \"b\"".into(), "1.5".into()]);
        table.push(["é".into(), String::new()]);
        let wanted = "name   corr(x, y)\n─────  ──────────\na \"b\"         1.5\né\n";
        assert_eq!(table.aligned(), wanted);
        assert_eq!(table.csv(), "name,\"corr(x, y)\"\n\"a \"\"b\"\"\",1.5\né,\n");
    }
}
