//! Pictures of snapshots and histories.

mod axes;
mod canvas;
mod chart;
mod colour;
mod contour;
mod encode;
mod field;
mod history;
mod map;
mod resample;
mod scale;
mod style;
mod ticks;

use std::path::{Path, PathBuf};

use canvas::Canvas;
use chart::{Chart, Curve, Panel};
pub use colour::Colormap;
use colour::MAX_CURVES;
pub use field::Field;
use history::History;
use scale::{Extent, Scale};
pub use style::{Size, Style};

use crate::element::Element;
use crate::error::require;
use crate::{Result, Snapshot};

/// The columns of a history that are drawn unless one is chosen.
const OVERVIEW: [&str; 6] =
    ["entropy", "limited_cells", "kinetic_energy", "magnetic_energy", "min_density", "min_pressure"];

/// Writes a PNG of the density, on a log scale if it spans more than two decades.
pub fn density_picture(snapshot: &Snapshot, name: &str, path: &Path) -> Result<()> {
    let mut extent = Extent::new(false);
    Field::DENSITY.measure(snapshot, &mut extent)?;
    let log = extent.min > 0.0 && extent.max > 100.0 * extent.min;
    snapshot_picture(snapshot, Field::DENSITY, &Style { title: name.into(), log, ..Style::default() }, path)
}

/// Writes a PNG of one field: a map in 2D and a curve in 1D.
pub fn snapshot_picture(snapshot: &Snapshot, field: Field, style: &Style, path: &Path) -> Result<()> {
    style.validate()?;
    let mut extent = Extent::new(style.log);
    field.measure(snapshot, &mut extent)?;
    let scale = style.scale(extent, field.name, snapshot.grid.dimensions() == 1)?;
    encode::write_png(&draw_snapshot(snapshot, field, scale, style)?, path)
}

/// Writes a GIF with a frame for each snapshot file, all on one scale.
pub fn animation(files: &[PathBuf], field: Field, style: &Style, path: &Path) -> Result<()> {
    style.validate()?;
    // Each file is read twice, to measure and to draw, so that only one is ever in memory.
    let mut extent = Extent::new(style.log);
    let mut domain = Vec::new();
    for file in files {
        let snapshot = Snapshot::load(file)?;
        let ends: Vec<_> = snapshot.grid.axes().iter().map(|axis| (axis.min, axis.max)).collect();
        require!(
            domain.is_empty() || ends == domain,
            "{} has another domain than the snapshots before it",
            file.display()
        );
        domain = ends;
        field.measure(&snapshot, &mut extent)?;
    }
    let scale = style.scale(extent, field.name, domain.len() == 1)?;
    encode::write_gif(
        files.iter().map(|file| draw_snapshot(&Snapshot::load(file)?, field, scale, style)),
        path,
    )
}

/// Writes a PNG of one column, or of an overview, of histories. `legend` names them in order.
pub fn history_picture(
    files: &[PathBuf],
    legend: &[String],
    column: Option<&str>,
    style: &Style,
    path: &Path,
) -> Result<()> {
    style.validate()?;
    require!(
        files.len() <= MAX_CURVES,
        "at most {MAX_CURVES} histories fit in a picture, not {}",
        files.len()
    );
    require!(
        column.is_some() || !(style.log || style.range.is_some()),
        "--log and --range apply to one column of a history: choose it with --field"
    );
    let names = column.as_ref().map_or(&OVERVIEW[..], std::slice::from_ref);
    let histories = files.iter().map(|file| History::load(file, names)).collect::<Result<Vec<_>>>()?;

    let mut panels = Vec::new();
    for (index, &quantity) in names.iter().enumerate() {
        let curves: Vec<Curve> =
            histories.iter().map(|history| Curve { x: &history.time, y: &history.columns[index] }).collect();
        let mut extent = Extent::new(style.log);
        extent.include(curves.iter().flat_map(|curve| curve.y).copied());
        panels.push(Panel { quantity, scale: style.scale(extent, quantity, true)?, curves });
    }
    let mut times = Extent::new(false);
    times.include(histories.iter().flat_map(|history| &history.time).copied());
    let chart = Chart { quantity: "time", scale: times.scale("time")?, panels, legend, remark: "" };
    encode::write_png(&chart.draw(style), path)
}

fn draw_snapshot(snapshot: &Snapshot, field: Field, scale: Scale, style: &Style) -> Result<Canvas> {
    let [axis] = snapshot.grid.axes() else { return map::draw(snapshot, field, scale, style) };
    let (x, y) = (axis.nodes(&Element::new(snapshot.degree)), field.row(snapshot, 0)?);
    let chart = Chart {
        quantity: "x",
        scale: Scale::new(axis.min, axis.max, false),
        panels: vec![Panel { quantity: field.label, scale, curves: vec![Curve { x: &x, y: &y }] }],
        legend: &[],
        remark: &time_remark(snapshot),
    };
    Ok(chart.draw(style))
}

fn time_remark(snapshot: &Snapshot) -> String {
    format!("t = {}", ticks::rounded(snapshot.time))
}

#[cfg(test)]
pub(crate) mod tests;
