//! The parts of a BAM record that a read is made of (section 4.2 of the SAM specification).

use byteorder::{ByteOrder, LittleEndian};

use crate::counts::BamCounts;
use crate::parse::pack::Packer;
use crate::parse::portion::Portion;

pub const MAGIC: &[u8] = b"BAM\x01";
/// A record's size, and the fields before its name.
pub const FIXED_BYTES: usize = 36;

const PAIRED: u16 = 0x1;
const REVERSED: u16 = 0x10;
const READ_1: u16 = 0x40;
const READ_2: u16 = 0x80;
const SECONDARY_OR_SUPPLEMENTARY: u16 = 0x900;

/// The sizes of a record's parts, in their order, and its flags.
#[derive(Clone, Copy, Default)]
pub struct Layout {
    /// With the NUL at its end.
    pub name_bytes: usize,
    pub cigar_bytes: usize,
    pub bases: usize,
    /// The qualities and the tags.
    pub rest_bytes: usize,
    flags: u16,
}

impl Layout {
    /// `None` if no record can begin like this.
    #[inline]
    pub fn parse(fixed: &[u8; FIXED_BYTES]) -> Option<Self> {
        let number = |at: usize| i64::from(LittleEndian::read_i32(&fixed[at..]));
        let (name_bytes, bases) = (i64::from(fixed[12]), number(20));
        let cigar_bytes = 4 * i64::from(LittleEndian::read_u16(&fixed[16..]));
        let rest_bytes = number(0) - 32 - name_bytes - cigar_bytes - (bases + 1) / 2;
        let is_valid = name_bytes > 0 && (0..=rest_bytes).contains(&bases);
        (is_valid && number(4) >= -1 && number(24) >= -1).then(|| Self {
            name_bytes: name_bytes as usize,
            cigar_bytes: cigar_bytes as usize,
            bases: bases as usize,
            rest_bytes: rest_bytes as usize,
            flags: LittleEndian::read_u16(&fixed[18..]),
        })
    }

    pub fn sequence_bytes(self) -> usize {
        self.bases.div_ceil(2)
    }

    /// Whether it is a primary record with bases.
    pub fn is_read(self) -> bool {
        self.flags & SECONDARY_OR_SUPPLEMENTARY == 0 && self.bases > 0
    }

    /// Counts a record that is no read.
    pub fn count_in(self, left_out: &mut BamCounts) {
        match self.flags & SECONDARY_OR_SUPPLEMENTARY {
            0 => left_out.without_bases += 1,
            _ => left_out.further_alignments += 1,
        }
    }

    pub fn is_reversed(self) -> bool {
        self.flags & REVERSED != 0
    }

    pub fn is_paired(self) -> bool {
        self.flags & PAIRED != 0
    }

    /// Its place in its group.
    fn place(self) -> usize {
        match self.flags & (READ_1 | READ_2) {
            READ_1 => 0,
            READ_2 => 1,
            _ => 2,
        }
    }
}

/// The name in a record's field for it, if that is one.
#[inline]
pub fn name_in(field: &[u8]) -> Option<&[u8]> {
    // Some writers pad a name with more NULs.
    let name = &field[..memchr::memchr(0, field)?];
    name.iter().all(|&byte| byte >= b' ').then_some(name)
}

/// The reads of one name. `S` is where a read's bases are.
pub struct Group<S>([Option<Read<S>>; 3]);

pub struct Read<S> {
    pub layout: Layout,
    pub sequence: S,
    pub has_quality: bool,
}

impl<S> Group<S> {
    pub fn new() -> Self {
        Self([None, None, None])
    }

    /// Of two copies the first stays, unless only the second has qualities. Returns whether one
    /// was left out.
    pub fn add(&mut self, read: Read<S>) -> bool {
        let place = &mut self.0[read.layout.place()];
        let is_repeated = place.is_some();
        if place.as_ref().is_none_or(|first| read.has_quality && !first.has_quality) {
            *place = Some(read);
        }
        is_repeated
    }

    pub fn take(&mut self) -> impl Iterator<Item = Read<S>> {
        self.0.iter_mut().filter_map(Option::take)
    }
}

/// For each byte of a sequence, its two letters.
const fn letter_pairs(letters: &[u8; 16], is_reversed: bool) -> [[u8; 2]; 256] {
    let (mut pairs, mut byte) = ([[0; 2]; 256], 0);
    while byte < 256 {
        let (first, second) = (letters[byte >> 4], letters[byte & 15]);
        pairs[byte] = if is_reversed { [second, first] } else { [first, second] };
        byte += 1;
    }
    pairs
}

static FORWARD: [[u8; 2]; 256] = letter_pairs(b"=ACMGRSVTWYHKDBN", false);
static REVERSE_COMPLEMENT: [[u8; 2]; 256] = letter_pairs(b"=TGKCYSBAWRDMHVN", true);

/// Spells reads out as text and packs that, so that the rules for letters apply as to any file.
pub struct Speller<'a> {
    packer: &'a Packer,
    text: Vec<u8>,
}

impl<'a> Speller<'a> {
    pub fn new(packer: &'a Packer) -> Self {
        Self { packer, text: Vec::new() }
    }

    /// The reads of a pair get `/1` and `/2` after their name.
    pub fn begin_read(&mut self, name: &[u8], layout: Layout, portion: &mut Portion) {
        if self.packer.kept_header.is_none() {
            return portion.begin_record(None);
        }
        name.clone_into(&mut self.text);
        if layout.is_paired() {
            self.text.extend_from_slice([&b"/1"[..], b"/2", b""][layout.place()]);
        }
        self.packer.begin_record(&self.text, portion);
    }

    /// Appends the first `bases` of `sequence`, or their reverse complement. Fails with a letter
    /// that the rules do not take.
    pub fn append(
        &mut self,
        sequence: &[u8],
        bases: usize,
        is_reversed: bool,
        portion: &mut Portion,
    ) -> Result<(), u8> {
        self.text.resize(2 * sequence.len(), 0);
        let pairs = self.text.as_chunks_mut().0.iter_mut();
        let letters = if is_reversed {
            let bytes = sequence.iter().rev();
            pairs
                .zip(bytes)
                .for_each(|(pair, &byte)| *pair = REVERSE_COMPLEMENT[usize::from(byte)]);
            &self.text[self.text.len() - bases..]
        } else {
            pairs.zip(sequence).for_each(|(pair, &byte)| *pair = FORWARD[usize::from(byte)]);
            &self.text[..bases]
        };
        letters
            .get(self.packer.pack_letters(letters, portion))
            .map_or(Ok(()), |&letter| Err(letter))
    }
}
