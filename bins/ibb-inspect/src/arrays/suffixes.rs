//! The suffix array and the document array.

use std::sync::Mutex;

use ibb_fmindex::{RankIndex, SuffixArray, SuffixBlock, SuffixValues};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

use super::file::{ArrayFile, PartVisitor};
use crate::layout::Layout;

/// Their widths have been chosen.
pub struct SuffixFiles<'a> {
    pub sa: Option<&'a mut ArrayFile>,
    pub da: Option<&'a mut ArrayFile>,
}

/// Writes the arrays. `visit` sees all parts of the suffix array, even if that is not written.
pub fn write(
    index: &RankIndex,
    layout: Option<&Layout>,
    SuffixFiles { sa, da }: SuffixFiles<'_>,
    visit: Option<&PartVisitor<'_>>,
    resources: &Resources,
) -> Result<()> {
    let mut array = SuffixArray::new(index, resources);
    if let Some(layout) = layout {
        array = array.knowing(layout.splitters, &layout.positions);
    }
    let wanted = [(SuffixValues::Sequences, da, None), (SuffixValues::Offsets, sa, visit)];
    for (values, mut file, visit) in wanted {
        if file.is_none() && visit.is_none() {
            continue;
        }
        let encoder = file.as_mut().map(|file| file.begin(index.rows())).transpose()?;
        let failure = Mutex::new(None);
        let encode = |SuffixBlock { first_row, values, bytes }: &mut SuffixBlock| {
            let rows = *first_row..*first_row + values.len() as u64;
            if let Some(Err(error)) = visit.map(|visit| visit(rows, values)) {
                *failure.lock().expect("a panic ends the program") = Some(error);
            }
            encoder.into_iter().for_each(|encoder| encoder.encode(values, bytes));
        };
        array.write(values, &encode, &mut |block| {
            failure.lock().expect("a panic ends the program").take().map_or(Ok(()), Err)?;
            file.as_mut().map_or(Ok(()), |file| file.write(&block.bytes))
        })?;
    }
    Ok(())
}
