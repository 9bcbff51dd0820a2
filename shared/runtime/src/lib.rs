//! The lowest layer of IBB: errors, the processor, threads, and a program's habits as a Unix
//! process. It alone starts threads and creates outputs.

pub mod cpu;
pub mod error;
pub mod fields;
pub mod pages;
pub mod process;
pub mod spill;
pub mod threads;
