//! `ibb-prep`: what it puts in the store, in memory and through temporary files.

mod budget;
mod cutting;
mod flags;
mod inputs;
mod memory;
mod ordering;
mod pipeline;
mod store;
mod texts;
