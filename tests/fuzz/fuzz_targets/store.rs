//! A word store. One that is accepted must hold what its header says.

#![no_main]

use ibb_formats::store::{EPOCH, Slab, StoreReader};
use ibb_fuzz::{check_message, resealed, resources};
use ibb_runtime::error::Result;

fn read(file: &[u8]) -> Result<()> {
    let mut reader = StoreReader::new(file, "store")?;
    let header = reader.header().clone();
    let (mut slab, mut words, mut bases) = (Slab::default(), 0, 0);
    let (mut epochs_needed, mut epochs_found) = (0, 0);
    while reader.read(&mut slab)? {
        let count = slab.letters.len() as u64;
        assert!(slab.starts.iter().all(|start| start.number() < header.words));
        epochs_found += count;
        if let Some(length) = slab.starting_length {
            words += count;
            bases += count * length;
            epochs_needed += count * length.div_ceil(EPOCH).max(1);
        }
    }
    assert_eq!((words, bases), (header.words, header.reduced().bases()));
    assert_eq!(epochs_found, epochs_needed);
    reader.finish(&resources().scratch).map(drop)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Err(error) = read(&resealed(data)) {
        check_message(&error);
    }
});
