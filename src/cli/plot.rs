//! `fluxrope plot`.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::require;
use crate::output::folder::is_view_folder;
use crate::plot::{self, Colormap, Field, Size, Style, Window};
use crate::problem::{AXIS_NAMES, Reduction};
use crate::{Error, Result, Snapshot};

const EXAMPLES: &str = "\
Fields of a snapshot:
  rho  vx vy vz  mx my mz  bx by bz  p  energy  speed  mach  magnetic_pressure  beta
  current (Jz)  jx jy  j (|J|)  and each passive scalar by its name

Examples:
  fluxrope plot out/blast/final.npz --field p --log
  fluxrope plot out/rotor/final.npz --field mach --contours 30 --range 0.1 4.2
  fluxrope plot out/rotor/final.npz --field current --colormap blue-red --range -50 50
  fluxrope plot out/orszag_tang/final.npz --field-lines
  fluxrope plot out/rotor/final.npz --region x=0.3:0.7,y=0.4:0.6
  fluxrope plot out/blast_3d/final.npz --slice z=0.5
  fluxrope plot out/blast_3d/final.npz --project y --field j
  fluxrope plot out/orszag_tang/final.npz --spectrum
  fluxrope plot out/blast/history.csv
  fluxrope plot coarse/history.csv fine/history.csv --field entropy --out entropy.png
  fluxrope plot out/blast --field speed      # a GIF of the run's snapshots";

/// Draw a snapshot, histories, or an animation of a run
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A snapshot (.npz), one or more histories (.csv), or the folder of a run, a slice or a projection
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A snapshot's field or a history's column [default: rho, or an overview of a history]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// Use a logarithmic scale
    #[arg(long)]
    log: bool,
    /// The ends of the scale, as values and not logarithms even with --log [default: the minimum and maximum]
    // `allow_negative_numbers` would refuse -1e-3 and -.5.
    #[arg(long, num_args = 2, value_names = ["MIN", "MAX"], allow_hyphen_values = true)]
    #[arg(action = clap::ArgAction::Set)]
    range: Option<Vec<f64>>,
    /// Draw N equally spaced contour lines, the first and last at the ends of the scale
    #[arg(long, value_name = "N")]
    contours: Option<usize>,
    /// Draw lines of the magnetic field over a map
    #[arg(long)]
    field_lines: bool,
    /// Outline the blocks of a refined snapshot
    #[arg(long)]
    blocks: bool,
    /// Draw only a part of the domain, such as x=0:0.5,y=-1:1
    #[arg(long, value_name = "AXIS=MIN:MAX,...")]
    region: Option<Window>,
    /// Draw one plane of a 3D snapshot, such as z=0.5; z alone is the middle
    #[arg(long, value_name = "AXIS[=PLACE]", value_parser = parse_slice)]
    slice: Option<(usize, Option<f64>)>,
    /// Draw the mean of a 3D snapshot along x, y or z
    #[arg(long, value_name = "AXIS", value_parser = parse_axis, conflicts_with = "slice")]
    project: Option<usize>,
    /// Draw a snapshot's kinetic and magnetic energy by wave number, and save them as .csv beside the picture
    #[arg(long, conflicts_with_all = ["field", "contours", "field_lines", "slice", "project", "blocks", "region"])]
    spectrum: bool,
    /// The colours of a 2D field; `none` leaves lines on white
    #[arg(long, value_name = "NAME", value_enum, ignore_case = true, default_value_t)]
    colormap: Colormap,
    /// The heading [default: the name of the run's folder]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The largest size of the picture in pixels; a map is trimmed to its domain's shape [default: 1000x750]
    #[arg(long, value_name = "WIDTH[xHEIGHT]")]
    size: Option<Size>,
    /// The .png to write, or .gif for a folder [default: INPUT_FIELD, beside the input]
    #[arg(long, short, value_name = "PATH")]
    out: Option<PathBuf>,
}

fn parse_axis(text: &str) -> Result<usize, &'static str> {
    AXIS_NAMES.iter().position(|name| name.eq_ignore_ascii_case(text.trim())).ok_or("the axis is x, y or z")
}

fn parse_slice(text: &str) -> Result<(usize, Option<f64>), &'static str> {
    let Some((axis, place)) = text.split_once('=') else { return Ok((parse_axis(text)?, None)) };
    Ok((parse_axis(axis)?, Some(place.trim().parse().map_err(|_| "the place is a number, as in z=0.5")?)))
}

/// Draws the picture and prints its path.
pub fn execute(arguments: Arguments) -> Result<()> {
    let path = arguments.draw()?;
    // The picture is written, so a closed pipe is no failure.
    let _ = writeln!(std::io::stdout(), "{}", path.display());
    Ok(())
}

