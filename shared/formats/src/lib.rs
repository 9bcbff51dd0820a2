//! One module for each file format. `docs/formats.md` specifies our own.

pub mod attachment;
pub mod bwt;
pub mod frames;
pub mod manifest;
pub mod store;
