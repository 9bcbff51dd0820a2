//! What every Unix tells of memory. Linux has better figures for some of it, which come first.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use super::linux;

pub fn physical_memory() -> Option<u64> {
    // SAFETY: the call only reads a setting.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) };
    u64::try_from(pages).ok().map(|pages| pages * rustix::param::page_size() as u64)
}

/// Peak resident memory so far. Linux's `getrusage` would include that of the process before `exec`.
pub fn peak_memory() -> u64 {
    linux::own_memory("VmHWM:").unwrap_or_else(peak_by_rusage)
}

/// Resident memory now, or where that is unknown, the peak so far.
pub fn resident_memory() -> u64 {
    linux::own_memory("VmRSS:").unwrap_or_else(peak_by_rusage)
}

fn peak_by_rusage() -> u64 {
    let mut usage = MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: the call writes only to the structure, for which zeros are valid too.
    let usage = unsafe {
        libc::getrusage(libc::RUSAGE_SELF, usage.as_mut_ptr());
        usage.assume_init()
    };
    usage.ru_maxrss as u64 * if cfg!(target_vendor = "apple") { 1 } else { 1024 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_calls_give_bytes() {
        let touched = std::hint::black_box(vec![1u8; 40 << 20]);
        assert!((touched.len() as u64..physical_memory().unwrap()).contains(&peak_by_rusage()));
    }
}
