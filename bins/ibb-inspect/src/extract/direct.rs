//! Spells a few short sequences or regions with one walk each, and leaves the rest of the BWT alone.
//!
//! A walk goes backwards, so it must begin after the letters that it is to spell: at the end of the
//! sequence, or at the next sample if there is a `.ssa` file.

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::TextPosition;
use ibb_runtime::error::Result;

use super::requests::Request;
use crate::indexed::IndexedBwt;

/// Where a walk begins.
struct Start {
    row: u64,
    /// In the sequence; unknown at the end of one whose length is.
    offset: Option<u64>,
}

/// The letters of each request; `None` if a walk through the whole BWT is cheaper.
pub fn spell(bwt: &IndexedBwt, requests: &[Request]) -> Result<Option<Vec<Vec<u8>>>> {
    let IndexedBwt { index, spare, .. } = bwt;
    // How much slower a step is alone than among many.
    let slowdown = if index.is_resident() { 16 } else { 128 } * spare.threads as u64;
    let mut steps_left = (index.rows() / slowdown).max(1 << 12).min(spare.memory / 4);
    let starts = starts(bwt, requests)?;
    let steps = requests.iter().zip(&starts).map(|(request, start)| match start.offset {
        Some(offset) => offset - request.letters_within(offset).start,
        None => bwt.mean_length(),
    });
    if steps.fold(0, u64::saturating_add) > steps_left {
        return Ok(None);
    }
    let mut pages = index.pages().reader()?;
    let mut all = Vec::new();
    let mut lengths = Vec::new();
    for (request, &Start { mut row, offset }) in requests.iter().zip(&starts) {
        let wanted = offset.map(|offset| offset - request.letters_within(offset).start);
        let mut letters = Vec::new();
        while Some(letters.len() as u64) != wanted {
            let Some(fewer) = steps_left.checked_sub(1) else { return Ok(None) };
            steps_left = fewer;
            match index.lf(pages.at(row)?, row) {
                (Symbol::Marker, _) if wanted.is_some() => return Ok(None),
                (Symbol::Marker, _) => break,
                (letter, next) => {
                    letters.push(letter.letter());
                    row = next;
                }
            }
        }
        letters.reverse();
        let end = offset.unwrap_or(letters.len() as u64);
        let first = end - letters.len() as u64;
        let range = request.letters_within(end);
        letters.truncate((range.end - first) as usize);
        letters.drain(..(range.start - first) as usize);
        all.push(letters);
        lengths.push(end);
    }
    // A walk that began at a sample began after its region, which is therefore whole.
    requests.iter().zip(lengths).for_each(|(request, length)| request.warn_if_past(length));
    Ok(Some(all))
}

fn starts(bwt: &IndexedBwt, requests: &[Request]) -> Result<Vec<Start>> {
    let end_of = |request: &Request| {
        let offset = request.letters_within(u64::MAX).end;
        TextPosition { sequence: request.sequence, offset }
    };
    let ends: Vec<_> = requests.iter().map(end_of).collect();
    let has_regions = ends.iter().any(|end| end.offset < u64::MAX);
    let samples = match if has_regions { bwt.stored_samples()? } else { None } {
        Some(ssa) if ssa.pays_for(ends.len() as u64) => ssa.samples_after(&ends, &bwt.spare)?,
        _ => vec![None; ends.len()],
    };
    let start = |(request, sample): (&Request, Option<(u64, u64)>)| match sample {
        Some((row, offset)) => Start { row, offset: Some(offset) },
        None => Start { row: request.sequence, offset: request.length },
    };
    Ok(requests.iter().zip(samples).map(start).collect())
}