impl Arguments {
    fn draw(&self) -> Result<PathBuf> {
        for file in &self.files {
            let kind = file.metadata().map_err(|error| Error::unreadable(file, error))?;
            require!(
                kind.is_dir() || kind.is_file() && (has_extension(file, "npz") || has_extension(file, "csv")),
                "{} is not a snapshot (.npz), a history (.csv) or a run's folder",
                file.display()
            );
        }
        let is_history = |file: &PathBuf| file.is_file() && has_extension(file, "csv");
        match self.files.as_slice() {
            [file] if self.spectrum && has_extension(file, "npz") => self.draw_spectrum(file),
            _ if self.spectrum => Err(Error::Input("--spectrum needs one snapshot (.npz)".into())),
            [folder] if folder.is_dir() => self.draw_series(folder),
            [file] if !is_history(file) => self.draw_snapshot(file),
            [first, ..] if self.files.iter().all(is_history) => self.draw_histories(first),
            _ => Err(Error::Input(
                "only histories (.csv) can be drawn together; to animate snapshots, give their folder".into(),
            )),
        }
    }

    fn draw_snapshot(&self, file: &Path) -> Result<PathBuf> {
        let snapshot = Snapshot::open(file)?;
        let (field, style) = self.choices(&snapshot, file)?;
        let path = self.output(&file.with_extension(""), &suffixes(field, &style), "png", &self.files)?;
        plot::snapshot_picture(&snapshot, field, &style, &path)?;
        Ok(path)
    }

    fn draw_spectrum(&self, file: &Path) -> Result<PathBuf> {
        let path = self.output(&file.with_extension(""), &["spectrum"], "png", &self.files)?;
        plot::spectrum_picture(
            &Snapshot::open(file)?,
            &self.style(run_name(file)),
            &path,
            &path.with_extension("csv"),
        )?;
        Ok(path)
    }

    fn draw_series(&self, folder: &Path) -> Result<PathBuf> {
        let files = series(folder)?;
        let (field, style) = self.choices(&Snapshot::open(&files[0])?, &files[0])?;
        // `.` and `..` have no name to build on.
        let named = match folder.file_name() {
            Some(_) => folder.to_owned(),
            None => folder.canonicalize().map_err(|error| Error::unreadable(folder, error))?,
        };
        let path = self.output(&named, &suffixes(field, &style), "gif", &files)?;
        plot::animation(&files, field, &style, &path)?;
        Ok(path)
    }

    fn draw_histories(&self, first: &Path) -> Result<PathBuf> {
        require!(self.slice.is_none() && self.project.is_none(), "--slice and --project need a 3D snapshot");
        require!(self.region.is_none() && !self.blocks, "--region and --blocks need a snapshot");
        let overlaid = self.files.len() > 1;
        let column = self.field.as_deref();
        let suffixes: Vec<&str> = column.into_iter().chain(overlaid.then_some("overlay")).collect();
        let path = self.output(&first.with_extension(""), &suffixes, "png", &self.files)?;
        let (title, legend) =
            if overlaid { (String::new(), legend(&self.files)) } else { (run_name(first), vec![]) };
        plot::history_picture(&self.files, &legend, column, &self.style(title), &path)?;
        Ok(path)
    }

    /// What to draw of a snapshot, and how.
    fn choices(&self, snapshot: &Snapshot, file: &Path) -> Result<(Field<'_>, Style)> {
        let field = self
            .field
            .as_deref()
            .map_or(Ok(Field::DENSITY), |name| Field::named(name, snapshot.scalars()))?;
        let middle = |axis: usize| {
            let ends = (axis < snapshot.grid().dimensions())
                .then(|| self.region.unwrap_or_default().ends(snapshot, axis));
            ends.map_or(0.0, |[min, max]| min.midpoint(max))
        };
        let slice = self.slice.map(|(axis, at)| Reduction::Slice { axis, at: at.unwrap_or(middle(axis)) });
        let reduction = slice.or(self.project.map(|axis| Reduction::Projection { axis }));
        Ok((field, Style { reduction, ..self.style(run_name(file)) }))
    }

    fn style(&self, default_title: String) -> Style {
        Style {
            title: self.title.clone().unwrap_or(default_title),
            log: self.log,
            range: self.range.as_deref().and_then(<[f64]>::first_chunk).copied(),
            contours: self.contours,
            field_lines: self.field_lines,
            blocks: self.blocks,
            window: self.region.unwrap_or_default(),
            reduction: None,
            colormap: self.colormap,
            size: self.size.unwrap_or_default(),
        }
    }

