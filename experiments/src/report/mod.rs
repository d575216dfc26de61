//! `report.html`: one page that needs no network and no script.

mod charts;
mod folder;
mod headline_chart;
mod markdown;
mod overview;

use std::fmt::{self, Write};

use anyhow::Result;
pub use headline_chart::headline_chart;
pub use markdown::markdown;
use oplab_terminal::{Table, brief};
use oplab_testkit::race::format_nanos;
use overview::Overview;
pub use overview::finding;

pub use self::folder::Folder;
use crate::results::findings::Topic;
use crate::results::findings::{Body, Claim, Figure, Findings, Headline};
use crate::results::machine::format_bytes;
use crate::results::{Records, Results, Run};

pub fn render(results: &Results, findings: &[(Topic, Findings)]) -> Result<String> {
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>oplab report</title>\n<style>\n{}</style>\n<main>\n<h1>oplab report</h1>\n",
        include_str!("style.css")
    );
    describe_run(&mut page, &results.run)?;
    let overview = Overview::of(findings);
    introduce(&mut page, &overview)?;
    page.push_str("<nav>");
    for (Topic { name, .. }, _) in findings {
        write!(page, "<a href=\"#{name}\">{name}</a>")?;
    }
    page.push_str("</nav>\n");
    if !overview.losses.is_empty() {
        page.push_str("<h2>Where we lose</h2>\n<p class=\"caption\">The cases in which we are slower than the other, the worst first.</p>\n");
        table(&mut page, &Headline::table(overview.losses))?;
    }
    for (experiment, findings) in findings {
        section(&mut page, experiment, findings, &results.of(experiment.name))?;
    }
    page.push_str(
        "<footer>Times are medians of interleaved rounds, and every answer was checked against an \
         oracle. In each case one variant runs twice a round: the gap between its two times is the \
         noise floor, and a smaller difference is a tie. Whiskers span the middle half of the samples.\
         </footer>\n</main>\n</html>\n",
    );
    Ok(page)
}

fn introduce(page: &mut String, overview: &Overview<'_>) -> fmt::Result {
    page.push_str("<ul class=\"findings\">");
    for sentence in &overview.sentences {
        write!(page, "<li>{}", prose(sentence))?;
    }
    page.push_str("</ul>\n");
    if !overview.featured.is_empty() {
        page.push_str(&headline_chart::chart(&overview.featured)?);
    }
    Ok(())
}

fn describe_run(page: &mut String, run: &Run) -> fmt::Result {
    let m = &run.machine;
    let memory = format_bytes(m.memory_bytes as usize);
    let versions: Vec<String> =
        run.versions.iter().map(|(name, version)| format!("{name} {version}")).collect();
    let only = run.only.as_ref().map(|pattern| format!(", only `{pattern}`")).unwrap_or_default();
    let commit = run.commit.as_deref().unwrap_or("unknown");
    page.push_str("<dl>");
    for (term, text) in [
        ("Machine", format!("{}, {} threads, {}, {memory}, {}", m.cpu, m.threads, m.simd, m.os)),
        ("Run", format!("{}, size `{}`, seed {}{only}", run.started, run.size, run.seed)),
        ("Build", format!("commit {commit}, `{}`, {}", run.flags, versions.join(", "))),
    ] {
        write!(page, "<dt>{term}</dt><dd>{}</dd>", prose(&text))?;
    }
    page.push_str("</dl>\n");
    let unfinished = run.planned.iter().filter(|name| !run.finished.contains(name));
    let smoke =
        "At size `smoke` the inputs fit in cache and the samples are short: the times mean little.";
    let notes = unfinished.map(|name| format!("Experiment `{name}` has not finished."));
    for note in notes.chain(run.notes.clone()).chain((run.size == "smoke").then(|| smoke.into())) {
        writeln!(page, "<p class=\"note\">{}</p>", prose(&note))?;
    }
    Ok(())
}

