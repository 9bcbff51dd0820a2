//! Decodes the runs of one FMD block. Most runs of DNA are short and their codes have few bits, so
//! a table decodes up to three at once.

use super::layout::{BLOCK_WORDS, BlockHeader, payload_bits};
use crate::manifest::MAX_ROWS;
use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::Run;

const TABLE_BITS: usize = 12;
/// Enough for the short runs of one symbol in a block: at most 31 symbols in every 12 bits.
const COUNT_BITS: usize = 10;

/// The whole codes among some [`TABLE_BITS`] bits.
#[derive(Clone, Copy)]
struct ShortRuns {
    /// Each as the only byte of a [`Run`] that is not zero.
    runs: [u8; 3],
    len: u8,
    bits: u8,
    /// [`COUNT_BITS`] for each symbol.
    counts: u64,
}

static TABLE: [ShortRuns; 1 << TABLE_BITS] = {
    let mut table = [ShortRuns { runs: [0; 3], len: 0, bits: 0, counts: 0 }; 1 << TABLE_BITS];
    let mut index = 0;
    while index < table.len() {
        let (entry, bits) = (&mut table[index], (index as u64) << (64 - TABLE_BITS));
        while let Some((symbol, length, size)) = first_code(bits << entry.bits)
            && entry.bits as usize + size <= TABLE_BITS
        {
            entry.runs[entry.len as usize] = (length << 3) as u8 | symbol as u8;
            entry.counts += length << (COUNT_BITS * symbol as usize);
            entry.len += 1;
            entry.bits += size as u8;
        }
        index += 1;
    }
    table
};

/// The symbol, length and size of the code in the top bits. `None` for padding, and for a code
/// that no BWT has.
#[inline(always)]
const fn first_code(bits: u64) -> Option<(Symbol, u64, usize)> {
    let zeros = bits.leading_zeros() as usize;
    if zeros >= 6 {
        return None;
    }
    let lg = (bits >> (63 - 2 * zeros)) as usize - 1;
    if lg > MAX_ROWS.ilog2() as usize {
        return None;
    }
    let size = 2 * zeros + lg + 4;
    let code = bits >> (64 - size);
    if code as usize & 7 >= Symbol::ALL.len() {
        return None;
    }
    Some((Symbol::ALL[code as usize & 7], (code >> 3) - ((lg as u64) << lg), size))
}

/// Appends the runs of block `number`, and returns its symbol counts; `None` if it is malformed.
#[inline(always)]
pub fn unpack(block: &[u64; BLOCK_WORDS], number: u64, runs: &mut Vec<Run>) -> Option<[u64; 6]> {
    let header_words = *BlockHeader::WORDS_BY_TYPE.get((block[0] >> 62) as usize)?;
    let mut padded = [0; 3 * BLOCK_WORDS];
    padded[..BLOCK_WORDS].copy_from_slice(block);
    let payload = &padded[header_words..][..2 * BLOCK_WORDS];
    let window = |used: usize| {
        let word = used / 64 % BLOCK_WORDS;
        payload[word] << (used % 64) | payload[word + 1] >> 1 >> (63 - used % 64)
    };
    let (mut found, mut len) = ([0u64; 128 + 2], 0);
    let (mut used, mut counts, mut short_counts) = (0, [0; 6], 0);
    loop {
        let mut bits = window(used);
        if TABLE[(bits >> (64 - TABLE_BITS)) as usize].len > 0 {
            // An entry without runs takes no bits, so there is no need to stop at one.
            for _ in 0..64 / TABLE_BITS {
                let entry = &TABLE[(bits >> (64 - TABLE_BITS)) as usize];
                found[len % 128..][..3].copy_from_slice(&entry.runs.map(u64::from));
                len += usize::from(entry.len);
                short_counts += entry.counts;
                used += usize::from(entry.bits);
                bits <<= entry.bits;
            }
        } else if let Some((symbol, length, size)) = first_code(bits) {
            found[len % 128] = bytemuck::cast(Run::new(symbol, length));
            len += 1;
            counts[symbol as usize] += length;
            used += size;
        } else {
            break;
        }
    }
    let is_padded = window(used) == 0 && payload[used / 64 + 1..].iter().all(|&word| word == 0);
    if !is_padded || used > payload_bits(header_words, number) {
        return None;
    }
    runs.extend_from_slice(bytemuck::cast_slice(&found[..len]));
    for (symbol, count) in counts.iter_mut().enumerate() {
        *count += short_counts >> (COUNT_BITS * symbol) & ((1 << COUNT_BITS) - 1);
    }
    Some(counts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_decodes_what_was_written_bit_by_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..3000 {
            let (mut text, mut written, mut counts) = (String::new(), Vec::new(), [0; 6]);
            loop {
                let longest = [1, 4, 31, 100, 1 << 40][round % 5];
                let (code, length) = match round {
                    0 => (5, 31),
                    _ => (random.usize(..6), random.u64(1..=longest)),
                };
                let digits = format!("{length:b}");
                let size = format!("{:b}", digits.len());
                let bits =
                    format!("{}{size}{}{code:03b}", "0".repeat(size.len() - 1), &digits[1..]);
                if text.len() + bits.len() > 384 {
                    break;
                }
                text += &bits;
                written.push(Run::new(Symbol::ALL[code], length));
                counts[code] += length;
            }
            let text = format!("{:0128}{text:0<384}", 0);
            let word = |at: usize| u64::from_str_radix(&text[64 * at..][..64], 2).unwrap();
            let mut runs = Vec::new();
            assert_eq!(unpack(&std::array::from_fn(word), 0, &mut runs), Some(counts));
            assert_eq!(runs, written);
        }
    }
}
