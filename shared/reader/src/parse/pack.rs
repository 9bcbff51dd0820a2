//! Turns the letters of a sequence line into bit planes, 64 bytes at a time.

mod kernel;
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

use super::letters::class;
use super::portion::Portion;
use crate::rules::{HeaderText, LetterRules, ReadOptions};
use ibb_runtime::cpu::Cpu;
use ibb_runtime::vectorized;
use kernel::{Kernel, select_bits};

pub struct Packer {
    kernel: Kernel,
    cpu: Cpu,
    pub rules: LetterRules,
    /// The part of each header that the caller wants, if any.
    pub kept_header: Option<HeaderText>,
}

impl Packer {
    pub fn new(options: &ReadOptions, cpu: Cpu) -> Self {
        let kept_header = options.keep_headers.then_some(options.rules.header_text);
        Self { kernel: Kernel::new(options), cpu, rules: options.rules, kept_header }
    }

    /// Appends the letters that `text` begins with, and returns the bytes passed.
    #[inline]
    pub fn pack_letters(&self, text: &[u8], portion: &mut Portion) -> usize {
        self.pack(text, class::IN_SEQUENCE, portion)
    }

    /// Like [`Self::pack_letters`], but goes on over line ends.
    #[inline]
    pub fn pack_lines(&self, text: &[u8], portion: &mut Portion) -> usize {
        self.pack(text, class::IN_SEQUENCE | class::LINE_END, portion)
    }

    /// Begins a record, given its header line without the `>` or `@`.
    #[inline]
    pub fn begin_record(&self, line: &[u8], portion: &mut Portion) {
        portion.begin_record(self.kept_header.map(|part| part.of(line)));
    }

    /// bowtie2-build drops a final `N` or `>` that no line feed follows. True if we must do the same.
    pub fn may_lose(&self, byte: u8) -> bool {
        let is_ambiguous = self.kernel.classes[usize::from(byte)] & class::AMBIGUOUS != 0;
        self.rules.drops_final_gap && (is_ambiguous || byte == b'>')
    }

    #[inline]
    fn pack(&self, text: &[u8], passable: u8, portion: &mut Portion) -> usize {
        #[cfg(target_arch = "x86_64")]
        if let Some(passed) = x86::pack(self.cpu, &self.kernel, text, passable, portion) {
            return passed;
        }
        vectorized!(
            self.cpu,
            |simd| vector::pack(simd, &self.kernel, text, passable, portion, select_bits),
            self.kernel.pack_portably(text, passable, portion),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::batch::Hole;
    use crate::rules::Meaning;
    use ibb_dna::alphabet::Symbol;
    use ibb_dna::symbols::Planes;

    fn pack_plainly(kernel: &Kernel, text: &[u8], passable: u8, portion: &mut Portion) -> usize {
        let class_of = |byte: u8| kernel.classes[usize::from(byte)];
        let passed = text.iter().take_while(|&&byte| class_of(byte) & passable != 0).count();
        for &byte in &text[..passed] {
            let has = |bit: u8| u64::from(class_of(byte) & bit != 0);
            if has(class::LETTER) == 0 {
                portion.counts.ignored_u += has(class::URACIL);
                portion.counts.ignored_dots += has(class::GAP);
                continue;
            }
            let start = portion.letters.len() as u64;
            if kernel.lists_holes && has(class::AMBIGUOUS) == 1 {
                portion.add_hole(Hole { start, length: 1, character: byte });
            }
            if kernel.lists_masks && !byte.is_ascii_uppercase() {
                portion.add_mask(start..start + 1);
            }
            let symbol = Symbol::from_bits(class_of(byte));
            portion.letters.push(Planes::repeat(symbol).map(|plane| plane & 1), 1);
            portion.counts.ambiguous += has(class::AMBIGUOUS);
            portion.counts.gaps += has(class::GAP);
            portion.counts.u_as_n += has(class::URACIL) & has(class::AMBIGUOUS);
            portion.counts.u_as_t += has(class::URACIL) & !has(class::AMBIGUOUS);
        }
        passed
    }

    #[test]
    fn every_kernel_packs_like_a_loop_over_bytes() {
        use Meaning::{Ambiguous, Base, Ignored};
        let mut random = fastrand::Rng::with_seed(5);
        for round in 0..256 * 16 {
            let choices =
                [&b"ACGT"[..], b"ACGTacgt\n", b"ACGTNNnUuRy-.\r\n", b"aaaaaaacgtT"][round % 4];
            let mut text: Vec<u8> =
                (0..random.usize(1..200)).map(|_| *random.choice(choices).unwrap()).collect();
            let at = random.usize(..text.len());
            text[at] = (round / 16) as u8;
            let rules = LetterRules {
                uracil: [Base, Ambiguous, Ignored][random.usize(..3)],
                dot: [Ambiguous, Ignored][random.usize(..2)],
                lists_holes: random.bool(),
                lists_masks: random.bool(),
                ..LetterRules::OWN
            };
            let passable = class::IN_SEQUENCE | if random.bool() { class::LINE_END } else { 0 };
            for cpu in Cpu::available() {
                let packer = Packer::new(&ReadOptions { rules, ..ReadOptions::default() }, cpu);
                let mut fast = Portion::default();
                let mut plain = Portion::default();
                for _ in 0..2 {
                    let passed = packer.pack(&text, passable, &mut fast);
                    assert_eq!(passed, pack_plainly(&packer.kernel, &text, passable, &mut plain));
                }
                let [fast, plain] = [fast, plain].map(|portion| {
                    (portion.letters.into_symbols(), portion.holes, portion.masks, portion.counts)
                });
                assert_eq!(fast, plain, "{cpu:?} on {}", text.escape_ascii());
            }
        }
    }
}
