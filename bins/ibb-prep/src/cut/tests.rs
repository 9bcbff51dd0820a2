//! Positions and records that only inputs of many billions of bases would reach.

use ibb_dna::alphabet::Collation;
use ibb_dna::settings::Settings;
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::Attachments;
use ibb_formats::store::StoreWriter;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;

use super::search::Search;
use super::threshold::Threshold;
use crate::budget::Budget;
use crate::census::Census;
use crate::collection::{Builder, Collection, Words};
use crate::spilled::{self, Plan};
use crate::transpose::Columns;

fn budget() -> Budget {
    let scratch = Scratch::new(&std::env::temp_dir());
    let resources = Resources { threads: ibb_runtime::threads::count(), memory: 1 << 40, scratch };
    Budget::new(&resources, Some(4 << 20)).unwrap()
}

fn search() -> Search {
    Search { threshold: Threshold::parse("AAG").unwrap(), collation: Collation::NLast }
}

/// Near copies, a repeat, a gap and an empty sequence, with the first letter at `origin`.
fn sequences(origin: u64, budget: &Budget) -> Collection {
    let mut random = fastrand::Rng::with_seed(1);
    let unit: Vec<_> = (0..5000).map(|_| b"ACGT"[random.usize(..4)]).collect();
    let gap = [&unit[..900], &[b'N'; 40_000], &unit[700..]].concat();
    let mut builder = Builder::starting_at(origin, &budget.scratch);
    for letters in [unit.repeat(3), Vec::new(), gap, unit[..171].repeat(90), unit] {
        let symbols = Symbols::from_letters(&letters).unwrap();
        builder.push_batch(&symbols, &[letters.len() as u32]).unwrap();
    }
    builder.finish().unwrap()
}

fn store(origin: u64, words_of: impl Fn(Collection, &Budget) -> Words) -> Vec<u8> {
    let budget = budget();
    let sequences = sequences(origin, &budget);
    let census = Census::take(&sequences, &budget).unwrap();
    let columns = Columns::transpose(words_of(sequences, &budget), &budget).unwrap();
    let header = census.header(Settings::default(), columns.words(), columns.longest_word());
    let mut store = StoreWriter::new(Vec::new(), &header).unwrap();
    columns.write_to(&mut store).unwrap();
    store.finish(&Attachments::new(&budget.scratch)).unwrap()
}

fn cut_in_memory(collection: Collection, budget: &Budget) -> Words {
    let list = super::number_in_memory(&collection, &search(), budget).unwrap();
    assert!(list.is_some());
    Words { collection, list }
}

fn cut_on_disk(sequences: Collection, budget: &Budget, least_bits: u32) -> Words {
    let plan = Plan { least_bits, ..Plan::new(budget, 0) };
    spilled::sort_pieces(&sequences, &search(), Collation::NLast, &plan).unwrap().into()
}

#[test]
fn positions_beyond_32_bits_give_the_same_store() {
    let whole = store(0, |sequences, _| sequences.into());
    let cut = store(0, cut_in_memory);
    assert!(whole != cut);
    for origin in [(1 << 32) - 6400, 1 << 46] {
        assert!(store(origin, |sequences, _| sequences.into()) == whole);
        assert!(store(origin, cut_in_memory) == cut);
        assert!(store(origin, |sequences, budget| cut_on_disk(sequences, budget, 24)) == cut);
    }
}

#[test]
fn records_of_every_width_give_the_same_store() {
    let cut = store(0, cut_in_memory);
    for bits in [25, 28, 31, 32, 33, 38, 39, 48] {
        assert!(
            store(0, |sequences, budget| cut_on_disk(sequences, budget, bits)) == cut,
            "{bits}"
        );
    }
}
