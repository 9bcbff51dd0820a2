//! The index and its walks against a plain suffix sort, in memory and on disk.

use fastrand::Rng;

use super::samples::dense::{self, DenseSamples};
use super::segments::{Join, SampledRows};
use super::walk::dense::{DenseWalks, Packing};
use super::walk::{Table, TableReader};
use super::*;
use ibb_dna::alphabet::{Collation, Symbol};
use ibb_dna::digest::SequenceHash;
use ibb_dna::symbols::{Run, RunReader, RunSource, SymbolSource, Symbols, push_run};
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;

/// Everything in memory; the tables on disk; the index on disk too.
const BUDGETS: [u64; 3] = [1 << 30, 300_000, 20_000];

pub(super) fn resources(memory: u64) -> Resources {
    Resources { threads: 3, memory, scratch: Scratch::new(&std::env::temp_dir()) }
}

/// Delivers chunks of uneven sizes.
struct Chunks<'a>(&'a [Symbol], Rng);

impl SymbolSource for Chunks<'_> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        let count = self.1.usize(1..100_000).min(self.0.len());
        *chunk = self.0.split_off(..count).unwrap().iter().copied().collect();
        Ok(count > 0)
    }
}

pub(super) fn index_of(bwt: &[Symbol], collation: Collation, memory: u64) -> RankIndex {
    let mut source = Chunks(bwt, Rng::with_seed(memory));
    RankIndex::build(&mut source, collation, "test", &resources(memory)).unwrap()
}

fn random_symbols(random: &mut Rng, choices: &[Symbol], length: usize) -> Vec<Symbol> {
    (0..length).map(|_| choices[random.usize(..choices.len())]).collect()
}

/// The place of each row, and the BWT.
fn sort_suffixes(
    sequences: &[Vec<Symbol>],
    collation: Collation,
) -> (Vec<TextPosition>, Vec<Symbol>) {
    let key =
        |letter| collation.ascending().iter().position(|known| known == letter).unwrap() as u8;
    let keys: Vec<Vec<u8>> = sequences.iter().map(|text| text.iter().map(key).collect()).collect();
    let mut rows = Vec::new();
    for (number, key) in keys.iter().enumerate() {
        rows.extend((0..=key.len()).map(|offset| (&key[offset..], number, offset)));
    }
    rows.sort_unstable();
    let row = |(_, number, offset): (_, usize, usize)| {
        let before = offset.checked_sub(1).map_or(Symbol::Marker, |at| sequences[number][at]);
        (TextPosition { sequence: number as u64, offset: offset as u64 }, before)
    };
    rows.into_iter().map(row).unzip()
}

/// Stretches of a page or so that call for each layout.
pub(super) fn mixed_symbols(random: &mut Rng, rows: usize, kinds: &[usize]) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    while symbols.len() < rows {
        let (choices, longest) = [
            (&Symbol::ALL[..], 1),
            (&Symbol::ALL[1..5], 1),
            (&Symbol::ALL[..], 50),
            (&Symbol::ALL[..], 3_000),
            (&[Symbol::N][..], 1),
        ][kinds[random.usize(..kinds.len())]];
        let end = symbols.len() + random.usize(Page::ROWS..3 * Page::ROWS);
        while symbols.len() < end {
            let symbol = choices[random.usize(..choices.len())];
            symbols.extend(std::iter::repeat_n(symbol, random.usize(1..=longest)));
        }
    }
    symbols.truncate(rows);
    // A run of one in the last row of a page begins at the greatest offset.
    symbols.iter_mut().skip(Page::ROWS - 1).step_by(2 * Page::ROWS).for_each(|s| *s = Symbol::C);
    symbols
}

fn runs_of(symbols: &[Symbol]) -> Vec<Run> {
    symbols.chunk_by(|a, b| a == b).map(|run| Run::new(run[0], run.len() as u64)).collect()
}

struct Runs<'a>(&'a [Run]);

impl RunSource for Runs<'_> {
    fn read(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        runs.extend(self.0.split_off(..self.0.len().min(777)).unwrap());
        Ok(!self.0.is_empty())
    }
}

