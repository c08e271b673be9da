//! `fluxrope plot`.
