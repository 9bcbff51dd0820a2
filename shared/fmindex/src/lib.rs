//! A BWT that answers rank queries, and the LF walks that recover its sequences and suffix array.
//!
//! A [`RankIndex`] is a row of pages, each in the layout that suits its symbols, in memory if they
//! fit and in a temporary file if not. [`walk`] takes many walks through it at once. [`measure`],
//! [`place`] and [`Samples`] cut long sequences into segments at [`Splitters`], walk all segments,
//! and join the results. `docs/walks.md` explains the design.

mod build;
mod image;
mod lf_table;
pub mod nearest_sample;
mod page;
mod pages;
mod rank_index;
mod replay;
mod samples;
mod segments;
mod splitters;
mod suffix_array;
mod table;
#[cfg(test)]
mod tests;
pub mod walk;

pub use image::IndexShape;
pub use lf_table::{Lf, LfTable};
pub use page::Page;
pub use pages::{PageReader, PageView, Pages};
pub use rank_index::{Ranges, RankIndex};
pub use samples::{Helpers, Post, Samples, SamplingWalk, SplitterSamples};
pub use segments::{Measure, Sequence, TextPosition, measure, place};
pub use splitters::Splitters;
pub use suffix_array::{SuffixArray, SuffixBlock, SuffixValues};
