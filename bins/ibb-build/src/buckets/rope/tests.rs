//! A rope against a plain vector.

use ibb_dna::symbols::Symbols;
use ibb_runtime::compiled;
use ibb_runtime::cpu::Cpu;
use ibb_runtime::process::scratch::Scratch;

use super::{Rope, RopeBuilder};
use crate::buckets::block::Block;
use crate::buckets::keys::{Letter, Position};
use crate::storage::Storage;

#[test]
fn a_rope_acts_like_a_vector_in_memory_and_in_a_file() {
    let storage = Storage::new(1 << 40, &Scratch::new(&std::env::temp_dir()));
    for (cpu, rarity) in Cpu::available().flat_map(|cpu| [(cpu, 1), (cpu, 3000)]) {
        let mut random = fastrand::Rng::with_seed(7);
        let mut rope = Rope::default();
        let mut plain = Vec::<u8>::new();
        for round in 0..6 {
            for _ in 0..15_000 {
                let index = if random.u32(..rarity) == 0 { random.u8(..5) } else { 4 };
                let places = [plain.len() / 3, random.usize(..=plain.len()), plain.len(), 0];
                let at = places[random.usize(..4)];
                let letter = Letter::from_index(index);
                let rank = compiled!(cpu, || rope.insert(Position(at as u64), letter)).unwrap();
                if random.u8(..20) == 0 {
                    let like = plain[..at].iter().filter(|&&other| other == index);
                    assert_eq!(rank, like.count() as u64);
                }
                plain.insert(at, index);
            }
            let mut symbols = Symbols::default();
            let mut builder = RopeBuilder::resident();
            let mut copy = |block: Block| {
                symbols.extend_from_planes(block.planes(), 0..block.len);
                builder.push(&block, &storage)
            };
            rope.for_each_block(&mut copy).unwrap();
            assert!(symbols.iter().map(|symbol| symbol as u8 - 1).eq(plain.iter().copied()));
            match round {
                1 | 3 | 4 => rope.spill(&storage).unwrap(),
                _ => rope = builder.finish(),
            }
            assert_eq!(rope.pages() == 0, rope.is_spilled());
        }
    }
}

#[test]
fn a_spilled_rope_may_be_longer_than_a_leaf_spans() {
    let storage = Storage::new(1 << 40, &Scratch::new(&std::env::temp_dir()));
    let [a, c, ..] = Letter::ALL;
    let size = super::pending::SPAN + 1000;
    let mut rope = Rope::of_run(c, size);
    rope.spill(&storage).unwrap();
    for position in [size, size - 999, size - 1000, 5] {
        assert_eq!(rope.insert(Position(position), a).unwrap(), 0);
    }
    assert_eq!(rope.insert(Position(size - 1), c).unwrap(), size - 4);
    assert_eq!(rope.insert(Position(size + 5), a).unwrap(), 4);
}
