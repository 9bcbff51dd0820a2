//! The token, and what each back end offers.

use std::marker::PhantomData;
use std::ops::{Add, BitAnd, BitOr, BitXor, Not, Sub};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

/// Proof that this processor has the instructions of `V`. It takes no space.
#[derive(Clone, Copy)]
pub struct Simd<V>(pub(super) PhantomData<V>);

impl<V: Vector> Simd<V> {
    #[inline(always)]
    pub fn splat(self, lane: u64) -> V {
        V::splat(self, lane)
    }

    /// The vector that begins at `items[at]`, which need not be aligned.
    #[inline(always)]
    pub fn load<T: Pod>(self, items: &[T], at: usize) -> V {
        let items = &items[at..at + V::BYTES / size_of::<T>()];
        V::from_raw(self, bytemuck::pod_read_unaligned(cast_slice(items)))
    }

    /// The first and the second number of the pair that `pair` gives for each lane.
    #[inline(always)]
    pub fn pairs(self, pair: impl Fn(usize) -> [u64; 2]) -> [V; 2] {
        V::from_pairs(self, pair)
    }
}

impl<V: ByteVector> Simd<V> {
    /// The token for vectors of two lanes.
    #[inline(always)]
    pub fn narrowest(self) -> Simd<V::Pair> {
        V::narrowest(self)
    }
}

/// Lanes of 64 bits. A *mask* is a vector whose lanes are all ones or all zeros.
pub trait Vector:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
{
    /// The same bits, without the proof.
    type Raw: Pod;
    const BYTES: usize = size_of::<Self::Raw>();
    const LANES: usize = Self::BYTES / 8;

    fn simd(self) -> Simd<Self>;
    fn from_raw(simd: Simd<Self>, raw: Self::Raw) -> Self;
    fn raw(self) -> Self::Raw;
    fn splat(simd: Simd<Self>, lane: u64) -> Self;
    fn from_pairs(simd: Simd<Self>, pair: impl Fn(usize) -> [u64; 2]) -> [Self; 2];

    /// Each lane by its own count, which must be below 128. Counts from 64 on give zero.
    fn shift_left(self, counts: Self) -> Self;
    fn shift_right(self, counts: Self) -> Self;
    /// All lanes by one such count.
    fn up(self, bits: u64) -> Self;
    fn down(self, bits: u64) -> Self;
    /// The products of the lanes' low halves.
    fn multiply_halves(self, other: Self) -> Self;
    /// Never more than `limit`, and the minimum if both are below `2^32`.
    fn clamp(self, limit: Self) -> Self;
    fn count_ones(self) -> Self;
    fn is_negative(self) -> Self;
    fn is_zero(self) -> Self;
    /// Of a mask.
    fn choose(self, there: Self, elsewhere: Self) -> Self;
    /// The top bit of each lane.
    fn signs(self) -> u8;
    /// Moves the chosen lanes to the front. The others hold anything.
    fn compress(self, chosen: u8) -> Self;

    #[inline(always)]
    fn store<T: Pod>(self, items: &mut [T], at: usize) {
        cast_slice_mut(&mut items[at..at + Self::BYTES / size_of::<T>()])
            .copy_from_slice(bytemuck::bytes_of(&self.raw()));
    }

    #[inline(always)]
    fn masked(self, bits: u64) -> Self {
        self & self.simd().splat(bits)
    }

    /// The mask of the lanes that have this bit.
    #[inline(always)]
    fn has_bit(self, bit: u64) -> Self {
        self.up(63 - bit).is_negative()
    }
}

/// What the engine and the parser need besides. For AVX-512 they have kernels of their own.
pub trait ByteVector: Vector {
    type Pair: Vector;

    fn narrowest(simd: Simd<Self>) -> Simd<Self::Pair>;
    /// Each byte of `indices` becomes that byte of the same 16 of `self`, or zero from 16 on.
    fn look_up(self, indices: Self) -> Self;
    /// Within each 16 bytes: the first lanes of both vectors, and their second lanes.
    fn zip(self, other: Self) -> [Self; 2];
    /// [`Vector::compress`] for lanes of 32 bits.
    fn compress_halves(self, chosen: u8) -> Self;
    /// For the 64 bytes of the first `vectors`: whether each has any of `bits`, which leave out
    /// the top one.
    fn bytes_with(vectors: &[Self; 4], bits: u8) -> u64;
}
