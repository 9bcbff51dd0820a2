//! Every stream of a compressed file is read, and none that is cut short or damaged.

use std::io::Write;

use ibb_tests::{Sandbox, fasta};

use crate::{accepts, fastq, many_words, refuses, words};

type Compress = fn(&[u8]) -> Vec<u8>;

const CODECS: [Compress; 6] = [gzip, bgzf, bzip2, xz, zstd, lz4];

fn gzip(text: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

fn bgzf_block(text: &[u8]) -> Vec<u8> {
    let data = &gzip(text)[10..];
    let size = (data.len() as u16 + 17).to_le_bytes();
    [&b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"[..], &size, data].concat()
}

fn bgzf(text: &[u8]) -> Vec<u8> {
    text.chunks(50_000).chain([&[][..]]).flat_map(bgzf_block).collect()
}

fn bzip2(text: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

fn xz(text: &[u8]) -> Vec<u8> {
    liblzma::encode_all(text, 0).unwrap()
}

fn zstd(text: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

/// The same frame, declaring the window of `--long=31`.
fn long_zstd(text: &[u8]) -> Vec<u8> {
    let mut frame = zstd(text);
    frame[5] = (31 - 10) << 3;
    frame
}

fn lz4(text: &[u8]) -> Vec<u8> {
    let frame = lz4_flex::frame::FrameInfo::new().content_checksum(true);
    let mut encoder = lz4_flex::frame::FrameEncoder::with_frame_info(frame, Vec::new());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn all_streams_are_read_wherever_they_are_cut() {
    let text = fastq(&words()).into_bytes();
    let parts = [&text[..100], &[], &text[100..]];
    for compress in CODECS {
        accepts(parts.map(compress).concat(), "", &words());
        accepts(gzip(&compress(&text)), "", &words());
        accepts([compress(&text), vec![0; 512]].concat(), "", &words());
    }
    let mixed = text.chunks(text.len().div_ceil(6)).zip(CODECS);
    accepts(mixed.flat_map(|(part, compress)| compress(part)).collect::<Vec<_>>(), "", &words());
    let skippable = b"\x50\x2a\x4d\x18\x03\0\0\0abc".to_vec();
    accepts([&skippable[..], &long_zstd(&text), &skippable].concat(), "", &words());
}

#[test]
fn large_files_give_the_store_of_their_text_on_any_number_of_threads() {
    let sandbox = Sandbox::default();
    let texts = [fastq(&many_words(1)), fasta(&many_words(2))];
    sandbox.write("plain", texts.concat().repeat(CODECS.len()));
    for (number, compress) in CODECS.iter().enumerate() {
        sandbox.write(&format!("{number}a.z"), compress(texts[0].as_bytes()));
        sandbox.write(&format!("{number}b.z"), compress(texts[1].as_bytes()));
    }
    // Through a pipe like the others, since only a store in a file gets lz4.
    sandbox.ok("ibb-prep plain | cat > expected");
    for flags in ["-t 1", "-t 4 --memory 64M", "-t 4 --memory 700M"] {
        sandbox.ok(&format!("ibb-prep {flags} *.z | cmp - expected"));
    }
    sandbox.ok("cat *.z | ibb-prep | cmp - expected");
}

#[test]
fn a_file_cut_short_anywhere_is_refused() {
    for compress in CODECS {
        let file = compress(fasta(&words()[1..3]).as_bytes());
        for length in (6..file.len()).filter(|length| length % 5 == 0 || length + 9 > file.len()) {
            refuses(&file[..length], &["truncated"]);
        }
    }
    let block = bgzf_block(b">a\nACGT\n");
    refuses(&block, &["truncated", "closing block"]);
    refuses([block, gzip(b">b\nA\n")].concat(), &["truncated", "closing block"]);
}

#[test]
fn damage_is_named_as_such_and_not_by_the_text_that_it_gives() {
    let text = fastq(&many_words(3)).repeat(2);
    for compress in CODECS {
        let mut file = compress(text.as_bytes());
        let at = file.len() / 10;
        file[at..at + 4].copy_from_slice(b"oops");
        refuses(file, &["damaged"]);
        refuses([compress(b">a\nAC\n"), b">b\nACGTACGT\n".to_vec()].concat(), &["damaged"]);
    }
}

#[test]
fn a_window_is_refused_only_once_it_outgrows_the_budget() {
    let sandbox = Sandbox::default();
    let record = format!(">a {}\nACGT\n", "x".repeat(100_000));
    sandbox.write("small.zst", long_zstd(record.as_bytes()));
    sandbox.write("large.zst", long_zstd(record.repeat(300).as_bytes()));
    sandbox.ok("ibb-prep --memory 64M small.zst -o small.words");
    sandbox.refused("ibb-prep --memory 64M large.zst", 1, &["large.zst", "2048M", "--memory"]);
    sandbox.ok("ibb-prep -t 2 --memory 500M small.zst large.zst large.zst -o large.words");
}

#[test]
fn other_formats_are_named_with_a_way_to_convert_them() {
    let tar = [&b"genome.fa"[..], &[0; 248], b"ustar\x0000", &[0; 247], b">a\nAC\n"].concat();
    let sam_record = "r\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n";
    refuses(bgzf(b"BAM\x01\0\0\0\0"), &["BAM", "samtools fastq"]);
    refuses(b"CRAM\x03\0", &["CRAM", "samtools fastq"]);
    refuses(format!("@HD\tVN:1.6\n{sam_record}"), &["SAM", "samtools fastq"]);
    refuses(sam_record, &["SAM"]);
    refuses("LOCUS       X 4 bp DNA\nORIGIN\n        1 acgt\n//\n", &["GenBank", "convert"]);
    refuses("ID   X; SV 1; linear\n", &["EMBL", "convert"]);
    refuses(b"\x43\x27\x41\x1a\0\0\0\0", &["2bit", "twoBitToFa"]);
    refuses(gzip(&tar), &["tar archive", "unpack"]);
    refuses(b"PK\x03\x04\x14\0", &["zip archive", "unpack"]);
    refuses("\n<!DOCTYPE html>\n<title>404</title>\n", &["HTML", "download"]);
    let script = "echo ACGT | ibb-prep -q | ibb-prep";
    Sandbox::default().refused(script, 1, &["standard input", "word store", "ibb-build"]);
}
