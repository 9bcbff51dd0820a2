//! The tile kernel for processors without AVX-512.
//!
//! A limb of a plane seldom gets more than one new letter, so the work is split in two: little for
//! each limb, in vectors, and the rest once for each insertion.
//!
//! 1. Count the insertions into each limb. That tells where each limb's old symbols begin.
//! 2. *Fetch* those symbols, with the limbs of both planes side by side as a *pair*.
//! 3. For each insertion, move the bits of its pair up from its place, and put the letter in.
//! 4. *Finish*: write the pairs to the planes, find where each base stands, and count the bases.
//! 5. Rank each insertion from the running count and one population count.

use std::array::from_fn;
use std::hint::black_box;

use super::layout::{GROUP_SYMBOLS, TILE_LIMBS, TILE_SYMBOLS};
use super::partition::chunk;
use super::tile::{Keys, Old, OldPlane, TileKernel, TilePlane};

const GROUPS: usize = TILE_SYMBOLS / GROUP_SYMBOLS;
const EACH_BYTE: u64 = u64::MAX / 255;
/// With more insertions in a group, fetching its limbs would need shifts of over 64 bits.
const MOST_FOR_VECTORS: usize = 57;
/// Keys are made this many at a time.
const KEY_STEP: usize = 32;
const KEYS: usize = TILE_SYMBOLS + KEY_STEP;
/// An index in the top nine bits of a key cannot be out of bounds.
const INDEX_SHIFT: u32 = 7;

/// The limbs of the low and the high plane in turns, with slack so that a `u8` index needs no check.
pub type Pairs = [u64; 2 * TILE_LIMBS + 8];
/// For each base, a bit for each place of a tile.
pub type Matches = [TilePlane; 4];
/// What inserts a base into a pair: for both limbs the mask of the bits that move up, and then for
/// both the new bit.
pub type Opening = [u64; 4];

#[repr(C, align(64))]
pub struct Tables {
    pairs: Pairs,
    matches: Matches,
    /// For each limb, the count of each base up to its end, in 16 bits each.
    counts: TilePlane,
    /// By `64 * base + bit`.
    openings: [Opening; 256],
    /// The insertions into each limb; all zero between two tiles.
    holes: [u8; 256],
    keys: KeyTable,
}

/// Where each insertion of a tile finds its entry in the other tables.
#[repr(C, align(64))]
struct KeyTable {
    limb: [u8; KEYS],
    pair: [u8; KEYS],
    opening: [u8; KEYS],
    /// In the low bits, this also has the place in the limb.
    of_match: [u16; KEYS],
    of_count: [u16; KEYS],
}

impl KeyTable {
    #[inline(always)]
    fn fill<S: Steps>(&mut self, keys: Keys<'_>, count: usize) {
        for at in (0..count).step_by(KEY_STEP) {
            let places: [u16; KEY_STEP] = *chunk(keys.places, at);
            let bases = chunk::<_, KEY_STEP>(keys.letters, at).map(|letter| letter.min(3));
            let limbs = places.map(|place| place / 64 % TILE_LIMBS as u16);
            let bits = places.map(|place| place as u8 % 64);
            let field = |base: u8| if cfg!(target_endian = "big") { 3 - base } else { base };
            put(&mut self.limb, at, |index| limbs[index] as u8);
            put(&mut self.pair, at, |index| 2 * S::pair_of(limbs[index] as u8));
            put(&mut self.opening, at, |index| 64 * bases[index] + bits[index]);
            put(&mut self.of_match, at, |index| {
                let limb = u16::from(bases[index]) * TILE_LIMBS as u16 + limbs[index];
                (limb << INDEX_SHIFT) | (places[index] % 64)
            });
            put(&mut self.of_count, at, |index| {
                (4 * limbs[index] + u16::from(field(bases[index]))) << INDEX_SHIFT
            });
        }
    }
}

#[inline(always)]
fn put<T>(keys: &mut [T; KEYS], at: usize, key: impl Fn(usize) -> T) {
    for (index, slot) in keys[at..at + KEY_STEP].iter_mut().enumerate() {
        *slot = key(index);
    }
}

impl Tables {
    pub fn new() -> Box<Self> {
        let opening = |index: usize| {
            let base = index as u64 / 64;
            let bit = index % 64;
            [u64::MAX << bit, u64::MAX << bit, (base % 2) << bit, (base / 2) << bit]
        };
        Box::new(Self {
            pairs: [0; _],
            matches: [[0; _]; _],
            counts: [0; _],
            openings: from_fn(opening),
            holes: [0; _],
            keys: KeyTable {
                limb: [0; _],
                pair: [0; _],
                opening: [0; _],
                of_match: [0; _],
                of_count: [0; _],
            },
        })
    }
}

