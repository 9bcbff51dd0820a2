//! The Huffman codes of a block: how its header states them, and tables to decode them with.

use super::bits::Bits;

const LONGEST_CODE: usize = 15;
const END_OF_BLOCK: usize = 256;
/// The order in which a header gives the lengths of the code for code lengths.
const HEADER_ORDER: [usize; 19] =
    [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/// What some bits decode to. From the lowest bit: 8 for the bits to skip, extra ones included; 4
/// for the length of the code alone, or the number of literals; 4 flags; and 16 for the value.
#[derive(Clone, Copy)]
pub struct CodeEntry(u32);

impl CodeEntry {
    const LITERALS: u32 = 1 << 12;
    const END: u32 = 1 << 13;
    /// The code is longer than the table's index, or there is none.
    const MISSING: u32 = 1 << 14;

    fn of_number(base: usize, code_bits: u32, extra_bits: usize) -> Self {
        Self((base as u32) << 16 | code_bits << 8 | (code_bits + extra_bits as u32))
    }

    fn of_literal_or_length(symbol: usize, bits: u32) -> Self {
        match symbol {
            0..END_OF_BLOCK => Self((symbol as u32) << 16 | Self::LITERALS | 1 << 8 | bits),
            END_OF_BLOCK => Self(Self::END | bits),
            257..265 => Self::of_number(symbol - 254, bits, 0),
            265..285 => {
                let extra = (symbol - 261) / 4;
                Self::of_number(3 + ((4 + (symbol - 261) % 4) << extra), bits, extra)
            }
            285 => Self::of_number(258, bits, 0),
            _ => Self(Self::MISSING),
        }
    }

    fn of_distance(symbol: usize, bits: u32) -> Self {
        match symbol {
            0..4 => Self::of_number(symbol + 1, bits, 0),
            4..30 => {
                Self::of_number(1 + ((2 + symbol % 2) << (symbol / 2 - 1)), bits, symbol / 2 - 1)
            }
            _ => Self(Self::MISSING),
        }
    }

    #[inline(always)]
    pub fn bits(self) -> u32 {
        self.0 & 63
    }

    #[inline(always)]
    pub fn is_literal(self) -> bool {
        self.0 & Self::LITERALS != 0
    }

    /// Whether it is the end of the block, or missing.
    #[inline(always)]
    pub fn is_rare(self) -> bool {
        self.0 & (Self::END | Self::MISSING) != 0
    }

    #[inline(always)]
    pub fn is_missing(self) -> bool {
        self.0 & Self::MISSING != 0
    }

    /// Two literals, and how many of them count.
    #[inline(always)]
    pub fn literals(self) -> ([u16; 2], usize) {
        ([(self.0 >> 16 & 255) as u16, (self.0 >> 24) as u16], (self.0 >> 8 & 3) as usize)
    }

    /// A length or distance, given the input from its code on.
    #[inline(always)]
    pub fn number(self, input: u64) -> usize {
        let extra = (input & ((1 << self.bits()) - 1)) >> (self.0 >> 8 & 63);
        (self.0 >> 16) as usize + extra as usize
    }
}

/// Decodes one code. Its first `SIZE.ilog2()` bits are looked up; the few longer ones are searched.
#[derive(Clone)]
pub struct Table<const SIZE: usize> {
    entries: [CodeEntry; SIZE],
    /// Each as its bits, their number and its entry, the shortest first.
    long_codes: Vec<(u16, u32, CodeEntry)>,
}

impl<const SIZE: usize> Table<SIZE> {
    fn new() -> Self {
        Self { entries: [CodeEntry(CodeEntry::MISSING); SIZE], long_codes: Vec::new() }
    }

    /// The `lengths` must have passed [`is_valid`].
    fn fill(&mut self, lengths: &[u8], entry_of: impl Fn(usize, u32) -> CodeEntry) {
        let mut next_code = [0u32; LONGEST_CODE + 2];
        lengths.iter().for_each(|&length| next_code[usize::from(length) + 1] += 1);
        next_code[1] = 0;
        for length in 2..=LONGEST_CODE {
            next_code[length] = 2 * (next_code[length - 1] + next_code[length]);
        }
        self.entries.fill(CodeEntry(CodeEntry::MISSING));
        self.long_codes.clear();
        for (symbol, &length) in lengths.iter().enumerate().filter(|&(_, &length)| length > 0) {
            let (next, bits) = (&mut next_code[usize::from(length)], u32::from(length));
            let (code, entry) =
                ((*next as u16).reverse_bits() >> (16 - bits), entry_of(symbol, bits));
            *next += 1;
            if bits > SIZE.ilog2() {
                self.long_codes.push((code, bits, entry));
            } else {
                let places = self.entries[usize::from(code)..].iter_mut().step_by(1 << bits);
                places.for_each(|place| *place = entry);
            }
        }
        self.long_codes.sort_unstable_by_key(|&(_, bits, _)| bits);
    }

    /// Lets an entry hold two literals where both codes fit in its index.
    fn pair_literals(&mut self) {
        for index in (0..SIZE).rev() {
            let first = self.entries[index];
            let second = self.entries[index >> first.bits()];
            let bits = first.bits() + second.bits();
            if first.is_literal() && second.is_literal() && bits <= SIZE.ilog2() {
                let values = first.0 & 0xff << 16 | second.0 >> 16 << 24;
                self.entries[index] = CodeEntry(values | CodeEntry::LITERALS | 2 << 8 | bits);
            }
        }
    }

    #[inline(always)]
    pub fn look_up(&self, input: u64) -> CodeEntry {
        self.entries[input as usize % SIZE]
    }

    /// For input whose entry is missing.
    #[cold]
    pub fn search(&self, input: u64) -> Option<CodeEntry> {
        let mut codes = self.long_codes.iter();
        let found = codes.find(|&&(code, bits, _)| input as u16 & ((1 << bits) - 1) == code);
        found.map(|&(.., entry)| entry)
    }
}

#[derive(Clone)]
pub struct Codes {
    pub literals_and_lengths: Table<{ 1 << 11 }>,
    pub distances: Table<{ 1 << 10 }>,
}

impl Codes {
    pub fn new() -> Box<Self> {
        Box::new(Self { literals_and_lengths: Table::new(), distances: Table::new() })
    }

    pub fn set(&mut self, lengths: &CodeLengths) {
        let (literals, distances) = lengths.both();
        self.literals_and_lengths.fill(literals, CodeEntry::of_literal_or_length);
        self.literals_and_lengths.pair_literals();
        self.distances.fill(distances, CodeEntry::of_distance);
    }
}

/// The length of each symbol's code, first for literals and lengths and then for distances.
pub struct CodeLengths {
    lengths: [u8; 320],
    literals: usize,
    total: usize,
}

impl CodeLengths {
    /// Those of a block with fixed codes.
    pub fn fixed() -> Self {
        let lengths = std::array::from_fn(|symbol| match symbol {
            144..256 => 9,
            256..280 => 7,
            288.. => 5,
            _ => 8,
        });
        Self { lengths, literals: 288, total: 320 }
    }

    /// Reads the header of a dynamic block, after its first three bits. `None` if it is invalid.
    pub fn read(bits: &mut Bits) -> Option<Self> {
        let (literals, distances) = (257 + bits.take(5), 1 + bits.take(5));
        let mut header_lengths = [0; HEADER_ORDER.len()];
        for &symbol in &HEADER_ORDER[..4 + bits.take(4)] {
            header_lengths[symbol] = bits.take(3) as u8;
        }
        if literals > 286 || distances > 30 || kraft_sum(&header_lengths) != 1 << LONGEST_CODE {
            return None;
        }
        let mut table = Table::<128>::new();
        table.fill(&header_lengths, |symbol, bits| CodeEntry::of_number(symbol, bits, 0));
        let mut all = Self { lengths: [0; 320], literals, total: literals + distances };
        let mut filled: usize = 0;
        while filled < all.total {
            bits.refill();
            let entry = table.look_up(bits.peek());
            bits.skip(entry.bits());
            let (length, repeats) = match entry.number(0) {
                16 => (all.lengths[filled.checked_sub(1)?], 3 + bits.take(2)),
                17 => (0, 3 + bits.take(3)),
                18 => (0, 11 + bits.take(7)),
                length => (length as u8, 1),
            };
            all.lengths[..all.total].get_mut(filled..filled + repeats)?.fill(length);
            filled += repeats;
        }
        let (literals, distances) = all.both();
        (literals[END_OF_BLOCK] > 0 && is_valid(literals) && is_valid(distances)).then_some(all)
    }

    fn both(&self) -> (&[u8], &[u8]) {
        self.lengths[..self.total].split_at(self.literals)
    }
}

/// The share of all bit strings that the codes take up, in units of the longest code.
fn kraft_sum(lengths: &[u8]) -> u32 {
    let used = lengths.iter().filter(|&&length| length > 0);
    used.map(|&length| 1 << (LONGEST_CODE - usize::from(length))).sum()
}

/// A code leaves no bit string unused, unless it has at most one symbol, of one bit.
fn is_valid(lengths: &[u8]) -> bool {
    kraft_sum(lengths) == 1 << LONGEST_CODE
        || lengths.iter().map(|&length| u32::from(length)).sum::<u32>() <= 1
}
