//! The partial BWT, cut into level-k buckets (`keys`).
//!
//! A bucket that gets many insertions is *dense*: a list of blocks of bit planes, which each
//! iteration rewrites in one pass (`block`, `window`, `merge`). One that gets few is *sparse*: a
//! rope, in which an insertion touches one small leaf (`rope`). `bucket` changes between the two,
//! and `stream` hands finished buckets to the output.

pub mod block;
pub mod bucket;
pub mod keys;
pub mod merge;
pub mod rope;
pub mod stream;
pub mod window;
