//! Zeroed memory straight from the system. Unlike an allocator's, it is given back the moment that
//! it is dropped, so a memory budget can count on it.

use std::io;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU64;

use rustix::process::{Resource, getrlimit};

use super::kernel::{Mapping, as_atomic};
use crate::error::{Error, Result};
use crate::failure;
use crate::pages::HUGE;
use crate::process::size;

/// Large regions use huge pages, without which every random access would also miss the TLB.
pub struct Region {
    map: Mapping,
    len: usize,
}

impl Region {
    pub fn new(len: usize) -> Result<Self> {
        let map = mapping(rounded(len), rounded(len)).map_err(|error| refusal(len, &error))?;
        Ok(Self { map, len })
    }

    /// Makes room for `len` bytes, and ahead of need for more, up to `limit`. Room that is never
    /// touched takes no memory. The first call reserves addresses for all of `limit`, so that nothing
    /// is ever copied, unless `ulimit -v` makes addresses scarce.
    pub fn grow(&mut self, len: usize, limit: usize) -> Result<()> {
        if len <= self.len {
            return Ok(());
        }
        let may_reserve = getrlimit(Resource::As).current.is_none();
        self.enlarge(len, limit, may_reserve).map_err(|error| refusal(len, &error))
    }

    fn enlarge(&mut self, len: usize, limit: usize, may_reserve: bool) -> io::Result<()> {
        let len = (len + len / 2).min(limit).max(len);
        // Pages that start small stay small, so huge ones are used from the start if affordable.
        let open = if limit >= 32 * HUGE { len.next_multiple_of(HUGE) } else { rounded(len) };
        let open = open.max(self.map.bytes().len());
        if open <= self.map.reserved() {
            self.map.open(open)?;
        } else {
            let wanted = if may_reserve { rounded(limit.min(1 << 46)).max(open) } else { open };
            let mut larger = mapping(wanted, open).or_else(|_| mapping(open, open))?;
            // A part at a time, so that the contents are never in memory twice.
            for start in (0..self.len).step_by(HUGE) {
                let part = start..self.len.min(start + HUGE);
                let bytes = &self.map.bytes()[part.clone()];
                if bytes.iter().any(|&byte| byte != 0) {
                    larger.bytes_mut()[part.clone()].copy_from_slice(bytes);
                }
                self.map.release(part);
            }
            self.map = larger;
        }
        self.len = len;
        Ok(())
    }

    /// The region as limbs, which many threads may write.
    pub fn atomics(&mut self) -> &[AtomicU64] {
        as_atomic(bytemuck::cast_slice_mut(self))
    }
}

fn mapping(reserved: usize, open: usize) -> io::Result<Mapping> {
    let mut map = Mapping::reserve(reserved)?;
    if map.reserved().is_multiple_of(HUGE) {
        map.ask_for_huge_pages();
    }
    map.open(open).map(|()| map)
}

/// Linux aligns a mapping to huge pages only if its size is a multiple of one.
fn rounded(len: usize) -> usize {
    if len >= 8 * HUGE { len.next_multiple_of(HUGE) } else { len }
}

fn refusal(len: usize, error: &io::Error) -> Error {
    let size = size::flag_value(len as u64);
    failure!("cannot get {size} of memory: {error}; give a --memory that this job really has")
}

impl Deref for Region {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.map.bytes()[..self.len]
    }
}

impl DerefMut for Region {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.map.bytes_mut()[..self.len]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_grows_in_place_if_it_may_reserve_and_keeps_its_bytes_anyway() {
        for may_reserve in [true, false] {
            let mut region = Region::new(0).unwrap();
            let mut written = Vec::new();
            let mut starts = Vec::new();
            for len in [1, 5_000, 70_001, 3 * HUGE + 7, 9 * HUGE] {
                region.enlarge(len, 40 * HUGE, may_reserve).unwrap();
                assert!(written.iter().all(|&at| region[at] == 7));
                assert_eq!(region.iter().filter(|&&byte| byte != 0).count(), written.len());
                region[len - 1] = 7;
                written.push(len - 1);
                starts.push(region.as_ptr());
            }
            assert_eq!(starts.iter().all(|&start| start == starts[0]), may_reserve);
        }
    }
}
