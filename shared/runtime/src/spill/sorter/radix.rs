//! Sorting within the cache, with none of the unpredictable branches that comparisons bring.

use crate::cpu::prefetch;
use crate::error::Result;
use crate::threads;

/// Fewer items than this are not worth the counters, and more than that go to all threads.
const FEW: usize = 1 << 7;
pub const MANY: usize = 1 << 20;
const DIGIT_BITS: u32 = 11;
/// Up to this many, two digits tell nearly all apart.
const SOME: usize = 1 << 14;
const AHEAD: usize = 24;

/// Sorts numbers by their high 32 bits. `spare` is only lent, and grows to their size.
pub fn sort_by_high_half(items: &mut [u64], spare: &mut Vec<u64>) {
    match items.len() {
        ..FEW => return items.sort_unstable(),
        MANY.. => return threads::sort_by(items, Ord::cmp),
        _ => spare.resize(spare.len().max(items.len()), 0),
    }
    let spare = &mut spare[..items.len()];
    if items.len() > SOME {
        spare.copy_from_slice(items);
        return deal::<3>(spare, items, 32, DIGIT_BITS);
    }
    let bits = (items.len().ilog2() + 1).min(DIGIT_BITS);
    let shift = 64 - 2 * bits;
    deal::<2>(items, spare, shift, bits);
    let mut at = 1;
    while let Some(more) = items[at - 1..].windows(2).position(|pair| pair[0] > pair[1]) {
        at += more;
        let top = items[at] >> shift;
        let is_tied = |item: &&u64| **item >> shift == top;
        let first = at - items[..at].iter().rev().take_while(is_tied).count();
        at += items[at..].iter().take_while(is_tied).count();
        items[first..at].sort_unstable();
    }
}

/// Sorts by so many digits from bit `shift` up. Each pass deals the items to the other array.
#[inline(always)]
fn deal<'a, const DIGITS: usize>(
    mut from: &'a mut [u64],
    mut to: &'a mut [u64],
    shift: u32,
    bits: u32,
) {
    let mask = ((1 << bits) - 1) % (1 << DIGIT_BITS);
    let digit = |item: u64, pass: usize| (item >> (shift + pass as u32 * bits)) as usize & mask;
    let mut next = [[0u32; 1 << DIGIT_BITS]; DIGITS];
    for &item in &*from {
        (0..DIGITS).for_each(|pass| next[pass][digit(item, pass)] += 1);
    }
    let mut before = [0; DIGITS];
    for value in 0..=mask {
        for (next, before) in next.iter_mut().zip(&mut before) {
            *before += std::mem::replace(&mut next[value], *before);
        }
    }
    for (pass, next) in next.iter_mut().enumerate() {
        for &item in &*from {
            let place = &mut next[digit(item, pass)];
            to[*place as usize] = item;
            *place += 1;
        }
        std::mem::swap(&mut from, &mut to);
    }
}

/// Hands out the records in order. They stay where they are: what is sorted, in `order`, is 32 bits of
/// each above its index.
#[inline(always)]
pub fn for_each_sorted<const N: usize>(
    records: &[[u64; N]],
    order: &mut Vec<u64>,
    spare: &mut Vec<u64>,
    mut emit: impl FnMut(&[u64; N]) -> Result<()>,
) -> Result<()> {
    let extend =
        |(least, most): (u64, u64), record: &[u64; N]| (least.min(record[0]), most.max(record[0]));
    let (least, most) = records.iter().fold((u64::MAX, 0), extend);
    let shift = most.saturating_sub(least).leading_zeros().min(63);
    let key = |(record, index): (&[u64; N], u64)| (record[0] - least) << shift >> 32 << 32 | index;
    order.clear();
    order.extend(records.iter().zip(0..).map(key));
    sort_by_high_half(order, spare);
    let mut sorted_end = 0;
    for at in 0..order.len() {
        prefetch(records, order.get(at + AHEAD).map_or(0, |&later| index(later)));
        let is_tied = |other: &u64| other >> 32 == order[at] >> 32;
        if at >= sorted_end && order.get(at + 1).is_some_and(is_tied) {
            sorted_end = at + order[at..].iter().take_while(|other| is_tied(other)).count();
            sort_tie(records, &mut order[at..sorted_end], spare);
        }
        emit(&records[index(order[at])])?;
    }
    Ok(())
}

#[inline(always)]
fn index(item: u64) -> usize {
    item as u32 as usize
}

/// Sorts by the 32 bits from the first one on in which the records differ, and so on.
fn sort_tie<const N: usize>(records: &[[u64; N]], tie: &mut [u64], spare: &mut Vec<u64>) {
    let (first, mut differences) = (records[index(tie[0])], [0; N]);
    for &item in &tie[1..] {
        let record = &records[index(item)];
        (0..N).for_each(|at| differences[at] |= first[at] ^ record[at]);
    }
    let Some(at) = differences.iter().position(|&bits| bits != 0) else { return };
    let shift = differences[at].leading_zeros();
    for item in tie.iter_mut() {
        let record = &records[index(*item)];
        let key = record[at] << shift | record.get(at + 1).unwrap_or(&0) >> 1 >> (63 - shift);
        *item = key >> 32 << 32 | index(*item) as u64;
    }
    if let [a, b] = tie {
        (*a, *b) = ((*a).min(*b), (*a).max(*b));
        return;
    }
    sort_by_high_half(tie, spare);
    for tie in tie.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|tie| tie.len() > 1) {
        sort_tie(records, tie, spare);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_digits_gives_the_order_of_a_plain_sort() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in [0, FEW - 1, FEW, 1000, 5000, SOME, SOME + 1] {
            for varying in [u32::MAX, 0x1111_1111, 0x8000_0fff, 0] {
                let item = |index| u64::from(random.u32(..) & varying) << 32 | index as u64;
                let mut items: Vec<_> = (0..count).map(item).collect();
                let mut plain = items.clone();
                plain.sort_unstable();
                sort_by_high_half(&mut items, &mut Vec::new());
                assert_eq!(items, plain);
            }
        }
    }
}
