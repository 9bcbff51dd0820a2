//! The store, as the engine wants it. The `decoder` reads ahead, and turns the
//! store into pages of starting words and of columns, which the `loader` hands to the engine.

mod decoder;
mod delivery;
mod loader;

pub use loader::Loader;
