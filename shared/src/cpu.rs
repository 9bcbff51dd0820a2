//! The choice of instructions, made once at run time.

mod compiled;
mod prefetch;

use std::env;
use std::sync::OnceLock;

pub use prefetch::prefetch;

use crate::error::Result;
use crate::usage;

/// The environment variable that forces a path.
pub const VARIABLE: &str = "IBB_CPU";

/// The families of kernels, each needing all that the one before it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Portable,
    /// `avx2,bmi1,bmi2,lzcnt,popcnt`
    Avx2,
    /// Also `avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi,avx512vbmi2,avx512vpopcntdq`
    Avx512,
}

impl Level {
    pub const fn name(self) -> &'static str {
        ["portable", "avx2", "avx512"][self as usize]
    }
}

/// Proof that this processor has the instructions of a level; only detection makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cpu(Level);

static CHOSEN: OnceLock<Cpu> = OnceLock::new();

impl Cpu {
    #[inline]
    pub const fn level(self) -> Level {
        self.0
    }

    /// Every path that runs here, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let all = [Level::Portable, Level::Avx2, Level::Avx512];
        all.into_iter().filter(|&level| level <= detect()).map(Self)
    }

    /// The path that the program uses.
    #[inline]
    pub fn chosen() -> Self {
        *CHOSEN.get_or_init(|| Self(if has_slow_pdep() { Level::Portable } else { detect() }))
    }

    pub(crate) fn obey_environment() -> Result<()> {
        let Some(wanted) = env::var_os(VARIABLE).filter(|name| !name.is_empty()) else {
            return Ok(());
        };
        let Some(cpu) = Self::available().find(|cpu| wanted == cpu.0.name()) else {
            let names: Vec<_> = Self::available().map(|cpu| cpu.0.name()).collect();
            return Err(usage!(
                "{VARIABLE} is {wanted:?}; this processor runs: {}",
                names.join(", ")
            ));
        };
        CHOSEN.get_or_init(|| cpu);
        Ok(())
    }
}

#[cfg(target_arch = "x86_64")]
fn detect() -> Level {
    macro_rules! has {
        ($($feature:tt),*) => { $(is_x86_feature_detected!($feature))&&* };
    }
    if !has!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt") {
        Level::Portable
    } else if has!("avx512f", "avx512bw", "avx512dq", "avx512vl")
        && has!("avx512vbmi", "avx512vbmi2", "avx512vpopcntdq")
    {
        Level::Avx512
    } else {
        Level::Avx2
    }
}

/// AMD and Hygon cores before Zen 3 (family 0x19) run `pdep` in microcode, a bit at a time.
#[cfg(target_arch = "x86_64")]
fn has_slow_pdep() -> bool {
    use std::arch::x86_64::__cpuid;
    let signature = __cpuid(1).eax;
    let family = (signature >> 8 & 0xf) + (signature >> 20 & 0xff);
    matches!(&__cpuid(0).ebx.to_le_bytes(), b"Auth" | b"Hygo") && family < 0x19
}

#[cfg(not(target_arch = "x86_64"))]
fn detect() -> Level {
    Level::Portable
}

#[cfg(not(target_arch = "x86_64"))]
fn has_slow_pdep() -> bool {
    false
}
