//! Counts the symbols and the runs of a BWT. A run-length format is never expanded for this.

use ibb_dna::symbols::{SymbolSource, Symbols, low_bits};
use ibb_formats::bwt::BwtReader;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;

/// How often each symbol occurs, and the number of runs.
pub fn count(reader: &mut BwtReader) -> Result<([u64; 6], u64)> {
    let progress = Progress::start("reading", reader.manifest().map(|manifest| manifest.rows()));
    let (mut counts, mut run_count, mut last) = ([0; 6], 0, None);
    if !reader.holds_runs() {
        let mut chunk = Symbols::default();
        while reader.next_chunk(&mut chunk)? {
            chunk.add_counts_to(&mut counts);
            run_count += u64::from(last != Some(chunk.get(0))) + changes(&chunk);
            last = Some(chunk.get(chunk.len() - 1));
            progress.advance(chunk.len() as u64);
        }
    } else {
        let mut runs = Vec::new();
        while reader.next_runs(&mut runs)? {
            for run in &runs {
                counts[run.symbol() as usize] += run.length();
                run_count += u64::from(last.replace(run.symbol()) != Some(run.symbol()));
            }
            progress.advance(runs.iter().map(|run| run.length()).sum());
        }
    }
    Ok((counts, run_count))
}

/// How many symbols differ from the next.
fn changes(chunk: &Symbols) -> u64 {
    let pairs = chunk.len() - 1;
    let in_limb = |start: usize| {
        let own = chunk.limb(start / 64);
        let next = chunk.window(start + 1);
        let differs = (own.low ^ next.low) | (own.high ^ next.high) | (own.special ^ next.special);
        u64::from((differs & low_bits(pairs - start)).count_ones())
    };
    (0..pairs).step_by(64).map(in_limb).sum()
}
