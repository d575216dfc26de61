//! Targets in one chart: each one's ratios on a logarithmic axis.

use std::fmt::{self, Write};

use super::escape;
use super::overview::range;
use crate::results::findings::Topic;
use crate::results::findings::{Findings, Headline};

const ROW: usize = 22;

/// Where a ratio lies. The axis runs from 1/4 to 64.
fn x(ratio: f64) -> f64 {
    490.0 + 50.0 * ratio.log2().clamp(-2.0, 6.0)
}

/// The chart of all targets.
pub fn headline_chart(findings: &[(Topic, Findings)]) -> Result<String, fmt::Error> {
    let mut targets: Vec<(&str, Vec<&Headline>)> = Vec::new();
    for headline in findings.iter().flat_map(|(_, findings)| &findings.headlines) {
        match targets.iter_mut().find(|(id, _)| *id == headline.target.id) {
            Some((_, cases)) => cases.push(headline),
            None => targets.push((headline.target.id, vec![headline])),
        }
    }
    chart(&targets)
}

/// A row for each label, which has at least one case.
pub(super) fn chart(targets: &[(&str, Vec<&Headline>)]) -> Result<String, fmt::Error> {
    let bottom = ROW * (targets.len() + 2);
    let mut svg = String::new();
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 {}" font-family="sans-serif" font-size="13">"#,
        bottom + 26
    )?;
    writeln!(
        svg,
        r#"<rect width="100%" height="100%" fill="white"/><text x="10" y="20">Our speed over the other's. Each dot is a case, and orange if we are slower.</text>"#
    )?;
    for ratio in (-2..=6).map(|power| 2_f64.powi(power)) {
        let at = x(ratio);
        let colour = if ratio == 1.0 { "black" } else { "#e1e4e8" };
        writeln!(
            svg,
            r#"<path d="M{at} 32V{bottom}" stroke="{colour}"/><text x="{at}" y="{}" text-anchor="middle">{ratio}×</text>"#,
            bottom + 16
        )?;
    }
    for (row, (label, cases)) in targets.iter().enumerate() {
        let y = ROW * (row + 2);
        let baseline = y + 4;
        let against = escape(cases[0].target.baseline);
        let range = range(cases, "–");
        write!(svg, r#"<text x="10" y="{baseline}" font-weight="bold">{label}</text>"#)?;
        write!(svg, r##"<text x="160" y="{baseline}" fill="#555">{against}</text>"##)?;
        write!(svg, r#"<text x="890" y="{baseline}" text-anchor="end">{range}</text>"#)?;
        for ratio in cases.iter().map(|case| case.ratio.value) {
            let colour = if ratio < 1.0 { "#d55e00" } else { "#0072b2" };
            write!(
                svg,
                r#"<circle cx="{:.1}" cy="{y}" r="4.5" fill="{colour}" opacity=".8"/>"#,
                x(ratio)
            )?;
        }
        writeln!(svg)?;
    }
    Ok(svg + "</svg>\n")
}
