//! One chart of all targets: the range of each one's ratios on a logarithmic axis, with its floor.

use std::fmt::{self, Write};

use oplab_files::cli::brief;

use super::escape;
use crate::experiments::Experiment;
use crate::findings::{Findings, Headline};

const ROW: usize = 22;

/// Where a ratio lies. The axis runs from 1/4 to 64.
fn x(ratio: f64) -> f64 {
    490.0 + 50.0 * ratio.log2().clamp(-2.0, 6.0)
}

pub(crate) fn headline_chart(findings: &[(&Experiment, Findings)]) -> Result<String, fmt::Error> {
    let mut targets: Vec<Vec<&Headline>> = Vec::new();
    for headline in findings.iter().flat_map(|(_, findings)| &findings.headlines) {
        match targets.iter_mut().find(|cases| cases[0].target.id == headline.target.id) {
            Some(cases) => cases.push(headline),
            None => targets.push(vec![headline]),
        }
    }
    let (bottom, mut svg) = (ROW * (targets.len() + 2), String::new());
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 {}" font-family="sans-serif" font-size="13">"#,
        bottom + 26
    )?;
    writeln!(
        svg,
        r#"<rect width="100%" height="100%" fill="white"/><text x="10" y="20">Our speed over the other's. Each dot is a case, and the grey mark is the floor.</text>"#
    )?;
    for ratio in (-2..=6).map(|power| 2_f64.powi(power)) {
        let (at, colour) = (x(ratio), if ratio == 1.0 { "black" } else { "#e1e4e8" });
        writeln!(
            svg,
            r#"<path d="M{at} 32V{bottom}" stroke="{colour}"/><text x="{at}" y="{}" text-anchor="middle">{ratio}×</text>"#,
            bottom + 16
        )?;
    }
    for (row, cases) in targets.iter().enumerate() {
        let (y, target, ratios) =
            (ROW * (row + 2), cases[0].target, cases.iter().map(|case| case.ratio.value));
        let (low, high) = (
            brief(ratios.clone().fold(f64::INFINITY, f64::min)),
            brief(ratios.clone().fold(0.0, f64::max)),
        );
        let range = if low == high { low } else { format!("{low}–{high}") };
        write!(
            svg,
            r##"<text x="10" y="{0}" font-weight="bold">{1}</text><text x="160" y="{0}" fill="#555">{2}</text>"##,
            y + 4,
            target.id,
            escape(target.baseline)
        )?;
        write!(
            svg,
            r##"<text x="890" y="{}" text-anchor="end">{range}</text><path d="M{:.1} {}v16" stroke="#999" stroke-width="3"/>"##,
            y + 4,
            x(target.floor),
            y - 8
        )?;
        for ratio in ratios {
            write!(
                svg,
                r#"<circle cx="{:.1}" cy="{y}" r="4.5" fill="{}" opacity=".8"/>"#,
                x(ratio),
                if ratio < target.floor { "#d55e00" } else { "#0072b2" }
            )?;
        }
        writeln!(svg)?;
    }
    Ok(svg + "</svg>\n")
}
