//! What the layers of one file tell the thread that reads it.

use std::cell::Cell;

#[derive(Default)]
pub struct Status {
    /// Bytes taken from the file since this was last reset.
    pub file_bytes: Cell<u64>,
    pub is_compressed: Cell<bool>,
    /// Whether there is any layer but one of gzip.
    pub has_rare_layer: Cell<bool>,
    /// The decompression windows now open, and how much of them has been filled.
    pub window: Cell<u64>,
    pub window_filled: Cell<u64>,
    /// Whether BGZF has lacked its closing block before another stream, and at the file's end.
    pub bgzf_unclosed_inside: Cell<bool>,
    pub bgzf_unclosed_at_end: Cell<bool>,
}

impl Status {
    pub fn lacks_closing_block(&self) -> bool {
        self.bgzf_unclosed_inside.get() || self.bgzf_unclosed_at_end.get()
    }
}
