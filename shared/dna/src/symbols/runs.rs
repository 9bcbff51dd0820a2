//! Runs of one symbol, and the conversion between them and packed symbols.

use bytemuck::{Pod, Zeroable};
use ibb_runtime::compiled;
use ibb_runtime::cpu::Cpu;

use super::planes::{Planes, low_bits};
use super::string::Symbols;
use crate::alphabet::Symbol;

const CHUNK_SYMBOLS: u64 = 1 << 20;

/// A symbol and how often it repeats: the length above the three bits of the symbol's code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Run(u64);

impl Run {
    #[inline]
    pub fn new(symbol: Symbol, length: u64) -> Self {
        Self(length << 3 | symbol as u64)
    }

    #[inline]
    pub fn length(self) -> u64 {
        self.0 >> 3
    }

    #[inline]
    pub fn symbol(self) -> Symbol {
        Symbol::ALL[self.code().min(5)]
    }

    /// The symbol as an index.
    #[inline]
    pub fn code(self) -> usize {
        self.0 as usize & 7
    }

    #[inline]
    pub fn lengthen(&mut self, by: u64) {
        self.0 += by << 3;
    }
}

/// Appends a run, joining it to the last if they have one symbol.
#[inline]
pub fn push_run(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(last) if last.code() == run.code() => last.lengthen(run.length()),
        _ => runs.push(run),
    }
}

/// Replaces `runs` with those of `symbols`.
pub fn find_runs(cpu: Cpu, symbols: &Symbols, runs: &mut Vec<Run>) {
    /// The limbs whose runs are found together.
    const LIMBS: usize = 16;
    /// Both loops take this many runs at a time, even past a limb's last, which spares most branches.
    const STEP: usize = 8;
    runs.clear();
    compiled!(cpu, || {
        // Place 0 has the last symbol of the run before.
        let mut lasts = [u64::MAX; 1 + 64 * LIMBS + STEP];
        let mut found = [Run(0); 64 * LIMBS + STEP];
        for first in (0..symbols.len()).step_by(64 * LIMBS) {
            let bases = (first..symbols.len()).step_by(64);
            let mut bounds = [0; LIMBS + 1];
            for (limb, base) in bases.clone().take(LIMBS).enumerate() {
                let mut ends = run_ends(symbols, base / 64);
                bounds[limb + 1] = bounds[limb] + ends.count_ones() as usize;
                for at in (bounds[limb]..bounds[limb + 1]).step_by(STEP) {
                    for last in &mut lasts[at + 1..][..STEP] {
                        *last = base as u64 + u64::from(ends.trailing_zeros());
                        ends &= ends.wrapping_sub(1);
                    }
                }
            }
            // This is a loop of its own so that it becomes vector code.
            let mut count = 0;
            for (limb, base) in bases.take(LIMBS).enumerate() {
                let Planes { low, high, special } = symbols.limb(base / 64);
                for at in (count..bounds[limb + 1]).step_by(STEP) {
                    let lasts = &lasts[at..][..STEP + 1];
                    let found = &mut found[at..][..STEP];
                    for run in 0..STEP {
                        let bit = |plane: u64| plane >> (lasts[run + 1] % 64) & 1;
                        // The marker is just below `A`, and `N` just above `T`.
                        let code =
                            1 + bit(low) + 2 * bit(high) + bit(special & low) - bit(special & !low);
                        found[run] = Run(lasts[run + 1].wrapping_sub(lasts[run]) << 3 | code);
                    }
                }
                count = bounds[limb + 1];
            }
            runs.extend_from_slice(&found[..count]);
            lasts[0] = lasts[count];
        }
    });
}

/// A bit for each symbol of one limb of 64 that ends a run.
#[inline(always)]
pub fn run_ends(symbols: &Symbols, limb: usize) -> u64 {
    let own = symbols.limb(limb);
    let next = symbols.window(64 * limb + 1);
    let changes = (own.low ^ next.low) | (own.high ^ next.high) | (own.special ^ next.special);
    match symbols.len() - 64 * limb {
        left @ ..=64 => changes & low_bits(left) | 1 << (left - 1),
        _ => changes,
    }
}

/// Replaces `chunk` with as much of `runs` as a chunk holds. Returns how many it used up, and
/// shortens the one that it used in part.
pub fn expand_runs(runs: &mut [Run], chunk: &mut Symbols) -> usize {
    // Mark where each plane changes; running parities then fill the runs in, with no branch.
    let mut total = 0;
    for run in runs.iter() {
        total += run.length();
        if total >= CHUNK_SYMBOLS {
            break;
        }
    }
    let length = total.min(CHUNK_SYMBOLS) as usize;
    let mut changes = vec![[0u64; 3]; length.div_ceil(64)];
    let mut start = 0;
    let mut previous = 0;
    let mut used = 0;
    while start < length {
        let run = &mut runs[used];
        let bits = run.symbol().bits();
        let changed = u64::from(bits ^ std::mem::replace(&mut previous, bits));
        for (plane, limb) in changes[start / 64].iter_mut().enumerate() {
            *limb |= (changed >> plane & 1) << (start % 64);
        }
        if run.length() > (length - start) as u64 {
            *run = Run::new(run.symbol(), run.length() - (length - start) as u64);
            break;
        }
        start += run.length() as usize;
        used += 1;
    }
    let planes: [Vec<u64>; 3] = std::array::from_fn(|plane| {
        let mut carry = 0;
        let fill = |limbs: &[u64; 3]| {
            let parities = (0..6).fold(limbs[plane], |x, step| x ^ x << (1 << step)) ^ carry;
            carry = (parities >> 63).wrapping_neg();
            parities
        };
        changes.iter().map(fill).collect()
    });
    chunk.clear();
    chunk.extend_from_planes(planes.each_ref().map(Vec::as_slice), 0..length);
    used
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_found_and_expanded_by_the_limb_equal_those_by_the_symbol() {
        let mut random = fastrand::Rng::with_seed(4);
        for round in 0..400 {
            let mut symbols = Symbols::default();
            let mut plain = Vec::new();
            for _ in 0..round % 90 {
                let symbol = Symbol::ALL[random.usize(..6)];
                let length = random.usize(1..=1 << (round % 8));
                symbols.push_run(symbol, length);
                push_run(&mut plain, Run::new(symbol, length as u64));
            }
            for cpu in Cpu::available() {
                let mut found = Vec::new();
                find_runs(cpu, &symbols, &mut found);
                assert_eq!(found, plain);
            }
            let mut expanded = Symbols::default();
            assert_eq!(expand_runs(&mut plain, &mut expanded), plain.len());
            assert_eq!(expanded, symbols);
        }
    }
}
