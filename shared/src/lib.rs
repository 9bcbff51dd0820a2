//! What the three IBB programs have in common: the alphabet, the file formats and their habits
//! as processes.
//!
//! This crate exists only because the programs are separate crates. Its modules are hidden, it
//! offers no interface to other code, and the programs pin its exact version. The stable
//! interfaces of IBB are the command lines and the file formats.

#[doc(hidden)]
pub mod cpu;
#[doc(hidden)]
pub mod dna;
#[doc(hidden)]
pub mod error;
#[doc(hidden)]
pub mod estimate;
#[doc(hidden)]
pub mod formats;
#[doc(hidden)]
pub mod index;
#[doc(hidden)]
pub mod pipeline;
#[doc(hidden)]
pub mod presets;
#[doc(hidden)]
pub mod process;
#[doc(hidden)]
pub mod sequences;
#[doc(hidden)]
pub mod settings;
#[doc(hidden)]
pub mod spill;
