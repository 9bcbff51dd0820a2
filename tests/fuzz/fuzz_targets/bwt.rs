//! A BWT in any format. Its symbols and its runs must agree with each other and with its header.

#![no_main]

use std::io::Cursor;

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{SymbolSource, Symbols, low_bits};
use ibb_formats::bwt::BwtReader;
use ibb_fuzz::{check_message, resealed, resources};
use ibb_runtime::error::Result;
use ibb_runtime::process::report;

/// A few bytes of runs can stand for terabytes, which is no fault but wastes the fuzzer's time.
const ENOUGH: u64 = 1 << 18;

fn open(file: &[u8]) -> Result<BwtReader> {
    BwtReader::new(Cursor::new(resealed(file)), "bwt", &resources())
}

fn count_runs(file: &[u8]) -> Result<[u64; 6]> {
    let (mut reader, mut runs, mut counts) = (open(file)?, Vec::new(), [0; 6]);
    while reader.next_runs(&mut runs)? {
        runs.iter().for_each(|run| counts[run.symbol() as usize] += run.length());
    }
    assert!(reader.manifest().is_none_or(|manifest| manifest.counts == counts));
    Ok(counts)
}

/// `None` if it gave up.
fn count_symbols(file: &[u8]) -> Result<Option<[u64; 6]>> {
    let (mut reader, mut chunk, mut counts) = (open(file)?, Symbols::default(), [0; 6]);
    while reader.next_chunk(&mut chunk)? {
        if counts.iter().sum::<u64>() + chunk.len() as u64 > ENOUGH {
            return Ok(None);
        }
        for start in (0..chunk.len()).step_by(64) {
            for symbol in Symbol::ALL {
                let places = chunk.limb(start / 64).matches(symbol) & low_bits(chunk.len() - start);
                counts[symbol as usize] += u64::from(places.count_ones());
            }
        }
    }
    Ok(Some(counts))
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    report::silence();
    match (count_runs(data), count_symbols(data)) {
        (Ok(runs), Ok(symbols)) => assert!(symbols.is_none_or(|symbols| symbols == runs)),
        (Err(error), Err(_) | Ok(None)) => drop(check_message(&error)),
        (runs, symbols) => panic!("{runs:?} but {symbols:?}"),
    }
});
