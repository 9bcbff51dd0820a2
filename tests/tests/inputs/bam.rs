//! BAM gives the reads that `samtools fasta` prints.

use ibb_tests::{Sandbox, installed};

use crate::compression::{bgzf, bgzf_block};
use crate::{accepts, many_words, refuses};

const HEADER: &[u8] = b"BAM\x01\x03\0\0\0@CO\0\0\0\0";

/// One with a name of one letter, and three bases given by their codes.
fn record(name: u8, flags: u16, codes: [u8; 2]) -> Vec<u8> {
    let fields = [39, u32::MAX, u32::MAX, 2, u32::from(flags) << 16, 3, u32::MAX, u32::MAX, 0];
    [&fields.map(u32::to_le_bytes).concat()[..], &[name, 0], &codes, &[30; 3]].concat()
}

fn three_records() -> Vec<u8> {
    let (acg, aan) = ([0x12, 0x40], [0x11, 0xf0]);
    [HEADER, &record(b'a', 4, acg), &record(b'b', 0x800, acg), &record(b'c', 0x10, aan)].concat()
}

#[test]
fn primary_records_are_read_as_they_were_sequenced() {
    for file in [bgzf(&three_records()), three_records()] {
        let summary = accepts(file, "", &["ACG", "NTT"]);
        assert!(summary.contains("1 secondary or supplementary record left out"), "{summary}");
    }
    let copies = [HEADER, &record(b'a', 4, [0x12, 0x40]), &record(b'a', 4, [0x88, 0x80])].concat();
    assert!(accepts(copies, "", &["ACG"]).contains("warning: in.dat: of neighbouring records"));
}

#[test]
fn bam_that_is_cut_short_or_damaged_is_refused() {
    let whole = three_records();
    refuses(bgzf_block(&whole), &["truncated", "closing block"]);
    for length in [6, 14, 30, whole.len() - 4, whole.len() - 1] {
        refuses(bgzf(&whole[..length]), &["truncated"]);
    }
    refuses(bgzf(&[&whole[..], &[0; 40]].concat()), &["record 4", "damaged"]);
    refuses(bgzf(&whole).repeat(2), &["record 4", "samtools cat"]);
    refuses(bgzf(HEADER), &["no sequences"]);
    refuses([HEADER, &record(b'a', 0x100, [0x12, 0x40])].concat(), &["only secondary"]);
    refuses([HEADER, &record(b'a', 0, [0x10, 0x40])].concat(), &["record 1 (a)", "'='"]);
}

#[test]
fn the_store_is_that_of_what_samtools_prints() {
    if !installed("samtools") {
        return;
    }
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(1));
    let mut sam = "@SQ\tSN:c\tLN:9999\n".to_owned();
    for (number, word) in many_words(5).iter().enumerate() {
        let flags = [0x41, 0x81][random.usize(..2)] | [0, 0x10, 0x100, 0x810][random.usize(..4)];
        let (name, length) = (number / 3, word.len());
        // samtools 1.16 loses reads if copies differ in this.
        let scores = if name % 2 == 0 { "I".repeat(length) } else { "*".to_owned() };
        sam +=
            &format!("r{name}\t{flags}\tc\t1\t0\t{length}M\t=\t1\t0\t{word}\t{scores}\tXA:i:1\n");
    }
    sandbox.write("in.sam", sam + "none\t77\t*\t0\t0\t*\t*\t0\t0\t*\t*\n");
    sandbox.ok(
        "samtools view -b in.sam > in.bam; samtools fasta in.bam | ibb-prep --names -o expected",
    );
    for threads in [1, 4] {
        sandbox.ok(&format!("ibb-prep -t {threads} --names in.bam -o got && cmp got expected"));
    }
}
