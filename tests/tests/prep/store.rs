//! Reads a store back into words, and says what these should be.

use ibb_dna::alphabet::Symbol;
use ibb_dna::digest::{Digest, SequenceHash};
use ibb_dna::symbols::{Planes, Symbols};
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::store::{EPOCH, Slab, StoreHeader, StoreReader};
use ibb_runtime::process::scratch::Scratch;
use ibb_tests::Sandbox;

pub struct Store {
    pub header: StoreHeader,
    /// By number, each with whether it begins a sequence.
    pub words: Vec<(String, bool)>,
    attachments: Attachments,
}

impl Store {
    /// Runs `ibb-prep` on `in.fa` with plenty of memory and with next to none, which must agree.
    pub fn prepare(sandbox: &Sandbox, flags: &str, random: &mut fastrand::Rng) -> Self {
        let paths = ibb_tests::cpu_paths();
        let (cpu, threads) = (paths[random.usize(..paths.len())], random.usize(1..=3));
        let memory = 1 << random.usize(8..17);
        let script = format!(
            "IBB_CPU={cpu} ibb-prep {flags} in.fa -o a.words -t {threads} && \
             ibb-prep {flags} in.fa -o b.words --test working-memory={memory} && cmp a.words b.words"
        );
        sandbox.ok(&script);
        Self::decode(&sandbox.read("a.words"))
    }

    pub fn decode(bytes: &[u8]) -> Self {
        let mut reader = StoreReader::new(bytes, "the store").unwrap();
        let header = reader.header().clone();
        // For each slot: its number, its flag, its length, and its epochs from the last one on.
        let mut slots: Vec<(u64, bool, u64, Vec<Planes>)> = Vec::new();
        let (mut slab, mut next) = (Slab::default(), 0);
        while reader.read(&mut slab).unwrap() {
            next = if slab.starting_length.is_none() && next == slots.len() { 0 } else { next };
            for start in &slab.starts {
                let length = slab.starting_length.unwrap();
                slots.push((start.number(), start.begins_sequence(), length, Vec::new()));
            }
            for (slot, &letters) in slots[next..].iter_mut().zip(&slab.letters) {
                let [low, high] = [letters & 0xffff, letters >> 16].map(u64::from);
                slot.3.push(Planes { low, high, special: 0 });
            }
            for &(index, special) in &slab.unknowns {
                slots[next + usize::from(index)].3.last_mut().unwrap().special = special.into();
            }
            next += slab.letters.len();
        }
        slots.sort_by_key(|slot| slot.0);
        assert!(slots.iter().map(|slot| slot.0).eq(0..header.words));
        let spell = |(_, begins, length, epochs): (u64, bool, u64, Vec<Planes>)| {
            let letters =
                epochs.iter().rev().flat_map(|epoch| (0..EPOCH as usize).map(|at| epoch.get(at)));
            (
                letters.take(length as usize).map(|symbol| char::from(symbol.letter())).collect(),
                begins,
            )
        };
        let attachments = reader.finish(&Scratch::new(&std::env::temp_dir())).unwrap();
        Self {
            header,
            words: slots.into_iter().map(spell).collect(),
            attachments: attachments.attachments,
        }
    }

    pub fn attachment(&self, attachment: Attachment) -> Vec<u8> {
        let mut bytes = Vec::new();
        std::io::copy(&mut self.attachments.get(attachment).unwrap().reader(), &mut bytes).unwrap();
        bytes
    }

    /// Checks the header and the words. `order` is the alphabet from the smallest letter up.
    #[track_caller]
    pub fn assert_holds(&self, sequences: &[String], threshold: Option<&str>, order: &str) {
        assert!(self.words == plain_words(sequences, threshold, order), "cut at {threshold:?}");
        let (mut digest, mut counts, mut histogram) = (Digest::default(), [0; 6], [0; 48]);
        for sequence in sequences {
            let symbols = Symbols::from_letters(sequence.as_bytes()).unwrap();
            digest.push(SequenceHash::of(&symbols, 0..symbols.len()).finish());
            symbols.iter().chain([Symbol::Marker]).for_each(|symbol| counts[symbol as usize] += 1);
            histogram[StoreHeader::histogram_bin(sequence.len() as u64)] += 1;
        }
        assert_eq!(self.header.manifest.digest, Some(digest.value()));
        assert_eq!(self.header.manifest.counts, counts);
        assert_eq!(self.header.length_histogram, histogram);
        assert_eq!(
            Some(self.header.longest_sequence),
            sequences.iter().map(|s| s.len() as u64).max()
        );
    }
}

pub fn ranks(text: &str, order: &str) -> Vec<u8> {
    text.chars().map(|letter| order.find(letter).unwrap() as u8).collect()
}

/// Cutting by its definition, with a plain suffix sort.
fn plain_words(sequences: &[String], threshold: Option<&str>, order: &str) -> Vec<(String, bool)> {
    let threshold = ranks(threshold.unwrap_or_default(), order);
    let sortable: Vec<_> = sequences.iter().map(|sequence| ranks(sequence, order)).collect();
    let mut cuts = Vec::new();
    for (number, letters) in sortable.iter().enumerate() {
        let mut previous = None;
        for at in (0..letters.len()).filter(|&at| letters[at..] < *threshold).chain([letters.len()])
        {
            let word = sequences[number][previous.unwrap_or(0)..at].to_owned();
            cuts.push((&letters[at..], number, (word, previous.is_none())));
            previous = Some(at);
        }
    }
    cuts.sort();
    cuts.into_iter().map(|cut| cut.2).collect()
}
