//! The one place that starts threads, and the three ways in which IBB works in parallel.
//!
//! - [`for_each`] and its kin run a task for each item on the pool, which has `-t` threads.
//! - A [`pipeline`] fills, processes and consumes a stream of chunks side by side.
//! - [`spawn`] and [`beside`] start a thread that mostly waits, on a file or a pipe.
//!
//! Only thin wrappers here are generic, so that the pool's code is compiled once.

pub mod pipeline;
mod pool;
mod start;
mod tasks;

pub use pool::{Scope, count, on_every_thread, scope, stay_awake, submit, visible_cores};
pub use start::{REMEDY, Thread, beside, spawn, start_pool};
pub use tasks::{
    for_each, in_order, join, map, sort_by, sort_by_key, try_for_each, try_map, try_map_with,
};
