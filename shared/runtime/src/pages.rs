//! The system's pages, whose sizes differ between processors and between kernels.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::Read;
use std::sync::OnceLock;

/// The one size of huge page that is used. Where pages have 16 or 64 KiB, a huge one has 32 or
/// 512 MiB. That counts in full at its first touch, which no memory budget could allow for.
pub const HUGE: usize = 2 << 20;

pub fn size() -> usize {
    rustix::param::page_size()
}

/// Whether the system has huge pages of [`HUGE`] bytes. Allocators ask, so this allocates nothing.
pub fn has_huge() -> bool {
    static HAS_HUGE: OnceLock<bool> = OnceLock::new();
    *HAS_HUGE.get_or_init(|| {
        let mut text = [0; 16];
        let file = File::open("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size");
        let count = file.and_then(|mut file| file.read(&mut text)).unwrap_or(0);
        str::from_utf8(&text[..count]).is_ok_and(|size| size.trim().parse() == Ok(HUGE))
    })
}

/// Says whether a mapping should lie on huge pages. It never does if they have another size.
pub fn advise_huge(start: *const u8, bytes: usize, is_wanted: bool) {
    #[cfg(target_os = "linux")]
    {
        let is_huge = is_wanted && has_huge();
        let advice = if is_huge { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
        // SAFETY: this advice changes no contents, whatever the range.
        unsafe { libc::madvise(start.cast_mut().cast(), bytes, advice) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (start, bytes, is_wanted);
}

/// Gives the whole pages within a range back to the system at once. They then read as zeros.
///
/// # Safety
/// The range must lie in a private anonymous mapping, and nothing may refer to its contents.
pub unsafe fn release(start: *mut u8, bytes: usize) {
    // SAFETY: the caller keeps the same contract.
    unsafe { release_by(start, bytes, cfg!(target_os = "linux")) }
}

/// macOS keeps advised pages until memory is short, so there they are mapped anew.
unsafe fn release_by(start: *mut u8, bytes: usize, is_advice_enough: bool) {
    let skipped = start.align_offset(size());
    let whole = bytes.saturating_sub(skipped) / size() * size();
    let start = start.wrapping_add(skipped).cast();
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
    // SAFETY: the pages are the caller's to discard, and stay mapped either way.
    unsafe {
        match (whole, is_advice_enough) {
            (0, _) => {}
            (_, true) => _ = libc::madvise(start, whole, libc::MADV_DONTNEED),
            (_, false) => _ = libc::mmap(start, whole, access, kind, -1, 0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_pages_are_released() {
        for is_advice_enough in [false, cfg!(target_os = "linux")] {
            let mut map = memmap2::MmapMut::map_anon(4 * size()).unwrap();
            map.fill(1);
            // SAFETY: the range lies in the mapping, which nothing else refers to.
            unsafe { release_by(map[1..].as_mut_ptr(), 3 * size(), is_advice_enough) };
            let sums = map.chunks(size()).map(|page| page.iter().map(|&byte| byte as usize).sum());
            assert_eq!(sums.collect::<Vec<usize>>(), [size(), 0, 0, size()]);
        }
    }
}
