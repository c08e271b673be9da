//! What a run leaves on disk. `docs/output.md` describes the files.

pub mod checkpoint;
pub mod folder;
mod history;
mod recorder;
mod summary;
mod vtk;
mod writer;

pub use recorder::Recorder;
pub use summary::Status;
