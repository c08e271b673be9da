//! Snapshots for ParaView, VisIt and pyvista.
