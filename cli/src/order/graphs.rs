//! Query graphs, as JSON or in the format of the Join Order Benchmark's graphs with true cardinalities.

use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, ensure};
use oplab_join::order::Graph;
use serde::Deserialize;

pub(crate) fn read_graph(path: &Path) -> Result<Graph> {
    let text = oplab_files::cli::read_text(path)?;
    let graph = if text.trim_start().starts_with(['{', '[']) {
        from_json(&text)
    } else {
        from_benchmark(&text)
    };
    let graph = graph.with_context(|| format!("cannot read the graph in {}", path.display()))?;
    ensure!(!graph.names().is_empty(), "the graph in {} has no relations", path.display());
    Ok(graph)
}

/// The graphs in a folder's `.csv`, `.json` and `.txt` files.
pub fn read_graphs(folder: &Path) -> Result<Vec<Graph>> {
    let entries = folder.read_dir().and_then(|entries| {
        entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()
    });
    let mut paths =
        entries.with_context(|| format!("cannot read the folder {}", folder.display()))?;
    paths.retain(|path| {
        path.extension().is_some_and(|extension| {
            ["csv", "json", "txt"].iter().any(|known| extension.eq_ignore_ascii_case(known))
        })
    });
    paths.sort();
    ensure!(!paths.is_empty(), "{} has no .csv, .json or .txt files", folder.display());
    paths.iter().map(|path| read_graph(path)).collect()
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Json {
    relations: Vec<Relation>,
    #[serde(default)]
    joins: Vec<Join>,
}

#[derive(Deserialize)]
struct Relation {
    name: String,
    cardinality: f64,
}

#[derive(Deserialize)]
struct Join {
    relations: Vec<Side>,
    selectivity: f64,
}

/// Several relations on a side make a hyperedge.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a relation's name, or a list of names")]
enum Side {
    One(String),
    Several(Vec<String>),
}

fn from_json(text: &str) -> Result<Graph> {
    let Json { relations, joins } = serde_json::from_str(text)?;
    let mut graph = Graph::default();
    for relation in &relations {
        graph.add_relation(&relation.name, relation.cardinality)?;
    }
    for (number, join) in (1..).zip(&joins) {
        let find = |name: &String| {
            graph.relation(name).with_context(|| {
                format!("join {number} has `{name}`, which is not among the relations")
            })
        };
        let side = |side: &Side| match side {
            Side::One(name) => Ok(vec![find(name)?]),
            Side::Several(names) => names.iter().map(find).collect::<Result<Vec<usize>>>(),
        };
        let [left, right] = &join.relations[..] else {
            anyhow::bail!("join {number} needs two sides, each a name or a list of names")
        };
        let left = side(left)?;
        let right = side(right)?;
        graph.add_edge(&left, &right, join.selectivity)?;
    }
    Ok(graph)
}

/// The words of a text, each with its line.
struct Words<'a>(Box<dyn Iterator<Item = (usize, &'a str)> + 'a>);

impl Words<'_> {
    fn next<T: FromStr>(&mut self, what: &str) -> Result<T> {
        let (line, word) =
            self.0.next().with_context(|| format!("it ends where {what} should be"))?;
        word.parse().map_err(|_| anyhow!("line {line} has `{word:.60}` where {what} should be"))
    }
}

/// `n m s`, then n names, m pairs of relations counted from 0, and s pairs of a bitset and a cardinality.
fn from_benchmark(text: &str) -> Result<Graph> {
    // These files are named .csv, so a spreadsheet may have added its marks.
    let is_gap = |character: char| character.is_whitespace() || ",;\"".contains(character);
    let mut words = Words(Box::new((1..).zip(text.lines()).flat_map(|(number, line)| {
        line.split(is_gap).filter(|word| !word.is_empty()).map(move |word| (number, word))
    })));
    let counts: (usize, usize, usize) = (
        words.next("the number of relations")?,
        words.next("the number of edges")?,
        words.next("the number of cardinalities")?,
    );
    ensure!(counts.0 <= 128, "this format has 128 relations at most");
    let names: Vec<String> =
        (0..counts.0).map(|_| words.next("a relation's name")).collect::<Result<_>>()?;
    let edges: Vec<[usize; 2]> = (0..counts.1)
        .map(|_| Ok([words.next("an edge")?, words.next("an edge")?]))
        .collect::<Result<_>>()?;
    let known: Vec<(u128, f64)> = (0..counts.2)
        .map(|_| Ok((words.next("a set of relations")?, words.next("a cardinality")?)))
        .collect::<Result<_>>()?;
    if let Some((line, _)) = words.0.next() {
        anyhow::bail!(
            "line {line} goes on after the {} cardinalities that the first line counts",
            counts.2
        );
    }
    let rows = |relations: &[usize]| {
        let set = relations.iter().try_fold(0, |set, &relation| {
            Some(set | 1_u128.checked_shl(relation.try_into().ok()?)?)
        })?;
        known.iter().find(|known| known.0 == set).map(|known| known.1)
    };

    let mut graph = Graph::default();
    for (relation, name) in names.iter().enumerate() {
        graph.add_relation(
            name,
            rows(&[relation]).with_context(|| format!("relation `{name}` has no cardinality"))?,
        )?;
    }
    for [a, b] in edges {
        let share = rows(&[a, b])
            .zip(rows(&[a]).zip(rows(&[b])))
            .map(|(both, (a, b))| if both > 0.0 { (both / (a * b)).min(1.0) } else { 0.0 });
        graph.add_edge(&[a], &[b], share.unwrap_or(1.0))?;
        ensure!(
            share.is_some(),
            "the join of `{}` with `{}` has no cardinality",
            names[a],
            names[b]
        );
    }
    for &(set, cardinality) in known.iter().filter(|(set, _)| set.count_ones() != 1) {
        graph.set_cardinality(
            &(0..128).filter(|relation| set >> relation & 1 == 1).collect::<Vec<_>>(),
            cardinality,
        )?;
    }
    Ok(graph)
}