    /// `--out`, or else `stem` with the suffixes, once it is known to be safe to write.
    fn output(
        &self,
        stem: &Path,
        suffixes: &[impl AsRef<str>],
        extension: &str,
        inputs: &[PathBuf],
    ) -> Result<PathBuf> {
        let path = self.out.clone().unwrap_or_else(|| {
            let mut name = OsString::from(stem.file_name().unwrap_or_default());
            for suffix in suffixes {
                // A column's name may hold a slash.
                name.push(format!("_{}", suffix.as_ref().replace(|c: char| !c.is_alphanumeric(), "_")));
            }
            name.push(format!(".{extension}"));
            stem.with_file_name(name)
        });
        require!(
            has_extension(&path, extension) && !path.is_dir(),
            "--out {}: this picture needs a file name that ends in .{extension}",
            path.display()
        );
        // Through a link, an input may have any name.
        if let Ok(target) = path.canonicalize() {
            let is_input = inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target));
            require!(!is_input, "{} is the input; choose another --out", path.display());
        }
        Ok(path)
    }
}

/// The parts of a picture's default name.
fn suffixes(field: Field, style: &Style) -> Vec<String> {
    std::iter::once(field.name.to_owned()).chain(style.reduction.map(Reduction::name)).collect()
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// The name of the folder that holds a file, or that holds its view's folder.
fn run_name(file: &Path) -> String {
    let file = file.canonicalize().unwrap_or_default();
    let mut folders = file.ancestors().skip(1).filter_map(Path::file_name).map(|name| name.to_string_lossy());
    folders.find(|name| !is_view_folder(name)).unwrap_or_default().into_owned()
}

/// The files' names, or else their folders', or else their paths: the first that tell them apart.
fn legend(files: &[PathBuf]) -> Vec<String> {
    let stems = files.iter().map(|file| file.file_stem().unwrap_or_default().display().to_string()).collect();
    let folders = files.iter().map(|file| run_name(file)).collect();
    let distinct =
        |names: &Vec<String>| (1..names.len()).all(|index| !names[..index].contains(&names[index]));
    let short = [stems, folders].into_iter().find(distinct);
    short.unwrap_or_else(|| files.iter().map(|file| file.display().to_string()).collect())
}

/// A folder's `snapshot_NNNN.npz` files, of which there is at least one, in order of their numbers.
fn series(folder: &Path) -> Result<Vec<PathBuf>> {
    let unreadable = |error| Error::unreadable(folder, error);
    let number = |name: &str| name.strip_prefix("snapshot_")?.strip_suffix(".npz")?.parse::<u64>().ok();
    let (mut numbered, mut views) = (Vec::new(), String::new());
    for entry in folder.read_dir().map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        numbered.extend(entry.file_name().to_str().and_then(number).map(|number| (number, entry.path())));
        if entry.file_name().to_str().is_some_and(is_view_folder) {
            views += &format!("; or try {}", entry.path().display());
        }
    }
    require!(
        !numbered.is_empty(),
        "{} has no snapshot_NNNN.npz to animate; a run writes them if its config sets output.every and the npz format{views}",
        folder.display()
    );
    numbered.sort();
    Ok(numbered.into_iter().map(|(_, path)| path).collect())
}

#[cfg(test)]
mod tests {
    use std::fs;

    use clap::Parser;