/// The steps that vectors speed up. [`Plain`] is the version without.
pub trait Steps: Copy {
    /// Where a limb's pair is among the pairs. Only the order within four limbs may change.
    #[inline(always)]
    fn pair_of(limb: u8) -> u8 {
        limb
    }

    /// Fetches a group's limbs. Limb `i` begins as many bits after `old[plane][8 * i]` as byte `i`
    /// of `shifts` says, at most 64.
    fn fetch<const P: usize>(
        self,
        old: [&[u8; 72]; P],
        shifts: u64,
        pairs: &mut [u64; 16],
        special: &mut [u64; 8],
    );

    /// Inserts one base into the pair.
    fn open(self, pair: &mut [u64; 2], opening: &Opening);

    /// Finishes a group as if it had no `N`. Its counts are not yet running sums.
    fn finish(
        self,
        pairs: &[u64; 16],
        planes: [&mut [u64; 8]; 2],
        matches: [&mut [u64; 8]; 4],
        counts: &mut [u64; 8],
    );
}

impl<S: Steps> TileKernel for (&mut Tables, S) {
    #[inline(always)]
    fn insert<const P: usize>(
        &mut self,
        keys: Keys<'_>,
        old: Old<'_, P>,
        new: [&mut TilePlane; P],
        groups: usize,
    ) {
        let (tables, steps) = self;
        let steps = *steps;
        let count = keys.count.min(TILE_SYMBOLS);
        let groups = groups.min(GROUPS);
        let mut new = new.into_iter();
        let [low, high] = from_fn(|_| new.next().expect("there are two planes or three"));
        // Without a special plane, nothing is written to this.
        let special = new.next().unwrap_or(&mut tables.counts);
        let pairs = &mut tables.pairs;

        tables.keys.fill::<S>(keys, count);
        for_each_below(count, |index| {
            let holes = &mut tables.holes[usize::from(tables.keys.limb[index])];
            *holes = holes.wrapping_add(1);
        });

        let mut start = old.start;
        for group in 0..groups {
            old.fetch_ahead(group);
            let holes = std::mem::take(&mut tables.holes.as_chunks_mut().0[group]);
            let pairs = &mut pairs.as_chunks_mut().0[group];
            start = fetch(steps, old.planes, start, holes, pairs, eight(special, group));
        }

        for_each_below(count, |index| {
            let pair = pairs[usize::from(tables.keys.pair[index])..].first_chunk_mut();
            let opening = &tables.openings[usize::from(tables.keys.opening[index])];
            steps.open(pair.expect("the pairs have slack"), opening);
            if P == 3 {
                let bits = &mut special[usize::from(tables.keys.limb[index]) % TILE_LIMBS];
                *bits = bits.wrapping_add(*bits & opening[0]);
            }
        });

        let [a, c, g, t] = &mut tables.matches;
        for group in 0..groups {
            let planes = [eight(low, group), eight(high, group)];
            let matches = [eight(a, group), eight(c, group), eight(g, group), eight(t, group)];
            steps.finish(
                &pairs.as_chunks().0[group],
                planes,
                matches,
                eight(&mut tables.counts, group),
            );
        }
    }

    #[inline(always)]
    fn rank<const P: usize>(
        &mut self,
        keys: Keys<'_>,
        planes: [&TilePlane; P],
        groups: usize,
        before: [u16; 4],
        ranks: &mut [u16],
    ) -> [u16; 4] {
        let tables = &mut *self.0;
        let limbs = 8 * groups.min(GROUPS);
        if P == 3 {
            for (limb, unknown) in planes[P - 1][..limbs].iter().enumerate() {
                tables.matches[3][limb] &= !unknown;
                let excess = u64::from(unknown.count_ones()) << 48;
                tables.counts[limb] = tables.counts[limb].wrapping_sub(excess);
            }
        }
        // One addition serves four counts. One of them overflows only if its base fills the block,
        // and then no other base is ranked.
        let first = before.iter().rev().fold(0, |all, &count| all << 16 | u64::from(count));
        let mut sums = first;
        for eight in tables.counts[..limbs].as_chunks_mut::<8>().0 {
            for counts in eight {
                sums = sums.wrapping_add(*counts);
                *counts = sums;
            }
        }

        let matches = tables.matches.as_flattened();
        let counts = bytemuck::cast_slice::<_, u16>(&tables.counts);
        let padded = keys.count.min(TILE_SYMBOLS).next_multiple_of(8);
        let KeyTable { of_match, of_count, .. } = &tables.keys;
        for (eight, ranks) in ranks[..padded].as_chunks_mut::<8>().0.iter_mut().enumerate() {
            for (index, rank) in (8 * eight..).zip(ranks) {
                let like = matches[usize::from(of_match[index] >> INDEX_SHIFT)];
                let up_to_end = counts[usize::from(of_count[index] >> INDEX_SHIFT)];
                *rank =
                    up_to_end.wrapping_sub((like >> (of_match[index] % 64)).count_ones() as u16);
                // Keeps the compiler from using gather instructions, which are slower.
                black_box(());
            }
        }
        from_fn(|base| (sums.wrapping_sub(first) >> (16 * base)) as u16)
    }
}

