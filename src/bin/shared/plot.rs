//! Line charts as SVG files.

use nearcirc::{Error, Result};
use plotters::prelude::*;
use std::ops::Range;
use std::path::{Path, PathBuf};

const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 90, 170), RGBColor(215, 95, 0), RGBColor(0, 140, 95), RGBColor(150, 70, 160)];
/// Beyond this many points, markers would hide the line.
const MAX_MARKERS: usize = 60;

/// A path that a chart can be written to.
#[derive(Clone, Debug)]
pub struct PlotFile(PathBuf);

/// The y axis is logarithmic, and the x axis may be.
pub struct Chart<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    pub y_label: &'a str,
    pub has_log_x: bool,
    pub series: Vec<(String, Vec<(f64, f64)>)>,
}

impl PlotFile {
    /// Refuses a path that cannot be written, before any long work.
    pub fn parse(text: &str) -> Result<Self, String> {
        let path = Path::new(text);
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"))
            || path.is_dir()
        {
            return Err("a plot is written to a file whose name ends in .svg".into());
        }
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        tempfile::tempfile_in(folder)
            .map_err(|error| format!("cannot write in {}: {error}", folder.display()))?;
        Ok(Self(path.into()))
    }

    pub fn write(&self, chart: &Chart) -> Result<()> {
        let mut svg = String::new();
        let written = draw(chart, &mut svg).and_then(|()| Ok(std::fs::write(&self.0, &svg)?));
        written.map_err(|error| {
            Error::InvalidInput(format!("cannot write {}: {error}", self.0.display()))
        })
    }
}

/// Logarithmic axes are drawn as linear ones over the exponents, with a mark at whole numbers.
fn draw(chart: &Chart, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
    let place =
        |&(x, y): &(f64, f64)| (if chart.has_log_x { x.log10() } else { x }, y.max(1e-18).log10());
    let lines: Vec<Vec<_>> = chart
        .series
        .iter()
        .map(|(_, points)| points.iter().map(place).filter(|point| point.1.is_finite()).collect())
        .collect();
    let [xs, ys] = [|point: &(f64, f64)| point.0, |point: &(f64, f64)| point.1]
        .map(|part| whole_range(lines.iter().flatten().map(part)));
    let marks = |range: &Range<f64>| ((range.end - range.start) as usize + 1).min(12);
    let power = |exponent: &f64| format!("1e{exponent:.0}");
    let x_mark = |x: &f64| if chart.has_log_x { power(x) } else { format!("{x:.0}") };

    let area = SVGBackend::with_string(svg, (800, 500)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut plot = ChartBuilder::on(&area)
        .caption(chart.title, ("sans-serif", 22))
        .margin(20)
        .x_label_area_size(50)
        .y_label_area_size(75)
        .build_cartesian_2d(xs.clone(), ys.clone())?;
    plot.configure_mesh()
        .x_desc(chart.x_label)
        .y_desc(chart.y_label)
        .x_labels(marks(&xs))
        .y_labels(marks(&ys))
        .x_label_formatter(&x_mark)
        .y_label_formatter(&power)
        .label_style(("sans-serif", 17))
        .max_light_lines(0)
        .draw()?;
    for ((line, (name, _)), &colour) in lines.iter().zip(&chart.series).zip(COLOURS.iter().cycle())
    {
        let marker = if line.len() <= MAX_MARKERS { 3 } else { 0 };
        plot.draw_series(
            LineSeries::new(line.iter().copied(), colour.filled().stroke_width(2))
                .point_size(marker),
        )?
        .label(name)
        .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
    }
    if lines.len() > 1 {
        let mut legend = plot.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperLeft)
            .label_font(("sans-serif", 17))
            .background_style(WHITE)
            .border_style(BLACK)
            .draw()?;
    }
    Ok(area.present()?)
}

fn whole_range(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    if low > high { 0.0..1.0 } else { low.floor()..high.ceil().max(low.floor() + 1.0) }
}
