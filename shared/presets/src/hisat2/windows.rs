//! Divides the records into the overlapping windows that get a local index each.

use std::collections::VecDeque;

use crate::bowtie2::fragments::{Fragment, FragmentTable};
use ibb_runtime::error::Result;

/// Positions count gaps too.
const LENGTH: u64 = 57_344;
const SPACING: u64 = LENGTH - 1024;

pub struct Window {
    pub record: u64,
    pub record_offset: u64,
    pub length: u64,
    /// The bases of the whole text before the window, and in it.
    pub text_offset: u64,
    pub bases: u64,
    /// For each fragment: the window's bases before it, and its positions before it.
    pub fragments: Vec<[u64; 2]>,
}

pub fn count(table: &FragmentTable) -> Result<u64> {
    table.record_lengths.iter().map(|length| Ok(length?.div_ceil(SPACING))).sum()
}

pub fn for_each(table: &FragmentTable, mut visit: impl FnMut(Window) -> Result<()>) -> Result<()> {
    let mut later = table.fragments.iter();
    let mut at_hand = VecDeque::<Fragment>::new();
    let mut bases_passed = 0;
    for (record, record_length) in (0..).zip(table.record_lengths.iter()) {
        let record_length = record_length?;
        for start in (0..record_length).step_by(SPACING as usize) {
            let end = record_length.min(start + LENGTH);
            let begins_in_time =
                |fragment: &Fragment| (fragment.record, fragment.record_offset) < (record, end);
            while at_hand.back().is_none_or(begins_in_time) {
                let Some(fragment) = later.next() else { break };
                at_hand.push_back(fragment?);
            }
            let is_passed = |fragment: &mut Fragment| {
                (fragment.record, fragment.record_offset + fragment.length) <= (record, start)
            };
            while let Some(passed) = at_hand.pop_front_if(is_passed) {
                bases_passed += passed.length;
            }
            let mut window = Window {
                record,
                record_offset: start,
                length: end - start,
                text_offset: bases_passed,
                bases: 0,
                fragments: Vec::new(),
            };
            for fragment in at_hand.iter().take_while(|fragment| begins_in_time(fragment)) {
                let from = fragment.record_offset.max(start);
                window.text_offset += from - fragment.record_offset;
                window.fragments.push([window.bases, from - start]);
                window.bases += end.min(fragment.record_offset + fragment.length) - from;
            }
            visit(window)?;
        }
    }
    Ok(())
}
