//! Every stream of a compressed file is read, and none that is cut short or damaged.

use std::io::Write;

use ibb_tests::{Sandbox, fasta, random_word};

use crate::{accepts, fastq, many_words, refuses, words};

type Compress = fn(&[u8]) -> Vec<u8>;

const CODECS: [Compress; 6] = [gzip, bgzf, bzip2, xz, zstd, lz4];

fn gzip(text: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

/// A gzip member with this extra field.
fn member(extra: &[u8], text: &[u8]) -> Vec<u8> {
    let length = (extra.len() as u16).to_le_bytes();
    [&b"\x1f\x8b\x08\x04\0\0\0\0\0\xff"[..], &length, extra, &gzip(text)[10..]].concat()
}

fn bgzf_block_among(before: &[u8], after: &[u8], text: &[u8]) -> Vec<u8> {
    let size = (gzip(text).len() + before.len() + after.len() + 7) as u16;
    member(&[before, b"BC\x02\0", &size.to_le_bytes(), after].concat(), text)
}

pub fn bgzf_block(text: &[u8]) -> Vec<u8> {
    bgzf_block_among(b"", b"", text)
}

fn razf(text: &[u8]) -> Vec<u8> {
    let (stream, entries) = (member(b"RAZF\x01\x80\0", text), text.len() >> 15);
    let sizes = [text.len(), stream.len()].map(|size| (size as u64).to_be_bytes()).concat();
    [&stream[..], &(entries as u32).to_be_bytes(), &vec![7; 8 + 4 * entries], &sizes].concat()
}

pub fn bgzf(text: &[u8]) -> Vec<u8> {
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
fn fastq_without_a_closing_block_is_read_with_a_warning() {
    let text = fastq(&words());
    let (open, twice) = (bgzf_block(text.as_bytes()), [words(), words()].concat());
    let warning = "in.dat: BGZF without its closing block";
    assert!(accepts(&open, "", &words()).contains(warning));
    assert!(accepts(bgzf_block(text.trim_end().as_bytes()), "", &words()).contains(warning));
    assert!(accepts([open.clone(), gzip(text.as_bytes())].concat(), "", &twice).contains(warning));
    assert!(!accepts(bgzf(text.as_bytes()), "", &words()).contains("warning"));
    refuses(bgzf_block(&text.as_bytes()[..text.len() - 2]), &["truncated"]);
    refuses([open, vec![0; 100]].concat(), &["truncated"]);
    refuses(bgzf_block(b"ACGT\n"), &["truncated"]);
    refuses([bgzf_block(b">a\nAC\n"), gzip(text.as_bytes())].concat(), &["truncated"]);
}

#[test]
fn bgzf_may_have_further_subfields() {
    let text = fasta(&words()).into_bytes();
    for (before, after) in [(&b"XY\x02\0BC"[..], &b""[..]), (b"", b"XY\x02\0ab")] {
        let block = |text| bgzf_block_among(before, after, text);
        accepts([bgzf_block(&text[..9]), block(&text[9..]), block(b"")].concat(), "", &words());
        refuses(block(&text), &["truncated", "closing block"]);
    }
}

#[test]
fn razf_is_read_and_its_table_checked() {
    let words = &many_words(1)[..700];
    let file = razf(fasta(words).as_bytes());
    accepts(file.repeat(2), "", &[words, words].concat());
    refuses(&file[..file.len() - 9], &["truncated"]);
    refuses([&file[..file.len() - 16], &[1; 16]].concat(), &["damaged", "RAZF"]);
}

#[test]
fn an_empty_lz4_block_is_not_the_end_of_its_frame() {
    let whole = lz4(fasta(&words()).as_bytes());
    let (header, rest) = whole.split_at(7);
    let (blocks, end) = rest.split_at(rest.len() - 8);
    for empty in [&b"\0\0\0\x80"[..], b"\x01\0\0\0\0"] {
        accepts([header, empty, blocks, empty, empty, end].concat(), "", &words());
        refuses([header, blocks, empty].concat(), &["truncated"]);
    }
}

#[test]
fn a_large_gzip_file_is_inflated_on_all_threads_and_still_checked() {
    let sandbox = Sandbox::default();
    let mut random = fastrand::Rng::with_seed(8);
    let words: Vec<_> = (0..40_000).map(|_| random_word(&mut random, "ACGT", 150)).collect();
    let text = fastq(&words).into_bytes();
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::new(2));
    encoder.write_all(&text).unwrap();
    let mut file = encoder.finish().unwrap();
    sandbox.write("plain", &text);
    sandbox.write("in.gz", &file);
    sandbox.write("in.rz", razf(&text));
    sandbox.ok("ibb-prep plain | cat > expected");
    for call in
        ["ibb-prep -t 8 in.gz", "cat in.gz | ibb-prep -t 3 --memory 128M", "ibb-prep -t 4 in.rz"]
    {
        sandbox.ok(&format!("{call} | cmp - expected"));
    }
    sandbox.refused("head -c -1 in.gz | ibb-prep -t 4", 1, &["truncated"]);
    let crc = file.len() - 8;
    file[crc] ^= 1;
    sandbox.write("in.gz", &file);
    sandbox.refused("ibb-prep -t 4 in.gz", 1, &["in.gz", "damaged", "does not match its checksum"]);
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
