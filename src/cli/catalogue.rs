//! `fluxrope list` and `fluxrope init`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use super::console::print;
use crate::config::{self, SHIPPED};
use crate::error::require;
use crate::{Error, Result};

const TEMPLATE: &str = include_str!("../../assets/template.jsonc");

const EXAMPLES: &str = "\
Examples:
  fluxrope init shear                 a commented template, as shear.json
  fluxrope init rotor                 a copy of that shipped problem
  fluxrope init mine --from blast     a copy under another name";

/// Write a config to start from
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct InitArguments {
    /// The config is written to NAME.json
    name: PathBuf,
    /// The shipped problem to copy [default: the one called NAME, else a template]
    #[arg(long, value_name = "PROBLEM")]
    from: Option<PathBuf>,
}

pub fn list() -> Result<()> {
    let width = SHIPPED.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    SHIPPED
        .iter()
        .try_for_each(|(name, text)| print(format_args!("{name:<width$}  {}", config::description(text))))
}

pub fn init(InitArguments { name, from }: InitArguments) -> Result<()> {
    require!(name.file_name().is_some(), "{name:?} is not a name for a file");
    let is_json = name.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
    let path = if is_json { name } else { name.with_added_extension("json") };
    let text = match from {
        Some(problem) => config::find_shipped(&problem)?,
        None => config::find_shipped(path.file_stem().unwrap_or_default().as_ref()).unwrap_or(TEMPLATE),
    };
    match File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            Err(Error::Input(format!("{} already exists", path.display())))
        }
        written => written.map_err(Error::writing(&path)).and_then(|()| print(path.display())),
    }
}