    use super::*;
    use crate::Axis;
    use crate::snapshot::tests::{BOX, dyed, nested, sloping};

    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        arguments: Arguments,
    }

    /// A folder with `run/snapshot_0000.npz` and `run/history.csv`.
    fn results() -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        let run = folder.path().join("run");
        fs::create_dir(&run).unwrap();
        let snapshot = plot::tests::density(&[Axis::new(0.0, 1.0, 2); 2], |x, _| 1.0 + x);
        snapshot.save(run.join("snapshot_0000.npz")).unwrap();
        dyed(&BOX, 1, sloping).save(run.join("box.npz")).unwrap();
        for dimensions in 1..=3 {
            nested(dimensions, 1, 12, sloping).1.save(run.join(format!("deep{dimensions}.npz"))).unwrap();
        }
        fs::write(run.join("history.csv"), "time,a/b\n0,1\n1,2\n").unwrap();
        folder
    }

    /// Runs a command line in which `@` stands for the folder.
    fn plot(folder: &Path, line: &str) -> Result<PathBuf> {
        let words = line.split(' ').map(|word| word.replace('@', folder.to_str().unwrap()));
        Command::parse_from(["plot", "--size=240"].map(String::from).into_iter().chain(words))
            .arguments
            .draw()
    }

    #[test]
    fn pictures_are_named_after_input_and_field() {
        let folder = results();
        for (line, name, magic) in [
            ("@/run/snapshot_0000.npz --field pressure", "run/snapshot_0000_p.png", &b"\x89PNG"[..]),
            ("@/run/history.csv --field a/b", "run/history_a_b.png", b"\x89PNG"),
            ("@/run/history.csv @/run/history.csv --field a/b", "run/history_a_b_overlay.png", b"\x89PNG"),
            ("@/run/", "run_rho.gif", b"GIF89a"),
            ("@/run/box.npz --field dye", "run/box_dye.png", b"\x89PNG"),
            ("@/run/box.npz --slice Y --field-lines --colormap none", "run/box_rho_slice_y.png", b"\x89PNG"),
            ("@/run/box.npz --project x -o @/a.png", "a.png", b"\x89PNG"),
            ("@/run/deep1.npz --blocks --region x=0:1", "run/deep1_rho.png", b"\x89PNG"),
            ("@/run/deep2.npz --blocks --field-lines", "run/deep2_rho.png", b"\x89PNG"),
            ("@/run/deep3.npz --region z=1:2", "run/deep3_rho.png", b"\x89PNG"),
            ("@/run/deep3.npz --region z=0:1 --slice z --blocks", "run/deep3_rho_slice_z.png", b"\x89PNG"),
            ("@/run/deep3.npz --project x --blocks", "run/deep3_rho_projection_x.png", b"\x89PNG"),
            ("@/run/box.npz --spectrum", "run/box_spectrum.png", b"\x89PNG"),
        ] {
            let path = plot(folder.path(), line).unwrap();
            assert_eq!(path, folder.path().join(name));
            assert!(fs::read(path).unwrap().starts_with(magic), "{line}");
        }
    }

    #[test]
    fn negative_ranges_parse() {
        let arguments = Command::parse_from(["plot", "--range", "-1e-3", "-.5e-4", "a.npz"]).arguments;
        assert_eq!(arguments.style(String::new()).range, Some([-1e-3, -5e-5]));
    }

    #[test]
    fn bad_input_is_refused() {
        let folder = results();
        for (line, expected) in [
            ("@/missing.npz", "cannot read"),
            ("@", "no snapshot_NNNN.npz"),
            ("@/run @/run/history.csv", "only histories"),
            ("@/run --out @/a.png", "ends in .gif"),
            ("@/run/snapshot_0000.npz --out @/run/snapshot_0000.npz", "ends in .png"),
            ("@/run --range 1 1", "the smaller first"),
            ("@/run --range nan 1", "finite"),
            ("@/run --range -1 1 --log", "not their logarithms"),
            ("@/run --field vx --log", "no finite, positive value"),
            ("@/run --contours 1", "choose 2 to"),
            ("@/run --colormap none", "needs --contours"),
            ("@/run/history.csv --log", "--field"),
            ("@/run --slice z=0", "this one is 2D"),
            ("@/run/history.csv --project z", "3D snapshot"),
            ("@/run/box.npz --slice z=4.5", "z runs from 0 to 4"),
            ("@/run/box.npz --slice z=nan", "z runs from 0 to 4"),
            ("@/run/box.npz --field-lines", "need --slice or --project"),
            ("@/run --blocks", "a run with `refinement`"),
            ("@/run/deep3.npz --blocks", "needs --slice or --project"),
            ("@/run --region z=0:1", "has no z axis"),
            ("@/run --region x=1:2", "x runs from 0 to 1"),
            ("@/run --region x=0:1e-14", "too narrow"),
            ("@/run/box.npz --region z=0:1 --slice z=2", "z runs from 0 to 1"),
            ("@/run/history.csv --region x=0:1", "need a snapshot"),
            ("@/run --spectrum", "one snapshot"),
            ("@/run/snapshot_0000.npz --spectrum", "uniform"),
            ("@/run/box.npz --spectrum -o @/run/history.png", "history.csv, which is not a spectrum"),
            ("@/run/history.csv --field a/b --contours 5", "2D snapshot"),
        ] {
            let result = plot(folder.path(), line);
            assert!(
                matches!(&result, Err(Error::Input(text)) if text.contains(expected)),
                "{line}: {result:?}"
            );
        }
    }

    #[cfg(unix)]
    #[test]
    fn a_linked_input_is_not_overwritten() {
        let folder = results();
        let data = folder.path().join("data.png");
        fs::rename(folder.path().join("run/snapshot_0000.npz"), &data).unwrap();
        std::os::unix::fs::symlink(&data, folder.path().join("link.npz")).unwrap();
        let error = plot(folder.path(), "@/link.npz --out @/run/../data.png").unwrap_err();
        assert!(error.to_string().contains("is the input") && Snapshot::load(data).is_ok());
    }

    #[test]
    fn a_series_is_in_numerical_order() {
        let folder = tempfile::tempdir().unwrap();
        let names = ["snapshot_9999.npz", "snapshot_10000.npz", "final.npz", "snapshot_0001.npz.partial"];
        let paths = names.map(|name| folder.path().join(name));
        paths.iter().for_each(|path| fs::write(path, "").unwrap());
        assert_eq!(series(folder.path()).unwrap(), paths[..2]);
    }
}
