//! The ordinary steps of walks along segments, four or eight at a time.
//!
//! Nearly every step meets a base in a page of planes, counts it, and goes on. The kernel takes
//! those steps, and queues the walks. It leaves the others, at markers, `N`, pages of runs and
//! splitters, to [`Traversal::step`](super::Traversal::step), which is also the plain version.
//!
//! One loop locates the rows of the next chunk, prefetches, steps and queues. Separate loops
//! would leave the memory idle during all but one of them.

mod lookup;
mod vector;

use bytemuck::Pod;

use self::lookup::{Answer, Located, Lookup, by_base};
use self::vector::{Avx2, Avx512, Vector};
use super::queues::{CHUNK, Column, NEARLY_FULL};
use super::traversal::OrdinaryStep;
use crate::page::{HalfLine, Layout, PageHeader};
use ibb_dna::digest::SequenceHash;
use ibb_runtime::compiled;
use ibb_runtime::cpu::{Cpu, Level, prefetch_far};

/// A row's line is prefetched this many walks before its step.
const AHEAD: usize = 192;

/// The columns of a queue's open chunk, and how many places of each are taken.
pub type OpenEnd<'a> = (&'a mut [Column], &'a mut usize);

/// One thread's kernel. Its walks have `WORDS` words: the row, the length above the segment's
/// number, and the sum of a hash if there is one.
pub struct SegmentKernel<'a, const WORDS: usize> {
    cpu: Cpu,
    lookup: Lookup<'a>,
    step: OrdinaryStep,
    segment_bits: u32,
    located: Box<Located>,
    /// Whether the chunk before has located the rows of the coming one.
    is_located: bool,
    /// A bit for each walk of the chunk.
    left: [u8; CHUNK.next_multiple_of(64) / 8],
    noted: [u8; CHUNK.next_multiple_of(64) / 8],
}

/// Whether there is a kernel for this processor, and it would take most steps in these pages.
pub fn suits(cpu: Cpu, headers: &[PageHeader], data: &[HalfLine]) -> bool {
    let of_runs = headers.iter().filter(|header| header.layout == Layout::RUNS).count();
    cpu.level() >= Level::Avx2
        && 3 * of_runs < headers.len()
        && Lookup::new(headers, data).is_some()
}

impl<'a, const WORDS: usize> SegmentKernel<'a, WORDS> {
    /// For what [`suits`] has accepted.
    pub fn new(
        cpu: Cpu,
        headers: &'a [PageHeader],
        data: &'a [HalfLine],
        step: OrdinaryStep,
    ) -> Self {
        assert!(cpu.level() >= Level::Avx2);
        Self {
            cpu,
            lookup: Lookup::new(headers, data).expect("the index suits"),
            step,
            segment_bits: step.splitters.number_bits(),
            located: Box::default(),
            is_located: false,
            left: [0; _],
            noted: [0; _],
        }
    }

    /// Takes a walk of the traversal, whose words are the row, the segment, any sum, and the length.
    /// Even with billions of segments, the length has bits for a billion steps.
    #[inline(always)]
    pub fn pack(&self, walk: impl Pod) -> [u64; WORDS] {
        let (words, _) = bytemuck::bytes_of(&walk).as_chunks();
        let mut packed = std::array::from_fn(|word| u64::from_ne_bytes(words[word]));
        packed[1] |= u64::from_ne_bytes(words[WORDS]) << self.segment_bits;
        packed
    }

    #[inline(always)]
    pub fn unpack<W: Pod>(&self, mut packed: [u64; WORDS]) -> W {
        let (mut walk, length) = (W::zeroed(), packed[1] >> self.segment_bits);
        packed[1] ^= length << self.segment_bits;
        let (words, _) = bytemuck::bytes_of_mut(&mut walk).as_chunks_mut();
        (0..WORDS).for_each(|word| words[word] = packed[word].to_ne_bytes());
        words[WORDS] = length.to_ne_bytes();
        walk
    }

