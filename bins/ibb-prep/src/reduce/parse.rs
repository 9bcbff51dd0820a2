//! Turns sequences into the numbers of their pieces.
//!
//! All threads cut stretches of the text and look the pieces up, which changes nothing. One thread
//! then adds those that were not found; in a repetitive text they are few.

use std::sync::Arc;

use bytemuck::Zeroable;
use ibb_dna::alphabet::Collation;
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use rayon::ThreadPool;
use rayon::prelude::*;

use super::dictionary::{Dictionary, Occurrence, PieceId, hash};
use crate::collection::{Collection, Cursor, PackedText, Stretch};
use crate::cut::{Search, Threshold};
use crate::spilled::WordEnds;

/// The most that parsing takes for each letter that it has in hand: all may begin a new piece.
pub const BYTES_PER_LETTER: usize = 48;
/// How many lookups wait for their cache lines together.
const GROUP: usize = 64;
/// The start of a piece that began before its stretch.
const EARLIER: u64 = u64::MAX;

pub struct Parser {
    pub threshold: Threshold,
    pub collation: Collation,
    /// The letters that all threads together take on before new pieces are added.
    pub round_letters: u64,
    pub pool: Arc<ThreadPool>,
}

/// The pieces that end in one stretch.
#[derive(Default)]
struct Parsed {
    pieces: Vec<PieceId>,
    /// Places in `pieces` that are still to be filled.
    unknown: Vec<(usize, Occurrence)>,
    /// The start of the piece that goes on after the stretch, and whether it begins a sequence.
    open: (u64, bool),
}

impl Parser {
    /// Appends the pieces of all sequences. `room` is told the dictionary and the number of pieces,
    /// and says how many more bytes these may take. Returns `false` if that was too few.
    pub fn parse(
        &self,
        sequences: &Collection,
        dictionary: &mut Dictionary,
        pieces: &mut Vec<PieceId>,
        mut room: impl FnMut(&Dictionary, usize) -> Result<usize>,
    ) -> Result<bool> {
        let tasks = 4 * self.pool.current_num_threads();
        let stretches = sequences.stretches((self.round_letters / tasks as u64).max(1))?;
        let (mut cursor, mut open) = (sequences.cursor(), (0, true));
        for round in stretches.chunks(tasks) {
            let parts = round.par_iter().map_init(
                || sequences.cursor(),
                |cursor, stretch| self.parse_stretch(sequences, stretch, cursor, dictionary),
            );
            for mut part in self.pool.install(|| parts.collect::<Result<Vec<_>>>())? {
                let count = pieces.len() + part.pieces.len();
                for (place, mut piece) in part.unknown {
                    if piece.start == EARLIER {
                        (piece.start, piece.begins_sequence) = open;
                        piece.context *= u8::from(!piece.begins_sequence);
                    }
                    let room = room(dictionary, count)?;
                    match dictionary.insert(piece, |position| cursor.window(position), room)? {
                        Some(id) => part.pieces[place] = id,
                        None => return Ok(false),
                    }
                }
                if room(dictionary, count)? == 0 {
                    return Ok(false);
                }
                pieces.extend(part.pieces);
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
        let (mut lookup, mut ends) = (Lookup::new(text, dictionary), Vec::new());
        let search = Search { threshold: self.threshold, collation: self.collation };
        search.append(stretch, &bounds, text, &mut ends);
        Cpu::chosen().run(
            #[inline(always)]
            || {
                let (mut start, mut begins_sequence) = match stretch.letters.start {
                    start if start > bounds[0].position() => (EARLIER, false),
                    start => (start, true),
                };
                for next in ends {
                    let context = if begins_sequence { 0 } else { context.min(next.context()) };
                    let (end, context) = (next.position(), context as u8);
                    lookup.push(Occurrence { start, end, context, begins_sequence })?;
                    (start, begins_sequence) = (end, next.begins_sequence());
                }
                lookup.parsed.open = (start, begins_sequence);
                lookup.flush()?;
                Ok(lookup.parsed)
            },
        )
    }
}

/// Looks pieces up a group at a time.
struct Lookup<'a> {
    text: &'a PackedText,
    dictionary: &'a Dictionary,
    waiting: Vec<Waiting>,
    names: Vec<u64>,
    parsed: Parsed,
}

struct Waiting {
    piece: Occurrence,
    /// Where its name ends in `names`.
    name_end: usize,
    hash: u64,
    slot: usize,
}

impl<'a> Lookup<'a> {
    fn new(text: &'a PackedText, dictionary: &'a Dictionary) -> Self {
        Self { text, dictionary, waiting: Vec::new(), names: Vec::new(), parsed: Parsed::default() }
    }

    #[inline(always)]
    fn push(&mut self, piece: Occurrence) -> Result<()> {
        if piece.start == EARLIER {
            self.parsed.unknown.push((0, piece));
            self.parsed.pieces.push(PieceId::zeroed());
            return Ok(());
        }
        let first = self.names.len();
        piece.encode(
            #[inline(always)]
            |position| Ok(self.text.window(position)),
            &mut self.names,
            usize::MAX,
        )?;
        let hash = hash(&self.names[first..]);
        self.dictionary.prefetch_slot(hash);
        self.waiting.push(Waiting { piece, name_end: self.names.len(), hash, slot: 0 });
        if self.waiting.len() == GROUP { self.flush() } else { Ok(()) }
    }

    #[inline(always)]
    fn flush(&mut self) -> Result<()> {
        for waiting in &mut self.waiting {
            waiting.slot = self.dictionary.candidate(waiting.hash);
        }
        let mut name_start = 0;
        for Waiting { piece, name_end, hash, slot } in self.waiting.drain(..) {
            let found = self.dictionary.find(slot, hash, &self.names[name_start..name_end]);
            if found.is_err() {
                self.parsed.unknown.push((self.parsed.pieces.len(), piece));
            }
            self.parsed.pieces.push(found.unwrap_or(PieceId::zeroed()));
            name_start = name_end;
        }
        self.names.clear();
        Ok(())
    }
}
