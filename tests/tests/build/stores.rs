//! Stores whose frames are decoded side by side, with slabs of any size that the format allows.

use fastrand::Rng;
use ibb_formats::store::{Slab, StoreReader, StoreWriter};
use ibb_runtime::process::scratch::Scratch;

use crate::samples::large_store;

/// Takes off the words from `at` on.
fn split_off(slab: &mut Slab, at: usize) -> Slab {
    let at = at.min(slab.letters.len());
    let unknowns = slab.unknowns.extract_if(.., |(index, _)| usize::from(*index) >= at);
    Slab {
        starting_length: slab.starting_length,
        unknowns: unknowns.map(|(index, special)| (index - at as u16, special)).collect(),
        letters: slab.letters.split_off(at),
        starts: slab.starts.split_off(at.min(slab.starts.len())),
    }
}

/// The same words in slabs of any size, among them some that would just fill a page.
fn with_uneven_slabs(store: &[u8], random: &mut Rng) -> Vec<u8> {
    let mut reader = StoreReader::new(store, "the store").unwrap();
    let mut writer = StoreWriter::new(Vec::new(), reader.header()).unwrap();
    let mut slab = Slab::default();
    while reader.read(&mut slab).unwrap() {
        while !slab.letters.is_empty() {
            let rest = split_off(&mut slab, [4096, 2048, random.usize(1..2048)][random.usize(..3)]);
            writer.write(&std::mem::replace(&mut slab, rest)).unwrap();
        }
    }
    let ending = reader.finish(&Scratch::new(&std::env::temp_dir())).unwrap();
    writer.finish(&ending.attachments).unwrap()
}

#[test]
fn slabs_of_any_size_give_the_same_result() {
    let sandbox = large_store();
    sandbox.write(
        "uneven.words",
        with_uneven_slabs(&sandbox.read("x.words"), &mut Rng::with_seed(51)),
    );
    for build in ["x.words -t 8", "uneven.words -t 1", "uneven.words -t 8"] {
        sandbox.ok(&format!("ibb-build {build} --memory 1G | cmp - right.ibb"));
    }
}

#[test]
fn damage_is_found_while_many_frames_are_under_way() {
    let sandbox = large_store();
    let mut store = sandbox.read("x.words");
    let middle = store.len() / 2;
    sandbox.write("short.words", &store[..middle]);
    store[middle] ^= 1;
    sandbox.write("flipped.words", store);
    for (name, cause) in [("short.words", "cut short"), ("flipped.words", "checksum")] {
        sandbox.refused(&format!("ibb-build {name} -t 8 --memory 1G -o x.ibb"), 1, &[name, cause]);
        assert!(!sandbox.path("x.ibb").exists());
    }
}
