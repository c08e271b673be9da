//! Initial data that came as arrays in memory, kept so that the run can be repeated.

use serde_json::Value;

use crate::Result;
use crate::config::{Array, IN_MEMORY};
use crate::files::write_atomically;
use crate::output::folder::{Folder, INITIAL_ARRAYS};
use crate::snapshot::npz::ArchiveWriter;

/// Makes the config read its arrays from their file, and says whether it has any.
/// The path is relative, so that the folder may move.
pub fn refer_to_file(resolved: &mut Value) -> bool {
    let Some(initial) = resolved["initial"].as_object_mut() else { return false };
    let has_arrays = initial.values().any(|value| value == IN_MEMORY);
    if has_arrays {
        initial.retain(|_, value| value != IN_MEMORY);
        initial.insert("file".into(), INITIAL_ARRAYS.into());
    }
    has_arrays
}

pub fn save(arrays: Vec<(String, Array)>, folder: &mut Folder) -> Result<()> {
    let path = folder.claim(INITIAL_ARRAYS)?;
    write_atomically(&path, |file| {
        let mut archive = ArchiveWriter::new(file, &path);
        arrays.iter().try_for_each(|(name, array)| archive.array(name, &array.shape, &array.values))?;
        archive.finish()
    })
}
