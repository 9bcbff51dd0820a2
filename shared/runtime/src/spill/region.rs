//! Zeroed memory straight from the system. Unlike an allocator's, it is given back the moment that
//! it is dropped, so a memory budget can count on it.

use std::io;
use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use super::kernel;
use crate::error::{Error, Result};
use crate::failure;
use crate::process::size;

const HUGE_PAGE: usize = 2 << 20;

/// Large regions use huge pages, without which every random access would also miss the TLB.
pub struct Region {
    map: MmapMut,
    len: usize,
}

impl Region {
    pub fn new(len: usize) -> Result<Self> {
        let map = MmapMut::map_anon(mapped_size(len)).map_err(|error| refusal(len, &error))?;
        let region = Self { map, len };
        region.ask_for_huge_pages();
        Ok(region)
    }

    /// Makes room for `len` bytes, and ahead of need for more, up to `limit`. Nothing is copied,
    /// and room that is never touched takes no memory.
    pub fn grow(&mut self, len: usize, limit: usize) -> Result<()> {
        if len > self.len {
            let mut len = (len + len / 2).min(limit).max(len);
            // Pages that start small stay small, so huge ones are used from the start if affordable.
            if limit >= 32 * HUGE_PAGE {
                len = len.next_multiple_of(HUGE_PAGE);
            }
            kernel::enlarge(&mut self.map, mapped_size(len))
                .map_err(|error| refusal(len, &error))?;
            self.len = len;
            self.ask_for_huge_pages();
        }
        Ok(())
    }

    fn ask_for_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        if self.map.len().is_multiple_of(HUGE_PAGE) {
            let _ = self.map.advise(memmap2::Advice::HugePage);
        }
    }
}

/// Linux aligns a mapping to huge pages only if its size is a multiple of one.
fn mapped_size(len: usize) -> usize {
    if len >= 8 * HUGE_PAGE { len.next_multiple_of(HUGE_PAGE) } else { len.max(1) }
}

fn refusal(len: usize, error: &io::Error) -> Error {
    let size = size::flag_value(len as u64);
    failure!("cannot get {size} of memory: {error}; give a --memory that this job really has")
}

impl Deref for Region {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.map[..self.len]
    }
}

impl DerefMut for Region {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.map[..self.len]
    }
}