fn index_of_runs(runs: &[Run], memory: u64) -> RankIndex {
    let mut source = RunReader::new(Runs(runs));
    RankIndex::build(&mut source, Collation::NLast, "test", &resources(memory)).unwrap()
}

/// Compares every kind of query at `first + i` with `symbols[i]`. `counts` are those before `first`.
fn check_queries(index: &RankIndex, first: u64, symbols: &[Symbol], mut counts: [u64; 6]) {
    let mut pages = index.pages().reader().unwrap();
    let table = index.lf_table();
    let mut expected = Vec::new();
    let mut random = Rng::with_seed(first);
    for (row, at) in (first..).zip(0..=symbols.len()) {
        let own = symbols.get(at).copied();
        if (row + 250) % Page::ROWS as u64 <= 500 || own.is_none() || random.u16(..) < 300 {
            let page = pages.at(row).unwrap();
            let rows = Symbol::ALL.map(|s| index.ranges().start(s) + counts[s as usize]);
            assert_eq!(Symbol::ALL.map(|symbol| index.rank(page, symbol, row)), counts);
            assert_eq!(index.extend_all(page, row), rows);
            if let Some(symbol) = own {
                let target = rows[symbol as usize];
                assert_eq!(index.lf(page, row), (symbol, target));
                assert!(row % 7 > 0 || index.inverse_lf(&mut pages, target).unwrap() == row);
                expected.push((row, Lf { symbol, row: target }));
            }
        }
        own.into_iter().for_each(|symbol| counts[symbol as usize] += 1);
    }
    random.shuffle(&mut expected);
    let mut reader = table.reader_of(32).unwrap();
    let mut batch = Default::default();
    for (cpu, size) in Cpu::available().flat_map(|cpu| [(cpu, walk::BATCH), (cpu, 5)]) {
        for queries in expected.chunks(size) {
            queries.iter().for_each(|(row, _)| reader.load(*row).unwrap());
            reader.request(queries.iter().map(|(row, _)| *row), &mut batch);
            reader.answer_with(cpu, &mut batch);
            for (at, (row, lf)) in queries.iter().enumerate() {
                assert_eq!(reader.item(at, *row, &batch), lf);
            }
        }
    }
    let mut read = Symbols::default();
    let start = random.usize(..=symbols.len());
    for start in [0, start] {
        index.read_rows(first + start as u64..first + symbols.len() as u64, &mut read).unwrap();
        assert!(read.iter().eq(symbols[start..].iter().copied()));
    }
}

#[test]
fn every_layout_answers_as_plain_counts_do() {
    let mut random = Rng::with_seed(1);
    let page = Page::ROWS;
    let sizes = [0, 1, 64, 111, 112, 113, 224, page - 1, page, page + 1, 2 * page];
    let single = sizes.into_iter().flat_map(|rows| (0..5).map(move |kind| (rows, vec![kind])));
    for (round, (rows, kinds)) in single.chain([(20 * page, vec![0, 1, 2, 3, 4])]).enumerate() {
        let bwt = mixed_symbols(&mut random, rows, &kinds);
        let memory = [1 << 30, 0][round % 2];
        let runs = runs_of(&bwt);
        let mut other = index_of_runs(&runs, memory ^ 1 << 30);
        assert_eq!(other.is_resident(), memory == 0);
        if round % 4 == 0 {
            other.load(&resources(1 << 30)).unwrap();
            assert!(other.is_resident());
        }
        for index in [index_of(&bwt, Collation::NLast, memory), other] {
            if rows >= page && kinds.len() == 1 {
                assert_eq!(index.holds_runs(), kinds[0] >= 2, "{kinds:?}");
            }
            assert_eq!(index.rows(), rows as u64);
            check_queries(&index, 0, &bwt, [0; 6]);
            let mut replay = index.symbols().unwrap();
            let mut part = Vec::new();
            let mut all = Vec::new();
            while replay.next_runs(&mut part).unwrap() {
                part.iter().for_each(|&run| push_run(&mut all, run));
            }
            assert!(all == runs);
        }
    }
}

