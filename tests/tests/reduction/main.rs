//! Shortened gaps and merged words must give the BWT of a plain suffix sort.

mod choice;
mod gaps;
mod inputs;
mod merging;
