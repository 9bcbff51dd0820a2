//! Every back end that runs here against plain arithmetic.

use std::array::from_fn;

use bytemuck::cast;
use fastrand::Rng;

use super::traits::{ByteVector, Simd, Vector};
use crate::cpu::choice::Cpu;
use crate::vectorized;

fn lanes<V: Vector>(vector: V) -> Vec<u64> {
    let mut lanes = vec![0; V::LANES];
    vector.store(&mut lanes, 0);
    lanes
}

#[track_caller]
fn check<V: Vector>(vector: V, lane: impl Fn(usize) -> u64) {
    assert_eq!(lanes(vector), Vec::from_iter((0..V::LANES).map(lane)));
}

fn chosen_of<T: Copy>(items: &[T], chosen: u8) -> Vec<T> {
    (0..).zip(items).filter(|(at, _)| chosen >> at & 1 == 1).map(|(_, &item)| item).collect()
}

fn check_lanes<V: Vector>(simd: Simd<V>, random: &mut Rng) {
    let [a, b]: [[u64; 8]; 2] = from_fn(|_| from_fn(|_| random.u64(..) * random.u64(..3).min(1)));
    let counts: [u64; 8] = from_fn(|_| random.u64(..128));
    let [x, y, by] = [a, b, counts].map(|lanes| simd.load(&lanes, 0));
    let mask = |is_set: bool| u64::from(is_set).wrapping_neg();
    check(x + y, |at| a[at].wrapping_add(b[at]));
    check(x - y, |at| a[at].wrapping_sub(b[at]));
    check(x & !y | x ^ by, |at| a[at] & !b[at] | a[at] ^ counts[at]);
    check(x.shift_left(by), |at| a[at].unbounded_shl(counts[at] as u32));
    check(x.shift_right(by), |at| a[at].unbounded_shr(counts[at] as u32));
    check(x.up(counts[0]), |at| a[at].unbounded_shl(counts[0] as u32));
    check(x.down(counts[0]), |at| a[at].unbounded_shr(counts[0] as u32));
    check(x.multiply_halves(y), |at| (a[at] % (1 << 32)) * (b[at] % (1 << 32)));
    check(x.down(32).clamp(y.down(32)), |at| a[at].min(b[at]) >> 32);
    check(x.count_ones(), |at| a[at].count_ones().into());
    check(x.is_zero(), |at| mask(a[at] == 0));
    check(x.has_bit(9).choose(y, by), |at| if a[at] >> 9 & 1 == 1 { b[at] } else { counts[at] });
    let [first, second] = simd.pairs(|at| [a[at], b[at]]);
    check(first, |at| a[at]);
    check(second, |at| b[at]);
    let chosen = x.signs();
    check(x.is_negative(), |at| mask(chosen >> at & 1 == 1));
    check(x.down(63), |at| a[at] >> 63);
    assert!(lanes(y.compress(chosen)).starts_with(&chosen_of(&b, chosen)));
}

fn check_bytes<V: ByteVector>(simd: Simd<V>, random: &mut Rng) {
    let bytes: [u8; 128] = from_fn(|_| random.u8(..));
    let indices: [u8; 32] = from_fn(|_| random.u8(..) >> random.u8(..5));
    let vectors: [V; 4] = from_fn(|at| simd.load(&bytes, at * V::BYTES));
    let entry = |at: usize| match usize::from(indices[at]) {
        index @ ..16 => bytes[at / 16 * 16 + index],
        _ => 0,
    };
    let found = vectors[0].look_up(simd.load(&indices, 0));
    check(found, |lane| u64::from_le_bytes(from_fn(|byte| entry(8 * lane + byte))));
    let numbers: [u64; 16] = cast(bytes);
    for (half, zipped) in vectors[0].zip(vectors[1]).into_iter().enumerate() {
        check(zipped, |at| numbers[at % 2 * V::LANES + at / 2 * 2 + half]);
    }
    let chosen = random.u8(..) >> (8 - 2 * V::LANES);
    let compressed = lanes(vectors[0].compress_halves(chosen));
    let halves = chosen_of(&cast::<_, [u32; 32]>(bytes)[..8], chosen);
    assert!(bytemuck::cast_slice(&compressed).starts_with(&halves));
    let bits = random.u8(..128);
    let marks = (0..64).map(|at| u64::from(bytes[at] & bits != 0) << at).sum();
    assert_eq!(V::bytes_with(&vectors, bits), marks);
}

#[test]
fn every_back_end_agrees_with_plain_arithmetic() {
    let random = &mut Rng::with_seed(1);
    for cpu in Cpu::available().flat_map(|cpu| [cpu; 500]) {
        vectorized!(cpu, up to avx512, |simd| check_lanes(simd, random), ());
        vectorized!(cpu, |simd| check_bytes(simd, random), ());
    }
}
