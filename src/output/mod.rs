//! What a run leaves on disk. `docs/output.md` describes the files.

mod athdf;
pub mod checkpoint;
mod content;
pub mod folder;
mod history;
mod recorder;
mod series;
mod summary;
mod vtk;
mod writer;

use content::Content;
pub use history::history_row;
pub use recorder::Recorder;
pub use summary::Status;
