//! The inner loops, each in a portable version and in those that this processor may add.
//!
//! An iteration does three things for each block of a bucket. It reads off the active words where
//! they insert which letter (`insertions`), it merges those letters into the block, which also
//! ranks them (`merge`), and it sorts the words by their letters (`partition`). Those three files
//! hold the logic, and `avx512` its own steps. All other processors merge by `shifting`, with the
//! steps in `vector`.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod dispatch;
mod insertions;
mod layout;
mod merge;
mod partition;
mod shifting;
#[cfg(test)]
mod tests;
mod tile;
mod vector;

pub use dispatch::Kernels;
pub use insertions::Insertions;
pub use layout::*;
pub use merge::{Merge, SpecialMerge};
pub use partition::Partition;