    /// Steps the `len` walks of a chunk from `first` on until a queue is full, and tells where to
    /// go on; `None` after the last. `later` are the two chunks that follow.
    #[inline(never)]
    pub fn step(
        &mut self,
        chunk: (&[Column], usize),
        later: [Option<&[Column]>; 2],
        first: usize,
        queues: [OpenEnd<'_>; 4],
    ) -> Option<usize> {
        let cpu = self.cpu;
        match cpu.level() {
            Level::Avx512 => {
                compiled!(cpu, || self.step_with::<Avx512>(chunk, later, first, queues),)
            }
            _ => compiled!(cpu, || self.step_with::<Avx2>(chunk, later, first, queues),),
        }
    }

    /// The places in the last chunk of the walks that were not stepped.
    #[inline(always)]
    pub fn left(&self) -> impl Iterator<Item = usize> {
        places(&self.left)
    }

    /// The places of the walks that were stepped from a row that may be noted.
    #[inline(always)]
    pub fn noted(&self) -> impl Iterator<Item = usize> {
        places(&self.noted)
    }

    #[inline(always)]
    fn step_with<V: Vector>(
        &mut self,
        (walks, len): (&[Column], usize),
        later: [Option<&[Column]>; 2],
        mut at: usize,
        mut queues: [OpenEnd<'_>; 4],
    ) -> Option<usize> {
        let walks: &[Column; WORDS] = walks.try_into().expect("the walks are packed");
        let (lookup, located, step) = (self.lookup, &mut *self.located, self.step);
        // A short chunk does not get far enough to locate all rows of the next.
        let next = later[0].filter(|_| len > NEARLY_FULL).map(|next| &next[0]);
        let second: &[Column; WORDS] = later[1].and_then(<[_]>::first_chunk).unwrap_or(walks);
        let end = if next.is_some() { CHUNK } else { len.min(CHUNK) };
        if at == 0 {
            (self.left, self.noted) = ([0; _], [0; _]);
            if !std::mem::replace(&mut self.is_located, next.is_some()) {
                for at in (0..len).step_by(V::LANES) {
                    lookup.locate(V::load(&walks[0], at), located, at);
                }
                lookup.prefetch(located, 0, len.min(AHEAD));
            }
        }
        let (next, one_letter) = (next.unwrap_or(&walks[0]), V::splat(1 << self.segment_bits));
        let mut lens = queues.each_ref().map(|(_, len)| **len);
        let ends = queues.each_mut().map(|(columns, _)| {
            <&mut [Column; WORDS]>::try_from(&mut **columns).expect("all chunks are alike")
        });
        while at < end && at <= CHUNK - V::LANES && lens.iter().all(|&len| len <= NEARLY_FULL) {
            // The places before `at` are the next chunk's by now.
            let ahead = if at < CHUNK - AHEAD { at + AHEAD } else { at + AHEAD - CHUNK };
            lookup.prefetch(located, ahead, V::LANES);
            // The walks of a large index outgrow the cache too.
            for column in second {
                prefetch_far(column, at);
            }
            let Answer { low, high, row, is_other } = lookup.lf::<V>(located, at);
            lookup.locate(V::load(next, at), located, at);

            let mut words = [row; WORDS];
            words[1] = V::load(&walks[1], at) + one_letter;
            if WORDS == 3 {
                words[WORDS - 1] = prepend(V::load(&walks[WORDS - 1], at), low, high);
            }
            let since_first = V::load(&walks[0], at) - V::splat(step.first_noted);
            let used = ((1u32 << len.saturating_sub(at).min(V::LANES)) - 1) as u8;
            let ordinary = used & !(is_other | at_splitters(&step, row)).signs();
            let noted = ordinary & since_first.masked(step.noted_mask).is_zero().signs();
            self.left[at / 8] |= (used & !ordinary) << (at % 8 / V::LANES * V::LANES);
            self.noted[at / 8] |= noted << (at % 8 / V::LANES * V::LANES);

            let (low, high) = (low.signs(), high.signs());
            let of_bases = [!low & !high, low & !high, !low & high, low & high];
            for base in 0..4 {
                let chosen = of_bases[base] & ordinary;
                for word in 0..WORDS {
                    words[word].compress(chosen).store(&mut ends[base][word], lens[base]);
                }
                lens[base] += chosen.count_ones() as usize;
            }
            at += V::LANES;
        }
        for ((_, stored), len) in queues.into_iter().zip(lens) {
            *stored = len;
        }
        (at < end).then_some(at)
    }
}

#[inline(always)]
fn places(bits: &[u8]) -> impl Iterator<Item = usize> {
    let (mut words, mut end, mut word) = (bits.as_chunks().0.iter(), 0, 0);
    std::iter::from_fn(move || {
        while word == 0 {
            (word, end) = (u64::from_le_bytes(*words.next()?), end + 64);
        }
        let place = end - 64 + word.trailing_zeros() as usize;
        word &= word - 1;
        Some(place)
    })
}

/// The mask of the rows at which `Splitters::past_heads` finds one.
#[inline(always)]
fn at_splitters<V: Vector>(step: &OrdinaryStep, rows: V) -> V {
    let (heads, shift, multiplier, hash_shift) = step.splitters.hash_parameters();
    let past_heads = rows - V::splat(heads);
    let within = past_heads.down(shift).multiply_halves(V::splat(multiplier)).down(hash_shift);
    (within ^ past_heads).masked((1 << shift) - 1).is_zero()
}

/// [`SequenceHash::prepend`] on each sum.
#[inline(always)]
fn prepend<V: Vector>(sums: V, low: V, high: V) -> V {
    let [_, a, c, g, t, _] = SequenceHash::VALUES;
    let values = [[V::splat(a), V::splat(c)], [V::splat(g), V::splat(t)]];
    fold(fold(sums + sums) + by_base(low, high, values))
}

#[inline(always)]
fn fold<V: Vector>(sums: V) -> V {
    let reduced = sums - V::splat(SequenceHash::MODULUS);
    reduced.is_negative().choose(sums, reduced)
}
