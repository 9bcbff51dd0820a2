//! Turns sequences into their parse: the numbers of their phrases.
//!
//! All threads cut stretches of the text and look the phrases up, which changes nothing. One thread
//! then adds those that were not found; in a repetitive text they are few.

use bytemuck::Zeroable;
use ibb_dna::alphabet::Collation;
use ibb_runtime::compiled;
use ibb_runtime::error::Result;
use ibb_runtime::threads;

use super::dictionary::{Dictionary, Occurrence, PhraseId, hash};
use crate::collection::{Collection, Cursor, PackedText, Stretch};
use crate::cut::{Search, Threshold};
use crate::spilled::WordEnds;

/// The most that parsing takes for each letter that it has in hand: all may begin a new phrase.
pub const BYTES_PER_LETTER: usize = 48;
/// How many lookups wait for their cache lines together.
const GROUP: usize = 64;
/// The start of a phrase that began before its stretch.
const EARLIER: u64 = u64::MAX;

pub struct Parser {
    pub threshold: Threshold,
    pub collation: Collation,
    /// The letters that all threads together take on before new phrases are added.
    pub round_letters: u64,
}

/// The phrases that end in one stretch.
#[derive(Default)]
struct Parsed {
    phrases: Vec<PhraseId>,
    /// Places in `phrases` that are still to be filled.
    unknown: Vec<(usize, Occurrence)>,
    /// The start of the phrase that goes on after the stretch, and whether it begins a sequence.
    open: (u64, bool),
}

impl Parser {
    /// Appends the phrases of all sequences. `room` is told the dictionary and the number of phrases,
    /// and says how many more bytes these may take. Returns `false` if that was too few.
    pub fn parse(
        &self,
        sequences: &Collection,
        dictionary: &mut Dictionary,
        phrases: &mut Vec<PhraseId>,
        mut room: impl FnMut(&Dictionary, usize) -> Result<usize>,
    ) -> Result<bool> {
        let tasks = 4 * threads::count();
        let stretches = sequences.stretches((self.round_letters / tasks as u64).max(1))?;
        let mut cursor = sequences.cursor();
        let mut open = (0, true);
        for round in stretches.chunks(tasks) {
            let parts = threads::try_map_with(
                round,
                || sequences.cursor(),
                |cursor, stretch| self.parse_stretch(sequences, stretch, cursor, dictionary),
            );
            for mut part in parts? {
                let count = phrases.len() + part.phrases.len();
                for (place, mut phrase) in part.unknown {
                    if phrase.start == EARLIER {
                        (phrase.start, phrase.begins_sequence) = open;
                        phrase.context *= u8::from(!phrase.begins_sequence);
                    }
                    let room = room(dictionary, count)?;
                    match dictionary.insert(phrase, |position| cursor.window(position), room)? {
                        Some(id) => part.phrases[place] = id,
                        None => return Ok(false),
                    }
                }
                if room(dictionary, count)? == 0 {
                    return Ok(false);
                }
                phrases.extend(part.phrases);
                open = if part.open.0 == EARLIER { open } else { part.open };
            }
        }
        Ok(true)
    }

    fn parse_stretch(
        &self,
        sequences: &Collection,
        stretch: &Stretch,
        cursor: &mut Cursor<'_>,
        dictionary: &Dictionary,
    ) -> Result<Parsed> {
        let bounds = sequences.bounds(stretch.numbers.clone())?;
        let context = self.threshold.letters() as u64;
        let reach = sequences.letters().min(stretch.letters.end + context);
        let text = cursor.cover(stretch.letters.start..reach)?;
        let mut lookup = PhraseLookup::new(text, dictionary);
        let mut ends = Vec::new();
        let search = Search { threshold: self.threshold, collation: self.collation };
        search.append(stretch, &bounds, text, &mut ends);
        compiled!(|| {
            let (mut start, mut begins_sequence) = match stretch.letters.start {
                start if start > bounds[0].position() => (EARLIER, false),
                start => (start, true),
            };
            for next in ends {
                let context = if begins_sequence { 0 } else { context.min(next.context()) };
                let end = next.position();
                let context = context as u8;
                lookup.push(Occurrence { start, end, context, begins_sequence })?;
                (start, begins_sequence) = (end, next.begins_sequence());
            }
            lookup.parsed.open = (start, begins_sequence);
            lookup.flush()?;
            Ok(lookup.parsed)
        })
    }
}

/// Looks phrases up a group at a time.
struct PhraseLookup<'a> {
    text: &'a PackedText,
    dictionary: &'a Dictionary,
    waiting: Vec<Waiting>,
    limbs: Vec<u64>,
    parsed: Parsed,
}

struct Waiting {
    phrase: Occurrence,
    /// Where its encoding ends in `limbs`.
    limbs_end: usize,
    hash: u64,
    slot: usize,
}

impl<'a> PhraseLookup<'a> {
    fn new(text: &'a PackedText, dictionary: &'a Dictionary) -> Self {
        Self { text, dictionary, waiting: Vec::new(), limbs: Vec::new(), parsed: Parsed::default() }
    }

    #[inline(always)]
    fn push(&mut self, phrase: Occurrence) -> Result<()> {
        if phrase.start == EARLIER {
            self.parsed.unknown.push((0, phrase));
            self.parsed.phrases.push(PhraseId::zeroed());
            return Ok(());
        }
        let first = self.limbs.len();
        phrase.encode(
            #[inline(always)]
            |position| Ok(self.text.window(position)),
            &mut self.limbs,
            usize::MAX,
        )?;
        let hash = hash(&self.limbs[first..]);
        self.dictionary.prefetch_slot(hash);
        self.waiting.push(Waiting { phrase, limbs_end: self.limbs.len(), hash, slot: 0 });
        if self.waiting.len() == GROUP { self.flush() } else { Ok(()) }
    }

    #[inline(always)]
    fn flush(&mut self) -> Result<()> {
        for waiting in &mut self.waiting {
            waiting.slot = self.dictionary.candidate(waiting.hash);
        }
        let mut limbs_start = 0;
        for Waiting { phrase, limbs_end, hash, slot } in self.waiting.drain(..) {
            let found = self.dictionary.find(slot, hash, &self.limbs[limbs_start..limbs_end]);
            if found.is_err() {
                self.parsed.unknown.push((self.parsed.phrases.len(), phrase));
            }
            self.parsed.phrases.push(found.unwrap_or(PhraseId::zeroed()));
            limbs_start = limbs_end;
        }
        self.limbs.clear();
        Ok(())
    }
}
