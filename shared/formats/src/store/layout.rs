//! The constants of the store's format.

use crate::frames::FileKind;

/// The letters of each word that the store holds side by side.
pub const EPOCH: u64 = 16;

pub const KIND: FileKind = FileKind {
    signature: *b"\x89IBBWRD\n",
    version: 2,
    noun: "word store",
    remedy: "make one as in ibb-prep [--for TOOL] FILE... | ibb-build -o INDEX, and see whether \
             ibb-prep reported an error",
};