fn section(
    page: &mut String,
    experiment: &Topic,
    findings: &Findings,
    records: &Records<'_>,
) -> Result<()> {
    let Topic { name, question, .. } = experiment;
    writeln!(page, "<section id=\"{name}\">\n<h2><code>{name}</code> {}</h2>", prose(question))?;
    claims(page, &findings.claims)?;
    if !findings.headlines.is_empty() {
        page.push_str("<h3>Speed</h3>\n<p class=\"caption\">A ratio is the other's time over ours: above 1, we are faster.</p>\n");
        table(page, &Headline::table(&findings.headlines))?;
    }
    page.push_str("<div class=\"figures\">\n");
    for Figure { title, caption, body } in &findings.figures {
        let class = if matches!(body, Body::Table(_)) { " class=\"wide\"" } else { "" };
        writeln!(
            page,
            "<figure{class}><h3>{}</h3><p class=\"caption\">{}</p>",
            prose(title),
            prose(caption)
        )?;
        match body {
            Body::Bars(bars) => charts::bars(page, bars)?,
            Body::Lines { x_label, y_label, series } => {
                charts::lines(page, x_label, y_label, series)?
            }
            Body::Table(cells) => table(page, cells)?,
        }
        page.push_str("</figure>\n");
    }
    page.push_str("</div>\n<details><summary>Every measurement</summary>\n");
    table(page, &measurements(records))?;
    page.push_str("</details>\n</section>\n");
    Ok(())
}

fn claims(page: &mut String, claims: &[Claim]) -> fmt::Result {
    if claims.is_empty() {
        return Ok(());
    }
    page.push_str("<table class=\"claims\"><tr><th>Claim<th>Measured here<th>Verdict</tr>\n");
    for Claim { source, statement, measured, verdict, cause } in claims {
        let measured = Vec::from_iter(measured.split("; ").map(prose)).join("<br>");
        write!(page, "<tr><td>{}<cite>{}</cite><td>{measured}", prose(statement), prose(source))?;
        if let Some(cause) = cause {
            write!(page, "<p class=\"cause\"><b>Why.</b> {}</p>", prose(cause))?;
        }
        writeln!(page, "<td><span class=\"verdict {verdict:?}\">{verdict}</span></tr>")?;
    }
    writeln!(page, "</table>")
}

fn measurements(records: &Records<'_>) -> Table {
    let mut table = Table::new([
        "case",
        "variant",
        "rows",
        "time",
        "a row",
        "spread",
        "cycles a row",
        "instructions a row",
        "branch misses a row",
        "peak heap",
        "error in ulps",
    ]);
    for r in records.iter() {
        let or_unavailable =
            |figure: Option<String>| figure.unwrap_or_else(|| "unavailable".into());
        let per_row = |count: Option<f64>| {
            or_unavailable(count.map(|count| brief(count / r.rows.max(1) as f64)))
        };
        table.push([
            r.case.clone(),
            r.variant.clone(),
            r.rows.to_string(),
            format_nanos(r.median_ns),
            format_nanos(r.ns_per_row()),
            format!("{:.1}%", (r.q3_ns - r.q1_ns) / r.median_ns * 100.0),
            per_row(r.cycles),
            per_row(r.instructions),
            per_row(r.branch_misses),
            or_unavailable(r.peak_bytes.map(format_bytes)),
            brief(r.error_ulps),
        ]);
    }
    table
}

fn table(page: &mut String, table: &Table) -> fmt::Result {
    let class = |column| if table.is_numeric(column) { " class=\"n\"" } else { "" };
    let classes: Vec<&str> = (0..table.header.len()).map(class).collect();
    page.push_str("<div class=\"scroll\"><table>");
    for (tag, cells) in
        std::iter::once(("th", &table.header)).chain(table.rows.iter().map(|row| ("td", row)))
    {
        page.push_str("<tr>");
        for (cell, class) in cells.iter().zip(&classes) {
            write!(page, "<{tag}{class}>{}", escape(cell))?;
        }
        page.push_str("</tr>\n");
    }
    writeln!(page, "</table></div>")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Escapes text, and sets what stands between backticks as code.
fn prose(text: &str) -> String {
    let set = |(index, part): (usize, &str)| {
        if index % 2 == 1 { format!("<code>{part}</code>") } else { part.into() }
    };
    escape(text).split('`').enumerate().map(set).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_stays_text() {
        assert_eq!(super::prose("<b> & `a<b`"), "&lt;b&gt; &amp; <code>a&lt;b</code>");
    }
}
