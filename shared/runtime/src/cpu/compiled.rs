//! Compiles a kernel once for each level, and runs the copy that suits the processor.
//!
//! These are macros so that each copy is a function within its caller. A profile then shows it as
//! `caller::avx2`. The instructions reach only inlined code, so a kernel's callees need
//! `#[inline(always)]`.
#![allow(unsafe_code)]

/// `compiled!(cpu, || work)` runs plain code with `popcnt`, `tzcnt` and the level's vectors at the
/// compiler's disposal. Without `cpu`, it takes [`Cpu::chosen`](super::Cpu::chosen).
#[macro_export]
macro_rules! compiled {
    ($work:expr $(,)?) => {
        $crate::compiled!($crate::cpu::Cpu::chosen(), $work)
    };
    ($cpu:expr, $work:expr $(,)?) => {{
        #[allow(unused_variables, reason = "only x86-64 has several copies")]
        let cpu: $crate::cpu::Cpu = $cpu;
        let work = $crate::cpu::once(
            #[inline(always)]
            $work,
        );
        'done: {
            #[cfg(target_arch = "x86_64")]
            if let Some(simd) = cpu.avx512() {
                break 'done $crate::with_level!(avx512, simd, work);
            } else if let Some(simd) = cpu.avx2() {
                break 'done $crate::with_level!(avx2, simd, work);
            } else if let Some(simd) = cpu.simd128() {
                break 'done $crate::with_level!(simd128, simd, work);
            }
            break 'done work();
        }
    }};
}

/// `vectorized!(cpu, |simd| kernel, plain)` runs a kernel that is generic over
/// [`ByteVector`](super::vector::ByteVector), or else `plain`. With `up to avx512` after `cpu`, the
/// kernel may only ask for a [`Vector`](super::vector::Vector), and gets 512 bits where it can.
#[macro_export]
macro_rules! vectorized {
    ($cpu:expr, $(up to $widest:ident,)? |$simd:ident| $kernel:expr, $plain:expr $(,)?) => {{
        let cpu: $crate::cpu::Cpu = $cpu;
        'done: {
            $(
                #[cfg(target_arch = "x86_64")]
                $crate::vectorized!(@try 'done, cpu, $widest, $simd, $kernel);
            )?
            #[cfg(target_arch = "x86_64")]
            $crate::vectorized!(@try 'done, cpu, avx2, $simd, $kernel);
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            $crate::vectorized!(@try 'done, cpu, simd128, $simd, $kernel);
            $plain
        }
    }};
    (@try $done:lifetime, $cpu:ident, $level:ident, $simd:ident, $kernel:expr) => {
        if let Some($simd) = $cpu.$level() {
            let work = $crate::cpu::once(#[inline(always)] || $kernel);
            break $done $crate::with_level!($level, $simd, work);
        }
    };
}

/// Calls the closure `work` with the instructions that the token `simd` proves.
#[macro_export]
macro_rules! with_level {
    (simd128, $simd:ident, $work:ident) => {
        $crate::with_level!(@ simd128, Simd128, $simd, $work, "sse4.2,popcnt")
    };
    (avx2, $simd:ident, $work:ident) => {
        $crate::with_level!(@ avx2, Avx2, $simd, $work, "avx2,bmi1,bmi2,lzcnt,popcnt")
    };
    (avx512, $simd:ident, $work:ident) => {
        $crate::with_level!(@ avx512, Avx512, $simd, $work,
            "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi,avx512vbmi2,avx512vpopcntdq,avx512bitalg,gfni")
    };
    (@ $name:ident, $vector:ident, $simd:ident, $work:ident, $features:tt) => {{
        #[cfg_attr(target_arch = "x86_64", target_feature(enable = $features))]
        #[inline(never)]
        #[allow(unsafe_code)]
        unsafe fn $name<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        let _: $crate::cpu::vector::Simd<$crate::cpu::vector::$vector> = $simd;
        #[allow(unsafe_code)]
        // SAFETY: the token proves that the processor has these instructions.
        let result = unsafe { $name($work) };
        result
    }};
}

/// A closure takes an attribute only as an argument.
#[doc(hidden)]
#[inline(always)]
pub fn once<T, Work: FnOnce() -> T>(work: Work) -> Work {
    work
}
