//! Decodes blocks into 16-bit symbols. It can pause at any symbol, so that neither its input nor
//! its output has to hold a whole block.

use super::bits::Bits;
use super::codes::{CodeLengths, Codes};
use ibb_runtime::compiled;

/// How far back a match can reach.
pub const WINDOW: usize = 1 << 15;
/// A symbol `REFERENCE + i` stands for byte `i` of the window before the output.
pub const REFERENCE: u16 = 1 << 15;
/// Matches are copied in steps of this many symbols, and may write beyond their end.
const STEP: usize = 16;
const SLACK: usize = 258 + 2 * STEP;

/// The references to a window, and then the symbols that were decoded.
pub struct Output {
    symbols: Vec<u16>,
    end: usize,
}

impl Output {
    /// It comes to hold at most `capacity` symbols, which must be several hundred.
    pub fn new(capacity: usize) -> Self {
        let mut symbols = vec![0; WINDOW + capacity.max(2 * SLACK)];
        symbols.iter_mut().zip(REFERENCE..=u16::MAX).for_each(|(place, symbol)| *place = symbol);
        Self { symbols, end: WINDOW }
    }

    pub fn clear(&mut self) {
        self.end = WINDOW;
    }

    pub fn symbols(&self) -> &[u16] {
        &self.symbols[WINDOW..self.end]
    }

    /// The window of the text that follows.
    pub fn last_window(&self) -> &[u16] {
        &self.symbols[self.end - WINDOW..self.end]
    }

    fn limit(&self) -> usize {
        self.symbols.len() - SLACK
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Block {
    /// The next bits are a block's header.
    None,
    Stored {
        left: usize,
    },
    Coded,
}

/// Why [`Inflater::run`] returned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    InputUsed,
    OutputFull,
    /// A dynamic block begins here.
    DynamicBlock,
    StreamEnd,
    Invalid,
}

/// The state between two symbols, apart from the position and the window.
pub struct Inflater {
    block: Block,
    is_last_block: bool,
    codes: Box<Codes>,
    has_fixed_codes: bool,
}

impl Inflater {
    /// For the start of any block. After the end of a stream it is ready for another.
    pub fn new() -> Self {
        Self {
            block: Block::None,
            is_last_block: false,
            codes: Codes::new(),
            has_fixed_codes: false,
        }
    }

    /// Decodes from the bit `position` of `bytes` and moves it on, until it has passed `length`
    /// bytes or is at a dynamic block that begins at `stop_from` or later. It looks at most a
    /// block's header, under 600 bytes, beyond `length`.
    pub fn run(
        &mut self,
        bytes: &[u8],
        length: usize,
        position: &mut usize,
        stop_from: usize,
        output: &mut Output,
    ) -> Stop {
        loop {
            if *position >= 8 * length {
                return Stop::InputUsed;
            } else if output.end >= output.limit() {
                return Stop::OutputFull;
            }
            let mut bits = Bits::new(bytes, *position);
            let is_valid = match self.block {
                Block::None if self.is_last_block => {
                    self.is_last_block = false;
                    return Stop::StreamEnd;
                }
                Block::None if *position >= stop_from && bits.peek() >> 1 & 3 == 2 => {
                    return Stop::DynamicBlock;
                }
                Block::None => self.begin_block(&mut bits),
                Block::Stored { left } => {
                    let start = *position / 8;
                    let count = left.min(length - start).min(output.limit() - output.end);
                    let places = output.symbols[output.end..].iter_mut();
                    places
                        .zip(&bytes[start..start + count])
                        .for_each(|(to, &byte)| *to = byte.into());
                    output.end += count;
                    bits = Bits::new(bytes, *position + 8 * count);
                    self.block = if count < left {
                        Block::Stored { left: left - count }
                    } else {
                        Block::None
                    };
                    true
                }
                Block::Coded => {
                    let stop = compiled!(|| decode_symbols(&self.codes, &mut bits, length, output));
                    if stop == Some(true) {
                        self.block = Block::None;
                    }
                    stop.is_some()
                }
            };
            *position = bits.position();
            if !is_valid {
                return Stop::Invalid;
            }
        }
    }

    fn begin_block(&mut self, bits: &mut Bits) -> bool {
        self.is_last_block = bits.take(1) == 1;
        self.block = Block::Coded;
        match bits.take(2) {
            0 => {
                bits.take(bits.position().wrapping_neg() as u32 % 8);
                let (left, complement) = (bits.take(16), bits.take(16));
                self.block = Block::Stored { left };
                return left ^ complement == 0xffff;
            }
            1 if self.has_fixed_codes => {}
            1 => {
                self.codes.set(&CodeLengths::fixed());
                self.has_fixed_codes = true;
            }
            2 => {
                let Some(lengths) = CodeLengths::read(bits) else { return false };
                self.codes.set(&lengths);
                self.has_fixed_codes = false;
            }
            _ => return false,
        }
        true
    }
}

/// Tells whether the block ended before the input or the room did; `None` for an invalid code.
#[inline(always)]
fn decode_symbols(
    codes: &Codes,
    input: &mut Bits,
    length: usize,
    output: &mut Output,
) -> Option<bool> {
    let Codes { literals_and_lengths: table, distances } = codes;
    let (mut bits, mut end, limit) = (*input, output.end, output.limit());
    let symbols = &mut output.symbols[..];
    // Each entry is looked up before the refill, which the look-up then need not wait for.
    let mut entry = table.look_up(bits.peek());
    let outcome = loop {
        if bits.next_byte >= length + 8 || end >= limit {
            break Some(false);
        }
        if entry.is_literal() {
            let (literals, count) = entry.literals();
            symbols[end..end + 2].copy_from_slice(&literals);
            end += count;
            bits.skip(entry.bits());
            entry = table.look_up(bits.peek());
            bits.refill();
            continue;
        }
        if entry.is_rare() {
            if !entry.is_missing() {
                bits.skip(entry.bits());
                break Some(true);
            }
            let Some(found) = table.search(bits.peek()) else { break None };
            entry = found;
            continue;
        }
        let count = entry.number(bits.peek());
        bits.skip(entry.bits());
        entry = distances.look_up(bits.peek());
        if entry.is_missing() {
            let Some(found) = distances.search(bits.peek()) else { break None };
            entry = found;
        }
        let distance = entry.number(bits.peek());
        bits.skip(entry.bits());
        entry = table.look_up(bits.peek());
        bits.refill();
        copy_match(symbols, end, distance, count);
        end += count;
    };
    (*input, output.end) = (bits, end);
    outcome
}

#[inline(always)]
fn copy_match(symbols: &mut [u16], mut to: usize, distance: usize, count: usize) {
    let end = to + count;
    if distance >= STEP {
        // Two steps cover nearly all matches, which spares a branch that is hard to predict.
        loop {
            let from = to - distance;
            symbols.copy_within(from..from + STEP, to);
            symbols.copy_within(from + STEP..from + 2 * STEP, to + STEP);
            to += 2 * STEP;
            if to >= end {
                break;
            }
        }
    } else if distance == 1 {
        let run = [symbols[to - 1]; 2 * STEP];
        while to < end {
            symbols[to..to + 2 * STEP].copy_from_slice(&run);
            to += 2 * STEP;
        }
    } else {
        (to..end).for_each(|to| symbols[to] = symbols[to - distance]);
    }
}
