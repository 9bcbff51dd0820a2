//! The choice of instructions. One binary runs on any processor: each hot loop is compiled for
//! several instruction sets, and the best that the processor has is chosen once, at run time.

mod choice;
mod compiled;
mod prefetch;
pub mod vector;

pub use choice::{Cpu, Level, VARIABLE};
pub use compiled::once;
pub use prefetch::{prefetch, prefetch_far};
