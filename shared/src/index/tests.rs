//! The index and its walks against a plain suffix sort, in memory and on disk.

use fastrand::Rng;

use super::*;
use crate::cpu::Cpu;
use crate::dna::digest::SequenceHash;
use crate::process::scratch::Scratch;

/// Everything in memory; the tables on disk; the index on disk too.
const BUDGETS: [u64; 3] = [1 << 30, 300_000, 20_000];

fn resources(memory: u64) -> Resources {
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

fn index_of(bwt: &[Symbol], collation: Collation, memory: u64) -> RankIndex {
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

#[test]
fn ranks_equal_plain_counts_around_every_boundary() {
    let mut random = Rng::with_seed(1);
    let (page, section) = (Page::ROWS, 1 << SECTION_SHIFT);
    for rows in [0, 1, 63, 64, 65, 127, 128, 129, page - 1, page, page + 1, section, section + 200]
    {
        for (choices, memory) in [(&Symbol::ALL[..], 1 << 30), (&[Symbol::N], 0)] {
            let bwt = random_symbols(&mut random, choices, rows);
            let index = index_of(&bwt, Collation::NLast, memory);
            let (mut pages, mut counts) = (index.pages().reader().unwrap(), [0; 6]);
            for row in 0..=rows as u64 {
                let own = bwt.get(row as usize).copied();
                if (row + 200) % page as u64 <= 400 || random.u16(..) < 30 {
                    let page = pages.at(row).unwrap();
                    assert_eq!(Symbol::ALL.map(|symbol| index.rank(page, symbol, row)), counts);
                    if let Some(symbol) = own {
                        let target = index.ranges.start(symbol) + counts[symbol as usize];
                        for cpu in Cpu::available() {
                            assert_eq!(
                                cpu.run(
                                    #[inline(always)]
                                    || index.lf(page, row)
                                ),
                                (symbol, target)
                            );
                        }
                        assert!(
                            row % 7 > 0 || index.inverse_lf(&mut pages, target).unwrap() == row
                        );
                    }
                }
                own.into_iter().for_each(|symbol| counts[symbol as usize] += 1);
            }
            assert_eq!(index.counts(), counts);
            let (mut replay, mut chunk) = (index.symbols().unwrap(), Symbols::default());
            let mut replayed = Vec::new();
            while replay.next_chunk(&mut chunk).unwrap() {
                replayed.extend(chunk.iter());
            }
            assert!(replayed == bwt);
        }
    }
}

fn collections() -> Vec<Vec<Vec<Symbol>>> {
    let mut random = Rng::with_seed(2);
    let mut text = |length| random_symbols(&mut random, &Symbol::ALL[1..], length);
    vec![
        vec![],
        vec![vec![], vec![]],
        vec![text(200_000)],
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
        let starts = places.iter().filter(|place| place.offset == 0);
        let start_order: Vec<_> = starts.map(|place| place.sequence).collect();
        for memory in BUDGETS {
            let index = index_of(&bwt, collation, memory);
            let (spare, mut hashes) = (index.spare(&resources(memory)), Vec::new());
            measure(&index, &spare, |sequence: Sequence<SequenceHash>| {
                hashes.push(sequence.weight);
                Ok(())
            })
            .unwrap();
            assert!(hashes.into_iter().eq(sequences.iter().map(hash)));
            for (first, step) in [(sequences.len(), 256), (32, 32), (0, 1)] {
                let samples = Samples::regular(&index, first as u64, step as u64, &spare).unwrap();
                let expected = places.iter().copied().skip(first).step_by(step);
                assert!(samples.places().unwrap().map(Result::unwrap).eq(expected));
                let order = samples.start_order().unwrap().map(Result::unwrap);
                assert!(order.eq(start_order.iter().copied()));
            }
        }
    }
}

#[test]
fn rows_that_no_sequence_reaches_are_an_error() {
    let mut bwt = vec![Symbol::C; 100_000];
    bwt[..2].copy_from_slice(&[Symbol::A, Symbol::Marker]);
    for memory in BUDGETS {
        let index = index_of(&bwt, Collation::NLast, memory);
        let error = Samples::regular(&index, 1, 4, &resources(memory)).err().unwrap();
        assert!(error.to_string().contains("reaches 99,998 bases"), "{error}");
    }
}
