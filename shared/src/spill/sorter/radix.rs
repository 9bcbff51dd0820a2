//! Sorting within the cache, with none of the unpredictable branches that comparisons bring.

use rayon::prelude::*;

/// Fewer items than this are not worth the counters, and more than that go to all threads.
const FEW: usize = 1 << 8;
pub const MANY: usize = 1 << 20;
const DIGIT_BITS: u32 = 11;

/// Sorts numbers by their high 32 bits. `spare` is only lent, and grows to their size.
pub fn sort_by_high_half(items: &mut [u64], spare: &mut Vec<u64>) {
    match items.len() {
        ..FEW => return items.sort_unstable(),
        MANY.. => return items.par_sort_unstable(),
        _ => spare.resize(spare.len().max(items.len()), 0),
    }
    let digit =
        |item: u64, pass: u32| (item >> (32 + pass * DIGIT_BITS)) as usize % (1 << DIGIT_BITS);
    let (spare, mut next) = (&mut spare[..items.len()], [[0u32; 1 << DIGIT_BITS]; 3]);
    for (&item, copy) in items.iter().zip(&mut *spare) {
        *copy = item;
        (0..3).for_each(|pass| next[pass as usize][digit(item, pass)] += 1);
    }
    let mut before = [0; 3];
    for value in 0..1 << DIGIT_BITS {
        for (next, before) in next.iter_mut().zip(&mut before) {
            *before += std::mem::replace(&mut next[value], *before);
        }
    }
    let mut deal = |from: &[u64], to: &mut [u64], pass: u32| {
        for &item in from {
            let place = &mut next[pass as usize][digit(item, pass)];
            to[*place as usize] = item;
            *place += 1;
        }
    };
    deal(spare, items, 0);
    deal(items, spare, 1);
    deal(spare, items, 2);
}

/// Replaces `order` with one number for each record, in the records' order. Its low half is the
/// record's index.
pub fn order_of<const N: usize>(records: &[[u64; N]], order: &mut Vec<u64>, spare: &mut Vec<u64>) {
    let extend =
        |(least, most): (u64, u64), record: &[u64; N]| (least.min(record[0]), most.max(record[0]));
    let (least, most) = records.iter().fold((u64::MAX, 0), extend);
    // The 32 bits of the first number in which the records differ most.
    let shift = most.saturating_sub(least).leading_zeros().min(63);
    let key = |(record, index): (&[u64; N], u64)| (record[0] - least) << shift >> 32 << 32 | index;
    order.clear();
    order.extend(records.iter().zip(0..).map(key));
    sort_by_high_half(order, spare);
    let record = |item: &u64| &records[*item as u32 as usize];
    for tie in order.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|tie| tie.len() > 1) {
        tie.sort_unstable_by(|a, b| record(a).cmp(record(b)));
    }
}
