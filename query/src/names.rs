//! Finding columns by their names.

use std::collections::HashSet;

/// The columns of this name, or else those that differ from it in letter case.
pub fn positions(header: &[String], name: &str) -> Vec<usize> {
    let matching = |is_same: &dyn Fn(&str) -> bool| {
        Vec::from_iter((0..header.len()).filter(|&position| is_same(header[position].trim())))
    };
    let exact = matching(&|column| column == name.trim());
    if exact.is_empty() {
        matching(&|column| column.to_lowercase() == name.trim().to_lowercase())
    } else {
        exact
    }
}

/// The same names, with `x_2` for the second `x`, and so on. A column's own name wins over a generated one.
pub fn distinct_names(header: &[impl AsRef<str>]) -> Vec<String> {
    let own: HashSet<&str> = header.iter().map(AsRef::as_ref).collect();
    let mut taken = HashSet::new();
    let mut names = Vec::new();
    for original in header.iter().map(AsRef::as_ref) {
        let mut name = original.to_owned();
        let mut count = 1;
        while taken.contains(&name) || count > 1 && own.contains(name.as_str()) {
            count += 1;
            name = format!("{original}_{count}");
        }
        taken.insert(name.clone());
        names.push(name);
    }
    names
}

/// A column's name as it is given in a list or a flag.
pub fn unquoted(name: &str) -> &str {
    name.trim().trim_matches('"')
}