#[test]
fn each_layout_takes_the_memory_that_the_manual_says() {
    let mut random = Rng::with_seed(3);
    let rows = 16 * Page::ROWS;
    for (kind, most) in [(0, 0.502), (1, 0.288), (3, 0.006)] {
        let index = index_of(&mixed_symbols(&mut random, rows, &[kind]), Collation::NLast, 1 << 30);
        let bytes = (1 << 30) - index.spare(&resources(1 << 30)).memory;
        assert!(bytes as f64 <= most * rows as f64, "{kind}: {bytes}");
    }
}

#[test]
fn rows_and_ranks_beyond_32_bits_are_exact() {
    let long = (1 << 32) + 12_345;
    let mut random = Rng::with_seed(4);
    let tail = mixed_symbols(&mut random, 8 * Page::ROWS, &[0, 1, 2]);
    let mut runs = vec![Run::new(Symbol::C, long)];
    runs_of(&tail).into_iter().for_each(|run| push_run(&mut runs, run));
    check_queries(&index_of_runs(&runs, 1 << 30), long, &tail, [0, 0, long, 0, 0, 0]);
}

fn collections() -> Vec<Vec<Vec<Symbol>>> {
    let mut random = Rng::with_seed(2);
    let mut copies = vec![random_symbols(&mut random, &Symbol::ALL[1..5], 500)];
    for _ in 0..400 {
        let mut copy = copies[random.usize(..copies.len())].clone();
        match (random.u8(..8), random.usize(..copy.len())) {
            (0, at) => copy[at] = Symbol::ALL[random.usize(1..6)],
            (1, at) => drop(copy.remove(at)),
            _ => {}
        }
        copies.push(copy);
    }
    copies.extend([vec![], vec![Symbol::N; 3_000]]);
    let bases = random_symbols(&mut random, &Symbol::ALL[1..5], 200_000);
    let mut text = |length| random_symbols(&mut random, &Symbol::ALL[1..], length);
    vec![
        vec![],
        vec![vec![], vec![]],
        vec![bases],
        copies,
        vec![text(3_000); 2],
        vec![vec![Symbol::A; 5_000], vec![Symbol::N; 5_000]],
        (0..9_000).map(|number| text(if number == 77 { 50_000 } else { number % 30 })).collect(),
    ]
}

#[test]
fn walks_recover_hashes_samples_and_the_start_order() {
    let collations = [Collation::NLast, Collation::NBeforeT].into_iter().cycle();
    for (sequences, collation) in collections().iter().zip(collations) {
        let (places, bwt) = sort_suffixes(sequences, collation);
        let hash = |text: &Vec<_>| SequenceHash::of(&text.iter().copied().collect(), 0..text.len());
        let hashes: Vec<_> = sequences.iter().map(hash).collect();
        let starts = places.iter().filter(|place| place.offset == 0);
        let start_order: Vec<_> = starts.map(|place| place.sequence).collect();
        for memory in BUDGETS {
            let index = index_of(&bwt, collation, memory);
            let spare = index.spare(&resources(memory));
            let mut found = Vec::new();
            let mut keep = |sequence: Sequence<SequenceHash>| {
                found.push(sequence.measure);
                Ok(())
            };
            measure(&index, &spare, &mut keep).unwrap();
            for (first, step) in [(sequences.len(), 256), (32, 32), (0, 1)] {
                let samples = match step {
                    32 => Samples::measured(&index, first as u64, step as u64, &spare, &mut keep),
                    _ => Samples::regular(&index, first as u64, step as u64, None, &spare),
                };
                let samples = samples.unwrap();
                let mut part = Vec::new();
                let expected: Vec<_> = places.iter().copied().skip(first).step_by(step).collect();
                assert!(samples.places().unwrap().map(Result::unwrap).eq(expected.iter().copied()));
                samples.read(samples.count() / 3..samples.count() / 2, &mut part).unwrap();
                assert!(part == expected[expected.len() / 3..expected.len() / 2]);
                let order = samples.start_order().unwrap().map(Result::unwrap);
                assert!(order.eq(start_order.iter().copied()));
            }
            assert!(found == hashes.repeat(2));
        }
    }
}

