//! A rope against a plain vector.

use ibb_runtime::compiled;
use ibb_runtime::cpu::Cpu;

use ibb_dna::symbols::Symbols;

use super::{Rope, RopeBuilder};
use crate::buckets::block::Block;
use crate::buckets::keys::{Letter, Position};

#[test]
fn a_rope_acts_like_a_vector() {
    for (cpu, rarity) in Cpu::available().flat_map(|cpu| [(cpu, 1), (cpu, 3000)]) {
        let mut random = fastrand::Rng::with_seed(7);
        let (mut rope, mut plain) = (Rope::default(), Vec::<u8>::new());
        for _ in 0..3 {
            for _ in 0..15_000 {
                let index = if random.u32(..rarity) == 0 { random.u8(..5) } else { 4 };
                let at = if random.bool() { plain.len() / 3 } else { random.usize(..=plain.len()) };
                let letter = Letter::from_index(index);
                let rank = compiled!(cpu, || rope.insert(Position(at as u64), letter),);
                if random.u8(..20) == 0 {
                    assert_eq!(
                        rank,
                        plain[..at].iter().filter(|&&other| other == index).count() as u64
                    );
                }
                plain.insert(at, index);
            }
            let (mut symbols, mut builder) = (Symbols::default(), RopeBuilder::default());
            let mut copy = |block: Block| {
                symbols.extend_from_planes(block.planes(), 0..block.len);
                builder.push(&block);
                Ok(())
            };
            rope.for_each_block(&mut copy).unwrap();
            assert!(symbols.iter().map(|symbol| symbol as u8 - 1).eq(plain.iter().copied()));
            rope = builder.finish();
        }
    }
}
