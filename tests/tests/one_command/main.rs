//! `ibb-index`: the pipe as one command, and the stand-ins for the aligners' builders.

mod builders;
mod dry_run;
mod handing_over;
mod pipe;

use fastrand::Rng;
use ibb_tests::{Sandbox, fasta, random_word};

/// A sandbox with the references `a.fa` and `b.fa`, and the stand-ins in `links`.
fn references(bases: usize) -> Sandbox {
    let sandbox = Sandbox::default();
    let mut random = Rng::with_seed(3);
    let mut draw = |length| random_word(&mut random, "ACGT", length);
    sandbox.write("a.fa", fasta(&[draw(bases / 2) + "NNNNN" + &draw(bases / 4), draw(bases / 4)]));
    sandbox.write("b.fa", format!(">plasmid of b\n{}\n", draw(700).to_lowercase()));
    sandbox.ok("ibb-index --stand-ins links");
    sandbox
}