#[inline(always)]
fn eight(plane: &mut TilePlane, group: usize) -> &mut [u64; 8] {
    &mut plane.as_chunks_mut().0[group]
}

#[inline(always)]
fn for_each_below(count: usize, mut visit: impl FnMut(usize)) {
    for first in (0..count / 8).map(|eight| 8 * eight) {
        (0..8).for_each(|index| visit(first + index));
    }
    (count / 8 * 8..count).for_each(visit);
}

/// Fetches a group whose old symbols begin at bit `start`, and returns where the next one's do.
#[inline(always)]
fn fetch<S: Steps, const P: usize>(
    steps: S,
    old: [&OldPlane; P],
    mut start: usize,
    holes: [u8; 8],
    pairs: &mut [u64; 16],
    special: &mut [u64; 8],
) -> usize {
    // Byte `i` of the product sums the holes up to limb `i`, unless it overflows.
    let sums = u64::from_le_bytes(holes).wrapping_mul(EACH_BYTE);
    let total = (sums >> 56) as usize;
    // All limbs are loaded from as far back as the last must be, and then shifted down.
    let first = start.wrapping_sub(total);
    if u64::from_le_bytes(holes) & (0xe0 * EACH_BYTE) == 0
        && total <= MOST_FOR_VECTORS
        && first < TILE_SYMBOLS
    {
        let shifts = (total + first % 8) as u64 * EACH_BYTE - (sums << 8);
        let old = from_fn(|plane| chunk(bytemuck::cast_slice(old[plane]), first / 8));
        steps.fetch::<P>(old, shifts, pairs, special);
        return first + GROUP_SYMBOLS;
    }
    for (limb, holes) in (0..).zip(holes) {
        let at = start / 64 % TILE_LIMBS;
        let bits = |plane: usize| bits_from(old[plane][at], old[plane][at + 1], start % 64);
        pairs.as_chunks_mut().0[usize::from(S::pair_of(limb))] = [bits(0), bits(1)];
        if P == 3 {
            special[usize::from(limb)] = bits(P - 1);
        }
        start += 64 - usize::from(holes);
    }
    start
}

#[inline(always)]
fn bits_from(first: u64, second: u64, shift: usize) -> u64 {
    ((u128::from(second) << 64 | u128::from(first)) >> shift) as u64
}

#[derive(Clone, Copy)]
pub struct Plain;

impl Steps for Plain {
    #[inline(always)]
    fn fetch<const P: usize>(
        self,
        old: [&[u8; 72]; P],
        shifts: u64,
        pairs: &mut [u64; 16],
        special: &mut [u64; 8],
    ) {
        for (limb, shift) in shifts.to_le_bytes().into_iter().enumerate() {
            let bits = |plane: usize| {
                (u128::from_le_bytes(*chunk(old[plane], 8 * limb)) >> (shift % 128)) as u64
            };
            pairs.as_chunks_mut().0[limb] = [bits(0), bits(1)];
            if P == 3 {
                special[limb] = bits(P - 1);
            }
        }
    }

    /// Adding the bits from a place upwards to themselves moves them up by one.
    #[inline(always)]
    fn open(self, pair: &mut [u64; 2], opening: &Opening) {
        *pair = from_fn(|at| pair[at].wrapping_add(pair[at] & opening[at]) | opening[2 + at]);
    }

    #[inline(always)]
    fn finish(
        self,
        pairs: &[u64; 16],
        planes: [&mut [u64; 8]; 2],
        matches: [&mut [u64; 8]; 4],
        counts: &mut [u64; 8],
    ) {
        for (limb, &[low, high]) in pairs.as_chunks().0.iter().enumerate() {
            planes[0][limb] = low;
            planes[1][limb] = high;
            let bases = [!low & !high, low & !high, !low & high, low & high];
            (0..4).for_each(|base| matches[base][limb] = bases[base]);
            let [c, g, t] = from_fn(|base| u64::from(bases[base + 1].count_ones()));
            counts[limb] = (64 - c - g - t) | c << 16 | g << 32 | t << 48;
        }
    }
}
