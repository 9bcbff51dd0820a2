//! Finds out which instructions the processor has, and obeys `IBB_CPU`.

use std::env;
use std::sync::OnceLock;

use crate::error::Result;
use crate::usage;

/// The environment variable that forces a path.
pub const VARIABLE: &str = "IBB_CPU";

/// The families of kernels, each needing all that the one before it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Portable,
    /// NEON, or `sse4.2,popcnt`
    Simd128,
    /// `avx2,bmi1,bmi2,lzcnt,popcnt`
    Avx2,
    /// Also `gfni`, and of AVX-512 `f,bw,dq,vl,vbmi,vbmi2,vpopcntdq,bitalg`
    Avx512,
}

impl Level {
    pub const fn name(self) -> &'static str {
        let simd128 = if cfg!(target_arch = "aarch64") { "neon" } else { "simd128" };
        ["portable", simd128, "avx2", "avx512"][self as usize]
    }
}

/// Proof that this processor has the instructions of a level; only detection makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cpu {
    level: Level,
    has_fast_pdep: bool,
}

static CHOSEN: OnceLock<Cpu> = OnceLock::new();

impl Cpu {
    #[inline]
    pub const fn level(self) -> Level {
        self.level
    }

    /// Whether to use `pdep` and `pext`. Zen 1 and 2 have them, but take hundreds of cycles over
    /// each, so a kernel that needs them must ask this as well as the level.
    #[inline]
    pub const fn has_fast_pdep(self) -> bool {
        self.has_fast_pdep
    }

    /// The path as [`VARIABLE`] spells it.
    pub const fn name(self) -> &'static str {
        match self {
            Self { level: Level::Avx2, has_fast_pdep: false } => "avx2-nopdep",
            _ => self.level.name(),
        }
    }

    /// Every path that runs here, the plainest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let all = [
            (Level::Portable, false),
            (Level::Simd128, false),
            (Level::Avx2, false),
            (Level::Avx2, true),
            (Level::Avx512, true),
        ];
        let all = all.into_iter().map(|(level, has_fast_pdep)| Self { level, has_fast_pdep });
        all.filter(|cpu| cpu.level <= detect())
    }

    /// The path that the program uses.
    #[inline]
    pub fn chosen() -> Self {
        *CHOSEN.get_or_init(|| {
            let level = detect();
            Self { level, has_fast_pdep: level >= Level::Avx2 && !has_slow_pdep() }
        })
    }

    pub(crate) fn obey_environment() -> Result<()> {
        let Some(wanted) = env::var_os(VARIABLE).filter(|name| !name.is_empty()) else {
            return Ok(());
        };
        let wanted = if wanted == "simd128" { Level::Simd128.name().into() } else { wanted };
        let Some(cpu) = Self::available().find(|cpu| wanted == cpu.name()) else {
            let names: Vec<_> = Self::available().map(|cpu| cpu.name()).collect();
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
    if !has!("sse4.2", "popcnt") {
        Level::Portable
    } else if !has!("avx2", "bmi1", "bmi2", "lzcnt") {
        Level::Simd128
    } else if has!("avx512f", "avx512bw", "avx512dq", "avx512vl")
        && has!("avx512vbmi", "avx512vbmi2", "avx512vpopcntdq", "avx512bitalg", "gfni")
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
    if cfg!(target_arch = "aarch64") { Level::Simd128 } else { Level::Portable }
}

#[cfg(not(target_arch = "x86_64"))]
fn has_slow_pdep() -> bool {
    false
}