fn contents(samples: &Samples) -> (Vec<TextPosition>, Vec<u64>) {
    let places = samples.places().unwrap().map(Result::unwrap).collect();
    (places, samples.start_order().unwrap().map(Result::unwrap).collect())
}

#[test]
fn dense_walks_sample_rightly_with_every_instruction_set() {
    let mut random = Rng::with_seed(9);
    let bases = random_symbols(&mut random, &Symbol::ALL[1..5], 1_700_000);
    // `N` stands only before `G`, so some pages have two planes, some three, and some runs.
    let mut gapped = bases[..600_000].to_vec();
    for at in (0..599_000).step_by(97).filter(|&at| bases[at + 1] == Symbol::G) {
        gapped[at] = Symbol::N;
    }
    let mut sequences = vec![gapped, bases[600_000..].to_vec(), vec![]];
    for _ in 0..1_001 {
        let ending = random_symbols(&mut random, &Symbol::ALL[1..5], 30);
        sequences.push([vec![Symbol::T; 150], ending].concat());
    }
    for (collation, first, shift) in [(Collation::NLast, 0, 5), (Collation::NBeforeT, 1_007, 3)] {
        let (places, bwt) = sort_suffixes(&sequences, collation);
        let index = index_of(&bwt, collation, 1 << 30);
        let sampled = SampledRows::new(index.rows(), first, 1 << shift);
        let ample = resources(1 << 30);
        for (cpu, row_bits) in Cpu::available().zip([21, 48].into_iter().cycle()) {
            let walks = DenseWalks::new(&index, first, 3).unwrap();
            // With the wider rows, a walk needs all of its limb, as in the largest index.
            let walks = DenseWalks { cpu, packing: Packing { row_bits }, ..walks };
            let (relatives, format, links) =
                DenseSamples::new(walks, sampled, None, &ample).unwrap().unwrap().finish();
            let each = &mut |of: Sequence<u64>| {
                Ok(TextPosition { sequence: of.number, offset: of.measure })
            };
            let ends =
                Join { index: &index, wants_places: true, each }.run(&links, &ample).unwrap();
            let ends = ends.resident().unwrap();
            let place =
                |&relative: &u64| format.sample(relative, ends[format.segment(relative) as usize]);
            let expected = places.iter().copied().skip(first as usize).step_by(1 << shift);
            assert!(relatives.resident().unwrap().iter().map(place).eq(expected), "{cpu:?}");
        }
        // This text is long enough to have seeds that lie far from any start.
        let first_starts = [0, 600_001, 1_700_002];
        let offset = |place: &TextPosition| match place.sequence {
            number @ 0..3 => first_starts[number as usize] + place.offset,
            number => 1_700_003 + 181 * (number - 3) + place.offset,
        };
        let found = suffix_array(&index, 1 << 30, SuffixValues::Offsets).unwrap();
        assert!(found.into_iter().eq(places.iter().map(offset)));
    }
}

#[test]
fn dense_walks_give_up_on_identical_chromosomes() {
    let text = random_symbols(&mut Rng::with_seed(10), &Symbol::ALL[1..5], 50_000);
    for copies in [1, 2] {
        let index = index_of_runs(&runs_of_copies(std::slice::from_ref(&text), &[copies]), 1 << 30);
        let samples =
            dense::sample(&index, SampledRows::new(index.rows(), 0, 32), &resources(1 << 30));
        assert_eq!(samples.unwrap().is_some(), copies == 1);
    }
}

fn suffix_array(index: &RankIndex, memory: u64, values: SuffixValues<'_>) -> Result<Vec<u64>> {
    let mut all = Vec::new();
    SuffixArray::new(index, &index.spare(&resources(memory))).write(
        values,
        &|_| {},
        &mut |block| {
            assert_eq!(block.first_row, all.len() as u64);
            all.extend(&block.values);
            Ok(())
        },
    )?;
    Ok(all)
}

