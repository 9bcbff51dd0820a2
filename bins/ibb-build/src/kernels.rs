//! The inner loops, each in a portable version and in those that this processor may add.
//!
//! An iteration does three things for each block of a bucket. It reads off the active words where
//! they insert which letter (`insertions`), it merges those letters into the block, which also
//! ranks them (`merge`), and it sorts the words by their letters (`partition`). Those three files
//! hold the logic, and `grid`, `avx2` and `avx512` the steps that depend on the instructions.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod dispatch;
mod grid;
mod insertions;
mod layout;
mod merge;
mod partition;
#[cfg(test)]
mod tests;
mod tile;

pub use dispatch::Kernels;
pub use insertions::Insertions;
pub use layout::*;
pub use merge::{Merge, SpecialMerge};
pub use partition::Partition;
