//! Fills an [`Array`] whose items turn up in any order, from any thread: in place if it fits in
//! memory, and otherwise through a shuffle.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable, cast_slice};

use super::array::Array;
use super::kernel::as_atomic;
use super::region::Region;
use super::shuffle::{Part, Parts, with_shuffle};
use crate::cpu::prefetch_far;
use crate::error::Result;
use crate::process::resources::Resources;

/// An item's memory is asked for this many items before its turn.
const AHEAD: usize = 48;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Indexed<T> {
    pub index: u64,
    pub item: T,
}

type Put<'a, T> = &'a (dyn Fn(&[Indexed<T>]) -> Result<()> + Sync);

/// Starts with `len` items of zeros, and lends `fill` a function that ORs items into them.
/// An item is a whole number of 64-bit limbs. At most `most_items` may come.
pub fn scatter<T: Pod + Send + Sync>(
    len: u64,
    most_items: u64,
    resources: &Resources,
    fill: impl FnOnce(Put<'_, T>) -> Result<()>,
) -> Result<Array<T>> {
    let mut fill = Some(fill);
    erased(len, most_items, resources, &mut |put| fill.take().expect("it is called once")(put))
}

fn erased<T: Pod + Send + Sync>(
    len: u64,
    most_items: u64,
    resources: &Resources,
    fill: &mut dyn FnMut(Put<'_, T>) -> Result<()>,
) -> Result<Array<T>> {
    const { assert!(size_of::<T>().is_multiple_of(8)) };
    let bytes = len * size_of::<T>() as u64;
    if bytes <= resources.memory {
        let mut region = Region::new(bytes as usize)?;
        let limbs = region.atomics();
        fill(&|items| {
            merge(limbs, 0, items);
            Ok(())
        })?;
        return Ok(Array::in_region(len, region));
    }
    let half = resources.with_memory(resources.memory / 2);
    let parts = Parts::small(len, size_of::<T>() as u64, &half);
    let file = resources.scratch.file()?;
    with_shuffle(parts, most_items, &half, |shuffle| {
        fill(&|items| shuffle.put(items.iter().map(|&item| (item.index, item))))?;
        let write = |Part { number, values, .. }: &mut Part| {
            let range = parts.range(*number);
            values.clear();
            values.resize((range.end - range.start) as usize * size_of::<T>() / 8, 0);
            shuffle.drain(*number, &mut |items| {
                merge(as_atomic(values), range.start, items);
                Ok(())
            })?;
            Array::<T>::write(&file, range.start, cast_slice(values))
        };
        parts.assemble(&mut (0..parts.count()), &write, &mut |_| Ok(()))
    })?;
    Ok(Array::in_file(len, file))
}

/// `limbs` holds the items from `first` on.
fn merge<T: Pod>(limbs: &[AtomicU64], first: u64, items: &[Indexed<T>]) {
    let width = size_of::<T>() / 8;
    let start = |item: &Indexed<T>| (item.index - first) as usize * width;
    let ask_for = |item| {
        prefetch_far(limbs, start(item));
        if width > 2 {
            prefetch_far(limbs, start(item) + width - 1);
        }
    };
    items.iter().take(AHEAD).for_each(ask_for);
    for (at, indexed) in items.iter().enumerate() {
        items.get(at + AHEAD).into_iter().for_each(ask_for);
        let item = indexed.item;
        let target = &limbs[start(indexed)..][..width];
        for (limb, bytes) in target.iter().zip(bytemuck::bytes_of(&item).as_chunks().0) {
            limb.fetch_or(u64::from_ne_bytes(*bytes), Relaxed);
        }
    }
}