#[test]
fn the_induced_suffix_array_is_that_of_a_plain_sort() {
    let collations = [Collation::NBeforeT, Collation::NLast].into_iter().cycle();
    for (sequences, collation) in collections().iter().zip(collations) {
        let (places, bwt) = sort_suffixes(sequences, collation);
        let mut starts = vec![0];
        sequences.iter().for_each(|text| starts.push(starts[starts.len() - 1] + text.len() + 1));
        let offset = |place: &TextPosition| starts[place.sequence as usize] as u64 + place.offset;
        for memory in BUDGETS.into_iter().chain([4 << 20]) {
            let index = index_of(&bwt, collation, memory);
            let found = |values| suffix_array(&index, memory, values).unwrap().into_iter();
            assert!(found(SuffixValues::Offsets).eq(places.iter().map(offset)));
            assert!(found(SuffixValues::Sequences).eq(places.iter().map(|place| place.sequence)));
        }
    }
}

#[test]
fn stretches_of_bases_may_be_relocated_across_32_bits() {
    let mut random = Rng::with_seed(8);
    let mut text = random_symbols(&mut random, &Symbol::ALL[1..5], 150_000);
    (0..300).for_each(|_| text[random.usize(..149_000)..][..random.usize(1..9)].fill(Symbol::N));
    let (places, bwt) = sort_suffixes(&[text.clone()], Collation::NLast);
    for (base, memory) in
        [0, (1 << 32) - 70_000, 1 << 40, 1 << 62].into_iter().zip(BUDGETS.repeat(2))
    {
        let mut moved = vec![base];
        for &symbol in &text {
            moved.push(moved[moved.len() - 1] + if symbol == Symbol::N { 17 } else { 1 });
        }
        let relocate =
            |offsets: &mut [u64]| offsets.iter_mut().for_each(|at| *at = moved[*at as usize]);
        let values = SuffixValues::Relocated { largest: moved[text.len()], relocate: &relocate };
        let index = index_of(&bwt, Collation::NLast, memory);
        let of_bases = 1..index.ranges().start(Symbol::N) as usize;
        let expected = places[of_bases.clone()].iter().map(|place| &moved[place.offset as usize]);
        assert!(expected.eq(&suffix_array(&index, memory, values).unwrap()[of_bases]));
    }
}

#[test]
fn text_positions_beyond_32_bits_are_exact() {
    let text = random_symbols(&mut Rng::with_seed(5), &Symbol::ALL[1..5], 100_000);
    let (places, bwt) = sort_suffixes(&[text], Collation::NLast);
    for memory in BUDGETS {
        let index = index_of(&bwt, Collation::NLast, memory);
        // As if the sequence came after 2^40 others' letters.
        let splitters = index.splitters_every(2);
        let base = (1 << 40) - 50_000;
        let end = |of: Sequence<u64>| Ok(TextPosition { sequence: 0, offset: base + of.measure });
        let found =
            place(&index, &splitters, &index.spare(&resources(memory)), &mut { end }).unwrap();
        let mut found = found.reader().unwrap();
        for splitter in 0..splitters.count() {
            let row = splitters.position(splitter).unwrap() as usize;
            assert_eq!(found.get(splitter).unwrap().offset, base + places[row].offset);
        }
    }
}

#[test]
fn rows_that_no_sequence_reaches_are_an_error() {
    let mut bwt = vec![Symbol::C; 100_000];
    bwt[..2].copy_from_slice(&[Symbol::A, Symbol::Marker]);
    for memory in BUDGETS {
        let index = index_of(&bwt, Collation::NLast, memory);
        let error = Samples::regular(&index, 1, 4, None, &resources(memory)).err().unwrap();
        assert!(error.to_string().contains("reaches 99,998 bases"), "{error}");
        let error = suffix_array(&index, memory, SuffixValues::Offsets).unwrap_err();
        assert!(error.to_string().contains("reaches 99,998 bases"), "{error}");
        let error = measure(&index, &resources(memory), |_: Sequence<u64>| Ok(())).err().unwrap();
        assert!(error.to_string().contains("reaches 99,998 bases"), "{error}");
    }
}

