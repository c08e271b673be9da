//! Snapshots as NumPy archives.
