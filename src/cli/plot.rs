//! `fluxrope plot`.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::require;
use crate::plot::{self, Colormap, Field, Size, Style};
use crate::{Error, Result, Snapshot};

const EXAMPLES: &str = "\
Fields of a snapshot:
  rho  vx vy vz  mx my mz  bx by bz  p  energy  speed  mach  magnetic_pressure  beta  current

Examples:
  fluxrope plot out/blast/final.npz --field p --log
  fluxrope plot out/rotor/final.npz --field mach --contours 30 --range 0.1 4.2
  fluxrope plot out/rotor/final.npz --field current --colormap blue-red --range -50 50
  fluxrope plot out/blast/history.csv
  fluxrope plot coarse/history.csv fine/history.csv --field entropy --out entropy.png
  fluxrope plot out/blast --field speed      # a GIF of the run's snapshots";

/// Draw a snapshot, histories, or an animation of a run
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A snapshot (.npz), one or more histories (.csv), or a run's folder
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A snapshot's field or a history's column [default: rho, or an overview of a history]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// Use a logarithmic scale
    #[arg(long)]
    log: bool,
    /// The ends of the scale, in the field's own values even with --log [default: the data's]
    // `allow_negative_numbers` would refuse -1e-3 and -.5.
    #[arg(long, num_args = 2, value_names = ["MIN", "MAX"], allow_hyphen_values = true)]
    #[arg(action = clap::ArgAction::Set)]
    range: Option<Vec<f64>>,
    /// Draw N equally spaced contour lines, the first and last at the ends of the scale
    #[arg(long, value_name = "N")]
    contours: Option<usize>,
    /// The colours of a 2D field; `none` leaves contour lines on white
    #[arg(long, value_name = "NAME", value_enum, ignore_case = true, default_value_t)]
    colormap: Colormap,
    /// The heading [default: the name of the run's folder]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The room for the picture in pixels; a map is trimmed to its domain [default: 1000x750]
    #[arg(long, value_name = "WIDTH[xHEIGHT]")]
    size: Option<Size>,
    /// The .png to write, or .gif for a folder [default: INPUT_FIELD, beside the input]
    #[arg(long, short, value_name = "PATH")]
    out: Option<PathBuf>,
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
            [folder] if folder.is_dir() => self.draw_series(folder),
            [file] if !is_history(file) => self.draw_snapshot(file),
            [first, ..] if self.files.iter().all(is_history) => self.draw_histories(first),
            _ => Err(Error::Input(
                "only histories (.csv) can be drawn together; to animate snapshots, give their folder".into(),
            )),
        }
    }

    fn draw_snapshot(&self, file: &Path) -> Result<PathBuf> {
        let field = self.snapshot_field()?;
        let path = self.output(&file.with_extension(""), &[field.name], "png", &self.files)?;
        plot::snapshot_picture(&Snapshot::load(file)?, field, &self.style(run_name(file)), &path)?;
        Ok(path)
    }

    fn draw_series(&self, folder: &Path) -> Result<PathBuf> {
        let field = self.snapshot_field()?;
        let files = series(folder)?;
        // `.` and `..` have no name to build on.
        let named = match folder.file_name() {
            Some(_) => folder.to_owned(),
            None => folder.canonicalize().map_err(|error| Error::unreadable(folder, error))?,
        };
        let path = self.output(&named, &[field.name], "gif", &files)?;
        plot::animation(&files, field, &self.style(run_name(&files[0])), &path)?;
        Ok(path)
    }

    fn draw_histories(&self, first: &Path) -> Result<PathBuf> {
        let overlaid = self.files.len() > 1;
        let column = self.field.as_deref();
        let suffixes: Vec<&str> = column.into_iter().chain(overlaid.then_some("overlay")).collect();
        let path = self.output(&first.with_extension(""), &suffixes, "png", &self.files)?;
        let (title, legend) =
            if overlaid { (String::new(), legend(&self.files)) } else { (run_name(first), vec![]) };
        plot::history_picture(&self.files, &legend, column, &self.style(title), &path)?;
        Ok(path)
    }

    fn snapshot_field(&self) -> Result<Field> {
        self.field.as_deref().map_or(Ok(Field::DENSITY), Field::named)
    }

    fn style(&self, default_title: String) -> Style {
        Style {
            title: self.title.clone().unwrap_or(default_title),
            log: self.log,
            range: self.range.as_deref().and_then(<[f64]>::first_chunk).copied(),
            contours: self.contours,
            colormap: self.colormap,
            size: self.size.unwrap_or_default(),
        }
    }

    /// `--out`, or else `stem` with the suffixes, once it is known to be safe to write.
    fn output(&self, stem: &Path, suffixes: &[&str], extension: &str, inputs: &[PathBuf]) -> Result<PathBuf> {
        let path = self.out.clone().unwrap_or_else(|| {
            let mut name = OsString::from(stem.file_name().unwrap_or_default());
            for suffix in suffixes {
                // A column's name may hold a slash.
                name.push(format!("_{}", suffix.replace(|c: char| !c.is_alphanumeric(), "_")));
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

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// The name of the folder that holds a file.
fn run_name(file: &Path) -> String {
    let file = file.canonicalize().unwrap_or_default();
    file.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy().into_owned()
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
    let mut numbered = Vec::new();
    for entry in folder.read_dir().map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        numbered.extend(entry.file_name().to_str().and_then(number).map(|number| (number, entry.path())));
    }
    require!(
        !numbered.is_empty(),
        "{} has no snapshot_NNNN.npz to animate; a run writes them if its config sets output.every",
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
