//! Charts. Bars are HTML, so that their labels wrap and select; lines are SVG from plotters.

use std::fmt::{self, Write};

use anyhow::Result;
use oplab_terminal::brief;
use plotters::prelude::*;

use super::escape;
use crate::results::findings::{Bar, Series};

/// Okabe and Ito's palette, which readers with any colour vision can tell apart.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];

pub(super) fn bars(page: &mut String, bars: &[Bar]) -> fmt::Result {
    let longest = bars.iter().map(|bar| bar.quartiles.1).fold(f64::MIN_POSITIVE, f64::max);
    let percent = |value: f64| value / longest * 100.0;
    page.push_str("<div class=\"bars\">");
    for Bar { label, value, quartiles: (low, high), ours } in bars {
        let class = if *ours { " class=\"ours\"" } else { "" };
        let label = escape(label);
        let width = percent(*value);
        let left = percent(*low);
        let spread = percent(high - low);
        writeln!(
            page,
            "<span{class}>{label}</span><span{class}>{}</span><div{class}><b style=\"width:{width:.1}%\"></b>\
             <i style=\"left:{left:.1}%;width:{spread:.1}%\"></i></div>",
            brief(*value)
        )?;
    }
    writeln!(page, "</div>")
}

/// Draws on axes of base-2 logarithms, labelled with the values themselves.
pub(super) fn lines(
    page: &mut String,
    x_label: &str,
    y_label: &str,
    series: &[Series],
) -> Result<()> {
    let logarithms = |series: &Series| -> Vec<(f64, f64)> {
        let points = series.points.iter().map(|(x, y)| (x.log2(), y.log2()));
        points.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
    };
    let (xs, ys): (Vec<f64>, Vec<f64>) = series.iter().flat_map(logarithms).unzip();
    let span = |values: &[f64]| {
        let low = values.iter().copied().reduce(f64::min).unwrap_or(0.0).floor();
        low..values.iter().copied().fold(low + 1.0, f64::max).ceil()
    };
    let x_span = span(&xs);
    let y_span = span(&ys);
    let ticks = |span: &std::ops::Range<f64>| ((span.end - span.start) as usize + 1).min(13);
    let power = |exponent: &f64| match *exponent {
        -3.0..=12.0 => exponent.exp2().to_string(),
        ..0.0 => format!("1/{}", (-exponent).exp2()),
        _ => format!("2^{exponent}"),
    };

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (520, 320)).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.margin(8).margin_right(20).x_label_area_size(42).y_label_area_size(60);
        let mut chart = builder.build_cartesian_2d(x_span.clone(), y_span.clone())?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(x_label).x_labels(ticks(&x_span)).x_label_formatter(&power);
        mesh.y_desc(y_label).y_labels(ticks(&y_span)).y_label_formatter(&power);
        mesh.max_light_lines(0)
            .bold_line_style(RGBColor(225, 228, 232))
            .label_style(("sans-serif", 15))
            .draw()?;
        for (series, colour) in series.iter().zip(COLOURS.iter().cycle()) {
            let line = LineSeries::new(logarithms(series), colour.filled().stroke_width(2));
            chart.draw_series(line.point_size(2))?;
        }
        area.present()?;
    }
    write!(page, "{svg}<p class=\"legend\">")?;
    for (series, RGBColor(r, g, b)) in series.iter().zip(COLOURS.iter().cycle()) {
        write!(
            page,
            "<span><b style=\"background:rgb({r},{g},{b})\"></b>{}</span> ",
            escape(&series.name)
        )?;
    }
    Ok(writeln!(page, "</p>")?)
}