/// The BWT of `copies[i]` copies of each of `sequences`, as runs.
fn runs_of_copies(sequences: &[Vec<Symbol>], copies: &[u64]) -> Vec<Run> {
    // Copies that follow each other have neighbouring rows, so each row becomes a run.
    let (places, bwt) = sort_suffixes(sequences, Collation::NLast);
    let mut runs = Vec::new();
    for (place, symbol) in places.iter().zip(bwt) {
        push_run(&mut runs, Run::new(symbol, copies[place.sequence as usize]));
    }
    runs
}

#[test]
fn bundles_measure_and_sample_what_single_rows_do() {
    let mut random = Rng::with_seed(6);
    for round in 0..12 {
        let letters = [&Symbol::ALL[1..5], &Symbol::ALL[1..], &Symbol::ALL[1..3]][round % 3];
        let mut sequences = vec![random_symbols(&mut random, letters, 1_500), vec![]];
        for _ in 0..round {
            let mut variant = sequences[0].clone();
            variant[random.usize(..1_500)] = letters[0];
            variant.drain(random.usize(..700)..random.usize(700..720));
            sequences.push(variant);
        }
        let mut copies: Vec<_> = sequences.iter().map(|_| random.u64(1..200)).collect();
        copies[0] += 1_000;
        // One sequence that has no copies and sorts last fills a page of planes.
        sequences.push(random_symbols(&mut random, &Symbol::ALL[4..], 12_000 * (round % 2)));
        copies.push(1);
        let runs = runs_of_copies(&sequences, &copies);
        let ample = resources(1 << 30);
        let index = index_of_runs(&runs, 1 << 30);
        let links = |memory| {
            segments::link_bundles::<u64>(
                &index,
                SampledRows::NONE,
                &|_| Ok(()),
                &resources(memory),
            )
        };
        assert!(links(1 << 30).unwrap().is_some() && links(0).unwrap().is_none(), "round {round}");

        let mut bundled = Vec::new();
        let mut single = Vec::new();
        let parts = |of: Sequence<SequenceHash>| (of.number, of.measure, of.rank);
        let mut keep = |sequence| {
            bundled.push(parts(sequence));
            Ok(())
        };
        measure(&index, &ample, &mut keep).unwrap();
        let mut keep = |sequence| {
            single.push(parts(sequence));
            Ok(())
        };
        let (first, step) = [(index.sequences(), 256), (0, 8)][round % 2];
        let sampled = SampledRows::new(index.rows(), first, step);
        let by_rows = Samples::row_by_row(&index, sampled, None, &ample, &mut keep).unwrap();
        let memory = [1 << 30, 1 << 30, 1 << 20][round % 3];
        let in_bundles = Samples::regular(&index, first, step, None, &resources(memory)).unwrap();
        assert!(contents(&by_rows) == contents(&in_bundles), "round {round}");
        assert!(bundled == single, "round {round}");
        let hash = |text: &Vec<_>| SequenceHash::of(&text.iter().copied().collect(), 0..text.len());
        let hashes =
            sequences.iter().zip(copies).map(|(text, copies)| vec![hash(text); copies as usize]);
        assert!(bundled.iter().map(|found| found.1).eq(hashes.flatten()));
    }
}

#[test]
fn a_bwt_of_more_than_32_bits_of_rows_is_measured() {
    let text = random_symbols(&mut Rng::with_seed(7), &Symbol::ALL[1..5], 45_000);
    let hash = SequenceHash::of(&text.iter().copied().collect(), 0..text.len());
    let index = index_of_runs(&runs_of_copies(&[text], &[100_000]), 1 << 30);
    let mut seen = 0;
    assert!(index.rows() > 1 << 32);
    let check = |sequence: Sequence<SequenceHash>| {
        assert_eq!((sequence.number, sequence.rank, sequence.measure), (seen, seen, hash));
        seen += 1;
        Ok(())
    };
    measure(&index, &resources(1 << 30), check).unwrap();
    assert_eq!(seen, 100_000);
}
