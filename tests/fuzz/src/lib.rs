//! What the fuzz targets share. `run`, beside this crate's manifest, seeds and starts one.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::Range;

use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;
use twox_hash::XxHash3_64;

/// No small file may make a reader ask for this much at once.
const LARGE_ALLOCATION: usize = 32 << 20;

struct Frugal;

#[global_allocator]
static ALLOCATOR: Frugal = Frugal;

// SAFETY: all calls go to the system's allocator, or fail in the way that `alloc` allows.
unsafe impl GlobalAlloc for Frugal {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        if layout.size() < LARGE_ALLOCATION {
            unsafe { System.alloc(layout) }
        } else {
            std::ptr::null_mut()
        }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

pub fn resources() -> Resources {
    Resources { threads: 1, memory: 64 << 20, scratch: Scratch::new(&std::env::temp_dir()) }
}

/// A store or `.ibb` file with its frames' checksums made good, so that the fuzzer gets past
/// them. Other files stay as they are.
pub fn resealed(file: &[u8]) -> Vec<u8> {
    const PREAMBLE: usize = 12;
    const HEAD: usize = 10;
    let mut file = file.to_vec();
    if file.len() < PREAMBLE || !file.starts_with(b"\x89IBB") {
        return file;
    }
    let (mut chain, mut at) = (XxHash3_64::oneshot(&file[..PREAMBLE]), PREAMBLE);
    while let Some(&[_, _, a, b, c, d, ..]) = file.get(at..at + HEAD) {
        let end = at + HEAD + u32::from_le_bytes([a, b, c, d]) as usize;
        if end + 8 > file.len() {
            break;
        }
        let hash = |seed, range: Range<usize>| XxHash3_64::oneshot_with_seed(seed, &file[range]);
        chain = hash(hash(chain, at..at + HEAD), at + HEAD..end);
        file[end..end + 8].copy_from_slice(&chain.to_le_bytes());
        at = end + 8;
    }
    file
}

/// A message must be one line that cannot drive a terminal.
pub fn check_message(error: &impl ToString) -> String {
    let message = error.to_string();
    assert!(!message.contains(char::is_control), "{message:?}");
    message
}
